"""Tickets with their fills, held in memory while one request or file changes them."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from riskengine.db.store import Store
from riskengine.db.views import NOTHING_LEFT
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.hedging.orders import Leg, Order, order_ids
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.events import TicketFilled, TradeCancelled
from riskengine.ledger.trades.terms import complete_terms
from riskengine.products.listed import VIX_FUTURE
from riskengine.products.terms import TermIssues
from riskengine.schema.events import BOOKINGS, Event
from riskengine.schema.table import Record
from riskengine.schema.tickets import ISSUED_TICKETS
from riskengine.settings import Settings
from riskengine.valuation import registry

_OWN_ID = re.compile(r"O([0-9]{8})[0-9A-F]{8}|([0-9]{8})-[0-9A-F]{8}(-P)?")


@dataclass(frozen=True)
class Fill:
    """Part of a ticket that was done, and the position that it books. ``date`` is ISO text."""

    ticket_id: str
    quantity: float
    price: float
    date: str
    counterparty: str | None = None
    fee: float | None = None
    execution_id: str | None = None
    fill_id: str = ""
    trade_id: str = ""


@dataclass(eq=False)
class WorkingTicket:
    """A ticket, with its fills that have not been voided, by the id of their position."""

    terms: Record
    """The columns of ``ISSUED_TICKETS``, and ``order_id``."""
    is_cancelled: bool
    is_withdrawn: bool
    superseded_at: pd.Timestamp
    """It is ``Timestamp.max`` for a ticket that no later run has closed."""
    fills: dict[str, Fill] = field(default_factory=dict)
    bookings: int = 0
    """The number of positions that it has ever booked."""

    @property
    def id(self) -> str:
        """The ticket's id."""
        return str(self.terms["ticket_id"])

    @property
    def left(self) -> float:
        """The quantity that has not been done."""
        left = self.terms["quantity"] - sum(fill.quantity for fill in self.fills.values())
        return float(left) if left > NOTHING_LEFT else 0.0

    def is_named(self, name: str) -> bool:
        """Return whether an id is that of the ticket, its package or its order."""
        return name in (self.id, self.terms["package"], self.terms["order_id"])


def day_of_id(name: str) -> dt.date | None:
    """Return the day in the id of a ticket, a package or an order, or None for any other text."""
    found = _OWN_ID.fullmatch(name)
    day = pd.to_datetime(found[1] or found[2], errors="coerce") if found else None
    return None if day is None or pd.isna(day) else day.date()


def standing_order(tickets: Sequence[WorkingTicket]) -> Order:
    """Return the order that one day's tickets for one instrument last stood for.

    Running a day again may have superseded some of them with others, and those no longer count.
    """
    in_force = [each for each in tickets if not each.is_withdrawn]
    last = max((each.superseded_at for each in in_force), default=None)
    return as_order(each for each in in_force if each.superseded_at == last and not each.is_cancelled)


def as_order(tickets: Iterable[WorkingTicket]) -> Order:
    """Return the order for whatever these tickets have left."""
    return Order([Leg(each.id, each.terms["side"], each.left, each.terms["price"]) for each in tickets if each.left])


