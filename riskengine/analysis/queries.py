"""The queries that read a view, with the notes that a reader needs. No numerical library is loaded."""

import datetime as dt
import json
from collections import defaultdict
from dataclasses import replace

from riskengine.db.days import Publication
from riskengine.db.queries import RowFilter
from riskengine.db.store import Store
from riskengine.errors import RiskEngineError
from riskengine.ledger.sign_offs import corrections_since_signing, waiting_notes
from riskengine.ledger.tickets.due import tickets_are_due
from riskengine.risk.kupiec import SIGNIFICANCE_LEVEL, kupiec_p_value
from riskengine.schema.audit import EXCEPTIONS, RESTATEMENTS, RUNS
from riskengine.schema.books import KUPIEC_BY_BOOK, KUPIEC_OF_DESK, TOTALS, VAR_BACKTEST, VAR_BACKTEST_OF_DESK
from riskengine.schema.cash import CASH_LEDGER
from riskengine.schema.column import Column, ColumnType
from riskengine.schema.common import ExceptionKind
from riskengine.schema.table import Record, Table, TableSchema, group_records
from riskengine.schema.tickets import TICKETS
from riskengine.schema.trades import MARKS, POSITIONS
from riskengine.words import format_list
from riskengine.workspace.selection import NO_DAY_YET, Selection, outdated_notes, selected_days
from riskengine.workspace.workspace import Workspace


def row_filter(
    schema: TableSchema, selection: Selection, first: dt.date | None = None, last: dt.date | None = None
) -> RowFilter:
    """Return the filter for a view's rows in a period. A book or an underlying that the view lacks is refused."""
    for name in selection.filters:
        if name not in schema:
            raise RiskEngineError(f"--{name} does not apply to {schema.name}, which has no such column")
    return RowFilter(first, last, selection.known, selection.filters)


def read_days(store: Store, schema: TableSchema, selection: Selection) -> Table:
    """Return a view's rows on the selected days, by default the last one processed."""
    rows, days = row_filter(schema, selection), selected_days(store, selection)
    first, last = (days[0].date, days[-1].date) if days else (dt.date.max, dt.date.min)
    table = store.views.read(schema, replace(rows, first=first, last=last))
    return replace(table, notes=reader_notes(store, schema, selection, days, is_empty=not table.rows))


def reader_notes(
    store: Store, schema: TableSchema, selection: Selection, days: list[Publication], is_empty: bool
) -> list[str]:
    """Return what the reader of a view on these days should be told: what is out of date, and what is left out."""
    if not days:
        return ["no day had been processed by then" if selection.known else NO_DAY_YET]
    notes, last = [], days[-1]
    is_latest = not selection.known and last == store.days.latest()
    if schema in (POSITIONS, MARKS, TOTALS) and is_latest:
        notes += _later_trade_notes(store, last.date)
    notes += [*outdated_notes(*days), *waiting_notes(store, last, selection.known)]
    if schema == TICKETS:
        notes += _late_dealing_notes(store, days, selection.known)
        if is_latest and tickets_are_due(store):
            notes.append("trades or prices have changed since these tickets were issued: `riskengine run` updates them")
    if is_empty and selection.filters:
        notes.append(
            f"there are no rows for {' and '.join(f'{key} {value!r}' for key, value in selection.filters.items())}"
        )
    if schema == TICKETS:
        withheld = RowFilter(last.date, last.date, selection.known, {"kind": ExceptionKind.NO_TICKETS.value})
        records = store.views.read(EXCEPTIONS, withheld).records()
        notes += [f"{each['book']}: {each['message']}" for each in records if selection.book in (None, each["book"])]
    return notes


def _later_trade_notes(store: Store, day: dt.date) -> list[str]:
    if not (later := store.trade_ids_struck_after(day)):
        return []
    return [
        f"these trades are not marked yet, since their trade date is after {day}: {format_list(later)}. "
        "A trade with no trade_date is traded on its start_date"
    ]


def read_all_dates(store: Store, schema: TableSchema, selection: Selection) -> Table:
    """Return a view's rows on the selected dates, by default all. The dates need not have been processed."""
    table = store.views.read(schema, row_filter(schema, selection, *selection.span))
    first, last = selection.span
    days = [day for date, day in store.days.all(selection.known).items() if first <= date <= last]
    return table.with_notes(*_late_dealing_notes(store, days if selection.has_dates else [], selection.known))


def _late_dealing_notes(store: Store, days: list[Publication], known: dt.datetime | None) -> list[str]:
    """Return a note if a signed day has been corrected, since its tickets and fills are never frozen."""
    for day in days:
        if corrections_since_signing(store, day, known):
            return [f"{day.date} has been corrected since it was signed off; its tickets and fills are as they are now"]
    return []


