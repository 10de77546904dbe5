"""Stores a day's results, unless they are what is published already, and notes what a restatement changed."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Date, DateTime, Float, Integer, LargeBinary, Row, insert, select, update

from riskengine.arrays import Bools
from riskengine.db.bulk import insert_frame, next_id, read_frame, unpack
from riskengine.db.models import results
from riskengine.db.models.base import Assembled, Model
from riskengine.db.storing import store_trade_days
from riskengine.engine.daily.day import Day
from riskengine.engine.daily.tables import TABLES
from riskengine.engine.daily.ticket_book import issue
from riskengine.engine.log import events
from riskengine.engine.log.events import TICKET_EVENTS, Kind
from riskengine.engine.log.handlers import outdate
from riskengine.engine.log.held import publication
from riskengine.frames import Groups, as_frame

# Another machine's arithmetic may differ in the last digits, which is no restatement.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-9
_HALF_A_CENT = 0.005
_RESTATED = ("book", "currency", "trade_id", "pv", "total", "status")


class Publication(NamedTuple):
    """A day as it has just been stored. ``restated`` says that an earlier publication's values have changed."""

    day_id: int
    day: Day
    tickets: pd.DataFrame | None
    """With their ids, if they are all new and open."""
    restated: bool = False


def publish(connection: Connection, day: Day, run_id: int, now: dt.datetime) -> Publication | None:
    """Stores the day within the caller's transaction. None if its results stand as they were."""
    previous, seen = publication(connection, on=day.date), events.last_id(connection)
    causes = events.since(connection, previous.last_event_id, day.date) if previous else []
    # A ticket's id begins with its day. A late fill of an earlier ticket is news like any other.
    routine = all(
        kind == Kind.EXECUTION_RECEIVED or (kind in TICKET_EVENTS and subject.startswith(f"{day.date:%Y%m%d}"))
        for kind, subject in causes
    )
    tickets = issue(connection, day, now, only_fills=previous is not None and routine)
    this = update(results.Day).filter_by(id=previous.id if previous else 0)
    if previous and _stands(connection, day, previous.id):
        connection.execute(this.values(outdated=False, last_event_id=seen))
        return None
    connection.execute(this.values(superseded_at=now))
    # The next day's P&L, stale surface and history all start from this one.
    outdate(connection, day.date)
    day_id = next_id(connection, results.Day)
    values = {
        "run_id": run_id,
        "published_at": now,
        "last_event_id": seen,
        "outdated": False,
        "complete": day.complete,
    }
    connection.execute(insert(results.Day).values(id=day_id, date=day.date, **values))
    _store(connection, day, day_id, previous or publication(connection, before=day.date))
    if previous is None:
        return Publication(day_id, day, tickets)
    changes = _restated(
        stored_table(connection, results.TradeDay, previous.id, _RESTATED), day.tables["trade_days"], causes
    )
    insert_frame(connection, results.Restatement, changes, day_id=day_id)
    # The latest day's own fills are that day's business. They get their row, but call for no announcement.
    latest = publication(connection, before=dt.date.max)
    is_own_business = routine and causes and latest and latest.date == day.date
    return Publication(day_id, day, tickets, restated=not changes.empty and not is_own_business)


def _stands(connection: Connection, day: Day, day_id: int) -> bool:
    """The books come first: they are few, and nearly any change shows in them."""
    models = sorted(TABLES.values(), key=lambda model: model is not results.BookDay)
    return not any(
        any(differences(day.tables[each.__table__.name], stored_table(connection, each, day_id), each))
        for each in models
    )


def _store(connection: Connection, day: Day, day_id: int, like: Row[Any] | None) -> None:
    store_trade_days(connection, day_id, day.tables["trade_days"], day.tables["method_marks"], like.id if like else 0)
    for name, model in TABLES.items():
        if not issubclass(model, Assembled):
            insert_frame(connection, model, day.tables[name], day_id=day_id)


def stored_table(connection: Connection, model: type[Model], day_id: int, names: Sequence[str] = ()) -> pd.DataFrame:
    """One publication's rows of a table, with those columns or else all."""
    table = model.__table__.c
    columns = [table[name] for name in names] or [column for column in table if column.name != "day_id"]
    return read_frame(connection, select(*columns).where(table.day_id == day_id))


