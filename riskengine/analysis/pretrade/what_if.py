"""A processed day worked out again with more trades, by the daily run's own stages, and set beside itself."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from riskengine.commands.requests import WhatIf
from riskengine.eod.compute import fitted_markets, value_positions
from riskengine.eod.executors import executor
from riskengine.eod.inputs import JobReader
from riskengine.eod.stages.books import Books, do_books
from riskengine.eod.stages.currencies import in_reporting_currency, rates_on
from riskengine.eod.stages.limits import usage
from riskengine.eod.stored_day import one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.configuration import settings_on, trades_on
from riskengine.ledger.files.ingest import read_tables
from riskengine.ledger.files.instruments import under_held_names
from riskengine.ledger.payloads import payloads
from riskengine.ledger.trades.bookings import checked_terms
from riskengine.ledger.trades.versions import own_terms_text
from riskengine.market.fx import ExchangeRates
from riskengine.reports.rows import Rows
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import column_names
from riskengine.settings import Settings
from riskengine.words import format_list
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

DESK = "(desk)"
_MEASURES = ("pv", *column_names(GREEKS), "stress_loss", "var", "tickets", "ticket_cost")
_COLUMNS = ["date", "book", "currency", "measure", "before", "after", "change", "limit", "breach"]
_TICKETS = "book underlying instrument symbol side quantity start_date expiry strike price cost currency reason"


def what_if(workspace: Workspace, request: WhatIf) -> Rows:
    """Each measure of the books that the trades join and of the desk, or the tickets that those books would get."""
    with workspace.reading() as connection:
        day, _, notes = one_day(connection, Selection(request.date))
        settings, reader = settings_on(connection, day), JobReader()
        rates = rates_on(connection, day, settings)
        added = _added(connection, workspace, request, day, notes)
        held, joined = (reader.read(connection, day, settings, added=more) for more in (None, added))
    touched = {settings.pricing_underlying(symbol) for symbol in added["underlying"]}
    with executor(workspace.config.compute) as execute:
        markets = fitted_markets(joined, execute)
        after = value_positions(joined.positions, markets, execute)
        again = value_positions([each for each in held.positions if each.symbol in touched], markets, execute)
    valued = {each.symbol: each for each in (*after, *again)}
    old = do_books(held.positions, [valued[each.symbol] for each in held.positions], settings, rates)
    new = do_books(joined.positions, after, settings, rates)
    own = new.trade_days[new.trade_days["trade_id"].isin(added["trade_id"])]
    for trade in own[own["status"] == "unpriced"].to_dict("records"):
        raise RiskEngineError(f"{trade['trade_id']} has no price: {trade['reason']}")
    books = sorted(set(added["book"]))
    notes += [
        f"{each.kind}: {each.book or 'the desk'}: {each.message}"
        for each in new.notices
        if each not in old.notices or (each.book in books and each.kind in ("unpriced", "stale", "no_tickets"))
    ]
    if request.tickets:
        tickets = pd.DataFrame(new.tickets).reindex(columns=_TICKETS.split())
        return Rows.from_frame(tickets[tickets["book"].isin(books)], notes)
    table = pd.DataFrame(_side_by_side(old, new, books, settings, rates), columns=_COLUMNS[1:])
    return Rows.from_frame(table.assign(date=str(day))[_COLUMNS], notes)


def _added(
    connection: Connection, workspace: Workspace, request: WhatIf, day: dt.date, notes: list[str]
) -> pd.DataFrame:
    """The file's trades as rows of the table of trades. One that is to be struck later is struck on the day."""
    tables = read_tables(request.file, workspace.config, {"book": request.book})
    if any(table.kind != "trades" or (table.frame["action"] != "book").any() for table in tables):
        raise RiskEngineError(f"{request.file.name} should hold new trades alone; `quote --unwind` prices closing one")
    if skipped := [f"{trade} cannot be booked: {why}" for table in tables for trade, why in table.skipped]:
        raise RiskEngineError("\n".join(skipped))
    tables = [under_held_names(table, connection) for table in tables]
    frame = pd.concat(
        [checked_terms(table.frame, table.name, workspace.config, notes) for table in tables], ignore_index=True
    )
    notes += [note for table in tables for note in table.notes]
    held = trades_on(connection, day)
    if taken := frame["trade_id"][frame["trade_id"].isin(held["trade_id"]) | frame["trade_id"].duplicated()].tolist():
        raise RiskEngineError(f"these ids are taken already: {format_list(taken)}")
    own_terms = [own_terms_text(terms) or "" for terms in payloads(frame)]
    traded = frame["trade_date"].mask(frame["trade_date"] > pd.Timestamp(day), pd.Timestamp(day))
    frame = frame.assign(trade_date=traded, outstanding=1.0, unwind_cash=0.0, revision=0.0, own_terms=own_terms)
    return frame[[name for name in held if name in frame]].assign(final_date=frame["payment_date"])


def _side_by_side(
    old: Books, new: Books, books: list[str], settings: Settings, rates: ExchangeRates
) -> Iterator[tuple[Any, ...]]:
    before, after = (_measures(each, rates if settings.desk.currency else None) for each in (old, new))
    for (book, currency), now in after.items():
        if book not in (*books, DESK):
            continue
        limits = settings.desk.limits if book == DESK else settings.policy(book).limits
        was = before.get((book, currency), dict.fromkeys(_MEASURES, 0.0))
        for name in _MEASURES:
            limit = getattr(limits, name, None)
            breach = None if limit is None or pd.isna(now[name]) else bool(abs(now[name]) > limit)
            yield book, currency, name, was[name], now[name], now[name] - was[name], limit, breach


def _measures(books: Books, rates: ExchangeRates | None) -> dict[tuple[str, str], dict[str, float]]:
    """By book and currency, and then for the whole desk: in the currency of ``rates``, if they are given."""
    if books.desk is None:
        return {}
    tickets, found = pd.DataFrame(books.tickets).reindex(columns=["book", "currency", "cost"]), {}
    for keys, (days, stress, tails), asked in (
        (["book", "currency"], (books.book_days, books.stress_results, books.tail_risks), tickets),
        (["currency"], books.desk, in_reporting_currency(tickets, ["cost"], rates) if rates else tickets),
    ):
        table = pd.DataFrame(usage(days, stress, tails, keys)).set_index(keys)
        table["pv"] = days.groupby(keys)["pv"].sum(min_count=1)
        costs = asked.groupby(keys)["cost"].agg(tickets="size", ticket_cost="sum").reindex(table.index, fill_value=0)
        for row in table.join(costs).reset_index().to_dict("records"):
            found[row.get("book", DESK), row["currency"]] = {name: float(row[name]) for name in _MEASURES}
    return found
