"""The day's tickets across the books: which are withheld, which can be crossed, and which fall short."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from riskengine.db.models import results
from riskengine.engine.daily.tables import Notice, joined
from riskengine.engine.daily.valuation import Valuation
from riskengine.hedging.orders import crossing_notes
from riskengine.settings import Settings
from riskengine.words import abridged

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
            parts.append(each.tickets.assign(priced_from=each.symbol))
    hedges = joined(results.HedgeResult, [each.hedge_results for each in valuations])
    hedges = hedges[~hedges["book"].isin([*why, *incomplete])].reset_index(drop=True)
    notices = [Notice("no_tickets", book, "", f"no tickets for this book: {why[book]}") for book in sorted(why)]
    notices += _cautions(hedges)
    if not parts:
        return BookTickets(None, hedges, notices)
    tickets = pd.concat(parts, ignore_index=True)
    tickets = tickets[~tickets["book"].isin(why)]
    return BookTickets(tickets.assign(reason=tickets["reason"] + crossing_notes(tickets)), hedges, notices)


def _cautions(hedges: pd.DataFrame) -> Iterator[Notice]:
    """One notice for each book whose tickets add risk, or leave more than half of it."""
    unhedged, before, after = (hedges[f"risk_{when}"] for when in ("unhedged", "before", "after"))
    adds = (hedges["tickets"] > 0) & (after > before + _SLIGHT * unhedged) & (after > (1 + _SLIGHT) * before)
    leaves = (hedges["tickets"] > 0) & (after > unhedged / 2) & (unhedged > 0)
    for book, rows in hedges.assign(adds=adds)[adds | leaves].groupby("book"):
        worst = rows.sort_values(["adds", "risk_after"]).iloc[-1]
        if worst["adds"]:
            verdict = f"raise its daily risk from {worst['risk_before']:,.0f} to {worst['risk_after']:,.0f}"
        else:
            verdict = f"leave {worst['risk_after'] / worst['risk_unhedged']:.0%} of its unhedged daily risk"
        others = [name for name in rows["underlying"].unique() if name != worst["underlying"]]
        verdict += f", and fall short on {abridged(others)} too" if others else ""
        advice = 'hedge_with = "optimal" may do better'
        if worst["policy"] == "optimal":
            advice = "the optimal hedge is held back by its instruments, their size or cost, or the stress scenarios"
        yield Notice("caution", str(book), worst["underlying"], f"the book's tickets {verdict}; {advice}")
