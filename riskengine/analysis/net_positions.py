"""Listed positions as a broker's statement shows them: one line for each book and contract."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.eod.stored_day import open_days
from riskengine.hedging.tickets import occ_symbols
from riskengine.ledger.trades.lots import listed_lots
from riskengine.products.variance_future import VARIANCE_FUTURE
from riskengine.schema.table import Table
from riskengine.schema.trades import NET_POSITIONS, TRADE_DAYS
from riskengine.valuation import registry
from riskengine.workspace.selection import NO_DAY_YET, Selection

_KEYS = ["book", "symbol", "underlying", "product", "end_date", "strike", "multiplier", "currency"]


def net_positions(store: Store, selection: Selection) -> Table:
    """Return the listed lots netted by book and contract. Quantities are signed, and adjusted for corporate actions."""
    rows, notes = [], list[str]()
    for day in open_days(store, selection):
        marks = store.results.read(TRADE_DAYS, day.publication, ["trade_id", "pv", "margin"])
        terms = day.inputs.trades.unsettled(day.date, day.date)
        terms = terms[(terms["outstanding"] > 0) & ~(terms["end_date"] < pd.Timestamp(day.date))]
        for name, wanted in selection.filters.items():
            terms = terms[terms[name] == wanted]
        rows += _netted(
            listed_lots(day.inputs, day.settings, day.date, terms).merge(marks, how="left", on="trade_id"), day.date
        )
        notes = notes or day.notes
    if not store.days.all(selection.known):
        notes = [NO_DAY_YET]
    return Table(NET_POSITIONS, rows, notes)


def _netted(lots: pd.DataFrame, date: dt.date) -> list[tuple[Any, ...]]:
    lots = lots.assign(end_date=lots["end_date"].dt.strftime("%Y-%m-%d")).sort_values(["trade_date", "trade_id"])
    lots["symbol"] = [lot_symbol(lot) for lot in lots.to_dict("records")]
    rows = [
        dict(zip(_KEYS, key, strict=True))
        | {"quantity": same["quantity"].sum(), "average_price": _average_cost(same), "lots": len(same)}
        | {"date": str(date), "pv": same["pv"].sum(skipna=False), "margin": same["margin"].sum(skipna=False)}
        for key, same in lots.groupby(_KEYS, dropna=False)
    ]
    net = pd.DataFrame(rows, columns=NET_POSITIONS.names)
    # A position and its hedge are not closed against each other, and as futures they still hold what they made.
    return Table.from_frame(NET_POSITIONS, net[(net["quantity"].abs() > 1e-9) | (net["pv"].abs() >= 0.005)]).rows


def lot_symbol(lot: Mapping[Any, Any]) -> str:
    """Return a lot's OCC symbol, or for anything else a short name. Its ``end_date`` is ISO text."""
    product = registry.products()[lot["product"]]
    if product.right:
        root = np.array([lot.get("root") or lot["underlying"]])
        return occ_symbols(root, [lot["end_date"]], [product.right == "call"], np.array([lot["strike"]]))[0]
    kind = "variance future" if product == VARIANCE_FUTURE else "future"
    return f"{lot['underlying']} {kind} {lot['end_date']}" if product.margined else str(lot["underlying"])


def _average_cost(lots: pd.DataFrame) -> float:
    """Return the average price of a position. Only the lots that add to the position move it."""
    held, average = 0.0, np.nan
    for quantity, price in zip(lots["quantity"], lots["price"], strict=True):
        if held * quantity > 0:
            average = (held * average + quantity * price) / (held + quantity)
        elif abs(quantity) > abs(held):
            average = price
        held += quantity
    return float(average) if abs(held) > 1e-9 else np.nan
