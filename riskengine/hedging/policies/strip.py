"""``strip``: strips against all variance, and volatility swaps against the vol-of-vol of options."""

from riskengine.arrays import among
from riskengine.hedging.hedger import Hedger, simple_in_variance
from riskengine.hedging.tickets import Tickets
from riskengine.settings import Policy
from riskengine.valuation.exposures import VARIANCE, WEIGHTED_VARIANCE


def tickets(hedger: Hedger, books: list[str], policy: Policy) -> list[Tickets]:
    """The tickets of books that share this policy."""
    exposures = hedger.exposures(books, policy, simple_in_variance)
    variance = among(exposures.kind, (VARIANCE, WEIGHTED_VARIANCE))
    in_swaps, in_options = exposures.take(~variance), exposures.take(variance)
    return hedger.with_swaps(in_swaps, policy) + hedger.with_options(in_options, books, policy)
