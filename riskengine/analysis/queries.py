"""Answers to queries, as plain rows. It loads no numerical library, so that a query starts at once."""

import datetime as dt
import json
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from riskengine.analysis.var_backtest import with_kupiec
from riskengine.commands.requests import Question
from riskengine.db import queries, views
from riskengine.errors import RiskEngineError
from riskengine.ledger.names import desk_name
from riskengine.reports.rows import Rows
from riskengine.words import format_list
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.workspace import Workspace

DATE_COLUMNS, TIME_COLUMNS = queries.DATES, queries.TIMES
TEXT_COLUMNS = {
    "trade_id", "ticket_id", "book", "underlying", "product", "status", "reason", "method", "side", "currency",
    "counterparty", "instrument", "symbol", "package", "root", "settlement", "kind", "message", "cause", "scenario",
    "denominator", "last_level", "dividends", "closures", "dropped_why", "policy", "fill_id",
    "base", "quote", "from_currency", "role",
    "execution_id", "reference", "order_id", "ticket_ids", "their_id", "likely_cause", "detail", "file",
}  # fmt: skip

# These have no day of their own to default to.
_WHOLE_HISTORY = ("runs", "restatements")
# Nor have these, and they may be dated on a day that has not been processed yet.
_DEALINGS = ("ticket_fills", "executions")


def answer(workspace: Workspace, request: Question) -> Rows:
    """The rows that a query asks for."""
    view, selection = request.variant.view, named(workspace, request.selection)
    if view in ("packages", "package_legs", "crif") or "in_currency" in request.options:
        from riskengine.analysis import desk_wide

        return desk_wide.answer(workspace, request, selection, partial(query, workspace))
    if view == "stress" and request.options:
        from riskengine.analysis.pretrade.stress import stress_now

        return stress_now(workspace, selection, request.options)
    if view == "exposure":
        from riskengine.analysis.closing.exposure import exposure

        return exposure(workspace, selection)
    if view.startswith("var_backtest"):
        whole = not (selection.date or selection.first)
        return with_kupiec(query(workspace, view, replace(selection, first=dt.date.min) if whole else selection))
    if view == "net_positions":
        from riskengine.analysis.net_positions import net_positions

        return net_positions(workspace, query(workspace, "positions", selection), query(workspace, "marks", selection))
    return query(workspace, view, selection, request.options.get("to_date"))


def named(workspace: Workspace, selection: Selection) -> Selection:
    """With its underlying under the desk's own name for it."""
    if not selection.underlying:
        return selection
    with workspace.reading() as connection:
        return replace(selection, underlying=desk_name(connection, workspace.config, selection.underlying))


def query(workspace: Workspace, name: str, selection: Selection, to_date: str | None = None) -> Rows:
    """The rows of the view of that name. ``to_date`` sums P&L over the ``month`` or since ``inception``."""
    if name == "positions" and selection.known:
        from riskengine.eod.replay import terms_as_known

        with terms_as_known(workspace, selection) as connection:
            return _rows(connection, name, replace(selection, as_known_at=None), None)
    with workspace.reading() as connection:
        return _rows(connection, name, selection, to_date)


def _rows(connection: Connection, name: str, selection: Selection, to_date: str | None) -> Rows:
    view, known = views.VIEWS[name], selection.known
    filters = {"book": selection.book, "underlying": selection.underlying}
    equal = {column: value for column, value in filters.items() if value is not None}
    if useless := [key for key in equal if key not in queries.columns(connection, view)]:
        raise RiskEngineError(f"--{useless[0]} does not apply to {name}")
    if name == "runs" or (name in _WHOLE_HISTORY and not (selection.date or selection.first or selection.last)):
        names, rows = queries.select(connection, view, equal=equal, known=known)
        return Rows(names, [row for row in rows if name != "runs" or _covers(row, names, selection)])
    if name in _DEALINGS:
        first, last = selection.date or selection.first or dt.date.min, selection.date or selection.last or dt.date.max
        return Rows(*queries.select(connection, view, first, last, equal, known))
    days = queries.processed_days(connection, known)
    if not days and name == "positions":
        return with_own_terms(Rows(*queries.select(connection, views.BOOKED, equal=equal)))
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
        keys = (
            "trade_id, book, underlying, product, currency"
            if "trade_id" in view.order
            else "book, underlying, currency"
        )
        summed = views.PNL_BY_GREEK if name.startswith("pnl_by_greek") else views.PNL
        parts = [
            queries.select(
                connection,
                queries.summed_pnl(view, keys, day.replace(day=1) if to_date == "month" else dt.date.min, summed),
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
    return with_own_terms(found) if name == "positions" else found.without("place")


def with_own_terms(positions: Rows) -> Rows:
    """A column for each term that only some families have, where a trade states it."""
    terms: list[dict[str, object]] = [json.loads(text) if text else {} for text in positions.column("own_terms")]
    names, standard = sorted({name for own in terms for name in own}), positions.without("own_terms")
    rows = [(*row, *map(own.get, names)) for row, own in zip(standard.rows, terms, strict=True)]
    return Rows([*standard.columns, *names], rows, positions.notes)


def _not_yet_traded(connection: Connection, day: dt.date) -> list[str]:
    _, rows = queries.select(connection, views.FIRST_TRADED, day + dt.timedelta(days=1), dt.date.max)
    if not rows:
        return []
    names = format_list([trade_id for _, trade_id in rows])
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
