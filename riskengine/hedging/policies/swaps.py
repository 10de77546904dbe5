"""The ``swaps`` policy: a strip against each variance swap, and swaps against everything else."""

from riskengine.hedging.hedger import Hedger, hedgeable_with_variance
from riskengine.hedging.tickets import Tickets
from riskengine.settings import Policy


def tickets(hedger: Hedger, books: list[str], policy: Policy) -> list[Tickets]:
    """Return the ``swaps`` policy's tickets for the books that share it."""
    exposures = hedger.exposures(books, policy, hedgeable_with_variance)
    in_swaps, in_options = exposures.take(~exposures.static), exposures.take(exposures.static)
    return hedger.hedge_with_swaps(in_swaps, policy) + hedger.hedge_with_options(in_options, books, policy)
