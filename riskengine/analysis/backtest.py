"""Replays the desk's own trades through its stored history under several hedge policies, in a temporary desk."""

import datetime as dt
import tomllib
import typing
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskengine.db.store import Store, temporary_store
from riskengine.eod.due_days import trading_days
from riskengine.eod.executors import executor
from riskengine.eod.publishing.ticket_book import issue_tickets
from riskengine.eod.replay import SCRATCH_TIME, ScratchDesk
from riskengine.eod.stages.valuation import Measure
from riskengine.errors import RiskEngineError
from riskengine.ledger.dealing import record_fills
from riskengine.ledger.recording import MARKET_EVENTS, record
from riskengine.ledger.tickets.fills import FillRequest
from riskengine.schema.analysis import BACKTEST, BACKTEST_BY_TRADE
from riskengine.schema.common import INCOMPLETE
from riskengine.schema.events import TRADE_EVENTS, Event, EventKind
from riskengine.schema.measures import MARKET_CAUSES
from riskengine.schema.table import Table, column_names
from riskengine.schema.trades import TRADE_DAYS
from riskengine.settings import Policy
from riskengine.workspace.config import Config, validate_model
from riskengine.workspace.progress import Progress, no_progress
from riskengine.workspace.selection import Selection

DEFAULT_POLICIES = ("swaps", "swaps,empirical", "strip", "synthetic")
_BY_WORD = ("hedge_with", "hedge_ratio", "hedge_start", "strip_weights", "delta_with")


def parse_policy(text: str) -> dict[str, Any]:
    """Parse text such as ``strip,empirical,band=0.05`` into a book's keys. A bare word sets the key that allows it."""
    words = {word: key for key in _BY_WORD for word in typing.get_args(Policy.model_fields[key].annotation)}
    given: dict[str, Any] = {}
    for part in filter(None, map(str.strip, text.split(","))):
        key, equals, value = map(str.strip, part.partition("="))
        if not equals and part not in words:
            raise RiskEngineError(f"--policy {text}: {part!r} is not key=value, nor one of {', '.join(words)}")
        try:
            given |= {key: tomllib.loads(f"value = {value}")["value"]} if equals else {words[part]: part}
        except tomllib.TOMLDecodeError:
            given[key] = value
    validate_model(Policy, given, f"--policy {text}")
    return given


def backtest(
    source: Store,
    config: Config,
    policies: Sequence[str],
    selection: Selection,
    each_trade: bool,
    progress: Progress = no_progress,
) -> Table:
    """Return a row for each book and policy. Every ticket is filled at mid, and its spread is counted as cost.

    Each of the ``policies`` is written as ``parse_policy`` reads it. With ``each_trade``, each trade is hedged alone.
    """
    names = list(dict.fromkeys(["none", *(policies or DEFAULT_POLICIES)]))
    changes = [parse_policy(name) for name in names]
    days, books = trading_days(source, config, selection.first, selection.last), source.trades.own_books(selection.book)
    if len(days) < 3 or not books:
        raise RiskEngineError(
            "a backtest needs at least one trade that is not a hedge, and chains for three days or more"
        )
    # Each policy trades its own copy of every book, so that all share one fit of each day's surface.
    copies = {
        f"{number}:{trade if each_trade else name}": config.policy(name).model_dump() | change
        for trade, name in books.items()
        for number, change in enumerate(changes)
    }
    settings = config.recorded_settings() | {"books": copies}
    if all(policy["hedge_with"] != "optimal" for policy in copies.values()):
        # No other policy looks at stress.
        settings["risk"] |= {"spot_gaps": [0], "vol_shifts": [0]}
    daily, done = [], []
    with temporary_store() as store, executor(config.compute) as execute:
        for events in _copied_events(source, books, len(names), each_trade, settings):
            record(store, events, SCRATCH_TIME)
        scratch = ScratchDesk(store, execute, surfaces_from=source)
        for date in progress(days, "Backtesting"):
            day = scratch.process(date, frozenset({Measure.MARKS, Measure.TICKETS}))
            trades = day.tables[TRADE_DAYS]
            issue_tickets(store, day, SCRATCH_TIME, only_fills=False)
            # Each ticket is filled by itself, since the books of two policies must not cross.
            requests = list(map(FillRequest, store.tickets.fillable(date, date)["ticket_id"]))
            if day.tickets is not None and record_fills(store, config, requests, SCRATCH_TIME).rows:
                done.append(day.tickets)
                trades = pd.concat([trades, scratch.add_new_trades(day)], ignore_index=True)
            daily.append(_daily_pnl(trades).assign(date=date))
    return _compare(pd.concat(daily), pd.concat(done) if done else None, names, each_trade)


