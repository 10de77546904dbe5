"""A processed day computed again with more trades, and set beside the same day without them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from riskengine.db.store import Store
from riskengine.eod.compute import DayInputs, DayResult, compute_day
from riskengine.eod.executors import executor
from riskengine.eod.inputs import InputReader
from riskengine.eod.stages.limits import book_usage, desk_usage, in_reporting_currency
from riskengine.eod.stored_day import open_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.files.ingest import read_tables
from riskengine.ledger.instruments import with_desk_spellings
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.life import own_terms_text
from riskengine.ledger.trades.terms import checked_terms
from riskengine.schema.analysis import WHAT_IF, WHAT_IF_TICKETS
from riskengine.schema.audit import NOTICES
from riskengine.schema.books import BOOK_DAYS
from riskengine.schema.common import ExceptionKind, TradeStatus
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import Record, Table, column_names
from riskengine.schema.tickets import ISSUED_TICKETS
from riskengine.schema.trades import TRADE_DAYS
from riskengine.words import format_list
from riskengine.workspace.config import Config
from riskengine.workspace.selection import Selection, selected_day

DESK = "(desk)"
_MEASURES = ("pv", *column_names(GREEKS), "stress_loss", "var", "tickets", "ticket_cost")
_BLOCKING = (ExceptionKind.UNPRICED, ExceptionKind.STALE, ExceptionKind.NO_TICKETS)


def what_if(store: Store, config: Config, file: Path, date: dt.date | None, book: str | None, tickets: bool) -> Table:
    """Compare the desk, and the books that a file's trades join, with and without those trades.

    ``book`` is for the trades that name none. With ``tickets``, it returns the tickets that those books would get.
    """
    day = selected_day(store, Selection(date))
    notes = open_day(store, day.date).notes
    added = _read_new_trades(store, config, file, book, day.date, notes)
    with executor(config.compute) as execute:
        reader = InputReader(execute)
        without, inputs = reader.read(store, day.date), reader.read(store, day.date, added)
        after = compute_day(inputs, execute=execute)
        changed = {inputs.settings.pricing_underlying(symbol) for symbol in added["underlying"]}
        unchanged = {symbol: each for symbol, each in after.valuations.items() if symbol not in changed}
        before = compute_day(replace(without, fitted=after.markets, valued=unchanged), execute=execute)
    rows = after.tables[TRADE_DAYS]
    for trade in rows[rows["trade_id"].isin(added["trade_id"]) & (rows["status"] == TradeStatus.UNPRICED)].to_dict(
        "records"
    ):
        raise RiskEngineError(f"{trade['trade_id']} has no price: {trade['reason']}")
    books = sorted(set(added["book"]))
    notes += _new_exceptions(before, after, books)
    if tickets:
        wanted = pd.DataFrame(after.tickets).reindex(columns=WHAT_IF_TICKETS.names)
        return Table.from_frame(WHAT_IF_TICKETS, wanted[wanted["book"].isin(books)], notes)
    compared = pd.DataFrame(_side_by_side(before, after, inputs, books), columns=WHAT_IF.names)
    return Table.from_frame(WHAT_IF, compared, notes)


def _read_new_trades(
    store: Store, config: Config, file: Path, book: str | None, day: dt.date, notes: list[str]
) -> pd.DataFrame:
    """Return a file's trades as stored terms. One whose trade date is after the day is struck on the day."""
    tables = read_tables(file, config, {"book": book})
    if any(table.kind != "trades" or (table.frame["action"] != "book").any() for table in tables):
        raise RiskEngineError(f"{file.name} should hold only new trades; `quote --unwind` prices the closing of one")
    if skipped := [f"{trade} cannot be booked: {why}" for table in tables for trade, why in table.skipped]:
        raise RiskEngineError("\n".join(skipped))
    tables = [with_desk_spellings(table, store) for table in tables]
    frame = pd.concat([checked_terms(table.frame, table.name, config, notes) for table in tables], ignore_index=True)
    notes += [note for table in tables for note in table.notes]
    booked = store.trades.on(day)
    if taken := frame["trade_id"][frame["trade_id"].isin(booked["trade_id"]) | frame["trade_id"].duplicated()].tolist():
        raise RiskEngineError(f"these trade ids are taken already, so give the new trades others: {format_list(taken)}")
    own_terms = [own_terms_text(terms) or "" for terms in json_records(frame)]
    traded = frame["trade_date"].mask(frame["trade_date"] > pd.Timestamp(day), pd.Timestamp(day))
    frame = frame.assign(trade_date=traded, outstanding=1.0, unwind_cash=0.0, revision=0.0, own_terms=own_terms)
    return frame[[name for name in booked if name in frame]].assign(final_date=frame["payment_date"])


def _new_exceptions(before: DayResult, after: DayResult, books: list[str]) -> list[str]:
    """Return the exceptions that the new trades cause, and those that keep their books' figures incomplete."""
    old, new = (
        list(day.tables[NOTICES][["kind", "book", "underlying", "message"]].itertuples(index=False))
        for day in (before, after)
    )
    shown = [each for each in new if each not in old or (each.book in books and each.kind in _BLOCKING)]
    return [f"{kind}: {book or 'the desk'}: {message}" for kind, book, _, message in shown]


def _side_by_side(before: DayResult, after: DayResult, inputs: DayInputs, books: list[str]) -> Iterator[Record]:
    old, new = _figures(before, inputs), _figures(after, inputs)
    for (book, currency), now in new.items():
        if book not in (*books, DESK):
            continue
        limits = inputs.settings.desk.limits if book == DESK else inputs.settings.policy(book).limits
        was = old.get((book, currency), dict.fromkeys(_MEASURES, 0.0))
        for name in _MEASURES:
            limit = getattr(limits, name, None)
            breach = None if limit is None or pd.isna(now[name]) else bool(abs(now[name]) > limit)
            figures = {"before": was[name], "after": now[name], "change": now[name] - was[name], "limit": limit}
            yield {
                "date": str(after.date),
                "book": book,
                "currency": currency,
                "measure": name,
                "breach": breach,
            } | figures


def _figures(day: DayResult, inputs: DayInputs) -> dict[tuple[str, str], dict[str, float]]:
    """Return the compared figures for each book and currency, and then for the whole desk."""
    if day.tables[BOOK_DAYS].empty:
        return {}
    tickets = pd.DataFrame(day.tickets).reindex(columns=["book", "currency", "cost"]).assign(tickets=1.0)
    of_desk = tickets
    if inputs.settings.desk.currency:
        of_desk = in_reporting_currency(tickets, ISSUED_TICKETS, ["currency"], ["cost", "tickets"], inputs.rates)
    costs = pd.concat([tickets, of_desk.assign(book=DESK)]).groupby(["book", "currency"])[["tickets", "cost"]].sum()
    found = {}
    for used in [*book_usage(day.tables), *desk_usage(day.tables, inputs.rates, inputs.settings)]:
        key = used.get("book", DESK), used["currency"]
        count, cost = costs.reindex([key], fill_value=0.0).iloc[0]
        found[key] = {name: float((used | {"tickets": count, "ticket_cost": cost})[name]) for name in _MEASURES}
    return found
