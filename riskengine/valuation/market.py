"""All that is known about one underlying at one day's close."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Texts, empty_texts
from riskengine.market.black import black_vega, implied_total_vol
from riskengine.market.calendar import SESSIONS_IN_YEAR, Calendar, as_days
from riskengine.market.corporate_actions import CorporateActions
from riskengine.market.curve import Curve
from riskengine.market.fitting.fit import share_beyond
from riskengine.market.instruments import Instrument
from riskengine.market.realized import History
from riskengine.market.smile import Smile
from riskengine.market.surface import OVERNIGHT_SHARE, Slice, Surface
from riskengine.pricing.heston import Heston
from riskengine.products.units import POINTS
from riskengine.settings import MarketRules
from riskengine.valuation.convexity import ConvexityTable
from riskengine.valuation.jump_model import JumpModel
from riskengine.valuation.shocks import MONEYNESS, TENORS

_FAR_PUTS = np.log(0.2)
"""Below this log-strike a put is worth a few ticks, and its spread is most of its price."""

PricesByExpiry = Mapping[dt.date, float]
"""Prices or strikes by maturity."""

# A dividend D just before expiry lets a call be exercised as if the forward were D higher. Near the money that adds
# D/2F to the price, or 1.25 D/F√T to the volatility of the calls, and about a third of it reaches the variance strike.
_DIVIDEND_ERROR = 0.4
_TOLERATED_VOL = 0.005
_SHORT_GAP = 15
"""Trading days before the first expiry over which its variance serves without a word."""
_GRID_THRESHOLD_FACTOR = 1 / 3
"""A grid has no far quotes to draw its wings from, so it is flagged at this share of a chain's threshold."""
_SPARSE_MATURITY_RATIO = 3.0
"""Between maturities in this ratio, such as a week and a month, a grid does not show when events fall."""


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

    @property
    def kind(self) -> str:
        """What it was fitted to, as messages name it."""
        return "grid" if self.from_grid else "chain"

    @cached_property
    def with_tilt(self) -> "CalibratedMarket":
        """With one vol point more skew for each 10% of strike. The models are as they were."""
        adjusted = {root: surface.with_tilt() for root, surface in self.adjusted.items()}
        return replace(self, surface=self.surface.with_tilt(), adjusted=adjusted)

    @property
    def was_tilted(self) -> bool:
        """Whether anything has asked for ``with_tilt``."""
        return "with_tilt" in vars(self)

    @cached_property
    def smile_shapes(self) -> Floats:
        """``Market.smile_shapes`` on the chain's own day."""
        return _shapes(self.surface, TENORS)

    @cached_property
    def convexity(self) -> ConvexityTable:
        """The volatility swap methods on this surface."""
        return ConvexityTable(self.surface, self.model)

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


