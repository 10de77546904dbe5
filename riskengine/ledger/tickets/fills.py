"""Fills and cancellations of tickets, as events. A fill books a position, and its event holds that position's terms."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.db.views import NOTHING_LEFT
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds import InputTable
from riskengine.hedging.orders import Order, order_ids
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.bookings import store_trades
from riskengine.ledger.trades.events import TicketFilled
from riskengine.ledger.trades.terms import complete_terms
from riskengine.market.calendar import Calendar
from riskengine.products.listed import VIX_FUTURE
from riskengine.products.terms import TermIssues
from riskengine.schema import inputs
from riskengine.schema.common import TicketStatus
from riskengine.schema.events import BOOKINGS, Event, EventKind
from riskengine.schema.table import Record
from riskengine.schema.tickets import ISSUED_TICKETS
from riskengine.valuation import registry

INTERNAL = "internal"
"""The counterparty of a trade between two books."""

_ORDER_OR_PACKAGE_ID = re.compile(r"O([0-9]{8})[0-9A-F]{8}|([0-9]{8})-[0-9A-F]{8}-P")
# A price this many times the ticket's, or as many times smaller, is a mistake of units or of typing.
_FAR_OFF, _FAR_OFF_FOR_AN_OPTION = 3.0, 50.0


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
    execution_id: str | None = None


@dataclass
class _WorkingTicket:
    """A ticket while a request's fills are checked against it, one after another."""

    terms: Record
    status: str
    left: float
    fills: list[tuple[float, float, str]] = field(default_factory=list)
    """The quantity, price and date of each fill that has not been voided."""
    bookings: int = 0
    """The number of positions that it has ever booked."""


def order_fills(order: Order, whole: FillRequest) -> list[FillRequest]:
    """Split one fill of an order into fills of its tickets. What one book buys from another is filled at mid."""
    quantity = order.quantity if whole.quantity is None else whole.quantity
    if quantity > order.quantity + NOTHING_LEFT or (order.quantity and not quantity > 0):
        raise RefusedInput([f"{whole.where}order {whole.ticket_id} has {order.quantity:,g} left, not {quantity:,g}"])
    crossed, in_market = order.allocate(quantity)
    cross = FillRequest("", price=order.mid, date=whole.date, where=whole.where, counterparty=INTERNAL)
    fills = [replace(cross, ticket_id=share.ticket_id, quantity=share.quantity) for share in crossed]
    for number, share in enumerate(in_market, 1):
        fee = whole.fee and whole.fee * share.quantity / quantity
        fill_id = f"{whole.fill_id}-{number}" if whole.fill_id and number > 1 else whole.fill_id
        fills.append(replace(whole, ticket_id=share.ticket_id, quantity=share.quantity, fill_id=fill_id, fee=fee))
    return fills


def expand_to_tickets(store: Store, requests: Sequence[FillRequest]) -> list[FillRequest]:
    """Replace each request that names a package or an order with requests for its tickets that have something left."""
    expanded = []
    for request in requests:
        found = _ORDER_OR_PACKAGE_ID.fullmatch(request.ticket_id)
        day = pd.to_datetime(found[1] or found[2], errors="coerce") if found else None
        if day is None or pd.isna(day):
            expanded.append(request)
            continue
        tickets = store.tickets.issued(day.date(), day.date())
        tickets = tickets[tickets["withdrawn_at"].isna() & has_quantity_left(tickets)]
        legs = tickets["ticket_id"][tickets["package"] == request.ticket_id]
        of_order = tickets[np.array(order_ids(tickets), dtype=object) == request.ticket_id]
        if len(of_order):
            expanded += order_fills(Order(of_order), request)
        elif legs.empty:
            raise RefusedInput([f"{request.where}no package or order {request.ticket_id} has anything left"])
        elif (request.quantity, request.price, request.fill_id, request.fee) != (None, None, None, None):
            problem = f"{request.ticket_id} is a package: give a quantity, price, fee or fill id for one leg at a time"
            raise RefusedInput([request.where + problem])
        else:
            expanded += [replace(request, ticket_id=leg) for leg in legs]
    return expanded


def has_quantity_left(tickets: pd.DataFrame) -> "pd.Series[bool]":
    """Return whether each ticket is neither filled nor cancelled. One that is superseded can still be filled late."""
    return ~tickets["status"].isin((TicketStatus.FILLED, TicketStatus.CANCELLED))


