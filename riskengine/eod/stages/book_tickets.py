"""The day's tickets across the books: which are withheld, which can be crossed, and which fall short."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine.db.models import results
from riskengine.eod.stages.tables import Notice, joined
from riskengine.eod.stages.valuation import Valuation
from riskengine.frames import Groups
from riskengine.hedging.orders import crossing_notes
from riskengine.settings import Settings
from riskengine.words import format_list

# Whole contracts and the band leave a little risk in any case, so less than this share of the book's is no news.
_SLIGHT = 0.02


@dataclass(frozen=True, eq=False)
class BookTickets:
    """``results`` are the rows of ``hedges``."""

    tickets: pd.DataFrame | None
    results: pd.DataFrame
    notices: list[Notice]


def book_tickets(valuations: Sequence[Valuation], incomplete: set[str], settings: Settings) -> BookTickets:
    """The tickets of the books that are whole, and why the others get none."""
    why = {book: "it has unpriced or stale trades" for book in incomplete if settings.policy(book).hedge_with != "none"}
    parts = []
    for each in valuations:
        why = each.no_tickets | why
        if each.tickets is not None:
            parts.append(each.tickets.assign(priced_from=pd.Series(each.symbol, each.tickets.index, dtype=object)))
    hedges = joined(results.HedgeResult, [each.hedge_results for each in valuations])
    if why or incomplete:
        hedges = hedges[~hedges["book"].isin([*why, *incomplete])].reset_index(drop=True)
    notices = [Notice("no_tickets", book, "", f"no tickets for this book: {why[book]}") for book in sorted(why)]
    notices += _cautions(hedges)
    if not parts:
        return BookTickets(None, hedges, notices)
    tickets = pd.concat(parts, ignore_index=True)
    tickets = tickets[~tickets["book"].isin(why)] if why else tickets
    reasons = pd.Series(tickets["reason"].to_numpy() + crossing_notes(tickets), tickets.index, dtype=object)
    return BookTickets(tickets.assign(reason=reasons), hedges, notices)


def _cautions(hedges: pd.DataFrame) -> Iterator[Notice]:
    """One notice for each book whose tickets add risk, or leave more than half of it."""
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
            advice = "the optimal hedge is held back by its instruments, their size or cost, or the stress scenarios"
        yield Notice("caution", book[worst], symbol[worst], f"the book's tickets {verdict}; {advice}")
