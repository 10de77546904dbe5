"""How far the market has moved between two days, in the units in which each sensitivity is stated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Floats, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.units import POINTS
from riskengine.valuation.market import Market
from riskengine.valuation.shocks import VOL_OF_VOL_BUMP

VarianceTo = Callable[[Market, Floats, int], Floats]
"""A function of a market, maturities in sessions, and sessions ahead, that returns total variances."""

_NO_CONVEXITY = 1e-6


@dataclass(frozen=True, eq=False)
class MarketMoves:
    """The market's moves between two days. Each field is a single number, or one for each trade."""

    spot: Floats | float
    """The simple return of spot."""
    squared_returns: Floats | float
    vol: Floats | float = 0.0
    """The rise in the variance strike in vol points, net of its roll along yesterday's curve and of ``skew``."""
    skew: Floats | float = 0.0
    """The rise in skew, in vol points for each 10% of strike."""
    vol_of_vol: Floats | float = 0.0
    """The rise in vol-of-vol in units of 10%, net of the part that ``skew`` explains."""


def spot_moves(before: Market, after: Market) -> MarketMoves:
    """Return the move in the close between two days, adjusted for splits and dividends."""
    history = after.history
    worth = history.spot * history.splits_since(before.day) + history.dividends(before.day, after.day)
    squares = history.running_totals()[2] - before.history.running_totals()[2]
    return MarketMoves(float(np.nan_to_num(worth / before.history.spot - 1)), squares)


def skew_move(before: Market, after: Market, end: Floats) -> Floats:
    """Return the rise in skew between two days at maturities ``end`` sessions ahead, in vol points for 10% of strike.

    It is positive if low strikes have gained on high ones, and is 1 for the change that ``Market.with_tilt`` makes.
    """
    if before.calibrated is None or after.calibrated is None:
        return np.zeros(len(end))

    def skew(market: Market, passed: int = 0) -> Floats:
        return np.interp(end + passed + market.age, market.surface.node_sessions, market.require_calibrated().skews)

    now = skew(after)
    return np.nan_to_num(ratio(now - skew(before, _sessions_between(before, after)), skew(after.with_tilt) - now, 0.0))


def vol_move(
    before: Market, after: Market, start: Floats, end: Floats, skew: Floats, variance_to: VarianceTo
) -> Floats:
    """Return the parallel shift of yesterday's vols, in points, that matches the change in a period's variance.

    The period runs from ``start`` to ``end`` sessions after today, and the part that ``skew`` explains is left out.
    Days that have since passed are unaffected by the move, so a period that is nearly over gets a smaller shift.
    """
    ends, passed = np.array([start, end]), _sessions_between(before, after)
    was, now, tilted = (
        np.sqrt(variance_to(market, ends, ahead))
        for market, ahead in ((before, passed), (after, 0), (before.with_tilt, passed))
    )
    change = was * (now - was - skew * (tilted - was))
    earlier = np.array([start + passed * (start > 0), end + passed])
    per_point = np.sqrt(variance_to(before, earlier, 0) * earlier / SESSIONS_IN_YEAR) / POINTS
    return ratio(change[1] - change[0], per_point[1] - per_point[0], 0.0)


def vol_of_vol_move(was: Floats, now: Floats, tilted: Floats, skew: Floats) -> Floats:
    """Return the change in vol-of-vol in units of 10%, net of the part that ``skew`` explains.

    ``was``, ``now`` and ``tilted`` are the convexities on yesterday's surface aged to today, on today's surface, and on
    today's tilted surface.
    """
    change = now - was - skew * (tilted - now)
    return ratio(change, np.where(was > _NO_CONVEXITY, was, 0.0) * (VOL_OF_VOL_BUMP - 1), 0.0)


def _sessions_between(before: Market, after: Market) -> int:
    return int(after.calendar.count(before.day, after.day))
