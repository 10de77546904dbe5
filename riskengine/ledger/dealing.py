"""Records the fills, cancellations and changes to trades that come from a command, and not from a file."""

import csv
import datetime as dt
import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from riskengine.db.store import Store
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds import FeedError, ReadOptions, read_bytes
from riskengine.hedging.orders import Leg, Order, order_ids
from riskengine.ledger.executions.own_trades import CANNOT_BOOK
from riskengine.ledger.executions.recording import booking_events
from riskengine.ledger.intake import Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.recording import record
from riskengine.ledger.tickets.fills import FillRequest, cancellation_events, fill_events, order_fills
from riskengine.ledger.trades.changes import change_events
from riskengine.ledger.trades.crosses import INTERNAL
from riskengine.ledger.trades.terms import trade_spec
from riskengine.schema.events import BOOKINGS, TICKET_EVENTS, Event
from riskengine.schema.table import Table, csv_cell
from riskengine.schema.tickets import RECORDED_FILLS
from riskengine.settings import Settings
from riskengine.valuation import registry

_FILE_NAME = "the request"


def record_fills(
    store: Store, settings: Settings, requests: Sequence[FillRequest], now: dt.datetime, force: bool = False
) -> Table:
    """Record all of the fills or none of them, and return a row for each ticket that was filled."""
    events = fill_events(requests, Intake(store, settings, force))
    notes = _outdated_ticket_notes(store) if events else []
    record(store, events, now)
    return _recorded(events, notes)


def fill_all(
    store: Store, settings: Settings, book: str | None, now: dt.datetime, counterparty: str | None = None
) -> Table:
    """Fill every open order at its own price. For one book, that is its share of each order, and any whole cross."""
    days = store.tickets.open_days()
    tickets = store.tickets.fillable(min(days, default=dt.date.max), max(days, default=dt.date.min))
    own = set(tickets["ticket_id"] if book is None else tickets["ticket_id"][tickets["book"] == book])
    orders = defaultdict(list)
    legs = map(Leg, *(tickets[name].tolist() for name in Leg._fields))
    for order_id, leg in zip(order_ids(tickets), legs, strict=True):
        orders[order_id].append(leg)
    requests = []
    for order in (Order(legs) for legs in orders.values() if any(leg.ticket_id in own for leg in legs)):
        if len({leg.side for leg in order.legs}) == 1:
            requests += [FillRequest(leg.ticket_id, counterparty=counterparty) for leg in order.legs]
        else:
            requests += order_fills(order, FillRequest("", counterparty=counterparty))
    requests = [each for each in requests if each.ticket_id in own or each.counterparty == INTERNAL]
    # What is left of a ticket after its cross is no repeat of an earlier fill, whatever its size.
    requests = [each if each.counterparty == INTERNAL else replace(each, quantity=None) for each in requests]
    return record_fills(store, settings, requests, now)


def book_executions(store: Store, settings: Settings, ids: Sequence[str], book: str, now: dt.datetime) -> Table:
    """Book whatever of these executions fills no order as trades of a book, and return a row for each."""
    intake, recorded = Intake(store, settings), []
    for events in booking_events(ids, book, intake):
        record(store, events, now)
        recorded += [event for event in events if event.kind in BOOKINGS]
    if refusals := [note for note in intake.notes if note.startswith(CANNOT_BOOK)]:
        raise RefusedInput(refusals)
    return _recorded(recorded, intake.notes)


def _recorded(events: list[Event], notes: list[str]) -> Table:
    rows = [event.payload | {"date": event.date, "trade_id": event.subject} for event in events]
    return Table.from_records(RECORDED_FILLS, rows, notes)


def _outdated_ticket_notes(store: Store) -> list[str]:
    day = store.days.latest()
    if day and any(
        event.kind not in TICKET_EVENTS for event in store.events.changes_since(day.last_event_id, day.date)
    ):
        return [
            f"inputs for {day.date} have changed since its tickets were issued; `run` issues tickets for any difference"
        ]
    return []


def cancel_tickets(store: Store, settings: Settings, ticket_ids: Sequence[str], now: dt.datetime) -> None:
    """Cancel what is left of all of these tickets, packages or orders, or of none."""
    record(store, cancellation_events(store, settings, ticket_ids), now)


def change_trade(
    store: Store, settings: Settings, trade_id: str, action: str, cells: Mapping[str, Any], now: dt.datetime
) -> list[str]:
    """Record one ``amend``, ``unwind`` or ``cancel``, and return the notes for the user.

    ``cells`` are those of the row that would say the same in a trades file, and are checked exactly as a file's are.
    """
    row = {name: value for name, value in cells.items() if value is not None}
    if unknown := [name for name in row if name not in (*registry.terms(), "effective_date", "share", "amount")]:
        raise RiskEngineError(
            f"{unknown[0]} is not a term of a trade; `riskengine positions --format csv` has the terms"
        )
    # A blank in a file means "unchanged", so only a command can take a cap away.
    uncapped = {"cap": None} if "cap" in row and str(row["cap"]).lower() in ("", "none") else {}
    row = {name: value for name, value in row.items() if name not in uncapped} | {
        "trade_id": trade_id,
        "action": action,
    }
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([row, map(csv_cell, row.values())])
    try:
        (table,) = read_bytes(text.getvalue().encode(), _FILE_NAME, ReadOptions(trade_spec=trade_spec()))
    except FeedError as error:
        raise RiskEngineError(str(error).replace(f"{_FILE_NAME}:2: ", "").partition("; pass --")[0]) from None
    intake, count = Intake(store, settings), 0
    for events in change_events([json_records(table.frame.drop(columns="line"))[0] | uncapped], "", intake):
        record(store, events, now)
        count += len(events)
    return table.notes + intake.notes if count else ["that change is in force already, so nothing was recorded"]
