"""Replays the desk's own trades through stored history under several hedge policies, in a scratch desk."""

import datetime as dt
import tomllib
import typing
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from riskengine.commands.requests import Backtest
from riskengine.db.models import inputs, log
from riskengine.eod.publishing.ticket_book import issue
from riskengine.eod.replay import scratch_desk
from riskengine.eod.stages.valuation import Scope
from riskengine.errors import RiskEngineError
from riskengine.ledger import payloads as events
from riskengine.ledger.payloads import Event, Kind
from riskengine.ledger.recording import MARKET_EVENTS, record
from riskengine.ledger.ticket_changes import fill
from riskengine.ledger.trades.versions import TRADE_EVENTS
from riskengine.ops.run import trading_days
from riskengine.reports.rows import Rows
from riskengine.schema import measures
from riskengine.schema.table import column_names
from riskengine.settings import Policy
from riskengine.workspace.config import validated
from riskengine.workspace.progress import Progress, silently
from riskengine.workspace.workspace import Workspace

DEFAULT_POLICIES = ("swaps", "swaps,empirical", "strip", "synthetic")
_BY_WORD = ("hedge_with", "hedge_ratio", "hedge_start", "strip_weights", "delta_with")


def parse_policy(text: str) -> dict[str, Any]:
    """``strip,empirical,band=0.05`` as keys of a book. A bare word is the value of the key that allows it."""
    words = {word: key for key in _BY_WORD for word in typing.get_args(Policy.model_fields[key].annotation)}
    stated: dict[str, Any] = {}
    for part in filter(None, map(str.strip, text.split(","))):
        key, equals, value = map(str.strip, part.partition("="))
        if not equals and part not in words:
            raise RiskEngineError(f"--policy {text}: {part!r} is not key=value, nor one of {', '.join(words)}")
        try:
            stated |= {key: tomllib.loads(f"value = {value}")["value"]} if equals else {words[part]: part}
        except tomllib.TOMLDecodeError:
            stated[key] = value
    validated(Policy, stated, f"--policy {text}")
    return stated


def backtest(workspace: Workspace, request: Backtest, progress: Progress = silently) -> Rows:
    """A row for each book and policy. Every ticket is filled at its mid, and its spread is counted as cost."""
    book, each_trade = request.book, request.each_trade
    names = list(dict.fromkeys(["none", *(request.policies or DEFAULT_POLICIES)]))
    changes, config = [parse_policy(name) for name in names], workspace.config
    with workspace.reading() as source, scratch_desk(config, surfaces=source) as scratch:
        days = trading_days(source, config, request.first, request.last)
        own = (
            select(inputs.Trade.trade_id, inputs.Trade.book)
            .where(~inputs.Trade.hedge)
            .order_by(inputs.Trade.valid_from)
        )
        books: dict[str, str] = dict(source.execute(own.filter_by(book=book) if book else own).all())
        if len(days) < 3 or not books:
            raise RiskEngineError("a backtest needs trades that are not hedges, and three days or more with chains")
        # Each policy trades its own copy of every book, so that all share one fit of each day's surface.
        copies = {
            f"{number}:{trade if each_trade else name}": config.policy(name).model_dump() | change
            for trade, name in books.items()
            for number, change in enumerate(changes)
        }
        settings = config.recorded() | {"books": copies}
        if all(policy["hedge_with"] != "optimal" for policy in copies.values()):
            # No other policy looks at stress.
            settings["risk"] |= {"spot_gaps": [0], "vol_shifts": [0]}
        with scratch.workspace.writing() as connection:
            for batch in _history(source, books, len(names), each_trade, settings):
                record(connection, batch, workspace.now())
        daily, done = [], []
        for date in progress(days, "Backtesting"):
            day = scratch.process(date, Scope.PNL_AND_TICKETS)
            trades = day.tables["trade_days"]
            with scratch.workspace.writing() as connection:
                issue(connection, day, workspace.now(), only_fills=False)
            if day.tickets is not None and fill(scratch.workspace, None).rows:
                done.append(day.tickets)
                trades = pd.concat([trades, scratch.add_trades(day)], ignore_index=True)
            daily.append(_daily_pnl(trades).assign(date=date))
    return _compare(pd.concat(daily), pd.concat(done) if done else None, names, "trade_id" if each_trade else "book")


def _history(
    source: Connection, books: dict[str, str], policies: int, each_trade: bool, settings: dict[str, Any]
) -> Iterator[list[Event]]:
    yield [Event(Kind.CONFIGURATION_CHANGED, "backtest", str(dt.date.min), settings)]
    yield events.read(source, log.Event.kind.in_(MARKET_EVENTS))
    for trade, history in events.about(source, TRADE_EVENTS, books).items():
        copies = []
        for number in range(policies):
            names = {
                "trade_id": f"{number}:{trade}",
                "book": f"{number}:{trade if each_trade else books[trade]}",
            }
            for event in history:
                payload: dict[str, Any] = event.payload | (names if event.kind == Kind.TRADE_BOOKED else {})
                if event.kind == Kind.TRADE_AMENDED:
                    payload["terms"] = payload["terms"] | names
                copies.append(replace(event, subject=names["trade_id"], payload=payload))
        yield copies


def _daily_pnl(trades: pd.DataFrame) -> pd.DataFrame:
    """Each book's day. What a trade made when it was struck, amended or unwound is no risk that a hedge can take."""
    at_risk = (
        trades[[*column_names(measures.MARKET_CAUSES), "unexplained"]]
        .sum(axis=1)
        .where(trades["hedge"].eq(False), trades["total"])
    )
    running = trades["hedge"].eq(False) & (trades["opening"] == 0) & (trades["new_trades"] == 0)
    parts = trades[["book", "currency"]].assign(
        pnl=at_risk, running=running, broken=trades["status"].isin(("unpriced", "stale"))
    )
    return parts.groupby(["book", "currency"], as_index=False).sum()


def _compare(daily: pd.DataFrame, tickets: pd.DataFrame | None, names: list[str], label: str) -> Rows:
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
    columns = [
        "book",
        "policy",
        "currency",
        "days",
        "pnl_std",
        "share_of_unhedged",
        "worst_day",
        "pnl",
        *costs,
    ]
    return Rows.from_frame(table[columns].rename(columns={"book": label}), notes)
