"""A broker's executions. Each is recorded, and one that matches an order fills that order's tickets."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.db.views import NOTHING_LEFT
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable
from riskengine.hedging.orders import FUTURE_ROOTS, Order, order_ids
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import Payload, json_records
from riskengine.ledger.tickets.fills import FillRequest, fill_events, has_quantity_left, order_fills
from riskengine.products.listed import FUTURE
from riskengine.schema.events import Event, EventKind
from riskengine.schema.inputs import BROKER_EXECUTIONS
from riskengine.words import format_list

# A reference finds an order as old as this. Terms alone find only those of the day and the session before.
_OLDEST = dt.timedelta(days=31)


@dataclass(frozen=True)
class ExecutionReceived(Payload):
    """One execution, as the broker reported it. ``fee`` is cash paid, and ``reference`` is the desk's own."""

    kind = EventKind.EXECUTION_RECEIVED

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
    """Yield each new execution with its fills, one at a time, since each changes what its order has left."""
    rows = sorted(json_records(table.frame), key=lambda row: row["date"])
    known = intake.store.events.by_subject([EventKind.EXECUTION_RECEIVED], [row["execution_id"] for row in rows])
    unmatched = []
    for row in rows:
        name, day, line = row.pop("execution_id"), row.pop("date"), row.pop("line")
        execution = ExecutionReceived(**row)
        if name in known:
            first = ExecutionReceived.of(known[name][0])
            if (first.side, first.quantity, first.price) != (execution.side, execution.quantity, execution.price):
                earlier = f"{first.side} {first.quantity:,g} at {first.price:g}"
                raise RefusedInput(
                    [
                        f"{table.name}:{line}: execution {name} was recorded earlier as {earlier}, which differs; "
                        "to change it, amend the position that it booked"
                    ]
                )
            continue
        fills, cause = _fills_of(name, dt.date.fromisoformat(day), execution, intake)
        if cause:
            unmatched.append(f"{name} ({cause})")
        yield [execution.event(name, day, line), *(replace(fill, line=line) for fill in fills)]
    if known:
        intake.notes.append(f"executions that were recorded before count once: {len(known):,}")
    if unmatched:
        intake.notes.append(
            "these executions are recorded, but some or all of each filled no ticket; "
            f"`executions` lists them: {format_list(unmatched)}"
        )


def _fills_of(name: str, day: dt.date, execution: ExecutionReceived, intake: Intake) -> tuple[list[Event], str]:
    """Return the events of an execution's fills, and the reason why any of it is left over."""
    if intake.store.events.by_subject([EventKind.TRADE_BOOKED], [name]) or intake.store.tickets.used_fill_ids([name]):
        return [], ""
    order = _matching_order(execution, day, intake)
    if order is None:
        return [], "no order has its terms"
    quantity = min(execution.quantity, order.quantity)
    fee = execution.fee and execution.fee * quantity / execution.quantity
    whole = FillRequest("", quantity, execution.price, day, name, counterparty=execution.counterparty, fee=fee)
    try:
        found = fill_events(order_fills(order, replace(whole, execution_id=name)), intake)
    except RefusedInput as refusal:
        return [], str(refusal).splitlines()[0]
    excess = execution.quantity - quantity
    return found, f"{excess:,g} more than its order had left" if excess > NOTHING_LEFT else ""


def _matching_order(execution: ExecutionReceived, day: dt.date, intake: Intake) -> Order | None:
    """Return the order that an execution's reference names, or else the earliest one with its terms.

    The earliest is right because a day's trading comes before that evening's tickets.
    """
    tickets = intake.store.tickets.issued(day - _OLDEST, day, execution.instrument)
    tickets = tickets[has_quantity_left(tickets) & _same_terms(tickets, execution)]
    if tickets.empty:
        return None
    tickets = tickets.assign(order_id=order_ids(tickets))
    in_force = tickets["withdrawn_at"].isna()
    named = tickets[["ticket_id", "package", "order_id"]].eq(execution.reference).any(axis=1)
    if named.any():
        # An order may have been sent before a correction withdrew its tickets.
        tickets = tickets[named & in_force] if (named & in_force).any() else tickets[named]
    else:
        since = intake.settings.calendar(tickets["underlying"].iloc[0]).session(day, -1)
        tickets = tickets[in_force & (tickets["date"] >= pd.Timestamp(since))]
    orders = (Order(same) for _, same in tickets.groupby("order_id", sort=False))
    return next((order for order in orders if order.side == execution.side and order.quantity), None)


def _same_terms(tickets: pd.DataFrame, execution: ExecutionReceived) -> "pd.Series[bool]":
    """Return whether each ticket has the execution's terms. A term that the broker does not give is not compared."""
    is_future = execution.instrument == FUTURE.name
    brokers_name = tickets["underlying"].map(FUTURE_ROOTS if is_future else {})
    same = (tickets["underlying"] == execution.underlying) | (brokers_name == execution.underlying)
    for name in ("strike", "multiplier"):
        if given := getattr(execution, name):
            same &= np.isclose(tickets[name], given)
    if execution.currency:
        same &= tickets["currency"] == execution.currency
    if execution.root:
        same &= tickets["root"].isin([execution.root, ""])
    if execution.expiry:
        # A contract that settles on the opening goes by its last day of trading, unless its symbol was given.
        early = (tickets["expiry"] - pd.Timestamp(execution.expiry)).dt.days
        same &= (early == 0) | ((early == 1) & (tickets["settlement"] == "am") & (not execution.root))
    return same


def _store_executions(store: Store, events: list[Event]) -> None:
    rows = (
        e.payload | {"execution_id": e.subject, "date": e.date, "recorded_at": e.recorded_at, "event_id": e.id}
        for e in events
    )
    store.tickets.add(BROKER_EXECUTIONS, rows)


EXECUTIONS = InputKind(
    "executions",
    execution_events,
    {EventKind.EXECUTION_RECEIVED: _store_executions},
    (BROKER_EXECUTIONS,),
    is_market_data=False,
)
