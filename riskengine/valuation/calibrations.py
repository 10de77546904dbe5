"""A day's surface with its Heston and Bates models, whose fits are constrained by a VIX chain if there is one."""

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
from riskengine.valuation.convexity import ConvexityTable, ExpiriesByMethod
from riskengine.valuation.jump_model import JumpModel
from riskengine.valuation.shocks import MONEYNESS, TENORS

_MAX_EXTRAPOLATED_SHARE = 0.5
_FAR_PUTS = np.log(0.2)
"""The log-strike below which a put is worth a few ticks, so that its spread is most of its price."""

# A dividend D just before expiry lets a call be exercised as if the forward were D higher. Near the money that adds
# D/2F to the price, or 1.25 D/F√T to the volatility of the calls, and about a third of it reaches the variance strike.
_DIVIDEND_ERROR = 0.4
_TOLERATED_VOL = 0.005


class UndatedDividend(NamedTuple):
    """A dividend in an expiry's forward, as a share of spot, and the error that it may put in the volatility."""

    share: float
    vol_error: float


@dataclass(frozen=True)
class UsedTables:
    """The convexities that trades have needed on a market. The tilted ones are None if no skew risk was computed."""

    convexities: ExpiriesByMethod
    tilted_convexities: ExpiriesByMethod | None


@dataclass(frozen=True, eq=False)
class CalibratedMarket:
    """The surface fitted to one chain or grid, with its calibrated models or the reasons why they failed."""

    surface: Surface
    spot: float
    """The latest close when the chain was taken, or NaN."""
    model: Heston | None
    model_error: float
    """The Heston fit's root mean square error, in vol points."""
    model_fault: str
    omitted_terms: tuple[str, ...] = ()
    """The options' specifications, such as ``style``, that the chain's file did not give and that are uncertain."""
    adjusted: Mapping[str, Surface] = field(default_factory=dict)
    """The surface of each root that a corporate action has adjusted. It prices only that root's options."""
    jumps: JumpModel = field(default_factory=JumpModel)
    vvix: list[float] | None = None
    """The VVIX of the day's VIX chain at one month, and at three if the chain reaches that far, as decimals."""
    source: tuple[str | float | None, ...] = ()
    """The inputs that the surface and the models were fitted from: a digest of the chain, and then numbers."""
    from_grid: bool = False
    """Whether the surface was fitted to a grid of volatilities, in which case no option has a quote."""
    assumed: tuple[str, ...] = ()
    """Notes on what was assumed about conventions that a grid did not specify."""
    untilted_convexity: ConvexityTable | None = None
    """The convexity table of the original surface, if this surface is tilted. It is not stored."""

    @property
    def kind(self) -> str:
        """The surface's source as messages name it: "grid" or "chain"."""
        return "grid" if self.from_grid else "chain"

    @cached_property
    def with_tilt(self) -> "CalibratedMarket":
        """A copy with a steeper skew: volatility is one point higher for each 10% of strike below the forward.

        It is unchanged at the forward, and lower above it. The Heston and Bates models stay those of the original
        surface, and ``refit_model`` refits them.
        """
        adjusted = {root: surface.with_tilt() for root, surface in self.adjusted.items()}
        return replace(self, surface=self.surface.with_tilt(), adjusted=adjusted, untilted_convexity=self.convexity)

    @cached_property
    def smile_shapes(self) -> Floats:
        """Implied volatility over the variance strike, on the chain's day, by maturity bucket and ``MONEYNESS``."""
        return smile_shapes(self.surface, TENORS)

    @cached_property
    def convexity(self) -> ConvexityTable:
        """The table of how far each pricing method puts volatility swaps below variance swaps on this surface."""
        return ConvexityTable(self.surface, self.model, self.untilted_convexity)

    def used_tables(self) -> UsedTables:
        """Return which convexities trades have needed so far, on this surface and on the tilted one."""
        tilted = self.with_tilt.convexity.computed_expiries() if "with_tilt" in vars(self) else None
        return UsedTables(self.convexity.computed_expiries(), tilted)

    def compute_tables(self, used: UsedTables) -> None:
        """Compute now what trades have needed on another day's market, since they will probably need it here too."""
        self.convexity.compute(used.convexities)
        if used.tilted_convexities is not None:
            self.with_tilt.convexity.compute(used.tilted_convexities)
            _ = self.skews, self.with_tilt.skews, self.surface.atm_variance(0.0)

    @cached_property
    def far_shares(self) -> Floats:
        """The share of variance beyond the quotes or in the farthest puts, for each of the surface's ``nodes``."""
        return np.array([_far_share(node) for node in self.surface.nodes])

    @cached_property
    def skews(self) -> Floats:
        """The skew of each of the surface's ``nodes``, as a share of its at-the-money volatility.

        It is the volatility one standard deviation below the forward less that one standard deviation above.
        """
        smiles = [node.smile for node in self.surface.nodes]
        at_the_money = implied_total_vol(0.0, [smile.otm(0.0) for smile in smiles])
        k = np.outer(at_the_money, [-1, 1])
        below, above = implied_total_vol(k, [smile.otm(row) for smile, row in zip(smiles, k, strict=True)]).T
        return np.asarray((below - above) / at_the_money)

    @cached_property
    def undated_dividends(self) -> dict[Slice, UndatedDividend]:
        """The American expiries whose volatility may be distorted by a large dividend of unknown date."""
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
        """Return the calibration as plain values, for storage."""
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
        """Rebuild a calibration from the output of ``to_dict``."""
        model = Heston(**stored["model"]) if stored["model"] else None
        surface = Surface.from_dict(stored["surface"])
        omitted = tuple(stored.get("unstated", ()))
        adjusted = {root: Surface.from_dict(each) for root, each in stored.get("adjusted", {}).items()}
        # The first database format stored no Bates model, so fit one now.
        jumps = JumpModel.from_dict(stored["jumps"]) if "jumps" in stored else JumpModel.fit(surface, None, None)
        heston = (model, stored["model_error"], stored["model_fault"])
        source = tuple(stored.get("source", ()))
        grid = (stored.get("from_grid", False), tuple(stored.get("assumed", ())))
        return cls(surface, stored["spot"], *heston, omitted, adjusted, jumps, stored.get("vvix"), source, *grid)


