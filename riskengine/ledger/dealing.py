"""Records the fills, cancellations and changes to trades that come from a command, and not from a file."""

import csv
import datetime as dt
import io
from collections.abc import Mapping, Sequence
from typing import Any

from riskengine.db.store import Store
from riskengine.errors import RiskEngineError
from riskengine.feeds import FeedError, ReadOptions, read_bytes
from riskengine.ledger.intake import Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.recording import record
from riskengine.ledger.tickets.fills import FillRequest, cancellation_events, expand_to_tickets, fill_events
from riskengine.ledger.trades.changes import change_events
from riskengine.ledger.trades.terms import trade_spec
from riskengine.schema.events import TICKET_EVENTS
from riskengine.schema.table import Table, csv_cell
from riskengine.schema.tickets import RECORDED_FILLS
from riskengine.settings import Settings
from riskengine.valuation import registry

_FILE_NAME = "the request"


def record_fills(store: Store, settings: Settings, requests: Sequence[FillRequest], now: dt.datetime) -> Table:
    """Record all of the fills or none of them, and return a row for each ticket that was filled."""
    events = fill_events(expand_to_tickets(store, requests), Intake(store, settings))
    notes = _outdated_ticket_notes(store) if events else []
    record(store, events, now)
    rows = [event.payload | {"date": event.date, "trade_id": event.subject} for event in events]
    return Table.from_records(RECORDED_FILLS, rows, notes)


def fill_all(
    store: Store, settings: Settings, book: str | None, now: dt.datetime, counterparty: str | None = None
) -> Table:
    """Fill what is left of every open ticket, in one book or in all, at the ticket's own price."""
    requests = [FillRequest(each, counterparty=counterparty) for each in store.tickets.fillable_ids(book)]
    return record_fills(store, settings, requests, now)


def _outdated_ticket_notes(store: Store) -> list[str]:
    day = store.days.latest()
    if day and any(
        event.kind not in TICKET_EVENTS for event in store.events.changes_since(day.last_event_id, day.date)
    ):
        return [
            f"inputs for {day.date} have changed since its tickets were issued; `run` issues tickets for any difference"
        ]
    return []


def cancel_tickets(store: Store, ticket_ids: Sequence[str], now: dt.datetime) -> None:
    """Cancel what is left of all of these tickets, packages or orders, or of none."""
    requests = expand_to_tickets(store, list(map(FillRequest, ticket_ids)))
    record(store, cancellation_events(store, [request.ticket_id for request in requests]), now)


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
    intake = Intake(store, settings)
    events = change_events(json_records(table.frame.drop(columns="line"))[0] | uncapped, intake)
    record(store, events, now)
    return table.notes + intake.notes if events else ["that change is in force already, so nothing was recorded"]
