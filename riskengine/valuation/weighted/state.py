"""The market inputs of swaps with barriers, and the variance and days that they expect to count under any shock."""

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
    """The market inputs of swaps with barriers.

    ``accrued`` holds only the returns that count, and leaves out the ``pending`` one.

    A gap in spot is part of the next return, since today's close is fixed. A higher volatility stretches the paths,
    which is the same as moving the barriers closer, so one table serves every scenario.
    """

    market: Market
    table: CorridorTable | KnockOutTable | None
    """The table of expected variance and days in range, or None once every trade has ended."""
    test: str
    lower: Floats
    """The log distance from spot to the lower barrier, or −∞ if there is none."""
    upper: Floats
    """The log distance from spot to the upper barrier, or +∞ if there is none."""
    from_in_range: Bools
    """Whether the next return starts from a level that is in range."""
    days: Floats
    """The number of returns that have counted so far."""
    returns: Floats
    """The contract's number of returns, N."""
    life: Floats
    """The maturity whose volatility drives the remaining variance: the end, or the expected day of a knock-out."""
    bands: Floats | None
    """The result of ``cap_bands`` for capped trades, or None."""

    def variance_to_come(self, shocks: Shocks) -> Floats:
        """Return the expected sum of future squared returns that count, from the next on: scenarios by trades."""
        known = self.pending + self._log_gap(shocks) * self.observing
        if self.table is None:
            return known**2
        stretch = self._stretch(shocks, self.variance_to_end, self.end, self.life)
        later = stretch**2 * self._sums_in_range(self.table.variance, shocks, self.end, stretch)
        if self._starts_later:
            early = self._stretch(shocks, self.variance_to_start, self.start, self.start)
            later = later - early**2 * self._sums_in_range(self.table.variance, shocks, self.start, early)
        if shocks.smile.any():
            later = later + shocks.smile.reshape(len(shocks), -1) @ self._variance_weights
        if self.dividends.any():
            later = later * (1 + ratio(self.dividends, stretch**2 * self._table_variance(self.end), 0.0))
        return np.asarray(np.maximum(later, 0.0) + self._next_return(shocks, known, stretch)[0])

    def days_to_come(self, shocks: Shocks) -> Floats:
        """Return the expected number of future returns that count: scenarios by trades."""
        if self.table is None:
            return np.zeros((len(shocks), len(self.end)))
        stretch = self._stretch(shocks, self.variance_to_end, self.end, self._mid_life)
        later = self._sums_in_range(self.table.days, shocks, self.end, stretch)
        if self._starts_later:
            later = later - self._sums_in_range(self.table.days, shocks, self.start, stretch)
        if shocks.smile.any():
            later = later + shocks.smile.reshape(len(shocks), -1) @ self._day_weights
        chance = self._next_return(shocks, np.zeros(1), stretch)[1]
        return np.asarray(np.maximum(later, 0.0) + chance * (self.end > 0))

    @property
    def _starts_later(self) -> bool:
        """Whether sums up to a forward start must be subtracted. A knock-out's table already begins at its start."""
        return bool(self.start.any()) and isinstance(self.table, CorridorTable)

    @property
    def _mid_life(self) -> Floats:
        return (self.start + self.life) / 2

    def _log_gap(self, shocks: Shocks) -> Floats:
        return np.asarray(np.log1p(shocks.spot)[:, None])

    def _table_variance(self, sessions: Floats) -> Floats:
        assert self.table is not None
        return self.table.laws.variance[np.ceil(sessions).astype(np.int64)]

    def _stretch(self, shocks: Shocks, variance: Floats, sessions: Floats, moved_at: Floats) -> Floats:
        """Return the shocked standard deviation to each maturity, over the one on which ``table`` was built."""
        reference = self._table_variance(moved_at) * ratio(moved_at, np.ceil(moved_at), 0.0)
        reference = np.where(moved_at == sessions, variance, reference)
        level = ratio(variance, self._table_variance(sessions) * reference, 0.0)
        return np.asarray(np.maximum(np.sqrt(level * shocks.total_variance(reference, moved_at)), _MIN_STRETCH))

    def _sums_in_range(self, sums: RangeSums, shocks: Shocks, sessions: Floats, stretch: Floats) -> Floats:
        assert self.table is not None
        returns = np.ceil(sessions).astype(np.int64)
        # The paths stretch about their mean, which is that of the forward less half the variance so far.
        drift, ito_drift = self.table.laws.log_forward[returns // 2], self._table_variance(sessions) / 4
        offset = drift - ito_drift + ito_drift * stretch - (self._log_gap(shocks) + drift) / stretch
        return sums(returns, self.lower / stretch + offset, self.upper / stretch + offset, self.test)

    def _next_return(self, shocks: Shocks, known: Floats, stretch: Floats) -> tuple[Floats, Floats]:
        """Return the next return's expected square and its probability of counting."""
        assert self.table is not None
        running, begun = self.end > 0, self.start == 0
        deviation = stretch * np.sqrt(self.table.laws.steps[0]) * running
        if self.test == "previous":
            counts = self.from_in_range & begun
            return counts * (known**2 + deviation**2), counts * np.ones_like(deviation)
        move, counts = self._log_gap(shocks), (self.from_in_range | (self.test == "current")) & begun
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
        return (self.end - self.start) * _smile_weights_of_chance(self.market, self._mid_life, self.lower, self.upper)


# What a change in the smile's shape does to a corridor, to first order. Barriers are log distances from spot.
# Each function gives the change for a unit of ``Shocks.smile`` at each bucket and moneyness, a column to a trade.


def _smile_weights_of_variance(market: Market, sessions: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return how the variance between the barriers responds to ``Shocks.smile``, from the vega of options there."""
    variance, buckets, vegas = _variance_and_strip_weights(market, sessions)
    low, high = (np.clip((each / np.sqrt(variance) - _LOWER_EDGES) / _WIDTHS, 0, 1) for each in (lower, upper))
    inside = vegas * (high - low)
    # A change of shape leaves the whole strip's value as it is.
    return _spread_over_buckets(buckets, 2 * variance * (inside - vegas * inside.sum(axis=0)))


def _smile_weights_of_chance(market: Market, sessions: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return how the chance of closing between the barriers responds to ``Shocks.smile``, from spreads across them."""
    variance, buckets, vegas = _variance_and_strip_weights(market, sessions)

    def shares(moneyness: Floats) -> Floats:
        index = np.interp(moneyness, MONEYNESS, np.arange(len(MONEYNESS)), left=-1, right=len(MONEYNESS))
        return np.asarray(np.maximum(1 - np.abs(index - np.arange(len(MONEYNESS))[:, None]), 0.0))

    low, high = (
        shares(each / np.sqrt(variance) + _HALF_STEP) - shares(each / np.sqrt(variance) - _HALF_STEP)
        for each in (lower, upper)
    )
    return _spread_over_buckets(buckets, vegas / _WIDTHS * (high - low) / (2 * _HALF_STEP))


def _variance_and_strip_weights(market: Market, sessions: Floats) -> tuple[Floats, Floats, Floats]:
    buckets = bucket_weights(sessions)
    return np.maximum(market.variance_to(sessions), 1e-16), buckets, market.smile_weights(spot_power=0).T @ buckets


def _spread_over_buckets(buckets: Floats, weights: Floats) -> Floats:
    return np.asarray((buckets[:, None] * weights).reshape(-1, weights.shape[1]))
