"""Takes back days that were processed before their data came. No event changes."""

import datetime as dt

from sqlalchemy import select, update

from riskengine.db import queries
from riskengine.db.models import compact, inputs, results
from riskengine.errors import RiskEngineError
from riskengine.ledger.handlers import outdate
from riskengine.ledger.sign_offs import signed_through
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.workspace import Workspace


def rewind(workspace: Workspace, last: dt.date) -> int:
    """Makes ``last`` the latest day again, and returns how many were withdrawn. They stay readable as known then."""
    day, ticket, now = results.Day, results.Ticket, workspace.now()
    with workspace.lock(), workspace.writing() as connection:
        published = queries.processed_days(connection)
        chosen_days(published, Selection(last))
        if last < (signed := signed_through(connection)):
            raise RiskEngineError(f"the books are signed off through {signed}; nothing was withdrawn")
        later = [date for date in published if date > last]
        if not later:
            return 0
        if filled := connection.scalar(
            select(ticket.ticket_id)
            .join(inputs.Fill, inputs.Fill.ticket_id == ticket.ticket_id)
            .where(ticket.date > last)
        ):
            raise RiskEngineError(f"ticket {filled}, of a day after {last}, has been filled; nothing was withdrawn")
        # The next day's first publication closed the tickets that were open then. Any closed earlier stay so.
        closed_at = connection.scalar(select(day.published_at).filter_by(date=later[0]).order_by(day.id))
        groups, lines = compact.ticket_groups, compact.ticket_lines
        of_last = lines.c.ticket_id.in_(select(ticket.ticket_id).where(ticket.date == last))
        for table, rows in ((groups, groups.c.date == last), (lines, of_last)):
            connection.execute(update(table).where(rows, table.c.superseded_at >= closed_at).values(superseded_at=None))
        standing = select(ticket.ticket_id).where(ticket.date > last, ticket.withdrawn_at.is_(None))
        connection.execute(update(lines).where(lines.c.ticket_id.in_(standing)).values(withdrawn_at=now))
        connection.execute(update(day).where(day.date > last, day.superseded_at.is_(None)).values(superseded_at=now))
        outdate(connection, last)
    return len(later)
