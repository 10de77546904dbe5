"""What a new publication of a day has changed in each book."""

from typing import Any

import numpy as np
import pandas as pd

from riskengine.db.events import EventSummary
from riskengine.frames import Groups, as_frame
from riskengine.ledger.payloads import describe_events
from riskengine.schema.events import TICKET_EVENTS, EventKind

_HALF_A_CENT = 0.005
COMPARED = ("book", "currency", "trade_id", "pv", "total", "status")


def restated_books(old: pd.DataFrame, new: pd.DataFrame, causes: list[EventSummary]) -> pd.DataFrame:
    """Return a row of ``RESTATEMENT_LOG`` for each book in which a trade's value, P&L or status has changed.

    ``old`` and ``new`` are the day's trades, with the ``COMPARED`` columns. A new fill counts only if it has P&L.
    """
    both = {name: np.append(old[name].to_numpy(), new[name].to_numpy()) for name in COMPARED}
    trades = Groups.by(both["book"], both["currency"], both["trade_id"])
    version = np.repeat([0, 1], [len(old), len(new)])

    def before_and_after(name: str, kind: type = float) -> Any:
        values: Any = np.full((2, len(trades)), np.nan, dtype=kind)
        values[version, trades.number] = both[name]
        return values

    pv, total, status = before_and_after("pv"), before_and_after("total"), before_and_after("status", object)
    pnl_change = np.nan_to_num(total[1]) - np.nan_to_num(total[0])
    earned = np.abs(pnl_change) > _HALF_A_CENT
    changed = ~np.isclose(pv[0], pv[1], rtol=0, atol=_HALF_A_CENT, equal_nan=True) | earned | (status[0] != status[1])
    fills = {event.subject for event in causes if event.kind == EventKind.TICKET_FILLED}
    counted = earned | np.array([trade_id not in fills for trade_id in both["trade_id"][trades.first]], dtype=bool)
    book, currency = (both[name][trades.first][counted] for name in ("book", "currency"))
    books = Groups.by(book, currency)
    columns = {"book": book[books.first], "currency": currency[books.first]}
    for name, values in {"trades": changed, "pv_before": pv[0], "pv_after": pv[1], "pnl_change": pnl_change}.items():
        known = books.sums(~np.isnan(values[counted])) > 0
        columns[name] = np.where(known, books.sums(values[counted]), np.nan)
    cause = describe_events(
        event for event in causes if event.kind == EventKind.TICKET_FILLED or event.kind not in TICKET_EVENTS
    )
    restated = {name: column[columns["trades"] > 0] for name, column in columns.items()}
    return as_frame(restated).assign(cause=cause or "processed again")
