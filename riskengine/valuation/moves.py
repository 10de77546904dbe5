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
"""A market's total variance over so many sessions, from so many sessions after its close."""

_NO_CONVEXITY = 1e-6


@dataclass(frozen=True, eq=False)
class MarketMoves:
    """Each is a number, or one for each trade."""

    spot: Floats | float
    """The simple return."""
    squared_returns: Floats | float
    vol: Floats | float = 0.0
    """The variance strike's rise in vol points, beyond its roll along yesterday's curve and what the tilt explains."""
    skew: Floats | float = 0.0
    """In vol points for each 10% of strike."""
    vol_of_vol: Floats | float = 0.0
    """In tenths, beyond what the tilt explains."""


def spot_moves(before: Market, after: Market) -> MarketMoves:
    """The close's move, net of splits and dividends."""
    history = after.history
    worth = history.spot * history.splits_since(before.day) + history.dividends(before.day, after.day)
    squares = history.running_totals()[2] - before.history.running_totals()[2]
    return MarketMoves(float(np.nan_to_num(worth / before.history.spot - 1)), squares)


def skew_move(before: Market, after: Market, end: Floats) -> Floats:
    """The change in the lean of the smiles that end so many sessions after today, over what one tilt does to it."""
    if before.calibrated is None or after.calibrated is None:
        return np.zeros(len(end))

    def skew(market: Market, passed: int = 0) -> Floats:
        return np.interp(end + passed + market.age, market.surface.node_sessions, market.require_calibrated().skews)

    now = skew(after)
    return np.nan_to_num(ratio(now - skew(before, _sessions_between(before, after)), skew(after.with_tilt) - now, 0.0))


def vol_move(
    before: Market, after: Market, start: Floats, end: Floats, skew: Floats, variance_to: VarianceTo
) -> Floats:
    """The rise at every maturity that would have done to a period yesterday what the moves at its two ends have done.

    The days that have passed no longer feel a move, so a period that is nearly over takes less of it.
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
    """From the convexity of yesterday rolled, of today, and of today's tilted surface."""
    change = now - was - skew * (tilted - now)
    return ratio(change, np.where(was > _NO_CONVEXITY, was, 0.0) * (VOL_OF_VOL_BUMP - 1), 0.0)


def _sessions_between(before: Market, after: Market) -> int:
    return int(after.calendar.count(before.day, after.day))
