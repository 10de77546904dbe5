"""Listed positions as a broker's statement shows them: one line for each book and contract."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from riskengine.analysis.queries import positions, read_days
from riskengine.db.store import Store
from riskengine.hedging.tickets import occ_symbols
from riskengine.products.variance_future import VARIANCE_FUTURE
from riskengine.schema.table import Table
from riskengine.schema.trades import MARKS, NET_POSITIONS
from riskengine.valuation import registry
from riskengine.workspace.selection import Selection

_KEYS = ["date", "book", "symbol", "underlying", "product", "end_date", "strike", "multiplier", "currency"]


def net_positions(store: Store, selection: Selection) -> Table:
    """Return the listed lots netted by book and contract. Quantities are signed, and adjusted for splits."""
    listed = [name for name, product in registry.products().items() if product.listed]
    terms, marks = positions(store, selection), read_days(store, MARKS, selection)
    lots = pd.DataFrame(terms.rows, columns=terms.schema.names)
    values = pd.DataFrame(marks.rows, columns=marks.schema.names)[["date", "trade_id", "pv"]]
    lots = lots[lots["product"].isin(listed)].merge(values, how="left", on=["date", "trade_id"])
    lots = lots.astype(dict.fromkeys(("quantity", "price", "strike", "pv"), float)).sort_values(
        ["trade_date", "trade_id"]
    )
    for symbol in lots["underlying"].unique():
        closes = store.market.closes(symbol)
        for day, split in zip(closes.date[closes.split != 1], closes.split[closes.split != 1], strict=True):
            across = (lots["underlying"] == symbol) & (lots["trade_date"] < str(day)) & ~(lots["date"] < str(day))
            lots.loc[across, ["quantity", "price", "strike"]] *= [split, 1 / split, 1 / split]
    lots["quantity"] *= np.where(lots["side"] == "buy", 1, -1)
    lots["symbol"] = [_symbol(lot) for lot in lots.to_dict("records")]
    rows = [
        dict(zip(_KEYS, key, strict=True))
        | {"quantity": same["quantity"].sum(), "average_price": _average_cost(same), "lots": len(same)}
        | {"pv": same["pv"].sum(skipna=False)}
        for key, same in lots.groupby(_KEYS, dropna=False)
    ]
    net = pd.DataFrame(rows, columns=NET_POSITIONS.names)
    # Futures that have been bought and sold still hold what they made, until they expire.
    return Table.from_frame(
        NET_POSITIONS, net[(net["quantity"].abs() > 1e-9) | (net["pv"].abs() >= 0.005)], terms.notes
    )


def _symbol(lot: dict[Hashable, Any]) -> str:
    product = registry.products()[lot["product"]]
    if product.right:
        root = np.array([lot["root"] if isinstance(lot["root"], str) else lot["underlying"]])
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
