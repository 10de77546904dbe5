"""The past of contracts with barriers: the returns that fell in range, and the day of a knock-out.

Closes are tested as they were printed, with no adjustment for dividends. A split rescales the barriers.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Ints, ParallelArrays
from riskengine.market.realized import History
from riskengine.products.barriers import BARRIER_TEST, LOWER_BARRIER, UPPER_BARRIER
from riskengine.products.trades import Trades

# This relative tolerance keeps a close that is on a barrier on it after a split divides both.
ROUNDING = 1e-12
_BLOCK_SIZE = 500


@dataclass(frozen=True, eq=False)
class RangeAccrual(ParallelArrays):
    """The number and the sum of squares of each contract's returns that have been in range so far."""

    days: Floats
    sum_squared_returns: Floats


def barriers(trades: Trades, history: History) -> tuple[Floats, Floats]:
    """Return each contract's lower and upper barriers, adjusted for splits. A missing barrier is 0 or infinity."""
    splits = history.splits_since(trades.trade_date)
    lower, upper = trades.own_numbers(LOWER_BARRIER.name), trades.own_numbers(UPPER_BARRIER.name)
    return np.where(np.isnan(lower), 0.0, lower) / splits, np.where(np.isnan(upper), np.inf, upper) / splits


def range_accrual(trades: Trades, history: History) -> RangeAccrual:
    """Return what each contract has accrued in range under its ``barrier_test``, or NaN if a close is unknown."""
    lower, upper = barriers(trades, history)
    lower, upper, tests = lower * (1 - ROUNDING), upper * (1 + ROUNDING), trades.own_texts(BARRIER_TEST.name)
    days, squares = np.zeros((2, len(trades)))
    for rows in _blocks(trades, history):
        _, returns, before, after = history.daily_returns(trades, rows)
        low, high = lower[rows, None], upper[rows, None]
        counts = ~np.isnan(returns)
        counts &= ((before >= low) & (before <= high)) | (tests[rows, None] == "current")
        counts &= ((after >= low) & (after <= high)) | (tests[rows, None] == "previous")
        days[rows], squares[rows] = counts.sum(axis=1), (returns**2).sum(axis=1, where=counts)
    unknown = 0 * history.accrue(trades).observations
    return RangeAccrual(days + unknown, squares + unknown)


def knock_out_dates(trades: Trades, history: History) -> Dates:
    """Return the day of each contract's first observation at or beyond a barrier, or NaT if there is none."""
    lower, upper = barriers(trades, history)
    found = np.full(len(trades), "NaT", dtype="datetime64[D]")
    for rows in _blocks(trades, history):
        days, returns, _, after = history.daily_returns(trades, rows)
        past = ~np.isnan(returns) & is_knocked_out(after, lower[rows, None], upper[rows, None])
        hit = past.any(axis=1)
        found[rows[hit]] = days[past.argmax(axis=1)[hit]]
    return found


def is_knocked_out(level: Floats, lower: Floats, upper: Floats) -> Bools:
    """Return whether each level is at or beyond a barrier."""
    return np.asarray((level <= lower * (1 + ROUNDING)) | (level >= upper * (1 - ROUNDING)))


def _blocks(trades: Trades, history: History) -> Iterator[Ints]:
    """Yield the row numbers of the contracts that have begun, in blocks of similar start date.

    Each block's array of daily returns then reaches back no further than it must.
    """
    first = history.accrue(trades).first_close
    rows = np.argsort(first, kind="stable")
    rows = rows[first[rows] >= 0]
    for at in range(0, len(rows), _BLOCK_SIZE):
        yield rows[at : at + _BLOCK_SIZE]
