"""A position as amounts of the instruments that hedge it. Pricers give these, and hedge policies trade them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, ParallelArrays, Texts
from riskengine.products.trades import Trades
from riskengine.settings import Policy
from riskengine.valuation.shocks import Shocks

VARIANCE = "variance"
"""The sum of squared returns from today to ``end``."""
WEIGHTED_VARIANCE = "weighted_variance"
"""The same, with each return weighted by where spot stands. Only a strip of options replicates it."""
VOLATILITY = "volatility"
"""The square root of the sum of squared returns from ``start`` to ``end``."""
INDEX_FUTURE = "vix_future"
"""The price of the volatility index's future that expires at ``end``."""


class Weighting(Protocol):
    """How a weighted variance depends on spot. Those of one type are summed together, for speed."""

    @staticmethod
    def payoff(weightings: Sequence[Any], amounts: Floats, k: Floats, forward: float) -> Floats:
        """The European payoff, at k = ln(S/F), whose delta-hedged value is those amounts of weightings of this type."""


@dataclass(frozen=True, eq=False)
class Exposures(ParallelArrays):
    """Hedges held appear beside the positions that they hedge, so what is left after netting is what to trade."""

    book: Texts
    currency: Texts
    symbol: Texts
    kind: Texts
    start: Dates
    end: Dates
    amount: Floats
    """Undiscounted cash for one unit of the kind."""
    gross: Floats
    """The same without its sign, and nothing for a hedge."""
    accrued: Floats
    """For volatility, the sum of squared returns since ``start``."""
    weighting: Texts
    """For weighted variance, its ``Weighting``."""
    static: Bools
    """Whether it comes from a trade of the book's own that a strip replicates once and for all."""

    @classmethod
    def of(cls, trades: Trades, kind: str, amount: Floats, **columns: Any) -> Self:
        """A row for each trade."""
        gross = np.where(trades.hedge, 0.0, np.abs(amount))
        owner = {"book": trades.book, "currency": trades.currency, "symbol": trades.underlying}
        return cls.create(len(trades), kind=kind, amount=amount, gross=gross, **owner, **{"accrued": 0.0} | columns)


@dataclass(frozen=True, eq=False)
class HedgeRules:
    """What a hedge policy tells a pricer."""

    policy: Policy
    in_variance: Bools
    """The trades whose exposure to volatility is to be given as variance, by the policy's hedge ratio."""
    past: Shocks
    """The latest days' moves, for the empirical ratio."""
