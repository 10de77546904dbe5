"""Positions expressed as amounts of their hedge instruments. Pricers produce these, and hedge policies offset them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, ParallelArrays, Texts
from riskengine.products.trades import Trades
from riskengine.settings import Policy
from riskengine.valuation.shocks import Shocks

VARIANCE = "variance"
"""An exposure to the sum of squared returns from today to ``end``."""
WEIGHTED_VARIANCE = "weighted_variance"
"""An exposure to squared returns that are weighted by the level of spot. Only a strip of options replicates it."""
VOLATILITY = "volatility"
"""An exposure to the square root of the sum of squared returns from ``start`` to ``end``."""
INDEX_FUTURE = "vix_future"
"""An exposure to the price of the volatility index's future that expires at ``end``."""


class Weighting(Protocol):
    """The dependence of a weighted variance on spot. Weightings of one type are summed together, for speed."""

    @staticmethod
    def payoff(weightings: Sequence[Any], amounts: Floats, k: Floats, forward: float) -> Floats:
        """Return the European payoff at k = ln(S/F) that, delta-hedged, replicates the weighted variances.

        ``weightings`` are all of this type, and ``amounts`` has the size of each.
        """


@dataclass(frozen=True, eq=False)
class Exposures(ParallelArrays):
    """A table of exposures. Hedges appear beside the positions they hedge, so the net amount is what to offset."""

    book: Texts
    currency: Texts
    symbol: Texts
    kind: Texts
    start: Dates
    end: Dates
    amount: Floats
    """The undiscounted cash for one unit of the quantity that ``kind`` names."""
    gross: Floats
    """The absolute value of ``amount``, or zero for a hedge."""
    accrued: Floats
    """The sum of squared returns since ``start``, for a volatility exposure."""
    weighting: Texts
    """The ``Weighting`` of a weighted variance exposure."""
    static: Bools
    """Whether the exposure comes from one of the book's own trades that a strip replicates without rebalancing."""

    @classmethod
    def of(cls, trades: Trades, kind: str, amount: Floats, **columns: Any) -> Self:
        """Build one exposure for each trade. ``kind`` is what it is an exposure to, such as ``VARIANCE``."""
        gross = np.where(trades.hedge, 0.0, np.abs(amount))
        owner = {"book": trades.book, "currency": trades.currency, "symbol": trades.underlying}
        return cls.create(len(trades), kind=kind, amount=amount, gross=gross, **owner, **{"accrued": 0.0} | columns)


@dataclass(frozen=True, eq=False)
class HedgeRules:
    """The inputs that a hedge policy gives a pricer when it asks for exposures."""

    policy: Policy
    in_variance: Bools
    """Whether each trade's volatility exposure is converted to variance, at the policy's hedge ratio."""
    past: Shocks
    """The market's moves on the most recent days, for the empirical hedge ratio."""
