"""What each counterparty owes the desk: now, in the scenario that raises it most, and in cash that is due."""

import pandas as pd

from riskengine.db.store import Store
from riskengine.eod.stored_day import StoredDay, open_days
from riskengine.products.trades import Trades
from riskengine.risk import stress
from riskengine.schema.analysis import EXPOSURE
from riskengine.schema.common import INCOMPLETE
from riskengine.schema.table import Table
from riskengine.schema.trades import CASH_DUE, TRADE_DAYS
from riskengine.valuation.marks import mark
from riskengine.workspace.selection import Selection, outdated_notes

_KEYS = ["counterparty", "currency"]


def exposure(store: Store, selection: Selection) -> Table:
    """Return a row for each counterparty and currency, netted and without collateral. Trades with none share a row."""
    rows = []
    with open_days(store, selection) as days:
        for day in days:
            frame = _exposure_on(day, selection.filters).assign(date=str(day.date))
            rows += Table.from_frame(EXPOSURE, frame.reindex(columns=EXPOSURE.names)).rows
    return Table(EXPOSURE, rows, outdated_notes(*(day.publication for day in days)))


def _exposure_on(day: StoredDay, filters: dict[str, str]) -> pd.DataFrame:
    names = ["trade_id", "currency", "status", "pv", "vega"]
    marks = day.store.results.read(TRADE_DAYS, day.publication, names, open=True, **filters)
    terms = day.inputs.trades.on(day.date)
    terms = terms[terms["trade_id"].isin(marks["trade_id"])]
    marks["counterparty"] = marks["trade_id"].map(terms.set_index("trade_id")["counterparty"]).fillna("")
    groups = marks.assign(complete=~marks["status"].isin(INCOMPLETE)).groupby(_KEYS)
    table = groups[["pv", "vega"]].sum(min_count=1).assign(trades=groups.size(), complete=groups["complete"].all())
    if len(terms):
        table = table.join(_worst_scenarios(day, terms))
        table["stress_pv"] = table["pv"] + table["pnl"].clip(lower=0)
    payments = day.store.results.read(CASH_DUE, day.publication, [*_KEYS, "amount"], **filters)
    due = payments.groupby(_KEYS)["amount"].sum().rename("due")
    # A counterparty whose last trade is paid today has cash due and nothing else.
    only_cash = due.index.difference(table.index)
    table = table.reindex(table.index.union(due.index)).assign(due=due).fillna({"due": 0.0, "trades": 0})
    table.loc[only_cash, ["pv", "vega", "stress_pv"]] = 0.0
    return table.assign(trades=table["trades"].astype(int), complete=table["complete"].ne(False)).reset_index()


def _worst_scenarios(day: StoredDay, terms: pd.DataFrame) -> pd.DataFrame:
    """Return the scenario in which each counterparty owes most, and the change in value in it."""
    scenarios, parts = stress.scenarios(day.settings.risk, day.settings.scenarios), []
    for _, frame in terms.groupby("underlying"):
        trades = Trades.from_frame(frame)
        marks = mark(trades, day.market_for(trades), day.settings)
        parts.append(stress.table(marks, ~marks.closed, scenarios, by="counterparty")[1])
    sums = pd.concat(parts).groupby([*_KEYS, "scenario", "spot_gap", "vol_shift"])["pnl"].sum(min_count=1).reset_index()
    worst = sums.dropna().sort_values("pnl").drop_duplicates(_KEYS, keep="last").set_index(_KEYS)
    moves = zip(worst["scenario"], worst["spot_gap"], worst["vol_shift"], strict=True)
    return worst[["pnl"]].assign(scenario=[f"{name}: spot {gap:g}%, vol {shift:+g}" for name, gap, shift in moves])
