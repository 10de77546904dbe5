"""Closes the books through a day, so that its published figures never change."""

import datetime as dt

from sqlalchemy import Connection, select

from riskengine.commands.requests import SignOff
from riskengine.db import queries
from riskengine.db.models import results
from riskengine.errors import RiskEngineError
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import publication
from riskengine.ledger.sign_offs import DaySignedOff, late_events, sign_off_events, signed_through
from riskengine.reports.rows import Rows
from riskengine.words import format_list
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.workspace import Workspace


def sign_off(workspace: Workspace, request: SignOff) -> str:
    """Records the sign-off, unless it stands already. Returns what to tell the user."""
    date, reason = request.date, (request.reason or "").strip() or None
    with workspace.lock(), workspace.writing() as connection:
        days = queries.processed_days(connection)
        chosen_days(days, Selection(date))
        if date <= (signed := signed_through(connection)):
            return f"The books are signed off through {signed} already."
        if outdated := [day for day in days if day <= date and days[day]]:
            raise RiskEngineError(f"the desk has had news since {outdated[0]} was processed: run, and then sign off")
        if not reason and (doubtful := _doubtful(connection, date)):
            raise RiskEngineError(
                f"{date} has unpriced or stale trades: {format_list(doubtful)}. Mend them, or sign off with a --reason"
            )
        events.append(connection, [DaySignedOff(reason).event(str(date), str(date))], workspace.now(), None)
    return f"The books are signed off through {date}."


def sign_offs(workspace: Workspace) -> Rows:
    """Every sign-off, with a note if corrections are waiting for an open day."""
    with workspace.reading() as connection:
        found, last = sign_off_events(connection), publication(connection, before=dt.date.max)
        late = late_events(connection, last.date, last.last_event_id) if last else []
    rows = [(event.date, events.recorded_time(event), DaySignedOff.of(event).reason) for event in found]
    waiting = events.in_words([(kind, subject) for kind, subject, _ in late])
    notes = [f"news about signed days will be the next day's prior_period P&L: {waiting}"] if late else []
    return Rows(["date", "recorded_at", "reason"], list(rows), notes)


def _doubtful(connection: Connection, date: dt.date) -> list[str]:
    day, trade = publication(connection, on=date), results.TradeDay
    assert day is not None
    query = select(trade.trade_id).where(trade.day_id == day.id, trade.status.in_(("unpriced", "stale")))
    return list(connection.scalars(query.order_by(trade.trade_id)))
