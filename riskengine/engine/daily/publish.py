"""Stores a day's results, unless they are what is published already, and notes what a restatement changed."""

import datetime as dt
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Date, DateTime, Float, Integer, LargeBinary, Row, insert, select, update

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
from riskengine.words import abridged

# Another machine's arithmetic may differ in the last digits, which is no restatement.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-9
_HALF_A_CENT = 0.005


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
    if previous and not any(
        differences(day.tables[name], stored_table(connection, model, previous.id), model)
        for name, model in TABLES.items()
    ):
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
    changes = _restated(stored_table(connection, results.TradeDay, previous.id), day.tables["trade_days"], causes)
    insert_frame(connection, results.Restatement, changes, day_id=day_id)
    # The latest day's own fills are that day's business. They get their row, but call for no announcement.
    latest = publication(connection, before=dt.date.max)
    is_own_business = routine and causes and latest and latest.date == day.date
    return Publication(day_id, day, tickets, restated=not changes.empty and not is_own_business)


def _store(connection: Connection, day: Day, day_id: int, like: Row[Any] | None) -> None:
    store_trade_days(connection, day_id, day.tables["trade_days"], day.tables["method_marks"], like.id if like else 0)
    for name, model in TABLES.items():
        if not issubclass(model, Assembled):
            insert_frame(connection, model, day.tables[name], day_id=day_id)


def stored_table(connection: Connection, model: type[Model], day_id: int) -> pd.DataFrame:
    """One publication's rows of a table."""
    columns = [column for column in model.__table__.columns if column.name != "day_id"]
    return read_frame(connection, select(*columns).where(model.__table__.c.day_id == day_id))


def differences(ours: pd.DataFrame, theirs: pd.DataFrame, model: type[Model], slack: float = 1.0) -> list[str]:
    """Where two versions of a table differ, in words. ``slack`` widens the tolerance on numbers."""
    keys = [column.name for column in model.__table__.primary_key if column.name in ours]
    if len(ours) != len(theirs):
        return [f"{len(ours):,} rows against {len(theirs):,}"]
    ours, theirs = (frame.sort_values(keys, ignore_index=True) for frame in (ours, theirs))
    found = []
    for name in ours.columns:
        kind = model.__table__.columns[name].type
        left, right = _comparable(ours[name], kind), _comparable(theirs[name], kind)
        if left.dtype.kind == "f":
            same = np.isclose(left, right, rtol=_RELATIVE * slack, atol=_ABSOLUTE * slack, equal_nan=True)
        elif isinstance(kind, LargeBinary):
            same = np.array(
                [
                    a == b or bool(a and b and _alike(unpack(a), unpack(b), slack))
                    for a, b in zip(left, right, strict=True)
                ],
                dtype=bool,
            )
        else:
            same = left == right
        for row in np.flatnonzero(~same)[:3]:
            values = "differs" if isinstance(kind, LargeBinary) else f"is {ours[name][row]} against {theirs[name][row]}"
            found.append(f"{name} of {' '.join(str(ours[key][row]) for key in keys)} {values}")
    return found


def _alike(ours: Any, theirs: Any, slack: float) -> bool:
    """Whether two JSON values are the same, but for the last digits of their numbers."""
    if isinstance(ours, float) and isinstance(theirs, float):
        return bool(np.isclose(ours, theirs, rtol=_RELATIVE * slack, atol=_ABSOLUTE * slack, equal_nan=True))
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_alike(ours[key], theirs[key], slack) for key in ours)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(_alike(a, b, slack) for a, b in zip(ours, theirs, strict=True))
    return bool(ours == theirs)


def _comparable(column: "pd.Series[Any]", kind: Any) -> Any:
    if isinstance(kind, Float | Integer):
        return column.to_numpy(dtype=float)
    if isinstance(kind, Date | DateTime):
        return np.asarray(column.astype("datetime64[us]")).view(np.int64)
    return column.to_numpy(dtype=object, na_value="")


def _restated(old: pd.DataFrame, new: pd.DataFrame, causes: list[tuple[str, str]]) -> pd.DataFrame:
    """The books in which a trade's value, P&L or status has changed. A new fill counts only if it has made or lost."""
    keys = ["book", "currency"]
    old, new = (frame[[*keys, "trade_id", "pv", "total", "status"]].astype(object) for frame in (old, new))
    both = old.merge(new, on=[*keys, "trade_id"], how="outer", suffixes=("_before", "_after"))
    both = both.astype(dict.fromkeys(("pv_before", "pv_after", "total_before", "total_after"), float))
    both["pnl_change"] = both["total_after"].fillna(0.0) - both["total_before"].fillna(0.0)
    earned = both["pnl_change"].abs() > _HALF_A_CENT
    same = np.isclose(both["pv_before"], both["pv_after"], rtol=0, atol=_HALF_A_CENT, equal_nan=True)
    both["trades"] = ~same | earned | (both["status_before"] != both["status_after"])
    filled = both["trade_id"].isin([subject for kind, subject in causes if kind == Kind.TICKET_FILLED])
    sums = ["trades", "pv_before", "pv_after", "pnl_change"]
    books = both[~filled | earned].groupby(keys, as_index=False)[sums].sum(min_count=1)
    subjects: dict[str, Counter[str]] = {}
    for kind, subject in causes:
        if kind == Kind.TICKET_FILLED or kind not in TICKET_EVENTS:
            subjects.setdefault(kind.replace("_", " "), Counter())[subject] += 1
    cause = "; ".join(f"{kind} ({abridged(list(names), 3)})" for kind, names in subjects.items())
    return books[books["trades"] > 0].assign(cause=cause or "processed again")