class WorkingTickets:
    """Reads tickets as they are needed, and gathers the changes to their fills until ``events`` is asked for."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._tickets: dict[str, WorkingTicket] = {}
        self._days: dict[tuple[dt.date, str | None], list[WorkingTicket]] = {}
        self._stored: dict[str, Fill] = {}
        self._changed: dict[str, Fill | None] = {}

    def __getitem__(self, ticket_id: str) -> WorkingTicket:
        return self._tickets[ticket_id]

    def get(self, ticket_id: str) -> WorkingTicket | None:
        """Return a ticket that has been read, or None if there is no such ticket."""
        return self._tickets.get(ticket_id)

    def read(self, ticket_ids: Iterable[str]) -> None:
        """Read these tickets, unless they have been read already."""
        if missing := set(ticket_ids) - self._tickets.keys():
            self._add(self._store.tickets.by_id(missing))

    def of_day(self, day: dt.date, underlying: str | None = None) -> list[WorkingTicket]:
        """Return a day's tickets, on one underlying or on all, in the order in which they were issued."""
        if (day, underlying) not in self._days:
            self._days[day, underlying] = self._add(self._store.tickets.issued(day, day, underlying))
        return self._days[day, underlying]

    def _add(self, rows: pd.DataFrame) -> list[WorkingTicket]:
        terms = json_records(rows[ISSUED_TICKETS.names].replace("", None).assign(order_id=order_ids(rows)))
        states = (rows["cancelled"], rows["withdrawn_at"].notna(), rows["superseded_at"])
        found = (
            WorkingTicket(own, cancelled, withdrawn, pd.Timestamp.max if pd.isna(closed) else closed)
            for own, cancelled, withdrawn, closed in zip(terms, *states, strict=True)
        )
        new = {ticket.id: ticket for ticket in found if ticket.id not in self._tickets}
        positions = set()
        for row in self._store.tickets.fills_of(new):
            new[row.ticket_id].bookings += row.trade_id not in positions
            positions.add(row.trade_id)
            if row.voided_at is None:
                done = (row.quantity, row.price, str(row.date), row.counterparty, row.fee, row.execution_id)
                fill = Fill(row.ticket_id, *done, row.fill_id, row.trade_id)
                new[row.ticket_id].fills[row.trade_id] = self._stored[row.trade_id] = fill
        self._tickets |= new
        return [self._tickets[own["ticket_id"]] for own in terms]

    def book(self, fill: Fill) -> Fill:
        """Add a fill and return it with its ids. One that has the id of a position corrects that position."""
        ticket = self._tickets[fill.ticket_id]
        if not fill.trade_id:
            ticket.bookings += 1
            fill = replace(fill, trade_id=ticket.id + (f"-{ticket.bookings}" if ticket.bookings > 1 else ""))
        fill = replace(fill, fill_id=fill.fill_id or fill.trade_id)
        ticket.fills[fill.trade_id] = self._changed[fill.trade_id] = fill
        return fill

    def void(self, fill: Fill) -> None:
        """Take a fill back, which returns its quantity to its ticket."""
        del self._tickets[fill.ticket_id].fills[fill.trade_id]
        self._changed[fill.trade_id] = None

    def events(self) -> list[Event]:
        """Return the events that void, correct and book positions, for all that differs from what is stored."""
        changed = {name: fill for name, fill in self._changed.items() if fill != self._stored.get(name)}
        voids = [
            TradeCancelled({"trade_id": name, "action": "cancel"}).event(name, self._stored[name].date)
            for name, fill in changed.items()
            if fill is None
        ]
        fills = [fill for fill in changed.values() if fill]
        new_ids = [fill.trade_id for fill in fills if fill.trade_id not in self._stored]
        if taken := self._store.events.by_subject(BOOKINGS, new_ids):
            raise RiskEngineError(
                "nothing was filled: a fill's position takes its ticket's id, and a trade is already booked as "
                f"{next(iter(taken))}. Book this hedge in a trades file under another id, and `cancel` the ticket"
            )
        return voids + [self._fill_event(*each) for each in zip(fills, self._positions(fills), strict=True)]

    def _fill_event(self, fill: Fill, terms: Record) -> Event:
        payload = TicketFilled(fill.fill_id, fill.ticket_id, fill.quantity, fill.price, terms, fill.execution_id)
        return payload.event(fill.trade_id, min(fill.date, self._stored.get(fill.trade_id, fill).date))

    def _positions(self, fills: list[Fill]) -> list[Record]:
        """Return the complete terms of the position that each fill books."""
        rows = []
        for fill in fills:
            ticket = self._tickets[fill.ticket_id].terms
            row = ticket | {name: getattr(fill, name) for name in ("trade_id", "quantity", "price", "counterparty")}
            row |= {"trade_date": fill.date, "fee": fill.fee}
            # A fresh swap accrues nothing from before it was traded.
            rows.append(row | {"start_date": fill.date} if ticket.get("start_date") == ticket["date"] else row)
        if not rows:
            return []
        issues = TermIssues()
        booked = complete_terms(_as_trades(pd.DataFrame(rows)), self._settings, issues)
        if issues.problems:
            raise RefusedInput([f"{fills[row].ticket_id}: {cause}" for row, cause in issues.problems])
        return json_records(booked)


def _as_trades(filled: pd.DataFrame) -> pd.DataFrame:
    """Convert tickets, with the quantity and the price that were done, to the terms of trades."""
    swap = ~filled["instrument"].isin(registry.listed_products())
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
