"""Reads a trade's stored versions, which the tests of its life look at without running a day."""

import datetime as dt

from riskengine.workspace.workspace import Workspace


def versions(desk, *names, trade_id="T"):
    """One column's values, oldest first, or for several columns a tuple for each version."""
    with Workspace(desk.folder).reading() as store:
        rows = store.trades.versions([trade_id], dt.date.max)[list(names)]
    rows = rows.apply(lambda column: column.dt.date if column.dtype.kind == "M" else column)
    return list(rows.itertuples(index=False, name=None)) if len(names) > 1 else rows[names[0]].tolist()