@dataclass(frozen=True, eq=False)
class Market:
    """The market for one underlying and for the volatility index on it.

    ``calibrated`` may come from an earlier day. ``chain_fault`` then says why there is none from this one.
    """

    history: History
    currency: str
    curves: Mapping[str, Curve]
    calibrated: CalibratedMarket | None
    chain_fault: str
    futures: Mapping[str, PricesByExpiry]
    """The day's futures prices for each volatility index."""
    settlements: Mapping[str, PricesByExpiry]
    """The final settlement prices of expired ones."""
    dealer: Mapping[str, PricesByExpiry]
    """Dealers' mid strikes for each kind of swap, in vol points."""
    rules: MarketRules
    instrument: Instrument
    actions: CorporateActions
    others: Mapping[str, "Market"] = field(default_factory=dict)
    """The markets of the further underlyings that the trades on this one declare."""
    index_surfaces: Mapping[str, Surface] = field(default_factory=dict)
    """The day's smiles of the options on each volatility index."""

    @property
    def day(self) -> dt.date:
        """The valuation date."""
        return self.history.day

    @property
    def calendar(self) -> Calendar:
        """The underlying's exchange."""
        return self.history.calendar

    @property
    def surface(self) -> Surface:
        """The surface. Trades that need one have been refused already if there is none."""
        assert self.calibrated is not None
        return self.calibrated.surface

    @property
    def on_grid(self) -> bool:
        """Whether the surface comes from a volatility grid."""
        return self.calibrated is not None and self.calibrated.from_grid

    @cached_property
    def effective_instrument(self) -> Instrument:
        """The instrument, with nothing assumed that the chain states, and with the style that it was read in."""
        if self.calibrated is None or self.on_grid:
            return self.instrument
        assumed = self.instrument.assumed - ({"multiplier", "style", "settlement"} - set(self.calibrated.omitted_terms))
        american = self.surface.slices[0].american
        if "style" in self.calibrated.omitted_terms and american != (self.instrument.style == "american"):
            assumed |= {"style"}
        return replace(self.instrument, style="american" if american else "european", assumed=assumed)

    @cached_property
    def age(self) -> int:
        """Trading days since the surface was fitted."""
        return int(self.calendar.count(self.surface.date, self.day)) if self.calibrated else 0

    @cached_property
    def forward_shift(self) -> float:
        """What the chain's forwards are multiplied by to value listed options and futures.

        They move with spot since a stale chain was taken. With ``listed_marks = "close"`` they are also moved back
        from the time of the quotes to the close, at which swaps accrue and the underlying is marked.
        """
        assert self.calibrated is not None
        to_close = self.rules.listed_marks == "close" and (self.age or not self.history.missing_closes)
        # The forwards of a stale chain have already lost the dividends that spot has lost since.
        taken = self.surface.date
        spot = self.history.spot + float(self.history.dividends(taken, self.day) / self.history.splits_since(taken))
        shift = spot / (float(self.surface.forward(0.0)) if to_close else self.calibrated.spot)
        return shift if np.isfinite(shift) else 1.0

    @cached_property
    def dividend_doubts(self) -> dict[Slice, str]:
        """The American expiries whose volatility may be far off, from a large dividend whose date they do not show."""
        assert self.calibrated is not None
        warnings, before, dated_before = {}, self.calibrated.spot, 0.0
        for slice_ in self.surface.slices:
            prepaid = slice_.forward * slice_.discount_factor
            dated = slice_.carry.dividends - slice_.carry.dividend_yield if slice_.carry else dated_before
            dividend = 1 - prepaid / before * np.exp(dated - dated_before)
            before, dated_before = prepaid, dated
            error = _DIVIDEND_ERROR * dividend / np.sqrt(slice_.sessions / SESSIONS_IN_YEAR)
            if slice_.american and error > _TOLERATED_VOL:
                warnings[slice_] = (
                    f"the American options of {slice_.expiry} show a dividend of {dividend:.1%}: "
                    f"early exercise before it may put their volatility {100 * error:.1f} points too high"
                )
        return warnings

    @cached_property
    def with_tilt(self) -> "Market":
        """The same market with one vol point more skew for each 10% of strike."""
        return replace(self, calibrated=self.calibrated.with_tilt) if self.calibrated else self

    @cached_property
    def daily_deviation(self) -> float:
        """The standard deviation of a day's return, as the next month's options imply it."""
        return float(np.sqrt(self.variance_to(np.array([21.0]))[0] / 21))

    @cached_property
    def smile_shapes(self) -> Floats:
        """Implied volatility over the variance strike: buckets by ``MONEYNESS``."""
        assert self.calibrated is not None
        return _shapes(self.surface, TENORS + self.age) if self.age else self.calibrated.smile_shapes

    def smile_weights(self, spot_power: int) -> Floats:
        """Each point's share in the vega of a strip that weights variance by this power of spot, for each bucket."""
        deviation = np.sqrt(self.variance_to(TENORS))[:, None]
        k, vols = MONEYNESS * deviation, self.smile_shapes * deviation
        weights = black_vega(k, vols) * vols * np.exp((spot_power - 1) * k) * np.gradient(MONEYNESS)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def sessions_to(self, days: Dates, at_opening: Bools | bool = False, ahead: int = 0) -> Floats:
        """Trading days of variance from the close, or ``ahead`` sessions later, until those dates."""
        whole = self.calendar.count(self.day, self.calendar.following(days)) - ahead
        return np.asarray(np.maximum(whole - np.where(at_opening, 1 - OVERNIGHT_SHARE, 0.0), 0.0))

    def variance_to(self, sessions: Floats, ahead: int = 0, at_the_money: bool = False) -> Floats:
        """Implied total variance over so many sessions from the close, or from ``ahead`` sessions later."""
        if self.calibrated is None:
            return np.zeros_like(sessions)
        curve = self.surface.atm_variance if at_the_money else self.surface.total_variance
        if not self.age + ahead:
            return np.asarray(np.maximum(curve(sessions), 0.0))
        passed = np.array([float(self.age + ahead)])
        return np.asarray(np.maximum(curve(sessions + passed) - curve(passed), 0.0))

    def find_slice(self, expiry: dt.date, am: bool, root: str) -> Slice | None:
        """The slice of a listed option: that of its settlement, or else that day's under its own root or none."""
        assert self.calibrated is not None
        own = self.calibrated.adjusted.get(root)
        slices = (own.slices if own else ()) if self.instrument.is_adjusted(root) else self.surface.slices
        # If the exchange is shut on an expiry, the chain and the trade may have it on different days.
        last_session = self.calendar.index(expiry)
        same_day = [each for each in slices if each.expiry == expiry] or [
            each for each in slices if self.calendar.index(each.expiry) == last_session
        ]
        matching = [each for each in same_day if each.am == am or root in ("", each.root)]
        return max(matching, key=lambda each: (each.am == am, each.root == root, each.quotes), default=None)

    def discount(self, currencies: Texts, days: Dates, on: dt.date | None = None) -> Floats:
        """Discount factors to payment dates, from today or from the day ``on`` with today's curves."""
        ahead = np.where(np.isnat(days), 0, (days - as_days(on or self.day)).astype(np.int64))
        factors = np.ones(len(days))
        distinct = set(currencies.tolist())
        for currency in distinct:
            rows = currencies == currency if len(distinct) > 1 else slice(None)
            factors[rows] = self.curves[currency].discount(ahead[rows])
        return factors

    def coverage(self, sessions: Floats) -> tuple[Texts, Texts]:
        """For each maturity, why the surface cannot price it, and a caution where it barely can."""
        fault, caution = empty_texts(len(sessions)), empty_texts(len(sessions))
        if self.calibrated is None:
            fault[sessions > 0] = self.chain_fault
            return fault, caution
        share = self.surface.extrapolated_share(sessions + self.age)
        nodes, last = self.surface.nodes, self.surface.nodes[-1]
        after = np.searchsorted(self.surface.node_sessions, sessions + self.age).clip(max=len(nodes) - 1)
        between = self.surface.node_sessions[after] > sessions + self.age
        for at, node in enumerate(nodes):
            estimate = node.flag and f"the expiry of {node.expiry} is an estimate: {node.flag}"
            if warning := estimate or self.dividend_doubts.get(node):
                caution[((after == at) | (between & (after == at + 1))) & (sessions > 0)] = warning
        first = nodes[0]
        early = (sessions > 0) & (sessions + self.age < min(first.sessions / 2, first.sessions - _SHORT_GAP))
        caution[early & (caution == "")] = (
            f"it ends well before the first expiry, {first.expiry}, whose variance is used"
        )
        if self.on_grid:
            times = self.surface.node_sessions
            sparse = (
                between & (sessions > 0) & (times[after] > _SPARSE_MATURITY_RATIO * times[np.maximum(after - 1, 0)])
            )
            caution[sparse & (caution == "")] = "its variance is interpolated between maturities that are far apart"
            early = (sessions > 0) & (sessions + self.age < first.sessions)
            caution[early] = f"its variance is extrapolated: it ends before the grid's first maturity, {first.expiry}"
        threshold = self.rules.flag_extrapolation * (_GRID_THRESHOLD_FACTOR if self.on_grid else 1.0)
        beyond = sessions + self.age > last.sessions + 1
        for row in np.flatnonzero((sessions > 0) & (beyond | (share > threshold))):
            thin = f"the {self.calibrated.kind} is thin"
            cause = f"it ends after the last usable expiry, {last.expiry}" if beyond[row] else thin
            verdict = fault if share[row] > self.rules.max_extrapolation else caution
            verdict[row] = f"{share[row]:.0%} of the implied variance is extrapolated: {cause}"
        return fault, caution


def _shapes(surface: Surface, maturities: Floats) -> Floats:
    return np.array([smile_shape(surface.smile(sessions), MONEYNESS) for sessions in maturities])


def _far_share(node: Slice) -> float:
    lowest, highest = np.log(np.array([node.lowest_strike, node.highest_strike]) / node.forward)
    return node.extrapolated_share if lowest > _FAR_PUTS else share_beyond(node.smile, _FAR_PUTS, highest)


def annualized_vol(variance: Any, sessions: Any) -> Any:
    """A sum of squared returns over so many sessions, in vol points."""
    return POINTS * np.sqrt(SESSIONS_IN_YEAR * variance / sessions)


def smile_shape(smile: Smile, moneyness: Floats) -> Floats:
    """Implied volatility over the variance strike, at rising moneyness. It is level where options are worthless."""
    deviation = np.sqrt(smile.total_variance)
    vols = smile.total_vol(moneyness * deviation)
    known = np.isfinite(vols)
    return np.asarray(np.interp(moneyness, moneyness[known], vols[known]) / deviation)
