"""Stores trades' days and tickets in the pieces of ``db.models.compact``."""

import datetime as dt
import re

import numpy as np
import pandas as pd
from sqlalchemy import Connection, insert, select

from riskengine.db.bulk import insert_frame, next_id, read_rows, stamp
from riskengine.db.models import compact
from riskengine.db.models.compact import Formulas

_LAST_NUMBER = re.compile(r"(\D*)([\d,]*)")
"""Matches a text that is written backwards."""


def store_trade_days(
    connection: Connection, day_id: int, trades: pd.DataFrame, methods: pd.DataFrame, like_day_id: int
) -> None:
    """A publication's ``trade_days`` and ``method_marks``. Labels are shared with the publication ``like_day_id``."""
    if trades.empty:
        return
    label_ids = _label_ids(connection, trades[list(compact.LABEL)], like_day_id)
    figures = _less_formulas(trades, compact.TRADE_FORMULAS)[list(compact.FIGURES)].assign(label_id=label_ids)
    insert_frame(connection, compact.trade_figures, figures, order=np.argsort(label_ids), day_id=day_id)
    if methods.empty:
        return
    own_ids = label_ids[pd.Index(trades["trade_id"]).get_indexer(pd.Index(methods["trade_id"]))]
    others = methods.drop(columns="trade_id").assign(label_id=own_ids)
    insert_frame(connection, compact.method_figures, others, order=np.argsort(own_ids, kind="stable"), day_id=day_id)


def store_tickets(
    connection: Connection, date: dt.date, tickets: pd.DataFrame, now: dt.datetime, superseded: bool
) -> None:
    """New tickets of one day. Each id is that day as YYYYMMDD, a hyphen, and eight hexadecimal digits."""
    days = compact.ticket_days
    if connection.scalar(select(days.c.date).where(days.c.date == date)) is None:
        span = {"first_id": f"{date:%Y%m%d}-00000000", "last_id": f"{date:%Y%m%d}-FFFFFFFF"}
        connection.execute(insert(days).values(date=date, **span))
    which, reasons = pd.factorize(tickets["reason"])
    start, number, end = np.array([_cut(reason) for reason in reasons.tolist()], dtype=object)[which].T
    shared = tickets[list(compact.GROUP)].assign(reason_start=start, reason_end=end)
    group = shared.groupby(list(shared.columns), dropna=False, sort=False).ngroup().to_numpy()
    group_ids = next_id(connection, compact.ticket_groups) + group
    groups = shared.assign(id=group_ids).iloc[np.unique(group, return_index=True)[1]]
    times = {"issued_at": stamp(now), "superseded_at": stamp(now) if superseded else None}
    insert_frame(connection, compact.ticket_groups, groups, date=str(date), **times)
    lines = _less_formulas(tickets[["ticket_id", *compact.LINE]], compact.TICKET_FORMULAS)
    order = np.argsort(tickets["ticket_id"].to_numpy(dtype="S"))
    insert_frame(connection, compact.ticket_lines, lines.assign(group_id=group_ids, reason_number=number), order=order)


def _label_ids(connection: Connection, labels: pd.DataFrame, like_day_id: int) -> "np.ndarray":
    """A trade keeps its label if the digest of it is the same, and is otherwise given a new one."""
    held, figures = compact.trade_labels, compact.trade_figures
    digests = pd.util.hash_pandas_object(labels.drop(columns="trade_id"), index=False).to_numpy().view(np.int64)
    query = select(held.c.trade_id, held.c.digest, held.c.id).join(figures).where(figures.c.day_id == like_day_id)
    known = {(trade_id, digest): number for trade_id, digest, number in read_rows(connection, query)}
    ids = np.array([known.get(key, 0) for key in zip(labels["trade_id"].tolist(), digests.tolist(), strict=True)])
    new = ids == 0
    ids[new] = next_id(connection, held) + np.arange(new.sum())
    if new.any():
        insert_frame(connection, held, labels[new].assign(id=ids[new], digest=digests[new]))
    return ids


def _less_formulas(rows: pd.DataFrame, formulas: Formulas) -> pd.DataFrame:
    """Without the values that a view will work out for itself."""
    columns, left = {name: values.to_numpy() for name, values in rows.items()}, {}
    for name, formula in formulas.items():
        values, worked_out = columns[name], formula(columns)
        assert not (pd.isna(values) & pd.notna(worked_out)).any(), f"a missing {name} would be read as its formula"
        left[name] = pd.Series(np.where(values == worked_out, np.nan, values), rows.index, values.dtype)
    return rows.assign(**left)


def _cut(reason: str) -> tuple[str, ...]:
    found = _LAST_NUMBER.match(reason[::-1])
    assert found
    first, last = len(reason) - found.end(2), len(reason) - found.end(1)
    return reason[:first], reason[first:last], reason[last:]
