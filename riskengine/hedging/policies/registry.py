"""The hedge policies by name, and the day's tickets on one underlying under each book's own policy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskengine.arrays import isin, join_texts
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.policies import optimal, strip, swaps, synthetic
from riskengine.hedging.tickets import NO_QUOTE, Tickets
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, PUT
from riskengine.settings import Policy

POLICIES: dict[str, Callable[[Hedger, list[str], Policy], list[Tickets]]] = {
    "swaps": swaps.tickets,
    "strip": strip.tickets,
    "synthetic": synthetic.tickets,
    "optimal": optimal.tickets,
    "none": lambda hedger, books, policy: [],
}


def hedge_tickets(hedger: Hedger) -> Tickets:
    """Return every book's tickets. A book that cannot be hedged gets none, and is named in ``hedger.faults``."""
    by_policy: dict[Policy, list[str]] = {}
    for book in sorted(set(hedger.marks.trades.book)):
        by_policy.setdefault(hedger.settings.policy(book), []).append(book)
    packages = []
    for policy, books in by_policy.items():
        packages += POLICIES[policy.hedge_with](hedger, books, policy)
    tickets = Tickets.concat(packages)
    for book in tickets.book[~np.isfinite(tickets.price + tickets.cost)]:
        hedger.faults.setdefault(book, "one of its hedges has no price")
    tickets = tickets.take(~isin(tickets.book, list(hedger.faults)))
    if not hedger.marks.market.on_grid:
        return tickets
    unquoted = np.where(is_product(tickets.instrument, CALL, PUT), NO_QUOTE, "").astype(object)
    return replace(tickets, reason=join_texts(tickets.reason, unquoted))
