"""What became of tickets. A fill books a position, and carries its whole terms in its own event."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db.bulk import insert_rows, read_frame
from riskengine.db.models import inputs, results
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds import InputTable
from riskengine.hedging.orders import Order, order_ids
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import publication
from riskengine.ledger.context import InputKind, Intake
from riskengine.ledger.payloads import Event, Kind, payloads
from riskengine.ledger.tickets.balances import NOTHING_LEFT, held_tickets
from riskengine.ledger.trades.bookings import completed, store_trades
from riskengine.ledger.trades.versions import BOOKINGS, TicketFilled
from riskengine.market.calendar import Calendar
from riskengine.products.listed import VIX_FUTURE
from riskengine.products.terms import TermIssues
from riskengine.valuation import registry

INTERNAL = "internal"
"""The counterparty of what one book trades with another."""

_GROUP_ID = re.compile(r"O([0-9]{8})[0-9A-F]{8}|([0-9]{8})-[0-9A-F]{8}-P")
# A price this many times the ticket's, or that share of it, is a slip of units or of the finger.
_FAR_OFF, _FAR_OFF_FOR_AN_OPTION = 3.0, 50.0


@dataclass(frozen=True)
class Fill:
    """A request to record a fill. What is None comes from the ticket; ``where`` locates it in a file."""

    ticket_id: str
    quantity: float | None = None
    price: float | None = None
    date: dt.date | None = None
    fill_id: str | None = None
    where: str = ""
    counterparty: str | None = None
    fee: float | None = None
    execution_id: str | None = None


def order_fills(order: Order, whole: Fill) -> list[Fill]:
    """One fill of an order as fills of its tickets. What the books cross is done with it, at mid."""
    quantity = order.quantity if whole.quantity is None else whole.quantity
    if quantity > order.quantity + NOTHING_LEFT or (order.quantity and not quantity > 0):
        raise RefusedInput([f"{whole.where}order {whole.ticket_id} has {order.quantity:,g} left, not {quantity:,g}"])
    inside, outside = order.allocate(quantity)
    cross = Fill("", price=order.mid, date=whole.date, where=whole.where, counterparty=INTERNAL)
    fills = [replace(cross, ticket_id=share.ticket_id, quantity=share.quantity) for share in inside]
    for number, share in enumerate(outside, 1):
        fee = whole.fee and whole.fee * share.quantity / quantity
        fill_id = f"{whole.fill_id}-{number}" if whole.fill_id and number > 1 else whole.fill_id
        fills.append(replace(whole, ticket_id=share.ticket_id, quantity=share.quantity, fill_id=fill_id, fee=fee))
    return fills


def by_ticket(requests: Sequence[Fill], connection: Connection) -> list[Fill]:
    """With each request that names a package or an order spread over its open tickets."""
    spread = []
    for request in requests:
        found = _GROUP_ID.fullmatch(request.ticket_id)
        day = pd.to_datetime(found[1] or found[2], errors="coerce") if found else None
        if day is None or pd.isna(day):
            spread.append(request)
            continue
        tickets = held_tickets(connection, results.Ticket.date == day.date(), results.Ticket.withdrawn_at.is_(None))
        tickets = tickets[(tickets["left"] > NOTHING_LEFT) & ~tickets["cancelled"]]
        legs = tickets["ticket_id"][tickets["package"] == request.ticket_id]
        of_order = tickets[np.array(order_ids(tickets), dtype=object) == request.ticket_id]
        if len(of_order):
            spread += order_fills(Order(of_order), request)
        elif legs.empty:
            raise RefusedInput([f"{request.where}no package or order {request.ticket_id} has anything left"])
        elif (request.quantity, request.price, request.fill_id, request.fee) != (None, None, None, None):
            raise RefusedInput([f"{request.where}a quantity, price, fee or id is for one leg of {request.ticket_id}"])
        else:
            spread += [replace(request, ticket_id=leg) for leg in legs]
    return spread


def cancellation_events(ticket_ids: Sequence[str], connection: Connection) -> list[Event]:
    """The events, or a refusal that lists every ticket that is closed already."""
    tickets = _tickets(connection, ticket_ids)
    if problems := [cause for ticket_id in ticket_ids if (cause := _closed(ticket_id, tickets, late=False))]:
        raise RefusedInput(problems)
    return [Event(Kind.TICKET_CANCELLED, key, str(tickets[key]["date"]), {}) for key in dict.fromkeys(ticket_ids)]


def file_fill_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """A file of fills."""
    requests = []
    for row in payloads(table.frame):
        day = dt.date.fromisoformat(row["date"]) if "date" in row else None
        where = f"{table.name}:{row['line']}: "
        requests.append(Fill(row["ticket_id"], row.get("quantity"), row.get("price"), day, row.get("fill_id"), where))
    yield fill_events(by_ticket(requests, intake.connection), intake)


def fill_events(requests: Sequence[Fill], intake: Intake) -> list[Event]:
    """The events, or a refusal that lists every fill that cannot be recorded."""
    tickets = _tickets(intake.connection, [request.ticket_id for request in requests])
    stated_ids = [request.fill_id for request in requests if request.fill_id]
    used = {
        fill_id
        for batch in events.batches(stated_ids)
        for fill_id in intake.connection.scalars(select(inputs.Fill.fill_id).where(inputs.Fill.fill_id.in_(batch)))
    }
    latest = publication(intake.connection, before=dt.date.max)
    problems, fills, trades = [], [], []
    for request in requests:
        cause = f"fill {request.fill_id} is recorded already" if request.fill_id in used else ""
        cause = cause or _closed(request.ticket_id, tickets, late=request.date is not None)
        if not cause:
            ticket = tickets[request.ticket_id]
            done = ticket["fills"]
            left = ticket["quantity"] - sum(quantity for quantity, _, _ in done)
            quantity = left if request.quantity is None else request.quantity
            price, day = (
                ticket["price"] if request.price is None else request.price,
                str(request.date or ticket["date"]),
            )
            cause = _objection(request, ticket, left, quantity, price, day)
            cause = cause or _wrong_day(ticket, day, intake.calendar(ticket["underlying"]), latest and latest.date)
        if cause:
            problems.append(request.where + cause)
            continue
        done.append((quantity, price, day))
        ticket["bookings"] += 1
        trade_id = request.ticket_id + (f"-{ticket['bookings']}" if ticket["bookings"] > 1 else "")
        used.add(request.fill_id or trade_id)
        fills.append(
            TicketFilled(request.fill_id or trade_id, request.ticket_id, quantity, price, {}, request.execution_id)
        )
        terms = {"trade_id": trade_id, "trade_date": day, "quantity": quantity, "price": price}
        if ticket.get("start_date") == ticket["date"]:
            # A fresh swap accrues nothing from before it was traded.
            terms["start_date"] = day
        trades.append(ticket | terms | {"counterparty": request.counterparty, "fee": request.fee})
    if problems:
        raise RefusedInput(problems)
    if not trades:
        return []
    if taken := events.about(intake.connection, BOOKINGS, [str(trade["trade_id"]) for trade in trades]):
        raise RiskEngineError(f"a trade is already booked as {next(iter(taken))}, the id that this fill would take")
    findings = TermIssues()
    booked = completed(_as_trades(pd.DataFrame(trades)), intake.settings, findings)
    if findings.problems:
        raise RefusedInput(
            [f"{requests[row].where}{requests[row].ticket_id}: {cause}" for row, cause in findings.problems]
        )
    return [
        replace(each, terms=trade).event(trade["trade_id"], trade["trade_date"])
        for each, trade in zip(fills, payloads(booked), strict=True)
    ]


Tickets = dict[str, events.Payload]


def _tickets(connection: Connection, ticket_ids: Sequence[str]) -> Tickets:
    ticket, done, dropped = results.Ticket, inputs.Fill, inputs.Cancellation
    found: Tickets = {}
    for batch in events.batches(ticket_ids):
        frame = read_frame(connection, select(ticket.__table__).where(ticket.ticket_id.in_(batch)))
        found |= {row["ticket_id"]: row | {"fills": [], "bookings": 0} for row in payloads(frame.replace("", None))}
        for row in connection.execute(select(done.__table__).where(done.ticket_id.in_(batch))):
            found[row.ticket_id]["bookings"] += 1
            if row.voided_at is None:
                found[row.ticket_id]["fills"].append((row.quantity, row.price, str(row.date)))
        for ticket_id in connection.scalars(select(dropped.ticket_id).where(dropped.ticket_id.in_(batch))):
            found[ticket_id]["cancelled"] = True
    return found


def _closed(ticket_id: str, tickets: Tickets, late: bool) -> str:
    ticket = tickets.get(ticket_id)
    if ticket is None:
        return f"there is no ticket {ticket_id}"
    if sum(quantity for quantity, _, _ in ticket["fills"]) >= ticket["quantity"] - NOTHING_LEFT:
        return f"ticket {ticket_id} is filled already"
    if "cancelled" in ticket:
        return f"ticket {ticket_id} is cancelled"
    if ("superseded_at" in ticket or "withdrawn_at" in ticket) and not late:
        return f"ticket {ticket_id} is superseded by a later run; to fill it all the same, give the date it was done"
    return ""


def _objection(request: Fill, ticket: events.Payload, left: float, quantity: float, price: float, day: str) -> str:
    name, product = f"ticket {request.ticket_id}", registry.products()[ticket["instrument"]]
    swap = not product.listed
    if not (quantity > 0 and 0 < price < np.inf):
        return f"{name}: the quantity and the price must be above zero"
    if quantity > left + NOTHING_LEFT:
        return f"{name} has {left:,g} left, which is less than {quantity:,g}"
    if not swap and quantity != round(quantity):
        return f"{name} is filled in whole contracts, not {quantity:g}"
    far_off = _FAR_OFF_FOR_AN_OPTION if product.right else _FAR_OFF
    if not 1 / far_off < price / ticket["price"] < far_off:
        unit = "a swap's is its strike in vol points" if swap else "it is for one unit, not one contract"
        return f"{name}: a price of {price:g} is far from the ticket's {ticket['price']:g}; {unit}"
    unnamed = request.quantity is not None and not request.fill_id and request.counterparty != INTERNAL
    if unnamed and (quantity, price, day) in ticket["fills"]:
        return f"{name} has this very fill already; if it is a second one, give it a fill id"
    return ""


def _wrong_day(ticket: events.Payload, day: str, calendar: Calendar, latest: dt.date | None) -> str:
    """Dated after the next session, a fill would be unseen by the next run, which would ask for the hedge again."""
    following = str(calendar.session(latest or dt.date.fromisoformat(ticket["date"]), 1))
    if day == ticket["date"] or (ticket["date"] < day <= following and calendar.is_session(np.datetime64(day))):
        return ""
    name = f"ticket {ticket['ticket_id']} was issued on {ticket['date']}"
    return f"{name}, and is filled then or on a trading day up to {following}, not on {day}"


def _as_trades(filled: pd.DataFrame) -> pd.DataFrame:
    """Tickets, with the quantity and price done, as the terms of trades."""
    swap = filled["instrument"].isin([name for name, product in registry.products().items() if not product.listed])
    on_volatility = filled["underlying"] != filled["priced_from"]
    # A ticket's package is the legs that are traded together, and no dispersion trade.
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


def _store_fills(connection: Connection, recorded: list[Event]) -> None:
    store_trades(connection, recorded)
    names, rows = inputs.Fill.__table__.columns.keys(), []
    for event in recorded:
        fill = TicketFilled.of(event)
        row = {name: fill.terms.get(name) for name in ("fee", "counterparty")} | vars(fill)
        row |= {"trade_id": event.subject, "date": event.date, "recorded_at": event.recorded_at, "event_id": event.id}
        rows.append([row.get(name) for name in names])
    insert_rows(connection, inputs.Fill, names, rows)


def _store_cancellations(connection: Connection, recorded: list[Event]) -> None:
    rows = [(event.subject, event.recorded_at, event.id) for event in recorded]
    insert_rows(connection, inputs.Cancellation, ("ticket_id", "recorded_at", "event_id"), rows)


FILLS = InputKind(
    "fills",
    file_fill_events,
    {Kind.TICKET_FILLED: _store_fills, Kind.TICKET_CANCELLED: _store_cancellations},
    (inputs.Fill, inputs.Cancellation),
    is_market_data=False,
)