def cancellation_events(store: Store, ticket_ids: Sequence[str]) -> list[Event]:
    """Return the events that cancel tickets, or refuse them all with a line for each that is closed already."""
    tickets = _working_tickets(store, ticket_ids)
    if problems := [cause for key in ticket_ids if (cause := _closed_reason(key, tickets.get(key), is_dated=False))]:
        raise RefusedInput(problems)
    return [Event(EventKind.TICKET_CANCELLED, key, tickets[key].terms["date"], {}) for key in dict.fromkeys(ticket_ids)]


def file_fill_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield the events for a file of fills."""
    requests = []
    for row in json_records(table.frame):
        day = dt.date.fromisoformat(row["date"]) if "date" in row else None
        where = f"{table.name}:{row['line']}: "
        requests.append(
            FillRequest(row["ticket_id"], row.get("quantity"), row.get("price"), day, row.get("fill_id"), where)
        )
    yield fill_events(expand_to_tickets(intake.store, requests), intake)


def fill_events(requests: Sequence[FillRequest], intake: Intake) -> list[Event]:
    """Return the events for fills that each name a ticket, not a package or order. One bad fill refuses them all."""
    store = intake.store
    tickets = _working_tickets(store, [request.ticket_id for request in requests])
    used_ids = store.tickets.used_fill_ids(request.fill_id for request in requests if request.fill_id)
    latest = store.days.latest()
    problems, fills, trades = [], [], []
    for request in requests:
        cause = f"fill {request.fill_id} is recorded already" if request.fill_id in used_ids else ""
        cause = cause or _closed_reason(request.ticket_id, tickets.get(request.ticket_id), request.date is not None)
        if not cause:
            ticket = tickets[request.ticket_id]
            quantity = ticket.left if request.quantity is None else request.quantity
            price = ticket.terms["price"] if request.price is None else request.price
            day, calendar = (
                str(request.date or ticket.terms["date"]),
                intake.settings.calendar(ticket.terms["underlying"]),
            )
            cause = _validate_fill(request, ticket, quantity, price, day)
            cause = cause or _validate_day(ticket.terms, day, calendar, latest.date if latest else None)
        if cause:
            problems.append(request.where + cause)
            continue
        ticket.fills.append((quantity, price, day))
        ticket.left -= quantity
        ticket.bookings += 1
        trade_id = request.ticket_id + (f"-{ticket.bookings}" if ticket.bookings > 1 else "")
        used_ids.add(request.fill_id or trade_id)
        fills.append(
            TicketFilled(request.fill_id or trade_id, request.ticket_id, quantity, price, {}, request.execution_id)
        )
        terms = {"trade_id": trade_id, "trade_date": day, "quantity": quantity, "price": price}
        if ticket.terms.get("start_date") == ticket.terms["date"]:
            # A fresh swap accrues nothing from before it was traded.
            terms["start_date"] = day
        trades.append(ticket.terms | terms | {"counterparty": request.counterparty, "fee": request.fee})
    if problems:
        raise RefusedInput(problems)
    if not trades:
        return []
    if taken := store.events.by_subject(BOOKINGS, [str(trade["trade_id"]) for trade in trades]):
        raise RiskEngineError(
            "nothing was filled: a fill's position takes its ticket's id, and a trade is already booked as "
            f"{next(iter(taken))}. Book this hedge in a trades file under another id, and `cancel` the ticket"
        )
    issues = TermIssues()
    booked = complete_terms(_as_trades(pd.DataFrame(trades)), intake.settings, issues)
    if issues.problems:
        raise RefusedInput(
            [f"{requests[row].where}{requests[row].ticket_id}: {cause}" for row, cause in issues.problems]
        )
    return [
        replace(fill, terms=trade).event(trade["trade_id"], trade["trade_date"])
        for fill, trade in zip(fills, json_records(booked), strict=True)
    ]


def _working_tickets(store: Store, ticket_ids: Sequence[str]) -> dict[str, _WorkingTicket]:
    stored = store.tickets.by_id(ticket_ids)
    terms = json_records(stored[ISSUED_TICKETS.names].replace("", None))
    rows = zip(terms, stored["status"].tolist(), stored["left"].tolist(), strict=True)
    tickets = {own["ticket_id"]: _WorkingTicket(own, status, left) for own, status, left in rows}
    for fill in store.tickets.fills_of(tickets):
        tickets[fill.ticket_id].bookings += 1
        if fill.voided_at is None:
            tickets[fill.ticket_id].fills.append((fill.quantity, fill.price, str(fill.date)))
    return tickets


def _closed_reason(ticket_id: str, ticket: _WorkingTicket | None, is_dated: bool) -> str:
    """Say why nothing more can be done on a ticket, or return empty text if something can."""
    if ticket is None:
        return f"there is no ticket {ticket_id}; `riskengine tickets` lists them"
    if ticket.left <= NOTHING_LEFT:
        return f"ticket {ticket_id} is filled already"
    if ticket.status == TicketStatus.CANCELLED:
        return f"ticket {ticket_id} is cancelled"
    if ticket.status == TicketStatus.SUPERSEDED and not is_dated:
        return f"ticket {ticket_id} is superseded by a later run; to fill it all the same, give the date it was done"
    return ""


def _validate_fill(request: FillRequest, ticket: _WorkingTicket, quantity: float, price: float, day: str) -> str:
    """Say what is wrong with a fill's quantity or price, or return empty text if nothing is."""
    name, product, mid = (
        f"ticket {request.ticket_id}",
        registry.products()[ticket.terms["instrument"]],
        ticket.terms["price"],
    )
    if not (quantity > 0 and 0 < price < np.inf):
        return f"{name}: the quantity and the price must be above zero"
    if quantity > ticket.left + NOTHING_LEFT:
        return f"{name} has {ticket.left:,g} left, which is less than {quantity:,g}"
    if product.listed and quantity != round(quantity):
        return f"{name} is filled in whole contracts, not {quantity:g}"
    far_off = _FAR_OFF_FOR_AN_OPTION if product.right else _FAR_OFF
    if not 1 / far_off < price / mid < far_off:
        unit = "give the price of one unit, not of one contract" if product.listed else "give the strike in vol points"
        return f"{name}: a price of {price:g} is far from the ticket's {mid:g}; {unit}"
    has_no_id = request.quantity is not None and not request.fill_id and request.counterparty != INTERNAL
    if has_no_id and (quantity, price, day) in ticket.fills:
        return f"{name} has this very fill already; if it is a second one, give it a fill id"
    return ""


