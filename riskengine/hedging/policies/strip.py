"""The ``strip`` policy: strips against all variance, and volatility swaps against the vol-of-vol of options."""

from riskengine.arrays import isin
from riskengine.hedging.hedger import Hedger, hedgeable_with_variance
from riskengine.hedging.tickets import Tickets
from riskengine.settings import Policy
from riskengine.valuation.exposures import VARIANCE, WEIGHTED_VARIANCE


def tickets(hedger: Hedger, books: list[str], policy: Policy) -> list[Tickets]:
    """Return the ``strip`` policy's tickets for the books that share it."""
    exposures = hedger.exposures(books, policy, hedgeable_with_variance)
    variance = isin(exposures.kind, (VARIANCE, WEIGHTED_VARIANCE))
    in_swaps, in_options = exposures.take(~variance), exposures.take(variance)
    return hedger.hedge_with_swaps(in_swaps, policy) + hedger.hedge_with_options(in_options, books, policy)
