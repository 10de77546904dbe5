"""The market data for one underlying at one day's close."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Texts
from riskengine.errors import PricingError
from riskengine.market.black import black_vega
from riskengine.market.calendar import SESSIONS_IN_YEAR, Calendar, as_days
from riskengine.market.corporate_actions import CorporateActions
from riskengine.market.curve import Curve
from riskengine.market.instruments import Instrument
from riskengine.market.realized import History
from riskengine.market.surface import OVERNIGHT_SHARE, Slice, Surface
from riskengine.products.units import POINTS
from riskengine.settings import MarketRules
from riskengine.valuation.calibrations import CalibratedMarket, smile_shapes
from riskengine.valuation.shocks import MONEYNESS, TENORS

PricesByExpiry = Mapping[dt.date, float]
"""Prices or strikes by maturity."""


@dataclass(frozen=True, eq=False)
class Market:
    """The market for one underlying and for the volatility index on it.

    ``calibrated`` may come from an earlier day. ``chain_fault`` then says why the valuation date has no usable chain.
    """

    history: History
    currency: str
    curves: Mapping[str, Curve]
    calibrated: CalibratedMarket | None
    chain_fault: str
    futures: Mapping[str, PricesByExpiry]
    """The day's futures prices for each volatility index."""
    settlements: Mapping[str, PricesByExpiry]
    """The final settlement prices of each volatility index's expired futures."""
    dealer: Mapping[str, PricesByExpiry]
    """Dealers' mid strikes for each kind of swap, in vol points."""
    rules: MarketRules
    instrument: Instrument
    actions: CorporateActions
    others: Mapping[str, "Market"] = field(default_factory=dict)
    """The markets of the other underlyings that trades on this underlying need, by symbol."""
    index_surfaces: Mapping[str, Surface] = field(default_factory=dict)
    """The day's smiles of the options on each volatility index."""

    @property
    def day(self) -> dt.date:
        """The valuation date."""
        return self.history.day

    @property
    def calendar(self) -> Calendar:
        """The trading calendar of the underlying's exchange."""
        return self.history.calendar

    def require_calibrated(self) -> CalibratedMarket:
        """Return the surface with its Heston and Bates fits, or raise ``PricingError`` to say why there is none."""
        if self.calibrated is None:
            raise PricingError(self.chain_fault)
        return self.calibrated

    @property
    def surface(self) -> Surface:
        """The volatility surface. Raises ``PricingError`` if there is none, so pricers check for that first."""
        return self.require_calibrated().surface

    @property
    def on_grid(self) -> bool:
        """Whether the surface was fitted to a file of implied volatilities, rather than to option quotes."""
        return self.calibrated is not None and self.calibrated.from_grid

    @cached_property
    def effective_instrument(self) -> Instrument:
        """The underlying's contract specifications, updated with what the option chain shows.

        Those that the chain gives are no longer marked as assumed, and the exercise style is the one used in the fit.
        """
        if self.calibrated is None or self.on_grid:
            return self.instrument
        assumed = self.instrument.assumed - ({"multiplier", "style", "settlement"} - set(self.calibrated.omitted_terms))
        american = self.surface.slices[0].american
        if "style" in self.calibrated.omitted_terms and american != (self.instrument.style == "american"):
            assumed |= {"style"}
        return replace(self.instrument, style="american" if american else "european", assumed=assumed)

    @cached_property
    def age(self) -> int:
        """The number of trading days since the surface was fitted."""
        return int(self.calendar.count(self.surface.date, self.day)) if self.calibrated else 0

    @cached_property
    def forward_shift(self) -> float:
        """The factor applied to the chain's forwards when valuing listed options and futures.

        It moves the forwards of a stale chain with spot. With ``listed_marks = "close"`` it also moves them from the
        time of the quotes back to the close, at which swaps accrue and the underlying is marked.
        """
        to_close = self.rules.listed_marks == "close" and (self.age or not self.history.missing_closes)
        # The forwards of a stale chain have already lost the dividends that spot has lost since.
        taken = self.surface.date
        spot = self.history.spot + float(self.history.dividends(taken, self.day) / self.history.splits_since(taken))
        shift = spot / (float(self.surface.forward(0.0)) if to_close else self.require_calibrated().spot)
        return shift if np.isfinite(shift) else 1.0

    @cached_property
    def with_tilt(self) -> "Market":
        """The same market with a steeper skew: one vol point higher for each 10% of strike below the forward.

        Volatility is unchanged at the forward, and lower above it.
        """
        return replace(self, calibrated=self.calibrated.with_tilt) if self.calibrated else self

    @cached_property
    def daily_deviation(self) -> float:
        """The standard deviation of a day's return, as the next month's options imply it."""
        return float(np.sqrt(self.variance_to(np.array([21.0]))[0] / 21))

    @cached_property
    def smile_shapes(self) -> Floats:
        """Implied volatility over the variance strike, by maturity bucket (rows) and ``MONEYNESS`` (columns)."""
        return smile_shapes(self.surface, TENORS + self.age) if self.age else self.require_calibrated().smile_shapes

    def smile_weights(self, spot_power: int) -> Floats:
        """Return each strike's share of a strip's vega, by maturity bucket (rows) and ``MONEYNESS``. Rows sum to one.

        The strip weights variance by spot to the power ``spot_power``: 0 for a variance swap and 1 for a gamma swap.
        """
        deviation = np.sqrt(self.variance_to(TENORS))[:, None]
        k, vols = MONEYNESS * deviation, self.smile_shapes * deviation
        weights = black_vega(k, vols) * vols * np.exp((spot_power - 1) * k) * np.gradient(MONEYNESS)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def sessions_to(self, days: Dates, at_opening: Bools | bool = False, ahead: int = 0) -> Floats:
        """Return the trading days of variance to each date, from the close or from ``ahead`` sessions later.

        Where ``at_opening`` is true, the last day counts only for its overnight share of variance.
        """
        whole = self.calendar.count(self.day, self.calendar.following(days)) - ahead
        return np.asarray(np.maximum(whole - np.where(at_opening, 1 - OVERNIGHT_SHARE, 0.0), 0.0))

    def variance_to(self, sessions: Floats, ahead: int = 0, at_the_money: bool = False) -> Floats:
        """Return the implied total variance over ``sessions``, from the close or from ``ahead`` sessions later."""
        if self.calibrated is None:
            return np.zeros_like(sessions)
        curve = self.surface.atm_variance if at_the_money else self.surface.total_variance
        if not self.age + ahead:
            return np.asarray(np.maximum(curve(sessions), 0.0))
        passed = np.array([float(self.age + ahead)])
        return np.asarray(np.maximum(curve(sessions + passed) - curve(passed), 0.0))

    def find_slice(self, expiry: dt.date, am: bool, root: str) -> Slice | None:
        """Return the surface's slice for a listed option, or None if the chain has none.

        The slice with the option's settlement time is preferred. Failing that, one of the same day serves if it has the
        option's root, or if the option names no root.
        """
        own = self.require_calibrated().adjusted.get(root)
        slices = (own.slices if own else ()) if self.instrument.is_adjusted(root) else self.surface.slices
        # If the exchange is shut on an expiry, the chain and the trade may have it on different days.
        last_session = self.calendar.index(expiry)
        same_day = [each for each in slices if each.expiry == expiry] or [
            each for each in slices if self.calendar.index(each.expiry) == last_session
        ]
        matching = [each for each in same_day if each.am == am or root in ("", each.root)]
        return max(matching, key=lambda each: (each.am == am, each.root == root, each.quotes), default=None)

    def discount(self, currencies: Texts, days: Dates, on: dt.date | None = None) -> Floats:
        """Return discount factors to the payment dates on today's curves, from today or from the day ``on``."""
        ahead = np.where(np.isnat(days), 0, (days - as_days(on or self.day)).astype(np.int64))
        factors = np.ones(len(days))
        distinct = set(currencies.tolist())
        for currency in distinct:
            rows = currencies == currency if len(distinct) > 1 else slice(None)
            factors[rows] = self.curves[currency].discount(ahead[rows])
        return factors


def annualized_vol(variance: Any, sessions: Any) -> Any:
    """Convert a sum of squared returns over ``sessions`` trading days to an annual volatility in vol points."""
    return POINTS * np.sqrt(SESSIONS_IN_YEAR * variance / sessions)
