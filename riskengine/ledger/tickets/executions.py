"""A broker's executions. Each is kept, and what matches an order fills that order's tickets."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from riskengine.db.bulk import insert_rows
from riskengine.db.models import inputs, results
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable
from riskengine.hedging.orders import FUTURE_ROOTS, Order, order_ids
from riskengine.ledger import payloads as events
from riskengine.ledger.context import InputKind, Intake
from riskengine.ledger.payloads import Event, Fact, Kind, payloads
from riskengine.ledger.tickets.balances import NOTHING_LEFT, held_tickets
from riskengine.ledger.tickets.fills import Fill, fill_events, order_fills
from riskengine.products.listed import FUTURE
from riskengine.words import format_list

# A reference finds an order as old as this. Terms alone find only those of the day and the session before.
_OLDEST = dt.timedelta(days=31)


@dataclass(frozen=True)
class ExecutionReceived(Fact):
    """One execution, as the broker reported it. ``fee`` is cash paid, and ``reference`` is the desk's own."""

    kind = Kind.EXECUTION_RECEIVED

    instrument: str
    underlying: str
    side: str
    quantity: float
    price: float
    symbol: str | None = None
    root: str | None = None
    expiry: str | None = None
    strike: float | None = None
    multiplier: float | None = None
    currency: str | None = None
    fee: float | None = None
    counterparty: str | None = None
    reference: str | None = None


def execution_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Each new execution with its fills, one after another, since each changes what its order has left."""
    rows = sorted(payloads(table.frame), key=lambda row: row["date"])
    known = events.about(intake.connection, [Kind.EXECUTION_RECEIVED], [row["execution_id"] for row in rows])
    unmatched = []
    for row in rows:
        name, day, line = row.pop("execution_id"), row.pop("date"), row.pop("line")
        execution = ExecutionReceived(**row)
        if name in known:
            first = ExecutionReceived.of(known[name][0])
            if (first.side, first.quantity, first.price) != (execution.side, execution.quantity, execution.price):
                earlier = f"{first.side} {first.quantity:,g} at {first.price:g}"
                raise RefusedInput([f"{table.name}:{line}: execution {name} is held as {earlier}; amend its position"])
            continue
        fills, cause = _fills(name, dt.date.fromisoformat(day), execution, intake)
        if cause:
            unmatched.append(f"{name} ({cause})")
        yield [execution.event(name, day, line), *(replace(fill, line=line) for fill in fills)]
    if known:
        intake.notes.append(f"executions that were recorded before count once: {len(known):,}")
    if unmatched:
        intake.notes.append(f"kept, but not wholly in the books; `executions` lists them: {format_list(unmatched)}")


def _fills(name: str, day: dt.date, execution: ExecutionReceived, intake: Intake) -> tuple[list[Event], str]:
    """The events of the fills, and why any of the execution is left over."""
    if events.about(intake.connection, [Kind.TRADE_BOOKED], [name]) or _is_fill(intake.connection, name):
        return [], ""
    order = _order(execution, day, intake)
    if order is None:
        return [], "no order has its terms"
    quantity = min(execution.quantity, order.quantity)
    fee = execution.fee and execution.fee * quantity / execution.quantity
    whole = Fill("", quantity, execution.price, day, name, counterparty=execution.counterparty, fee=fee)
    try:
        found = fill_events(order_fills(order, replace(whole, execution_id=name)), intake)
    except RefusedInput as refusal:
        return [], str(refusal).splitlines()[0]
    excess = execution.quantity - quantity
    return found, f"{excess:,g} more than its order had left" if excess > NOTHING_LEFT else ""


def _is_fill(connection: Connection, name: str) -> bool:
    return connection.execute(inputs.Fill.__table__.select().where(inputs.Fill.fill_id == name)).first() is not None


def _order(execution: ExecutionReceived, day: dt.date, intake: Intake) -> Order | None:
    """By reference, or else the earliest by terms, since a day's trading comes before that evening's tickets."""
    ticket = results.Ticket
    tickets = held_tickets(
        intake.connection, ticket.date.between(day - _OLDEST, day), ticket.instrument == execution.instrument
    )
    tickets = tickets[(tickets["left"] > NOTHING_LEFT) & ~tickets["cancelled"] & _same_terms(tickets, execution)]
    if tickets.empty:
        return None
    tickets = tickets.assign(order_id=order_ids(tickets))
    standing = tickets["withdrawn_at"].isna()
    named = tickets[["ticket_id", "package", "order_id"]].eq(execution.reference).any(axis=1)
    if named.any():
        # An order may have been sent before a correction withdrew its tickets.
        tickets = tickets[named & standing] if (named & standing).any() else tickets[named]
    else:
        since = intake.calendar(tickets["underlying"].iloc[0]).session(day, -1)
        tickets = tickets[standing & (tickets["date"] >= pd.Timestamp(since))]
    orders = (Order(same) for _, same in tickets.groupby("order_id", sort=False))
    return next((order for order in orders if order.side == execution.side and order.quantity), None)


def _same_terms(tickets: pd.DataFrame, execution: ExecutionReceived) -> "pd.Series[bool]":
    """What the broker does not state is not compared."""
    is_future = execution.instrument == FUTURE.name
    brokers_name = tickets["underlying"].map(FUTURE_ROOTS if is_future else {})
    same = (tickets["underlying"] == execution.underlying) | (brokers_name == execution.underlying)
    for name in ("strike", "multiplier"):
        if stated := getattr(execution, name):
            same &= np.isclose(tickets[name], stated)
    if execution.currency:
        same &= tickets["currency"] == execution.currency
    if execution.root:
        same &= tickets["root"].isin([execution.root, ""])
    if execution.expiry:
        # A contract that settles on the opening goes by its last day of trading, unless its symbol was given.
        early = (tickets["expiry"] - pd.Timestamp(execution.expiry)).dt.days
        same &= (early == 0) | ((early == 1) & (tickets["settlement"] == "am") & (not execution.root))
    return same


def _store(connection: Connection, recorded: list[Event]) -> None:
    names = [each.name for each in fields(ExecutionReceived)]
    rows = ((e.subject, e.date, e.recorded_at, e.id, *vars(ExecutionReceived.of(e)).values()) for e in recorded)
    insert_rows(connection, inputs.Execution, ["execution_id", "date", "recorded_at", "event_id", *names], rows)


EXECUTIONS = InputKind(
    "executions", execution_events, {Kind.EXECUTION_RECEIVED: _store}, (inputs.Execution,), is_market_data=False
)
