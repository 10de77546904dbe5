"""Queries that cut across underlyings and currencies: packages, figures in one currency, and the CRIF file."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import replace

from riskengine.analysis.conversion import Converter, summed
from riskengine.commands.requests import Question
from riskengine.db import queries
from riskengine.errors import BadArgument, RiskEngineError
from riskengine.ledger.day_rates import published_rates
from riskengine.reports.rows import Rows
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.workspace import Workspace

Reader = Callable[[str, Selection], Rows]
"""The rows of a view."""


def answer(workspace: Workspace, request: Question, selection: Selection, read: Reader) -> Rows:
    """The rows of one of these queries."""
    if "in_currency" in request.options:
        return _in_currency(workspace, request, selection, read)
    if request.variant.view == "crif":
        return _crif(workspace, selection, read)
    return _packages(workspace, selection, by_leg="legs" in request.options)


def _in_currency(workspace: Workspace, request: Question, selection: Selection, read: Reader) -> Rows:
    """A query with its option ``in_currency``."""
    view, currency, to_date = (
        request.variant.view,
        request.options["in_currency"].upper(),
        request.options.get("to_date"),
    )
    if not re.fullmatch("[A-Z]{3}", currency):
        raise BadArgument("in_currency", f"{currency!r} is not a three-letter code such as USD")
    if view.startswith("var_backtest"):
        raise BadArgument("in_currency", "a backtest is in each book's own currency")
    with workspace.reading() as connection:
        days = chosen_days(queries.processed_days(connection, selection.known), selection)
    if to_date and days:
        first = days[0].replace(day=1) if to_date == "month" else dt.date.min
        selection = replace(selection, date=None, first=first, last=days[-1])
    rows = read(view, selection)
    if view.startswith("value_at_risk"):
        rows = _across_currencies(rows, read("value_at_risk_converted", selection), view.endswith("desk"))
    with workspace.reading() as connection:
        rows = Converter(connection, currency, selection.known).converted(rows)
    return summed(rows, days, to_date == "month") if to_date else rows


def _across_currencies(own: Rows, together: Rows, of_desk: bool) -> Rows:
    """A day on which the desk held one currency alone has no rows but its own."""
    joined = [row for row in together.only(own.columns).rows if (row[1] is None) == of_desk]
    days = set(together.column("date"))
    return replace(
        own, rows=sorted([*(row for row in own.rows if row[0] not in days), *joined], key=lambda row: row[0])
    )


def _packages(workspace: Workspace, selection: Selection, by_leg: bool) -> Rows:
    """Those that have a leg in the selected book and on the selected underlying."""
    from riskengine.analysis.packages import COLUMNS, LEG_COLUMNS, packages_on
    from riskengine.eod.replay import inputs_as_known
    from riskengine.eod.stored_day import one_day

    known, columns, rows = selection.known, LEG_COLUMNS if by_leg else COLUMNS, []
    notes: list[str] = []
    with workspace.reading() as published, inputs_as_known(workspace, published, known) as terms:
        for day in chosen_days(queries.processed_days(published, known), selection):
            _, day_id, notes = one_day(published, Selection(day, as_known_at=selection.as_known_at))
            for package, legs in packages_on(published, terms, day, day_id, known):
                if any(
                    selection.book in (None, leg["book"]) and selection.underlying in (None, leg["underlying"])
                    for leg in legs
                ):
                    rows += [tuple(map(record.get, columns)) for record in (legs if by_leg else [package])]
    return Rows(columns, rows, notes)


def _crif(workspace: Workspace, selection: Selection, read: Reader) -> Rows:
    """One day's file."""
    from riskengine.analysis.crif import crif_rows

    with workspace.reading() as connection:
        days = chosen_days(queries.processed_days(connection, selection.known), selection)
        if len(days) != 1:
            raise RiskEngineError("a CRIF file is for one processed day: give its --date")
        rates = published_rates(connection, days[0], selection.known)
    risk = read("risk", selection)
    terms, marks = (
        {row["trade_id"]: row for row in read(name, selection).records()} for name in ("positions", "marks")
    )
    # A trade whose last day is postponed may have left the positions.
    unknown = {"counterparty": None, "end_date": str(days[0]), "payment_date": str(days[0])}
    trades = [terms.get(row["trade_id"], unknown) | marks[row["trade_id"]] | row for row in risk.records()]
    rows, faults = crif_rows(trades, rates, workspace.config)
    return replace(rows, notes=[*risk.notes, *rows.notes, *faults], complete=not faults)
