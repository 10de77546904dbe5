"""The inputs of swaps with barriers, and the variance and the days that those expect to count under any shock."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, ratio
from riskengine.pricing.weighted.corridor import CorridorTable, next_return
from riskengine.pricing.weighted.knock_out import KnockOutTable
from riskengine.valuation.market import Market
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.shocks import MONEYNESS, Shocks, bucket_weights

RangeSums = Callable[[Ints, Floats, Floats, str], Floats]
_MIN_STRETCH = 1e-4

_WIDTHS = np.gradient(MONEYNESS)[:, None]
_LOWER_EDGES = np.append(1.5 * MONEYNESS[0] - 0.5 * MONEYNESS[1], (MONEYNESS[1:] + MONEYNESS[:-1]) / 2)[:, None]
_HALF_STEP = 0.25


@dataclass(frozen=True, eq=False)
class BarrierState(RealizedState):
    """``accrued`` holds only the returns that count, and leaves out the ``pending`` one.

    A gap in spot is part of the next return, since today's close is fixed. Another level of volatility stretches the
    paths, which is the same as drawing the barriers in, so one table serves every scenario.
    """

    market: Market
    table: CorridorTable | KnockOutTable | None
    """None once every trade has ended."""
    test: str
    lower: Floats
    upper: Floats
    """The log distances from spot to the barriers, infinite where there is none."""
    from_in_range: Bools
    """Whether the level that the next return starts from lets it count."""
    days: Floats
    """The returns that have counted."""
    returns: Floats
    """N."""
    life: Floats
    """The maturity whose volatility moves the variance to come: the end, or the expected day of a knock-out."""
    bands: Floats | None
    """For caps."""

    def variance_to_come(self, shocks: Shocks) -> Floats:
        """The expected squares of the returns that will count, the next among them: scenarios by trades."""
        known = self.pending + self._move(shocks) * self.observing
        if self.table is None:
            return known**2
        stretch = self._stretch(shocks, self.variance_to_end, self.end, self.life)
        later = stretch**2 * self._sums(self.table.variance, shocks, self.end, stretch)
        if self._starts_later:
            early = self._stretch(shocks, self.variance_to_start, self.start, self.start)
            later = later - early**2 * self._sums(self.table.variance, shocks, self.start, early)
        if shocks.smile.any():
            later = later + shocks.smile.reshape(len(shocks), -1) @ self._variance_weights
        if self.dividends.any():
            later = later * (1 + ratio(self.dividends, stretch**2 * self._table_variance(self.end), 0.0))
        return np.asarray(np.maximum(later, 0.0) + self._next_return(shocks, known, stretch)[0])

    def days_to_come(self, shocks: Shocks) -> Floats:
        """The expected number of them."""
        if self.table is None:
            return np.zeros((len(shocks), len(self.end)))
        stretch = self._stretch(shocks, self.variance_to_end, self.end, self._middle)
        later = self._sums(self.table.days, shocks, self.end, stretch)
        if self._starts_later:
            later = later - self._sums(self.table.days, shocks, self.start, stretch)
        if shocks.smile.any():
            later = later + shocks.smile.reshape(len(shocks), -1) @ self._day_weights
        chance = self._next_return(shocks, np.zeros(1), stretch)[1]
        return np.asarray(np.maximum(later, 0.0) + chance * (self.end > 0))

    @property
    def _starts_later(self) -> bool:
        """A knock-out's table begins at its own start."""
        return bool(self.start.any()) and isinstance(self.table, CorridorTable)

    @property
    def _middle(self) -> Floats:
        return (self.start + self.life) / 2

    def _move(self, shocks: Shocks) -> Floats:
        return np.asarray(np.log1p(shocks.spot)[:, None])

    def _table_variance(self, sessions: Floats) -> Floats:
        assert self.table is not None
        return self.table.laws.variance[np.ceil(sessions).astype(np.int64)]

    def _stretch(self, shocks: Shocks, variance: Floats, sessions: Floats, moved_at: Floats) -> Floats:
        """The deviation to those maturities, as a multiple of the table's."""
        reference = self._table_variance(moved_at) * ratio(moved_at, np.ceil(moved_at), 0.0)
        reference = np.where(moved_at == sessions, variance, reference)
        level = ratio(variance, self._table_variance(sessions) * reference, 0.0)
        return np.asarray(np.maximum(np.sqrt(level * shocks.total_variance(reference, moved_at)), _MIN_STRETCH))

    def _sums(self, sums: RangeSums, shocks: Shocks, sessions: Floats, stretch: Floats) -> Floats:
        assert self.table is not None
        returns = np.ceil(sessions).astype(np.int64)
        # The paths stretch about their mean, which is that of the forward less half the variance so far.
        drift, sag = self.table.laws.log_forward[returns // 2], self._table_variance(sessions) / 4
        offset = drift - sag + sag * stretch - (self._move(shocks) + drift) / stretch
        return sums(returns, self.lower / stretch + offset, self.upper / stretch + offset, self.test)

    def _next_return(self, shocks: Shocks, known: Floats, stretch: Floats) -> tuple[Floats, Floats]:
        """The next return's expected square and its chance of counting."""
        assert self.table is not None
        running, begun = self.end > 0, self.start == 0
        deviation = stretch * np.sqrt(self.table.laws.steps[0]) * running
        if self.test == "previous":
            counts = self.from_in_range & begun
            return counts * (known**2 + deviation**2), counts * np.ones_like(deviation)
        move, counts = self._move(shocks), (self.from_in_range | (self.test == "current")) & begun
        square, chance = next_return(known, deviation, self.lower - move, self.upper - move)
        return counts * square, counts * chance

    @cached_property
    def _variance_weights(self) -> Floats:
        weights = _smile_weights_of_variance(self.market, self.life, self.lower, self.upper)
        if self.start.any():
            weights -= _smile_weights_of_variance(self.market, self.start, self.lower, self.upper)
        return weights

    @cached_property
    def _day_weights(self) -> Floats:
        return (self.end - self.start) * _smile_weights_of_chance(self.market, self._middle, self.lower, self.upper)


# What a change in the smile's shape does to a corridor, to first order. Barriers are log distances from spot.
# Each function gives the change for a unit of ``Shocks.smile`` at each bucket and moneyness, a column to a trade.


def _smile_weights_of_variance(market: Market, sessions: Floats, lower: Floats, upper: Floats) -> Floats:
    """For the variance in range up to those maturities: the vega of the options that lie in range."""
    variance, buckets, vegas = _strip(market, sessions)
    low, high = (np.clip((each / np.sqrt(variance) - _LOWER_EDGES) / _WIDTHS, 0, 1) for each in (lower, upper))
    inside = vegas * (high - low)
    # A change of shape leaves the whole strip's value as it is.
    return _spread_over_buckets(buckets, 2 * variance * (inside - vegas * inside.sum(axis=0)))


def _smile_weights_of_chance(market: Market, sessions: Floats, lower: Floats, upper: Floats) -> Floats:
    """For the chance of a close in range at those maturities: a spread of options across each barrier."""
    variance, buckets, vegas = _strip(market, sessions)

    def shares(moneyness: Floats) -> Floats:
        index = np.interp(moneyness, MONEYNESS, np.arange(len(MONEYNESS)), left=-1, right=len(MONEYNESS))
        return np.asarray(np.maximum(1 - np.abs(index - np.arange(len(MONEYNESS))[:, None]), 0.0))

    low, high = (
        shares(each / np.sqrt(variance) + _HALF_STEP) - shares(each / np.sqrt(variance) - _HALF_STEP)
        for each in (lower, upper)
    )
    return _spread_over_buckets(buckets, vegas / _WIDTHS * (high - low) / (2 * _HALF_STEP))


def _strip(market: Market, sessions: Floats) -> tuple[Floats, Floats, Floats]:
    buckets = bucket_weights(sessions)
    return np.maximum(market.variance_to(sessions), 1e-16), buckets, market.smile_weights(spot_power=0).T @ buckets


def _spread_over_buckets(buckets: Floats, weights: Floats) -> Floats:
    return np.asarray((buckets[:, None] * weights).reshape(-1, weights.shape[1]))
