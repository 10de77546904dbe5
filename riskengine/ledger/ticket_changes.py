"""Fills and cancellations given as commands, and not in a file."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection, select

from riskengine.commands.requests import Fills
from riskengine.db import queries, views
from riskengine.db.models import compact
from riskengine.errors import BadArgument, RiskEngineError
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import publication
from riskengine.ledger.context import Intake
from riskengine.ledger.recording import record
from riskengine.ledger.tickets.fills import Fill, by_ticket, cancellation_events, fill_events
from riskengine.reports.rows import Rows
from riskengine.workspace.workspace import Workspace


def fill(workspace: Workspace, request: Fills | None, book: str | None = None) -> Rows:
    """Records all of the fills or none. With no request, fills whatever is open, in one book or in all."""
    with workspace.lock(), workspace.writing() as connection:
        wanted = by_ticket(_each(request or Fills(tuple(open_tickets(connection, book)))), connection)
        found = fill_events(wanted, Intake(connection, workspace.config))
        notes = _news(connection) if found else []
        record(connection, found, workspace.now())
    rows = [(e.date, e.payload["ticket_id"], e.subject, e.payload["quantity"], e.payload["price"]) for e in found]
    return Rows(["date", "ticket_id", "trade_id", "quantity", "price"], list(rows), notes)


def _each(request: Fills) -> list[Fill]:
    if len(request.ticket_ids) != 1 and {request.quantity, request.price, request.fill_id, request.fee} != {None}:
        raise RiskEngineError("a quantity, a price, a fee or a fill id goes with exactly one ticket")
    if request.fee is not None and not math.isfinite(request.fee):
        raise BadArgument("fee", f"should be an amount of cash, not {request.fee}")
    whole = Fill(
        "", request.quantity, request.price, request.date, request.fill_id, "", request.counterparty, request.fee
    )
    return [replace(whole, ticket_id=each) for each in request.ticket_ids]


def _news(connection: Connection) -> list[str]:
    day = publication(connection, before=dt.date.max)
    if day and any(
        kind not in events.TICKET_EVENTS for kind, _ in events.since(connection, day.last_event_id, day.date)
    ):
        return [f"the tickets were worked out before the latest news about {day.date}; `run` asks for any difference"]
    return []


def cancel(workspace: Workspace, ticket_ids: Sequence[str]) -> None:
    """Cancels what is left of all of the tickets, or of none."""
    with workspace.lock(), workspace.writing() as connection:
        named = [Fill(each) for each in ticket_ids]
        each_ticket = [each.ticket_id for each in by_ticket(named, connection)]
        record(connection, cancellation_events(each_ticket, connection), workspace.now())


def open_tickets(connection: Connection, book: str | None = None) -> list[str]:
    """The tickets that can still be filled."""
    group = compact.ticket_groups.c
    days = list(connection.scalars(select(group.date).where(group.superseded_at.is_(None)).distinct()))
    if not days:
        return []
    names, rows = queries.select(
        connection, views.VIEWS["tickets"], min(days), max(days), {"book": book} if book else {}
    )
    status, ticket_id = names.index("status"), names.index("ticket_id")
    return [row[ticket_id] for row in rows if row[status] in ("open", "partly_filled")]
