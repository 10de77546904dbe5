"""What each event does to the tables of inputs. Live recording and a rebuild use the same handlers."""

import datetime as dt
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

from sqlalchemy import Connection, delete, tuple_, update

from riskengine.db.bulk import insert_rows
from riskengine.db.models import inputs, results
from riskengine.db.models.base import Model
from riskengine.engine.log import events as log
from riskengine.engine.log.events import Event, Kind
from riskengine.engine.log.trade_history import TRADE_EVENTS, VERSION_COLUMNS, versions


def record(connection: Connection, events: Sequence[Event], now: dt.datetime, source_id: int | None = None) -> None:
    """Logs the events, applies them, and makes due again every published day that they touch."""
    if not events:
        return
    log.append(connection, events, now, source_id)
    apply(connection, events)
    outdate(connection, dt.date.fromisoformat(min(event.date for event in events)))


def outdate(connection: Connection, since: dt.date) -> None:
    """Marks the days from ``since`` as due to be processed again."""
    day = results.Day
    connection.execute(update(day).where(day.date >= since, day.superseded_at.is_(None)).values(outdated=True))


def apply(connection: Connection, events: Sequence[Event]) -> None:
    """Brings the inputs up to date with events that are in the log already."""
    for kind, alike in groupby(events, lambda event: event.kind):
        batch = list(alike)
        for handler in _HANDLERS[Kind(kind)]:
            handler(connection, batch)


def _replace(
    connection: Connection, model: type[Model], key: Sequence[str], groups: list[list[dict[str, Any]]]
) -> None:
    """Stores each group of rows in place of those that share its key. Of two groups with one key, the later wins."""
    latest = {tuple(rows[0][name] for name in key): rows for rows in groups}
    columns = model.__table__.columns
    dated = [columns[name].type.python_type is dt.date for name in key]
    keys = [
        tuple(dt.date.fromisoformat(part) if is_date else part for part, is_date in zip(each, dated, strict=True))
        for each in latest
    ]
    for batch in log.batches(keys):
        narrowed = [
            columns[name].between(min(parts), max(parts))
            for name, parts, is_date in zip(key, zip(*batch, strict=True), dated, strict=True)
            if is_date
        ]
        subjects = columns[key[0]].in_({each[0] for each in batch})
        connection.execute(
            delete(model).where(subjects, *narrowed, tuple_(*(columns[name] for name in key)).in_(batch))
        )
    names = columns.keys()
    insert_rows(
        connection,
        model,
        names,
        ([row.get(name) for name in names] for rows in latest.values() for row in rows),
    )


def _row(event: Event) -> dict[str, Any]:
    return {"underlying": event.subject, "date": event.date, "event_id": event.id, **event.payload}


def _closes(connection: Connection, events: list[Event]) -> None:
    _replace(connection, inputs.Close, ("underlying", "date"), [[_row(event)] for event in events])


def _futures(connection: Connection, events: list[Event]) -> None:
    _replace(connection, inputs.FuturePrice, ("underlying", "date", "expiry"), [[_row(event)] for event in events])


def _swap_quotes(connection: Connection, events: list[Event]) -> None:
    key = ("underlying", "date", "product", "end_date")
    _replace(connection, inputs.SwapQuote, key, [[_row(event)] for event in events])


def _rates(connection: Connection, events: list[Event]) -> None:
    curves = [
        [
            {"currency": event.subject, "date": event.date, "days": days, "rate": rate, "event_id": event.id}
            for days, rate in zip(event.payload["days"], event.payload["rate"], strict=True)
        ]
        for event in events
    ]
    _replace(connection, inputs.Rate, ("currency", "date"), curves)


def _chains(connection: Connection, events: list[Event]) -> None:
    part = inputs.ChainPart
    for event in events:
        if event.payload["replaces"]:
            day = dt.date.fromisoformat(event.date)
            connection.execute(delete(part).where(part.underlying == event.subject, part.date == day))
        insert_rows(connection, part, ("event_id", "underlying", "date"), [(event.id, event.subject, event.date)])


def _trades(connection: Connection, events: list[Event]) -> None:
    subjects = list(dict.fromkeys(event.subject for event in events))
    history = log.about(connection, TRADE_EVENTS, subjects, before=events[0].id)
    for batch in log.batches(list(history)):
        connection.execute(delete(inputs.Trade).where(inputs.Trade.trade_id.in_(batch)))
    for event in events:
        history.setdefault(event.subject, []).append(event)
    rows = (list(map(version.get, VERSION_COLUMNS)) for subject in subjects for version in versions(history[subject]))
    insert_rows(connection, inputs.Trade, VERSION_COLUMNS, rows)


def _fills(connection: Connection, events: list[Event]) -> None:
    names = inputs.Fill.__table__.columns.keys()
    fills = [
        event.payload
        | {
            "trade_id": event.subject,
            "date": event.date,
            "recorded_at": event.recorded_at,
            "event_id": event.id,
        }
        for event in events
    ]
    insert_rows(connection, inputs.Fill, names, ([fill[name] for name in names] for fill in fills))


def _cancellations(connection: Connection, events: list[Event]) -> None:
    rows = [(event.subject, event.recorded_at, event.id) for event in events]
    insert_rows(connection, inputs.Cancellation, ("ticket_id", "recorded_at", "event_id"), rows)


_HANDLERS: dict[Kind, list[Callable[[Connection, list[Event]], None]]] = {
    Kind.CLOSE_OBSERVED: [_closes],
    Kind.CHAIN_RECEIVED: [_chains],
    Kind.RATES_RECEIVED: [_rates],
    Kind.FUTURE_SETTLED: [_futures],
    Kind.SWAP_QUOTED: [_swap_quotes],
    Kind.TRADE_BOOKED: [_trades],
    Kind.TRADE_AMENDED: [_trades],
    Kind.TRADE_UNWOUND: [_trades],
    Kind.TRADE_CANCELLED: [_trades],
    Kind.TICKET_FILLED: [_trades, _fills],
    Kind.TICKET_CANCELLED: [_cancellations],
    # Each day reads its settings straight from the log.
    Kind.CONFIGURATION_CHANGED: [],
}
