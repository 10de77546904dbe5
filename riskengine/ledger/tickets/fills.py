"""Fills and cancellations of tickets that a user gives, as events. A fill's event holds the terms of its position."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.db.views import NOTHING_LEFT
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable
from riskengine.hedging.orders import Order
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.tickets.working import Fill, WorkingTicket, WorkingTickets, day_of_id, standing_order
from riskengine.ledger.trades.bookings import store_trades
from riskengine.ledger.trades.crosses import INTERNAL
from riskengine.ledger.trades.events import TicketFilled
from riskengine.market.calendar import Calendar
from riskengine.schema import inputs
from riskengine.schema.events import Event, EventKind
from riskengine.schema.table import Record
from riskengine.settings import Settings
from riskengine.valuation import registry

# A price this many times the ticket's, or as many times smaller, is a mistake of units or of typing.
_WRONG_UNIT, _WRONG_UNIT_FOR_AN_OPTION = 3.0, 50.0
# A price is queried if it is this many times the limit or as many times smaller, and also many spreads from it.
_FAR_FOR_AN_OPTION, _FAR_FOR_VOLATILITY, _FAR_FOR_DELTA, _MANY_HALF_SPREADS = 2.0, 1.15, 1.05, 10.0


@dataclass(frozen=True)
class FillRequest:
    """A fill that is to be recorded. A field that is None takes the ticket's own value."""

    ticket_id: str
    """The id of a ticket, a package or an order."""
    quantity: float | None = None
    price: float | None = None
    date: dt.date | None = None
    fill_id: str | None = None
    where: str = ""
    """The file and line that it comes from, as the start of a message."""
    counterparty: str | None = None
    fee: float | None = None


def order_fills(order: Order, whole: FillRequest) -> list[FillRequest]:
    """Split one fill of an order into fills of its tickets. What one book buys from another is filled at mid."""
    quantity = order.quantity if whole.quantity is None else whole.quantity
    if quantity > order.quantity + NOTHING_LEFT or (order.quantity and not quantity > 0):
        raise RefusedInput([f"{whole.where}order {whole.ticket_id} has {order.quantity:,g} left, not {quantity:,g}"])
    crossed, in_market = order.allocate(quantity)
    cross = FillRequest("", price=order.mid, date=whole.date, where=whole.where, counterparty=INTERNAL)
    fills = [replace(cross, ticket_id=ticket_id, quantity=share) for ticket_id, share in crossed.items()]
    for number, (ticket_id, share) in enumerate(in_market.items(), 1):
        fee = whole.fee and whole.fee * share / quantity
        fill_id = f"{whole.fill_id}-{number}" if whole.fill_id and number > 1 else whole.fill_id
        fills.append(replace(whole, ticket_id=ticket_id, quantity=share, fill_id=fill_id, fee=fee))
    return fills


def _ticket_requests(tickets: WorkingTickets, request: FillRequest) -> list[FillRequest]:
    """Return the requests for the tickets of a package or an order that have something left, or else the request."""
    name, day = request.ticket_id, day_of_id(request.ticket_id)
    if day is None or tickets.get(name):
        return [request]
    named = [ticket for ticket in tickets.of_day(day) if ticket.is_named(name)]
    if name.startswith("O") and (order := standing_order(named)).legs:
        return order_fills(order, request)
    if not name.endswith("-P") and not name.startswith("O"):
        return [request]
    if not (legs := standing_order(named).legs):
        raise RefusedInput([f"{request.where}no package or order {name} has anything left"])
    if (request.quantity, request.price, request.fill_id, request.fee) != (None, None, None, None):
        problem = f"{name} is a package: give a quantity, price, fee or fill id for one leg at a time"
        raise RefusedInput([request.where + problem])
    return [replace(request, ticket_id=leg.ticket_id) for leg in legs]


def cancellation_events(store: Store, settings: Settings, names: Sequence[str]) -> list[Event]:
    """Return the events that cancel tickets, packages or orders, or refuse them all if any is closed already."""
    tickets = WorkingTickets(store, settings)
    tickets.read(names)
    ids = dict.fromkeys(each.ticket_id for name in names for each in _ticket_requests(tickets, FillRequest(name)))
    if problems := [cause for key in ids if (cause := _closed_reason(key, tickets.get(key), is_dated=False))]:
        raise RefusedInput(problems)
    return [Event(EventKind.TICKET_CANCELLED, key, tickets[key].terms["date"], {}) for key in ids]


