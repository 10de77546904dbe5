"""``swaps``: a strip against each variance swap, and swaps against everything else."""

from riskengine.hedging.hedger import Hedger, simple_in_variance
from riskengine.hedging.tickets import Tickets
from riskengine.settings import Policy


def tickets(hedger: Hedger, books: list[str], policy: Policy) -> list[Tickets]:
    """The tickets of books that share this policy."""
    exposures = hedger.exposures(books, policy, simple_in_variance)
    in_swaps, in_options = exposures.take(~exposures.static), exposures.take(exposures.static)
    return hedger.with_swaps(in_swaps, policy) + hedger.with_options(in_options, books, policy)
