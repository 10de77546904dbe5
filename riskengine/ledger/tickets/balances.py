"""The tickets that have been issued, with what has become of each, as those who fill them need them."""

import datetime as dt

import pandas as pd
from sqlalchemy import ColumnElement, Connection, and_, func, or_, select

from riskengine.db.bulk import read_frame
from riskengine.db.models import inputs, results

NOTHING_LEFT = 1e-9
# An execution that matches no ticket is an exception for this long, and stays in ``executions`` for good.
_REMINDED = dt.timedelta(days=7)


def held_tickets(connection: Connection, *conditions: ColumnElement[bool]) -> pd.DataFrame:
    """With how much of each is ``filled`` and ``left``, and whether it was ``touched`` at all. A void fill is none."""
    ticket, fill, dropped = results.Ticket, inputs.Fill, inputs.Cancellation
    its_fills = and_(fill.ticket_id == ticket.ticket_id, fill.voided_at.is_(None))
    query = select(
        ticket.__table__,
        select(func.coalesce(func.sum(fill.quantity), 0.0)).where(its_fills).scalar_subquery().label("filled"),
        select(fill.fill_id).where(its_fills, fill.date > ticket.date).exists().label("filled_later"),
        select(dropped.ticket_id).where(dropped.ticket_id == ticket.ticket_id).exists().label("cancelled"),
    )
    held = read_frame(connection, query.where(*conditions).order_by(ticket.date, ticket.place))
    return held.assign(touched=(held["filled"] > 0) | held["cancelled"], left=held["quantity"] - held["filled"])


def unmatched_executions(connection: Connection, day: dt.date) -> list[str]:
    """The ids of the last week's executions that are not wholly in the books, as fills or as trades of that id."""
    execution, fill, trade = inputs.Execution, inputs.Fill, inputs.Trade
    its_fills = or_(fill.execution_id == execution.execution_id, fill.fill_id == execution.execution_id)
    matched = select(func.coalesce(func.sum(fill.quantity), 0.0)).where(its_fills, fill.date <= day).scalar_subquery()
    booked = select(trade.trade_id).where(trade.trade_id == execution.execution_id, trade.valid_from <= day).exists()
    query = select(execution.execution_id).where(
        execution.date.between(day - _REMINDED, day), execution.quantity - matched > NOTHING_LEFT, ~booked
    )
    return sorted(connection.scalars(query))