def differences(ours: pd.DataFrame, theirs: pd.DataFrame, model: type[Model], slack: float = 1.0) -> Iterator[str]:
    """Where two versions of a table differ, in words. ``slack`` widens the tolerance on numbers."""
    keys = [column.name for column in model.__table__.primary_key if column.name in ours]
    if len(ours) != len(theirs):
        yield f"{len(ours):,} rows against {len(theirs):,}"
    if len(ours) != len(theirs) or ours.empty:
        return
    kinds = {column.name: column.type for column in model.__table__.columns}
    mine, other = (
        {str(name): _comparable(values, kinds[str(name)]) for name, values in frame.items()} for frame in (ours, theirs)
    )
    my_rows, other_rows = (
        np.argsort(Groups.by(*(each[key] for key in keys)).number, kind="stable") for each in (mine, other)
    )
    for name in mine:
        left, right = mine[name][my_rows], other[name][other_rows]
        for at in np.flatnonzero(~_same(left, right, kinds[name], slack))[:3]:
            row, their_row = ours.iloc[my_rows[at]], theirs.iloc[other_rows[at]]
            values = "differs" if isinstance(kinds[name], LargeBinary) else f"is {row[name]} against {their_row[name]}"
            yield f"{name} of {' '.join(str(row[key]) for key in keys)} {values}"


def _same(left: Any, right: Any, kind: Any, slack: float) -> Bools:
    equal = np.asarray(left == right)
    if equal.all():
        return equal
    if left.dtype.kind == "f":
        return np.asarray(np.isclose(left, right, rtol=_RELATIVE * slack, atol=_ABSOLUTE * slack, equal_nan=True))
    if isinstance(kind, LargeBinary):
        for at in np.flatnonzero(~equal):
            equal[at] = bool(left[at] and right[at] and _alike(unpack(left[at]), unpack(right[at]), slack))
    return equal


def _alike(ours: Any, theirs: Any, slack: float) -> bool:
    """Whether two JSON values are the same, but for the last digits of their numbers."""
    if isinstance(ours, float) and isinstance(theirs, float):
        return ours == theirs or bool(
            np.isclose(ours, theirs, rtol=_RELATIVE * slack, atol=_ABSOLUTE * slack, equal_nan=True)
        )
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_alike(ours[key], theirs[key], slack) for key in ours)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(_alike(a, b, slack) for a, b in zip(ours, theirs, strict=True))
    return bool(ours == theirs)


def _comparable(column: "pd.Series[Any]", kind: Any) -> Any:
    if isinstance(kind, Float | Integer):
        return column.to_numpy(dtype=float)
    if isinstance(kind, Date | DateTime):
        return np.asarray(
            column if column.dtype.kind == "M" else column.astype("datetime64[us]"), "datetime64[us]"
        ).view(np.int64)
    return column.to_numpy(dtype=object, na_value="")


def _restated(old: pd.DataFrame, new: pd.DataFrame, causes: list[tuple[str, str]]) -> pd.DataFrame:
    """The books in which a trade's value, P&L or status has changed. A new fill counts only if it has made or lost."""
    both = {name: np.append(old[name].to_numpy(), new[name].to_numpy()) for name in _RESTATED}
    trades, is_new = (
        Groups.by(both["book"], both["currency"], both["trade_id"]),
        np.arange(len(old) + len(new)) >= len(old),
    )

    def before_and_after(name: str, kind: type) -> Any:
        values: Any = np.full((2, len(trades)), np.nan, dtype=kind)
        values[is_new.astype(int), trades.number] = both[name]
        return values

    pv, total, status = (
        before_and_after("pv", float),
        before_and_after("total", float),
        before_and_after("status", object),
    )
    pnl_change = np.nan_to_num(total[1]) - np.nan_to_num(total[0])
    earned = np.abs(pnl_change) > _HALF_A_CENT
    changed = ~np.isclose(pv[0], pv[1], rtol=0, atol=_HALF_A_CENT, equal_nan=True) | earned | (status[0] != status[1])
    fills = {subject for kind, subject in causes if kind == Kind.TICKET_FILLED}
    counted = earned | np.array([trade_id not in fills for trade_id in both["trade_id"][trades.first]], dtype=bool)
    book, currency = (both[name][trades.first][counted] for name in ("book", "currency"))
    books = Groups.by(book, currency)
    columns = {"book": book[books.first], "currency": currency[books.first]}
    for name, values in {"trades": changed, "pv_before": pv[0], "pv_after": pv[1], "pnl_change": pnl_change}.items():
        known = books.sums(~np.isnan(values[counted])) > 0
        columns[name] = np.where(known, books.sums(values[counted]), np.nan)
    cause = events.in_words([each for each in causes if each[0] == Kind.TICKET_FILLED or each[0] not in TICKET_EVENTS])
    return as_frame({name: column[columns["trades"] > 0] for name, column in columns.items()}).assign(
        cause=cause or "processed again"
    )
