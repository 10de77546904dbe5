"""The hedge ratio of a volatility swap in variance swaps on the same period: ∂(volatility swap)/∂(variance swap)."""

from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats, ratio
from riskengine.errors import PricingError
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.pricing import laplace
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.swap_pair import SwapPair
from riskengine.valuation.realized.values import RealizedValues
from riskengine.valuation.shocks import Shocks

LOOKBACK = 20
"""The number of days in the regression for the empirical ratio."""
_BOUNDS = (0.25, 1.5)
# The prior that Rolloos's ratio is right counts for as much as one day on which variance moved by this share.
_PRIOR_MOVE = 0.02


def hedge_ratio(name: str, pricer: RealizedValues, state: RealizedState, past: Shocks) -> Floats:
    """Return the variance swaps that hedge one volatility swap, by the rule ``name``.

    The rules are ``rolloos``, ``heston`` and ``empirical``. ``past`` holds the latest days' moves, for the last of
    them.
    """
    swaps = pricer.swaps(state)
    if name == "heston":
        return _heston_ratio(state, swaps)
    rolloos = ratio(0.5, swaps.seasoned_volatility()[0], 0.0)
    return rolloos * _empirical_factor(pricer, state, swaps, rolloos, past) if name == "empirical" else rolloos


def _heston_ratio(state: RealizedState, swaps: SwapPair) -> Floats:
    """Return the volatility swap's sensitivity to Heston's v0 over the variance swap's (Broadie and Jain, 63)."""
    if state.model is None:
        raise PricingError("the Heston hedge ratio needs a calibration, and today's failed")
    years, start = state.end / SESSIONS_IN_YEAR, state.start / SESSIONS_IN_YEAR
    anchor = np.maximum(swaps.remaining[0] / state.model.total_variance(years, start), 1e-8)
    bumped = replace(state.model, v0=state.model.v0 + 1e-4)
    volatility = [laplace.volatility_swap(m, years, swaps.accrued[0] / anchor, start) for m in (state.model, bumped)]
    variance = bumped.total_variance(years, start) - state.model.total_variance(years, start)
    return ratio(volatility[1] - volatility[0], variance * np.sqrt(anchor), 0.0)


def _empirical_factor(
    pricer: RealizedValues, state: RealizedState, swaps: SwapPair, rolloos: Floats, past: Shocks
) -> Floats:
    """Return the factor on Rolloos's hedge ratio that would have best hedged a volatility swap over recent days.

    It is the regression slope of the swap's P&L on that hedge's, with the ``past`` moves applied to today's market.
    """
    if not len(past):
        return np.ones(len(rolloos))
    moved = pricer.swaps(state, past)
    hedge = rolloos * (moved.variance - swaps.variance)
    swap = pricer.seasoned_volatility(state, past, moved) - swaps.seasoned_volatility()
    prior = (_PRIOR_MOVE * rolloos * swaps.remaining[0]) ** 2
    slope = ratio((hedge * swap).sum(axis=0) + prior, (hedge**2).sum(axis=0) + prior, 1.0)
    return np.asarray(np.clip(slope, *_BOUNDS))
