"""Answers to queries, as plain rows. It loads no numerical library, so that a query starts at once."""

import datetime as dt
from dataclasses import replace

from sqlalchemy import Connection

from riskengine.db import queries, views
from riskengine.engine.selection import Selection, chosen_days
from riskengine.engine.workspace import Workspace
from riskengine.errors import RiskEngineError
from riskengine.reports.rows import Rows

DATE_COLUMNS, TIME_COLUMNS = queries.DATES, queries.TIMES
TEXT_COLUMNS = {
    "trade_id", "ticket_id", "book", "underlying", "product", "status", "reason", "method", "side", "currency",
    "counterparty", "instrument", "symbol", "package", "root", "settlement", "kind", "message", "cause", "scenario",
    "denominator", "last_level", "dividends", "closures", "dropped_why",
}  # fmt: skip

# These have no day of their own to default to.
_WHOLE_HISTORY = ("runs", "restatements")


def query(workspace: Workspace, name: str, selection: Selection, to_date: str | None = None) -> Rows:
    """The rows of the view of that name. ``to_date`` sums P&L over the ``month`` or since ``inception``."""
    if name == "positions" and selection.known:
        from riskengine.engine.daily.replay import terms_as_known

        with terms_as_known(workspace, selection) as connection:
            return answer(connection, name, replace(selection, as_known_at=None), workspace.config.aliases)
    with workspace.reading() as connection:
        return answer(connection, name, selection, workspace.config.aliases, to_date)


def answer(
    connection: Connection,
    name: str,
    selection: Selection,
    aliases: dict[str, str] | None = None,
    to_date: str | None = None,
) -> Rows:
    """``query`` within a transaction, so that several answers agree with each other."""
    if name not in views.VIEWS or to_date not in (None, "month", "inception"):
        raise RiskEngineError(f"there is no query {name}" + (f" to date {to_date!r}" if to_date else ""))
    view, known = views.VIEWS[name], selection.known
    equal = {"book": selection.book} if selection.book is not None else {}
    if selection.underlying is not None:
        equal["underlying"] = (aliases or {}).get(selection.underlying, selection.underlying).upper()
    if useless := [key for key in equal if key not in queries.columns(connection, view)]:
        raise RiskEngineError(f"--{useless[0]} does not apply to {name}")
    if name == "runs" or (name in _WHOLE_HISTORY and not (selection.date or selection.first or selection.last)):
        names, rows = queries.select(connection, view, equal=equal, known=known)
        return Rows(names, [row for row in rows if name != "runs" or _covers(row, names, selection)])
    days = queries.processed_days(connection, known)
    if not days and name == "positions":
        return Rows(*queries.select(connection, views.BOOKED, equal=equal))
    chosen = chosen_days(days, selection)
    nothing = (
        "no day had been processed by then" if known else "no day has been processed yet: `riskengine run` does that"
    )
    notes = [] if days else [nothing]
    if name in ("positions", "marks", "totals") and chosen and chosen[-1] == max(days) and not known:
        notes += _not_yet_traded(connection, chosen[-1])
    if outdated := [day for day in chosen if days[day]]:
        notes.append(f"the desk has had news since {outdated[0]} was processed: `riskengine run` brings it up to date")
    if to_date and chosen:
        keys = "trade_id, book, underlying, product, currency" if name == "pnl" else "book, underlying, currency"
        parts = [
            queries.select(
                connection,
                queries.summed_pnl(view, keys, day.replace(day=1) if to_date == "month" else dt.date.min),
                day,
                day,
                equal,
                known,
            )
            for day in chosen
        ]
        return Rows(parts[0][0], [row for _, rows in parts for row in rows], notes)
    span = (chosen[0], chosen[-1]) if chosen else (dt.date.max, dt.date.min)
    found = Rows(*queries.select(connection, view, *span, equal, known), notes)
    if equal and not found.rows and chosen:
        notes.append(f"there are no rows for {' and '.join(f'{key} {value!r}' for key, value in equal.items())}")
    if name == "tickets" and chosen:
        _, withheld = queries.select(
            connection, views.VIEWS["exceptions"], span[1], span[1], {"kind": "no_tickets"}, known
        )
        notes += [f"{book}: {message}" for *_, book, _, message in withheld if selection.book in (None, book)]
    return found.without("place")


def _not_yet_traded(connection: Connection, day: dt.date) -> list[str]:
    _, rows = queries.select(connection, views.FIRST_TRADED, day + dt.timedelta(days=1), dt.date.max)
    if not rows:
        return []
    names = ", ".join(trade_id for _, trade_id in rows[:5]) + (f" and {len(rows) - 5:,} more" if len(rows) > 5 else "")
    return [f"not marked, since traded after {day}: {names}. A trade with no trade_date is traded on its start_date"]


def _covers(row: tuple[str | None, ...], names: list[str], selection: Selection) -> bool:
    first, last = selection.date or selection.first, selection.date or selection.last
    began, ended = row[names.index("first_day")], row[names.index("last_day")]
    if not (first or last):
        return True
    return (
        began is not None
        and ended is not None
        and began <= str(last or dt.date.max)
        and ended >= str(first or dt.date.min)
    )