def _validate_day(ticket: Record, day: str, calendar: Calendar, latest: dt.date | None) -> str:
    """Say what is wrong with a fill's date, or return empty text if nothing is.

    The next run would not see a fill that is dated after the next session, and would ask for the hedge again.
    """
    following = str(calendar.session(latest or dt.date.fromisoformat(ticket["date"]), 1))
    if day == ticket["date"] or (ticket["date"] < day <= following and calendar.is_session(np.datetime64(day))):
        return ""
    name = f"ticket {ticket['ticket_id']} was issued on {ticket['date']}"
    return f"{name}, and can be filled on that day or on a trading day up to {following}, not on {day}"


def _as_trades(filled: pd.DataFrame) -> pd.DataFrame:
    """Convert tickets, with the quantity and the price that were done, to the terms of trades."""
    swap = filled["instrument"].isin([name for name, product in registry.products().items() if not product.listed])
    on_volatility = filled["underlying"] != filled["priced_from"]
    # A ticket's package is the legs that are traded together. A trade's would make it part of a dispersion trade.
    filled = filled.reindex(columns=filled.columns.union(["strike", "expiry"]).difference(["package"]))
    return filled.assign(
        product=filled["instrument"].mask(on_volatility, VIX_FUTURE.name),
        hedge=True,
        end_date=filled["expiry"],
        strike=filled["price"].where(swap, filled["strike"]),
        vega_notional=filled["quantity"].where(swap),
        quantity=filled["quantity"].mask(swap),
        price=filled["price"].mask(swap),
    )


def _store_fills(store: Store, events: list[Event]) -> None:
    store_trades(store, events)
    rows = []
    for event in events:
        fill = TicketFilled.of(event)
        row = {name: fill.terms.get(name) for name in ("fee", "counterparty")} | vars(fill)
        rows.append(
            row
            | {"trade_id": event.subject, "date": event.date, "recorded_at": event.recorded_at, "event_id": event.id}
        )
    store.tickets.add(inputs.FILLS, rows)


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