def cash_ledger(workspace: Workspace, selection: Selection) -> Table:
    """Return the cash entries that were booked on the selected days, by default on all."""
    with workspace.reading() as store:
        is_complete = all(day.has_ledger for day in store.days.all().values())
    if not is_complete:
        from riskengine.eod.cash import complete_ledger

        complete_ledger(workspace)
    with workspace.reading() as store:
        days = store.days.all(selection.known)
        if not all(day.has_ledger for day in days.values()):
            raise RiskEngineError("the desk kept no ledger at that time, which was before its upgrade")
        is_bounded = selection.date or selection.first or not days
        return read_days(store, CASH_LEDGER, selection if is_bounded else replace(selection, first=dt.date.min))


def restatements(store: Store, selection: Selection) -> Table:
    """Return the restatements of the selected days, or by default all of them in the order of publication."""
    if selection.has_dates:
        return read_days(store, RESTATEMENTS, selection)
    return store.views.read(RESTATEMENTS, row_filter(RESTATEMENTS, selection))


def restated_pnl(rows: list[Record]) -> list[Record]:
    """Return the last row of ``RESTATEMENTS`` for each run and book, the largest change first.

    Its ``pnl_change`` is summed over all the days that the run restated, the first of which is ``since``.
    """
    by_run = group_records(sorted(rows, key=lambda row: (row["run_id"], row["date"])), "run_id", "book", "currency")
    changes = [
        days[-1] | {"since": days[0]["date"], "pnl_change": sum(day["pnl_change"] or 0.0 for day in days)}
        for days in by_run.values()
    ]
    return sorted(changes, key=lambda change: (-abs(change["pnl_change"]), change["book"]))


def runs(store: Store, selection: Selection) -> Table:
    """Return the runs that processed any of the selected days, or by default every run."""
    table, (first, last) = store.views.read(RUNS, row_filter(RUNS, selection)), selection.span
    if not selection.has_dates:
        return table
    kept = [
        run
        for run in table.records()
        if run["days"] and run["first_day"] <= str(last) and run["last_day"] >= str(first)
    ]
    return Table.from_records(RUNS, kept)


def positions(store: Store, selection: Selection) -> Table:
    """Return the terms of the trades that are open on the selected days. A signed day has those that were signed."""
    rows, days = RowFilter(equal=selection.filters), selected_days(store, selection)
    if not selection.known and not days:
        return with_own_terms(store.views.booked_positions(rows))
    if not selection.known and not any(corrections_since_signing(store, day) for day in days):
        return with_own_terms(read_days(store, POSITIONS, selection))
    # Terms are not published with a day, so those of the past are rebuilt from the event log.
    from riskengine.eod.replay import inputs_as_known, inputs_of_days

    if selection.known and not days:
        with inputs_as_known(store, selection.known) as inputs:
            return with_own_terms(inputs.views.booked_positions(rows))
    found, later = [], []
    for day, inputs in inputs_of_days(store, days, selection.known):
        found += inputs.views.positions_on([day.date], rows).rows
        later = _later_trade_notes(inputs, day.date) if selection.known and not selection.has_dates else []
    return with_own_terms(Table(POSITIONS, found, later + reader_notes(store, POSITIONS, selection, days, not found)))


def with_own_terms(table: Table) -> Table:
    """Replace the JSON in ``own_terms`` with a column for each such term that any of the trades has."""
    index = table.schema.names.index("own_terms")
    terms = [json.loads(row[index] or "{}") for row in table.rows]
    names = sorted({name for own in terms for name in own})
    added = [Column(name, ColumnType.MIXED, "A term that only some products have.", decimals=None) for name in names]
    columns = (*table.schema.columns[:index], *table.schema.columns[index + 1 :], *added)
    rows = [(*row[:index], *row[index + 1 :], *map(own.get, names)) for row, own in zip(table.rows, terms, strict=True)]
    return Table(table.schema.with_columns(columns), rows, table.notes)


def var_backtest(store: Store, selection: Selection, of_desk: bool) -> Table:
    """Return each value at risk beside the next day's P&L, with Kupiec's test. By default it covers all days."""
    view, schema = (VAR_BACKTEST_OF_DESK, KUPIEC_OF_DESK) if of_desk else (VAR_BACKTEST, KUPIEC_BY_BOOK)
    table = read_days(
        store, view, selection if selection.date or selection.first else replace(selection, first=dt.date.min)
    )
    counts: dict[tuple[str | None, str], tuple[int, int, float]] = defaultdict(lambda: (0, 0, 0.0))
    rows, verdicts = [], {}
    for row, record in zip(table.rows, table.records(), strict=True):
        book, currency = key = record["book"], record["currency"]
        days, breaches, expected = counts[key]
        days, breaches, expected = counts[key] = (
            days + 1,
            breaches + record["breach"],
            expected + (1 - record["confidence"]),
        )
        p_value = kupiec_p_value(breaches, days, expected / days)
        rows.append((*row, days, breaches, expected, p_value))
        verdicts[key] = (
            f"{book or 'the desk'}, {currency}: breached on {breaches} of {days} days, "
            f"against {expected:.1f} expected: "
            f"Kupiec's test {'fails' if p_value < SIGNIFICANCE_LEVEL else 'passes'} with p = {p_value:.3f}"
        )
    return Table(schema, rows, [*table.notes, *verdicts.values()])
