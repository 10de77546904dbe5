"""What each counterparty owes the desk: now, in the scenario that raises it most, and in cash that is due."""

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.eod.stored_day import StoredDay, open_days
from riskengine.products.trades import Trades
from riskengine.risk import stress
from riskengine.schema.analysis import EXPOSURE
from riskengine.schema.cash import CASH_DUE
from riskengine.schema.common import INCOMPLETE
from riskengine.schema.table import Table
from riskengine.schema.trades import TRADE_DAYS
from riskengine.valuation import registry
from riskengine.valuation.marks import mark
from riskengine.workspace.selection import Selection

CLEARED = "cleared"
"""The counterparty of listed positions that name none, which keeps them apart from swaps that name none."""

_KEYS = ["counterparty", "cleared", "currency"]


def exposure(store: Store, selection: Selection) -> Table:
    """Return a row for each counterparty and currency, netted and without collateral, with cleared positions apart."""
    rows, notes = [], list[str]()
    for day in open_days(store, selection):
        frame = _exposure_on(day, selection.filters).assign(date=str(day.date))
        rows += Table.from_frame(EXPOSURE, frame.reindex(columns=EXPOSURE.names)).rows
        notes = notes or day.notes
    return Table(EXPOSURE, rows, notes)


def _exposure_on(day: StoredDay, filters: dict[str, str]) -> pd.DataFrame:
    names = ["trade_id", "product", "currency", "status", "pv", "vega", "margin"]
    marks = day.store.results.read(TRADE_DAYS, day.publication, names, open=True, **filters)
    terms = day.inputs.trades.on(day.date)
    terms = _with_clearing(terms[terms["trade_id"].isin(marks["trade_id"])])
    marks["counterparty"] = marks["trade_id"].map(terms.set_index("trade_id")["counterparty"]).fillna("")
    groups = _with_clearing(marks).assign(complete=~marks["status"].isin(INCOMPLETE)).groupby(_KEYS)
    table = groups[["pv", "vega", "margin"]].sum(min_count=1)
    table = table.assign(trades=groups.size(), complete=groups["complete"].all(), stress_pv=np.nan)
    if len(terms):
        table = table.join(_worst_scenarios(day, terms))
        table["stress_pv"] = table["pv"] + table["pnl"].clip(lower=0)
    payments = _with_clearing(day.store.results.read(CASH_DUE, day.publication, **filters))
    due = payments.groupby(_KEYS)["amount"].sum().rename("due")
    # A counterparty whose last trade is paid today has cash due and nothing else.
    only_cash = due.index.difference(table.index)
    table = table.reindex(table.index.union(due.index)).assign(due=due).fillna({"due": 0.0, "trades": 0})
    table.loc[only_cash, ["pv", "vega", "stress_pv"]] = 0.0
    return table.assign(trades=table["trades"].astype(int), complete=table["complete"].ne(False)).reset_index()


def _with_clearing(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``cleared``, and fill in the counterparty of listed positions that name none."""
    cleared = rows["product"].isin(registry.listed_products())
    named = rows["counterparty"].mask(cleared & (rows["counterparty"] == ""), CLEARED)
    return rows.assign(cleared=cleared, counterparty=named)


def _worst_scenarios(day: StoredDay, terms: pd.DataFrame) -> pd.DataFrame:
    """Return the scenario in which each counterparty owes most, and the change in value in it."""
    scenarios, parts = stress.scenarios(day.settings.risk, day.settings.scenarios), []
    for (_, cleared), frame in terms.groupby(["underlying", "cleared"]):
        trades = Trades.from_frame(frame)
        marks = mark(trades, day.market_for(trades), day.settings)
        parts.append(stress.table(marks, ~marks.closed, scenarios, by="counterparty")[1].assign(cleared=bool(cleared)))
    sums = pd.concat(parts).groupby([*_KEYS, "scenario", "spot_gap", "vol_shift"])["pnl"].sum(min_count=1).reset_index()
    worst = sums.dropna().sort_values("pnl").drop_duplicates(_KEYS, keep="last").set_index(_KEYS)
    moves = zip(worst["scenario"], worst["spot_gap"], worst["vol_shift"], strict=True)
    return worst[["pnl"]].assign(scenario=[f"{name}: spot {gap:g}%, vol {shift:+g}" for name, gap, shift in moves])