def _copied_events(
    source: Store, books: dict[str, str], policies: int, each_trade: bool, settings: dict[str, Any]
) -> Iterator[list[Event]]:
    """Yield the backtest's events in batches: its settings, the market data, and each policy's copy of the trades."""
    yield [Event(EventKind.CONFIGURATION_CHANGED, "backtest", str(dt.date.min), settings)]
    yield source.events.of_kinds(MARKET_EVENTS)
    for trade, history in source.events.by_subject(TRADE_EVENTS, books).items():
        copies = []
        for number in range(policies):
            names = {
                "trade_id": f"{number}:{trade}",
                "book": f"{number}:{trade if each_trade else books[trade]}",
            }
            for event in history:
                payload: dict[str, Any] = event.payload | (names if event.kind == EventKind.TRADE_BOOKED else {})
                if event.kind == EventKind.TRADE_AMENDED:
                    payload["terms"] = payload["terms"] | names
                copies.append(replace(event, subject=names["trade_id"], payload=payload))
        yield copies


def _daily_pnl(trades: pd.DataFrame) -> pd.DataFrame:
    """Return each book's P&L for a day, without what trades made by being struck, amended or unwound."""
    at_risk = (
        trades[[*column_names(MARKET_CAUSES), "unexplained"]]
        .sum(axis=1)
        .where(trades["hedge"].eq(False), trades["total"])
    )
    running = trades["hedge"].eq(False) & (trades["opening"] == 0) & (trades["new_trades"] == 0)
    parts = trades[["book", "currency"]].assign(pnl=at_risk, running=running, broken=trades["status"].isin(INCOMPLETE))
    return parts.groupby(["book", "currency"], as_index=False).sum()


def _compare(daily: pd.DataFrame, tickets: pd.DataFrame | None, names: list[str], each_trade: bool) -> Table:
    keys, notes = ["book", "currency"], []
    if broken := daily["date"][daily["broken"] > 0].nunique():
        notes.append(f"a book's days with unpriced or stale trades are left out; {broken} days had some")
    counted = daily[(daily["running"] > 0) & (daily["broken"] == 0)].groupby(keys)["pnl"]
    table = pd.DataFrame(counted.agg(days="count", pnl_std="std", worst_day="min", pnl="sum"))
    costs = ["tickets", "turnover", "cost"]
    if tickets is not None:
        traded = tickets.assign(tickets=1, turnover=(tickets["vega_after"] - tickets["vega_before"]).abs())
        table = table.join(traded.groupby(keys)[costs].sum())
    table = (
        table.reindex(columns=["days", "pnl_std", "worst_day", "pnl", *costs])
        .fillna(dict.fromkeys(costs, 0))
        .reset_index()
    )
    number = table["book"].str.split(":", n=1).str[0].astype(int)
    table = table.assign(book=table["book"].str.split(":", n=1).str[1], policy=np.take(names, number), number=number)
    table = table.sort_values([*keys, "number"]).astype({"tickets": int})
    unhedged = table.groupby(keys)["pnl_std"].transform("first")
    table["share_of_unhedged"] = table["pnl_std"] / unhedged.where(unhedged > 0)
    return Table.from_frame(BACKTEST_BY_TRADE if each_trade else BACKTEST, table.assign(trade_id=table["book"]), notes)