def chain_vvix(index_surfaces: Mapping[str, Surface]) -> list[float] | None:
    """Return VVIX, the variance strike of the options on a volatility index, as a decimal at each of ``HORIZONS``.

    Horizons that the chain does not cover are left out. The result is None if no index has a chain that covers the
    first.
    """
    for _, surface in sorted(index_surfaces.items()):
        quoted = surface.extrapolated_share(HORIZONS) < _MAX_EXTRAPOLATED_SHARE
        if quoted[0] and surface.node_sessions[0] <= 2 * HORIZONS[0]:
            strikes = np.sqrt(surface.total_variance(HORIZONS) * SESSIONS_IN_YEAR / HORIZONS)
            return [float(strike) for strike in strikes[quoted]]
    return None


def calibrate_market(
    surface: Surface, spot: float, earlier: CalibratedMarket | None, vvix: list[float] | None
) -> CalibratedMarket:
    """Calibrate Heston's and Bates's models to a surface. ``earlier`` is the previous chain's calibration."""
    jumps = JumpModel.fit(surface, (earlier.jumps.model or earlier.jumps.earlier) if earlier else None, vvix)
    model, error, fault = fit_heston(surface, earlier.model if earlier else None, vvix)
    return CalibratedMarket(surface, spot, model, error, fault, jumps=jumps, vvix=vvix)


def fit_heston(surface: Surface, start: Heston | None, vvix: list[float] | None) -> tuple[Heston | None, float, str]:
    """Calibrate Heston's model, and return it with its error in vol points and the reason for any failure.

    If the fit fails with ``vvix`` as a constraint, it is tried again without.
    """
    try:
        fit = calibrate(surface, start, vvix)
    except PricingError as error:
        if vvix is not None:
            return fit_heston(surface, start, None)
        return None, np.nan, f"Heston could not be calibrated: {error}"
    return fit.model, fit.rmse, ""


@lru_cache(maxsize=4)
def refit_model(tilted: CalibratedMarket, with_jumps: bool) -> CalibratedMarket:
    """Refit one model to a surface whose skew has been steepened: Bates's if ``with_jumps``, and otherwise Heston's.

    The old model is kept if the fit fails.
    """
    if with_jumps:
        jumps = JumpModel.fit(tilted.surface, tilted.jumps.earlier, tilted.vvix)
        return replace(tilted, jumps=jumps if jumps.model else tilted.jumps)
    return replace(tilted, model=fit_heston(tilted.surface, tilted.model, tilted.vvix)[0] or tilted.model)


def smile_shapes(surface: Surface, maturities: Floats) -> Floats:
    """Return implied volatility over the variance strike, by maturity (rows) and ``MONEYNESS`` (columns)."""
    return np.array([smile_shape(surface.smile(sessions), MONEYNESS) for sessions in maturities])


def smile_shape(smile: Smile, moneyness: Floats) -> Floats:
    """Return one smile's ratio of implied volatility to the variance strike, at increasing ``moneyness``.

    The ratio is held flat where options are worthless.
    """
    deviation = np.sqrt(smile.total_variance)
    vols = smile.total_vol(moneyness * deviation)
    known = np.isfinite(vols)
    return np.asarray(np.interp(moneyness, moneyness[known], vols[known]) / deviation)


def _far_share(node: Slice) -> float:
    lowest, highest = np.log(np.array([node.lowest_strike, node.highest_strike]) / node.forward)
    return node.extrapolated_share if lowest > _FAR_PUTS else share_beyond(node.smile, _FAR_PUTS, highest)
