"""The ``synthetic`` policy: strips against variance, and Carr and Lee's strips (section 2) against volatility."""

from typing import Any

import numpy as np

from riskengine.arrays import Bools
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.tickets import Tickets
from riskengine.market.calendar import as_days
from riskengine.settings import Policy
from riskengine.valuation.exposures import INDEX_FUTURE
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import Pricer


def tickets(hedger: Hedger, books: list[str], policy: Policy) -> list[Tickets]:
    """Return the ``synthetic`` policy's tickets for the books that share it."""
    exposures = hedger.exposures(books, policy, _starts_later)
    futures = exposures.kind == INDEX_FUTURE
    in_futures, in_options = exposures.take(futures), exposures.take(~futures)
    return hedger.hedge_with_swaps(in_futures, policy) + hedger.hedge_with_options(in_options, books, policy)


def _starts_later(pricer: Pricer[Any], market: Market) -> Bools:
    """Return whether each trade starts after today. No strip of today's options replicates its volatility."""
    return np.asarray(market.calendar.following(pricer.trades.start_date) > as_days(market.day))
