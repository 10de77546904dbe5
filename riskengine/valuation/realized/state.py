"""The market inputs of swaps and options on realized variance, as arrays with an element for each trade."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from riskengine.arrays import Bools, Floats, ratio
from riskengine.pricing.bates.law import OptionTable
from riskengine.pricing.heston import Heston
from riskengine.valuation.convexity import convexity
from riskengine.valuation.market import Market
from riskengine.valuation.shocks import Shocks

_MAX_CONVEXITY = 0.9


@dataclass(frozen=True, eq=False)
class RealizedState:
    """The market inputs of swaps and options on realized variance.

    Variances are sums of squared returns, and times are trading days from the valuation date.
    """

    scale: Floats
    """The factor that converts a sum of squared returns to annualized variance points: Carr and Lee's u²."""
    accrued: Floats
    pending: Floats
    """The known part of the next return. Its square is in ``accrued``, and a move in spot adds to it."""
    slope: Floats
    """Half the derivative of ``accrued`` with respect to log spot. It comes from ``pending`` or a mean adjustment."""
    dividends: Floats
    """The expected squared returns from future ex-dates, for contracts that count them."""
    observing: Bools
    """Whether a move in spot from the valuation date's close counts, even if the state has been aged."""
    start: Floats
    end: Floats
    variance_to_start: Floats
    variance_to_end: Floats
    kept: Floats
    """The share of each future squared return that is left after a mean-adjusted contract subtracts the mean."""
    series: Floats
    """The Chebyshev coefficients of the volatility swap's convexity over its life, with a column for each trade."""
    model: Heston | None
    over_strip: Floats
    """The fair variance as a multiple of the strip's. It is 1 unless the method has jumps."""
    options: OptionTable | None
    """The table of option values under Bates's model, or None if the trades do not need it."""

    def volatility_swap(self, shocks: Shocks, accrued: Floats, remaining: Floats) -> Floats:
        """Return the volatility swap's value in each scenario, E √(accrued + variance to come), from its convexity."""
        gap = shocks.volatility_gap(convexity(self.series, accrued, remaining), self.end, accrued, remaining)
        volatility = np.sqrt(accrued + remaining) * (1 - np.clip(gap, 0.0, _MAX_CONVEXITY))
        return np.asarray(np.maximum(volatility, np.sqrt(accrued)))


AnyState = TypeVar("AnyState", bound=RealizedState)


def rescale_to_today(state: AnyState, before: Market, after: Market) -> AnyState:
    """Scale the variances of yesterday's state, already aged to today, by the change in at-the-money variance."""
    passed = int(after.calendar.count(before.day, after.day))

    def move(sessions: Floats) -> Floats:
        was = before.variance_to(sessions, passed, at_the_money=True)
        return ratio(after.variance_to(sessions, at_the_money=True), was, 1.0)

    to_start, to_end = state.variance_to_start * move(state.start), state.variance_to_end * move(state.end)
    return replace(state, variance_to_start=to_start, variance_to_end=to_end)