def file_fill_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield the events for a file of fills."""
    requests = []
    for row in json_records(table.frame):
        day = dt.date.fromisoformat(row["date"]) if "date" in row else None
        where = f"{table.name}:{row['line']}: "
        requests.append(
            FillRequest(row["ticket_id"], row.get("quantity"), row.get("price"), day, row.get("fill_id"), where)
        )
    yield fill_events(requests, intake)


def fill_events(requests: Sequence[FillRequest], intake: Intake) -> list[Event]:
    """Return the events for fills of tickets, packages and orders. One bad fill refuses them all."""
    store, tickets, problems = intake.store, WorkingTickets(intake.store, intake.settings), []
    tickets.read(request.ticket_id for request in requests)
    used_ids = store.tickets.used_fill_ids(request.fill_id for request in requests if request.fill_id)
    latest = store.days.latest()
    for request in (each for given in requests for each in _ticket_requests(tickets, given)):
        ticket = tickets.get(request.ticket_id)
        cause = f"fill {request.fill_id} is recorded already" if request.fill_id in used_ids else ""
        cause = cause or _closed_reason(request.ticket_id, ticket, request.date is not None)
        if ticket and not cause:
            quantity = ticket.left if request.quantity is None else request.quantity
            price = ticket.terms["price"] if request.price is None else request.price
            day = str(request.date or ticket.terms["date"])
            fill = Fill(ticket.id, quantity, price, day, request.counterparty, request.fee, None, request.fill_id or "")
            calendar = intake.settings.calendar(ticket.terms["underlying"])
            cause = _validate_fill(fill, ticket, may_repeat=request.quantity is None)
            cause = cause or _validate_day(ticket.terms, day, calendar, latest.date if latest else None)
            cause = cause or ("" if intake.force else _query_price(fill, ticket.terms))
            if not cause:
                used_ids.add(tickets.book(fill).fill_id)
        problems += [request.where + cause] if cause else []
    if problems:
        raise RefusedInput(problems)
    return tickets.events()


def _closed_reason(ticket_id: str, ticket: WorkingTicket | None, is_dated: bool) -> str:
    """Say why nothing more can be done on a ticket, or return empty text if something can."""
    if ticket is None:
        return f"there is no ticket {ticket_id}; `riskengine tickets` lists them"
    if not ticket.left:
        return f"ticket {ticket_id} is filled already"
    if ticket.is_cancelled:
        return f"ticket {ticket_id} is cancelled"
    if (ticket.is_withdrawn or ticket.superseded_at < pd.Timestamp.max) and not is_dated:
        return f"ticket {ticket_id} is superseded by a later run; to fill it all the same, give the date it was done"
    return ""


def _validate_fill(fill: Fill, ticket: WorkingTicket, may_repeat: bool) -> str:
    """Say what is wrong with a fill's quantity or price, or return empty text if nothing is."""
    name = f"ticket {ticket.id}"
    if not (fill.quantity > 0 and 0 < fill.price < np.inf):
        return f"{name}: the quantity and the price must be above zero"
    if fill.quantity > ticket.left + NOTHING_LEFT:
        return f"{name} has {ticket.left:,g} left, which is less than {fill.quantity:,g}"
    if registry.products()[ticket.terms["instrument"]].listed and fill.quantity != round(fill.quantity):
        return f"{name} is filled in whole contracts, not {fill.quantity:g}"
    if cause := wrong_unit(fill.price, ticket.terms):
        return f"{name}: {cause}"
    earlier = [(each.quantity, each.price, each.date) for each in ticket.fills.values()]
    has_no_id = not (may_repeat or fill.fill_id or fill.counterparty == INTERNAL)
    if has_no_id and (fill.quantity, fill.price, fill.date) in earlier:
        return f"{name} has this very fill already; if it is a second one, give it a fill id"
    return ""


def wrong_unit(price: float, ticket: Record) -> str:
    """Say that a price is too far from a ticket's to be in the same unit, or return empty text if it is not."""
    product = registry.products()[ticket["instrument"]]
    most = _WRONG_UNIT_FOR_AN_OPTION if product.right else _WRONG_UNIT
    if 1 / most < price / ticket["price"] < most:
        return ""
    unit = "give the price of one unit, not of one contract" if product.listed else "give the strike in vol points"
    return f"a price of {price:g} is far from the ticket's {ticket['price']:g}; {unit}"


def _query_price(fill: Fill, ticket: Record) -> str:
    """Say that a price is further from the ticket's limit than a day's market goes, or return empty text."""
    product, limit = registry.products()[ticket["instrument"]], float(ticket.get("limit_price") or ticket["price"])
    is_volatility = (
        not product.listed or product.name == "variance_future" or ticket["underlying"] != ticket["priced_from"]
    )
    far = _FAR_FOR_AN_OPTION if product.right else _FAR_FOR_VOLATILITY if is_volatility else _FAR_FOR_DELTA
    is_near = abs(fill.price - limit) <= _MANY_HALF_SPREADS * abs(limit - ticket["price"])
    if is_near or 1 / far < fill.price / limit < far or fill.counterparty == INTERNAL:
        return ""
    return f"ticket {fill.ticket_id}: a price of {fill.price:g} is far from its limit of {limit:g}; if so, add --force"


def _validate_day(ticket: Record, day: str, calendar: Calendar, latest: dt.date | None) -> str:
    """Say what is wrong with a fill's date, or return empty text if nothing is."""
    following = str(calendar.session(latest or dt.date.fromisoformat(ticket["date"]), 1))
    if day == ticket["date"] or (ticket["date"] < day <= following and calendar.is_session(np.datetime64(day))):
        return ""
    name = f"ticket {ticket['ticket_id']} was issued on {ticket['date']}"
    return f"{name}, and can be filled on that day or on a trading day up to {following}, not on {day}"


def _store_fills(store: Store, events: list[Event]) -> None:
    store_trades(store, events)
    rows = []
    for event in events:
        fill = TicketFilled.of(event)
        row = {name: fill.terms.get(name) for name in ("fee", "counterparty")} | vars(fill)
        row |= {"trade_id": event.subject, "date": fill.terms["trade_date"]}
        rows.append(row | {"recorded_at": event.recorded_at, "event_id": event.id})
    store.tickets.add_versions(inputs.FILLS, rows, "trade_id", "voided_at")


def _store_cancellations(store: Store, events: list[Event]) -> None:
    rows = [{"ticket_id": event.subject, "recorded_at": event.recorded_at, "event_id": event.id} for event in events]
    store.tickets.add(inputs.CANCELLATIONS, rows)


FILLS = InputKind(
    "fills",
    file_fill_events,
    {EventKind.TICKET_FILLED: _store_fills, EventKind.TICKET_CANCELLED: _store_cancellations},
    (inputs.FILLS, inputs.CANCELLATIONS),
    is_market_data=False,
)
