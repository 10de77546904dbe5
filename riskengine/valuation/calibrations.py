"""A day's surface with its two models, fitted under the discipline of a VIX chain if the desk has one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.fitting.fit import share_beyond
from riskengine.market.smile import Smile
from riskengine.market.surface import Slice, Surface
from riskengine.pricing.calibration import calibrate
from riskengine.pricing.heston import Heston
from riskengine.pricing.vvix import HORIZONS
from riskengine.valuation.convexity import ConvexityTable
from riskengine.valuation.jump_model import JumpModel
from riskengine.valuation.shocks import MONEYNESS, TENORS

_MAX_EXTRAPOLATED_SHARE = 0.5
_FAR_PUTS = np.log(0.2)
"""Below this log-strike a put is worth a few ticks, and its spread is most of its price."""

# A dividend D just before expiry lets a call be exercised as if the forward were D higher. Near the money that adds
# D/2F to the price, or 1.25 D/F√T to the volatility of the calls, and about a third of it reaches the variance strike.
_DIVIDEND_ERROR = 0.4
_TOLERATED_VOL = 0.005


class UndatedDividend(NamedTuple):
    """A dividend in an expiry's forward, as a share of spot, and the error that it may put in the volatility."""

    share: float
    vol_error: float


@dataclass(frozen=True, eq=False)
class CalibratedMarket:
    """What one chain says: its surface, and Heston fitted to it or the reason why that failed."""

    surface: Surface
    spot: float
    """The latest close when the chain was taken, or NaN."""
    model: Heston | None
    model_error: float
    """The fit's root mean square error in vol points."""
    model_fault: str
    omitted_terms: tuple[str, ...] = ()
    """The terms of the options that the chain's file did not give, and that are not known for certain."""
    adjusted: Mapping[str, Surface] = field(default_factory=dict)
    """The smiles of each root that a corporate action has changed. They price only its own options."""
    jumps: JumpModel = field(default_factory=JumpModel)
    vvix: list[float] | None = None
    """That of the day's VIX chain at a month, and at three if it reaches so far, as decimals."""
    source: tuple[str | float | None, ...] = ()
    """All that the surface and the models were fitted from."""
    from_grid: bool = False
    """It was fitted to a grid of volatilities, so no option has a quote."""
    assumed: tuple[str, ...] = ()
    """What a grid left unsaid and was taken to mean, in words."""
    untilted_convexity: ConvexityTable | None = None
    """For a tilted surface, the convexities of the one that it came from. It is not stored."""

    @property
    def kind(self) -> str:
        """What it was fitted to, as messages name it."""
        return "grid" if self.from_grid else "chain"

    @cached_property
    def with_tilt(self) -> "CalibratedMarket":
        """With one vol point more skew for each 10% of strike. The models are as they were."""
        adjusted = {root: surface.with_tilt() for root, surface in self.adjusted.items()}
        return replace(self, surface=self.surface.with_tilt(), adjusted=adjusted, untilted_convexity=self.convexity)

    @cached_property
    def smile_shapes(self) -> Floats:
        """``Market.smile_shapes`` on the chain's own day."""
        return smile_shapes(self.surface, TENORS)

    @cached_property
    def convexity(self) -> ConvexityTable:
        """The volatility swap methods on this surface."""
        return ConvexityTable(self.surface, self.model, self.untilted_convexity)

    @cached_property
    def far_shares(self) -> Floats:
        """For each node, the share of its variance that lies beyond its quotes or in its farthest puts."""
        return np.array([_far_share(node) for node in self.surface.nodes])

    @cached_property
    def skews(self) -> Floats:
        """For each node, volatility a deviation below the forward less that above, over that at the money."""
        smiles = [node.smile for node in self.surface.nodes]
        at_the_money = implied_total_vol(0.0, [smile.otm(0.0) for smile in smiles])
        k = np.outer(at_the_money, [-1, 1])
        below, above = implied_total_vol(k, [smile.otm(row) for smile, row in zip(smiles, k, strict=True)]).T
        return np.asarray((below - above) / at_the_money)

    @cached_property
    def undated_dividends(self) -> dict[Slice, UndatedDividend]:
        """The American expiries whose volatility may be far off, from a large dividend whose date they do not show."""
        found, before, dated_before = {}, self.spot, 0.0
        for slice_ in self.surface.slices:
            prepaid = slice_.forward * slice_.discount_factor
            dated = slice_.carry.dividends - slice_.carry.dividend_yield if slice_.carry else dated_before
            dividend = 1 - prepaid / before * np.exp(dated - dated_before)
            before, dated_before = prepaid, dated
            error = _DIVIDEND_ERROR * dividend / np.sqrt(slice_.sessions / SESSIONS_IN_YEAR)
            if slice_.american and error > _TOLERATED_VOL:
                found[slice_] = UndatedDividend(dividend, error)
        return found

    def to_dict(self) -> dict[str, Any]:
        """Plain values for storage."""
        model = asdict(self.model) if self.model else None
        adjusted = {root: surface.to_dict() for root, surface in self.adjusted.items()}
        # These are left out if empty, so that a market without them keeps the form that it always had.
        optional = {
            "unstated": list(self.omitted_terms),
            "adjusted": adjusted,
            "vvix": self.vvix,
            "source": self.source,
        }
        grid = {"from_grid": True, "assumed": list(self.assumed)} if self.from_grid else {}
        return {
            **{key: value for key, value in optional.items() if value},
            **grid,
            "surface": self.surface.to_dict(),
            "spot": self.spot,
            "model": model,
            "model_error": self.model_error,
            "model_fault": self.model_fault,
            "jumps": self.jumps.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of ``to_dict``."""
        model = Heston(**stored["model"]) if stored["model"] else None
        surface = Surface.from_dict(stored["surface"])
        omitted = tuple(stored.get("unstated", ()))
        adjusted = {root: Surface.from_dict(each) for root, each in stored.get("adjusted", {}).items()}
        # A desk in the first format stored no jumps.
        jumps = JumpModel.from_dict(stored["jumps"]) if "jumps" in stored else JumpModel.fit(surface, None, None)
        heston = (model, stored["model_error"], stored["model_fault"])
        source = tuple(stored.get("source", ()))
        grid = (stored.get("from_grid", False), tuple(stored.get("assumed", ())))
        return cls(surface, stored["spot"], *heston, omitted, adjusted, jumps, stored.get("vvix"), source, *grid)


def chain_vvix(index_surfaces: Mapping[str, Surface]) -> list[float] | None:
    """The variance strikes of a volatility index's own options, as decimals, at the ``HORIZONS`` that they reveal."""
    for _, surface in sorted(index_surfaces.items()):
        quoted = surface.extrapolated_share(HORIZONS) < _MAX_EXTRAPOLATED_SHARE
        if quoted[0] and surface.node_sessions[0] <= 2 * HORIZONS[0]:
            strikes = np.sqrt(surface.total_variance(HORIZONS) * SESSIONS_IN_YEAR / HORIZONS)
            return [float(strike) for strike in strikes[quoted]]
    return None


def calibrate_market(
    surface: Surface, spot: float, earlier: CalibratedMarket | None, vvix: list[float] | None
) -> CalibratedMarket:
    """The surface with both models. ``earlier`` is the last chain's."""
    jumps = JumpModel.fit(surface, (earlier.jumps.model or earlier.jumps.earlier) if earlier else None, vvix)
    model, error, fault = fit_heston(surface, earlier.model if earlier else None, vvix)
    return CalibratedMarket(surface, spot, model, error, fault, jumps=jumps, vvix=vvix)


def fit_heston(surface: Surface, start: Heston | None, vvix: list[float] | None) -> tuple[Heston | None, float, str]:
    """The model and its error, or the fault. A ``vvix`` that no fit of the surface can meet is left out."""
    try:
        fit = calibrate(surface, start, vvix)
    except PricingError as error:
        if vvix is not None:
            return fit_heston(surface, start, None)
        return None, np.nan, f"Heston could not be calibrated: {error}"
    return fit.model, fit.rmse, ""


@lru_cache(maxsize=4)
def refit_model(tilted: CalibratedMarket, with_jumps: bool) -> CalibratedMarket:
    """A tilted surface with one of its models fitted to it again. The model stays as it was if that fails."""
    if with_jumps:
        jumps = JumpModel.fit(tilted.surface, tilted.jumps.earlier, tilted.vvix)
        return replace(tilted, jumps=jumps if jumps.model else tilted.jumps)
    return replace(tilted, model=fit_heston(tilted.surface, tilted.model, tilted.vvix)[0] or tilted.model)


def smile_shapes(surface: Surface, maturities: Floats) -> Floats:
    """Implied volatility over the variance strike: maturities by ``MONEYNESS``."""
    return np.array([smile_shape(surface.smile(sessions), MONEYNESS) for sessions in maturities])


def smile_shape(smile: Smile, moneyness: Floats) -> Floats:
    """Implied volatility over the variance strike, at rising moneyness. It is level where options are worthless."""
    deviation = np.sqrt(smile.total_variance)
    vols = smile.total_vol(moneyness * deviation)
    known = np.isfinite(vols)
    return np.asarray(np.interp(moneyness, moneyness[known], vols[known]) / deviation)


def _far_share(node: Slice) -> float:
    lowest, highest = np.log(np.array([node.lowest_strike, node.highest_strike]) / node.forward)
    return node.extrapolated_share if lowest > _FAR_PUTS else share_beyond(node.smile, _FAR_PUTS, highest)
