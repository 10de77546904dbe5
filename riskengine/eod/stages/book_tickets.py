"""A day's tickets across all the books: which are withheld, which can be crossed, and which leave too much risk."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from riskengine.eod.stages.valuation import Valuation
from riskengine.eod.tables import Notice, concat_tables
from riskengine.frames import Groups
from riskengine.hedging.orders import crossing_notes
from riskengine.schema.common import ExceptionKind
from riskengine.schema.tickets import HEDGE_RESULTS
from riskengine.settings import Settings
from riskengine.words import format_list

# Whole contracts and the band leave a little risk in any case, so less than this share of it gets no notice.
_SLIGHT = 0.02


def book_tickets(
    valuations: Sequence[Valuation], incomplete: set[str], settings: Settings
) -> tuple[pd.DataFrame | None, pd.DataFrame, list[Notice]]:
    """Return the tickets of the books that are complete, their ``HEDGE_RESULTS``, and the notices about them."""
    why = {book: "it has unpriced or stale trades" for book in incomplete if settings.policy(book).hedge_with != "none"}
    for each in valuations:
        why = each.hedging.faults | why
    hedges = concat_tables(HEDGE_RESULTS, [each.hedging.results for each in valuations])
    if why or incomplete:
        hedges = hedges[~hedges["book"].isin([*why, *incomplete])].reset_index(drop=True)
    notices = [
        Notice(ExceptionKind.NO_TICKETS, book, "", f"no tickets for this book: {why[book]}") for book in sorted(why)
    ]
    notices += _cautions(hedges)
    if not (parts := [each.hedging.tickets for each in valuations if each.hedging.tickets is not None]):
        return None, hedges, notices
    tickets = pd.concat(parts, ignore_index=True)
    tickets = tickets[~tickets["book"].isin(why)] if why else tickets
    reasons = pd.Series(tickets["reason"].to_numpy() + crossing_notes(tickets), tickets.index, dtype=object)
    return tickets.assign(reason=reasons), hedges, notices


def _cautions(hedges: pd.DataFrame) -> Iterator[Notice]:
    """Yield a notice for each book whose tickets add risk, or leave more than half of it."""
    unhedged, before, after = (hedges[f"risk_{when}"].to_numpy(float) for when in ("unhedged", "before", "after"))
    book, symbol, policy = (hedges[name].to_numpy() for name in ("book", "underlying", "policy"))
    has_tickets = hedges["tickets"].to_numpy(float) > 0
    adds = has_tickets & (after > before + _SLIGHT * unhedged) & (after > (1 + _SLIGHT) * before)
    short = np.flatnonzero(adds | (has_tickets & (after > unhedged / 2) & (unhedged > 0)))
    for own in Groups.by(book[short]).rows():
        rows = short[own]
        worst = rows[np.lexsort([after[rows], adds[rows]])[-1]]
        if adds[worst]:
            verdict = f"raise its daily risk from {before[worst]:,.0f} to {after[worst]:,.0f}"
        else:
            verdict = f"leave {after[worst] / unhedged[worst]:.0%} of its unhedged daily risk"
        others = [name for name in dict.fromkeys(symbol[rows]) if name != symbol[worst]]
        verdict += f", and fall short on {format_list(others)} too" if others else ""
        advice = 'hedge_with = "optimal" may do better'
        if policy[worst] == "optimal":
            advice = (
                "the optimal hedge is limited by the instruments allowed, their size or cost, or the stress scenarios"
            )
        yield Notice(ExceptionKind.CAUTION, book[worst], symbol[worst], f"the book's tickets {verdict}; {advice}")
