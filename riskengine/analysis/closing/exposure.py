"""What each counterparty owes the desk: now, in the scenario that raises it most, and in cash that is due."""

import datetime as dt

import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db import queries
from riskengine.db.bulk import read_frame
from riskengine.db.models import results
from riskengine.eod.replay import inputs_as_known
from riskengine.eod.stored_day import market_for, one_day
from riskengine.ledger.configuration import settings_on, trades_on
from riskengine.products.trades import Trades
from riskengine.reports.rows import Rows
from riskengine.risk import stress
from riskengine.valuation.marks import mark
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.workspace import Workspace

_KEYS = ["counterparty", "currency"]
_COLUMNS = ["date", *_KEYS, "trades", "complete", "pv", "vega", "stress_pv", "scenario", "due"]


def exposure(workspace: Workspace, selection: Selection) -> Rows:
    """A row for each counterparty and currency, netted and without collateral. Trades that name none share a row."""
    rows = []
    notes: list[str] = []
    with workspace.reading() as published, inputs_as_known(workspace, published, selection.known) as connection:
        for date in chosen_days(queries.processed_days(published, selection.known), selection):
            _, day_id, notes = one_day(published, Selection(date, as_known_at=selection.as_known_at))
            table = _day(published, connection, date, day_id, selection)
            rows += Rows.from_frame(table.assign(date=str(date)).reindex(columns=_COLUMNS)).rows
    return Rows(_COLUMNS, rows, notes)


def _day(published: Connection, connection: Connection, day: dt.date, day_id: int, only: Selection) -> pd.DataFrame:
    wanted = {name: value for name in ("book", "underlying") if (value := getattr(only, name))}
    stood, cash = results.TradeDay, results.CashDue
    figures = select(stood.trade_id, stood.currency, stood.status, stood.pv, stood.vega)
    marks = read_frame(published, figures.filter_by(day_id=day_id, open=True, **wanted))
    held = trades_on(connection, day)
    held = held[held["trade_id"].isin(marks["trade_id"])]
    marks["counterparty"] = marks["trade_id"].map(held.set_index("trade_id")["counterparty"]).fillna("")
    groups = marks.assign(complete=~marks["status"].isin(("unpriced", "stale"))).groupby(_KEYS)
    table = groups[["pv", "vega"]].sum(min_count=1).assign(trades=groups.size(), complete=groups["complete"].all())
    if len(held):
        table = table.join(_worst(published, connection, day, day_id, held))
        table["stress_pv"] = table["pv"] + table["pnl"].clip(lower=0)
    payments = select(cash.counterparty, cash.currency, cash.amount).filter_by(day_id=day_id, **wanted)
    due = read_frame(published, payments).groupby(_KEYS)["amount"].sum().rename("due")
    # One whose last trade is paid today has cash due and nothing else.
    only_cash = due.index.difference(table.index)
    table = table.reindex(table.index.union(due.index)).assign(due=due).fillna({"due": 0.0, "trades": 0})
    table.loc[only_cash, ["pv", "vega", "stress_pv"]] = 0.0
    return table.assign(trades=table["trades"].astype(int), complete=table["complete"].ne(False)).reset_index()


def _worst(
    published: Connection, connection: Connection, day: dt.date, day_id: int, held: pd.DataFrame
) -> pd.DataFrame:
    """The scenario in which each counterparty owes most, and the change in value in it."""
    settings, parts = settings_on(connection, day), []
    for _, frame in held.groupby("underlying"):
        trades = Trades.from_frame(frame)
        marks = mark(trades, market_for(published, connection, day, day_id, trades, settings), settings)
        scenarios = stress.scenarios(settings.risk, settings.scenarios)
        parts.append(stress.table(marks, ~marks.closed, scenarios, by="counterparty")[1])
    table = pd.concat(parts)
    sums = table.groupby([*_KEYS, "scenario", "spot_gap", "vol_shift"])["pnl"].sum(min_count=1).reset_index()
    worst = sums.dropna().sort_values("pnl").drop_duplicates(_KEYS, keep="last").set_index(_KEYS)
    moves = zip(worst["scenario"], worst["spot_gap"], worst["vol_shift"], strict=True)
    return worst[["pnl"]].assign(scenario=[f"{name}: spot {gap:g}%, vol {shift:+g}" for name, gap, shift in moves])
