"""The trades between books that an order crosses. All sides of one cross stand or fall together."""

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.hedging.orders import order_ids
from riskengine.words import format_list

INTERNAL = "internal"
"""The counterparty of a trade between two books."""

_CONTRACT = ["underlying", "product", "currency", "start_date", "end_date", "strike"]


def other_sides(store: Store, trade_id: str) -> list[str]:
    """Return the other positions of the cross that booked a position. Any other trade has none."""
    fills = store.tickets.fills_recorded_with(trade_id)
    fills = fills[fills["counterparty"] == INTERNAL]
    if trade_id not in set(fills["trade_id"]):
        return []
    tickets = store.tickets.by_id(fills["ticket_id"].unique().tolist())
    orders = fills["ticket_id"].map(dict(zip(tickets["ticket_id"], order_ids(tickets), strict=True)))
    is_own = fills["trade_id"] == trade_id
    return list(fills["trade_id"][(orders == orders[is_own].item()) & ~is_own])


def one_sided_crosses(terms: pd.DataFrame) -> list[str]:
    """Return a warning if the crosses among a day's trades do not cancel, as after an unwind of only one side."""
    crossed = terms[(terms["counterparty"] == INTERNAL) & (terms["ticket_id"] != "") & (terms["outstanding"] > 0)]
    # One side of a listed cross may have netted with other lots of its book. `reconcile` checks those.
    if (swaps := crossed[crossed["quantity"].isna()]).empty:
        return []
    size = swaps["vega_notional"] * swaps["outstanding"] * np.where(swaps["side"] == "buy", 1, -1)
    net = size.groupby([swaps[name] for name in _CONTRACT], dropna=False).transform("sum")
    if not (alone := swaps["trade_id"][net.abs() > 0.5].tolist()):
        return []
    return [
        f"the two sides of these crosses between books do not cancel: {format_list(alone)}; "
        "give each side the same unwind or amendment"
    ]
