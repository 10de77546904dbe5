"""Puts each execution's latest version into the books: as fills of the order that it is for, or as a book's trade."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

from riskengine.db.views import NOTHING_LEFT
from riskengine.hedging.orders import Order, pro_rata
from riskengine.ledger.executions.contracts import Contract
from riskengine.ledger.executions.own_trades import OwnTrade, OwnTrades
from riskengine.ledger.executions.reports import CANCELLATION, Execution, ExecutionStatus, latest_versions
from riskengine.ledger.executions.versions import NewVersion
from riskengine.ledger.intake import Intake
from riskengine.ledger.market.fx import rates_on
from riskengine.ledger.tickets.fills import wrong_unit
from riskengine.ledger.tickets.working import (
    Fill,
    WorkingTicket,
    WorkingTickets,
    as_order,
    day_of_id,
    standing_order,
)
from riskengine.ledger.trades.crosses import INTERNAL
from riskengine.schema.events import BOOKINGS, Event, EventKind
from riskengine.words import format_list

_WEEK = dt.timedelta(days=7)
_UNMATCHED = (
    "these executions are recorded, but some or all of each filled no ticket; "
    "`fill --execution ID --book BOOK` books that part"
)


def allocation_events(changes: Mapping[str, NewVersion], intake: Intake) -> list[Event]:
    """Return the events that bring fills and trades into line with executions, whose new versions are recorded.

    Quantity that a change gives back to an order goes to any other execution that was waiting for it.
    """
    changes = {name: change for name, change in changes.items() if change.new.instrument != CANCELLATION}
    waiting = _waiting(changes, intake)
    allocator = _Allocator({*changes, *waiting}, intake)
    for name, change in changes.items():
        allocator.release(name, change)
    wanted = {name: change.new for name, change in changes.items()} | waiting
    for name, execution in sorted(wanted.items(), key=lambda each: each[1].date):
        allocator.allocate(name, execution, is_new=name in changes)
    return allocator.events()


def fee_events(execution_ids: set[str], intake: Intake) -> list[Event]:
    """Return the events that convert these executions' foreign fees again, at the exchange rates now known."""
    allocator = _Allocator(execution_ids, intake)
    for name, execution in latest_versions(intake.store, execution_ids).items():
        allocator.update(name, execution)
    return allocator.events()


def _waiting(changes: Mapping[str, NewVersion], intake: Intake) -> dict[str, Execution]:
    """Return the executions that are not wholly in the books, in the contracts of those that have changed."""
    if not (old := [change.old for change in changes.values() if change.old]):
        return {}
    days, symbols = [dt.date.fromisoformat(each.date) for each in old], {each.symbol for each in old}
    ids = set(intake.store.executions.unmatched(min(days) - _WEEK, max(days) + _WEEK)) - changes.keys()
    latest = latest_versions(intake.store, ids)
    return {name: each for name, each in latest.items() if each.symbol in symbols and each.instrument != CANCELLATION}


class _Allocator:
    def __init__(self, execution_ids: set[str], intake: Intake) -> None:
        self._intake, store = intake, intake.store
        self._tickets, self._trades = WorkingTickets(store, intake.settings), OwnTrades(execution_ids, intake)
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._rates = cache(lambda day: rates_on(store, dt.date.fromisoformat(day), intake.settings))
        self._candidates = cache(self._tickets_in)
        self._contract = cache(lambda *terms: Contract.of(dict(terms), intake.settings))
        self._is_execution = cache(lambda name: bool(latest_versions(store, {name})))
        self._own: dict[str, dict[str, Fill]] = defaultdict(dict)
        """Each execution's fills, by ticket."""
        self._released: dict[str, dict[str, Fill]] = defaultdict(dict)
        rows = store.executions.fills_of(execution_ids)
        self._tickets.read(ticket_id for _, ticket_id, _ in rows)
        for name, ticket_id, trade_id in rows:
            self._own[name][ticket_id] = self._tickets[ticket_id].fills[trade_id]

    def events(self) -> list[Event]:
        events = [*self._tickets.events(), *self._trades.events()]
        amended = self._intake.store.events.by_subject([EventKind.TRADE_AMENDED], [each.subject for each in events])
        if still := [each.subject for each in events if each.subject in amended and each.kind in BOOKINGS]:
            self._notes["these positions' amendments still apply, on top of the broker's correction"] = still
        self._intake.notes += [f"{note}: {format_list(names)}" for note, names in self._notes.items()]
        return events

    def release(self, name: str, change: NewVersion) -> None:
        """Take back an execution's fills, unless its new version is for the same order and for no less."""
        new, filled = change.new, sum(fill.quantity for fill in self._own[name].values())
        is_same_order = change.old is None or change.old.order_terms == new.order_terms
        if new.status or not is_same_order or filled > new.quantity + NOTHING_LEFT:
            self._released[name] = self._own.pop(name)
            for fill in self._released[name].values():
                self._tickets.void(fill)

    def allocate(self, name: str, execution: Execution, is_new: bool) -> None:
        """Fill tickets with whatever of an execution has filled none, and book the rest if it has a book."""
        cause = ""
        if not execution.status and not self._trades.has(name, execution):
            cause = self._fill_orders(name, execution)
        rest = self.update(name, execution)
        if is_new and rest > NOTHING_LEFT and not execution.status and not execution.book and cause:
            self._notes[_UNMATCHED].append(f"{name} ({cause})")

    def update(self, name: str, execution: Execution) -> float:
        """Give an execution's fills and its trade the broker's details, and return the quantity that fills nothing."""
        contract, fills = self._contract_of(execution), self._own[name].values()
        day = str(contract.underlying.trading_calendar().following(dt.date.fromisoformat(execution.date)))
        currency = next((self._tickets[fill.ticket_id].terms["currency"] for fill in fills), contract.currency)
        fee = self._fee(name, execution, currency or contract.underlying.currency)
        for number, fill in enumerate(fills, 1):
            share = fee if fee is None else round(fee * fill.quantity / execution.quantity, 10)
            named = replace(fill, execution_id=name, fill_id=name if number == 1 else f"{name}-{number}")
            counterparty = execution.counterparty or fill.counterparty
            self._tickets.book(replace(named, price=execution.price, date=day, fee=share, counterparty=counterparty))
        is_cancelled = execution.status == ExecutionStatus.CANCELLED
        rest = 0.0 if is_cancelled else execution.quantity - sum(fill.quantity for fill in fills)
        self._trades.want(name, OwnTrade(execution, contract, day, rest, fee and fee * rest / execution.quantity))
        return rest

    def _contract_of(self, execution: Execution) -> Contract:
        names = ("underlying", "instrument", "root", "expiry", "month", "strike", "multiplier", "currency")
        return self._contract(*((name, getattr(execution, name)) for name in names))

    def _fee(self, name: str, execution: Execution, currency: str) -> float | None:
        """Return all of an execution's fees in its position's currency, without a foreign one that has no rate yet."""
        if execution.foreign_fee is None or execution.fee_currency is None:
            return execution.fee
        rate = self._rates(execution.date).rate(execution.fee_currency, currency).value
        if rate is None:
            self._notes[f"fees in {execution.fee_currency} are left out until there is an exchange rate"].append(name)
            return execution.fee
        return (execution.fee or 0.0) + execution.foreign_fee * rate

    def _fill_orders(self, name: str, execution: Execution) -> str:
        """Fill the first order that can take some of an execution, and say why any of it is left over."""
        quantity = execution.quantity - sum(fill.quantity for fill in self._own[name].values())
        if quantity <= NOTHING_LEFT:
            return ""
        if quantity != round(quantity):
            return "it is not in whole lots"
        reference = (execution.reference or "").upper()
        orders = self._orders(execution, reference)
        for tickets in orders:
            if cause := wrong_unit(execution.price, tickets[0].terms):
                return cause
            rest = self._replace_typed(name, execution, tickets, quantity)
            rest = self._fill(name, execution, standing_order(tickets), rest)
            if day_of_id(reference):
                # The order may have been sent before a correction or a user closed its tickets.
                same_side = [ticket for ticket in tickets if ticket.terms["side"] == execution.side]
                rest = self._fill(name, execution, as_order(same_side), rest)
            if rest < quantity or day_of_id(reference):
                return f"{rest:,g} more than its order had left" if rest else ""
        return f"its terms are not those of {reference}" if day_of_id(reference) else "no order has its terms"

    def _orders(self, execution: Execution, reference: str) -> list[list[WorkingTicket]]:
        """Return the tickets of the order that a reference names, or else of each recent one in the contract.

        The earliest comes first, because a day's trading comes before that evening's tickets.
        """
        contract, day = self._contract_of(execution), dt.date.fromisoformat(execution.date)
        if named := day_of_id(reference):
            tickets = [each for each in self._candidates(contract, named) if each.is_named(reference) and named <= day]
        else:
            days = (contract.underlying.trading_calendar().session(day, -1), day)
            tickets = [ticket for each in days for ticket in self._candidates(contract, each)]
        orders = defaultdict(list)
        for ticket in tickets:
            orders[ticket.terms["order_id"]].append(ticket)
        return list(orders.values())

    def _tickets_in(self, contract: Contract, day: dt.date) -> list[WorkingTicket]:
        return [each for each in self._tickets.of_day(day, contract.underlying.symbol) if contract.matches(each.terms)]

    def _replace_typed(self, name: str, execution: Execution, tickets: Iterable[WorkingTicket], most: float) -> float:
        """Put an execution in the place of its order's typed fills, and return what is left of it."""
        own_side = (ticket for ticket in tickets if ticket.terms["side"] == execution.side)
        typed = [fill for ticket in own_side for fill in ticket.fills.values() if self._is_typed(fill, execution)]
        exact = [fill for fill in typed if (fill.quantity, fill.price) == (most, execution.price)]
        typed = exact[:1] or typed
        taken = min(most, sum(fill.quantity for fill in typed))
        for fill, part in zip(typed, pro_rata(taken, [fill.quantity for fill in typed]), strict=True):
            if part == fill.quantity:
                self._tickets.void(fill)
                self._released[name].setdefault(fill.ticket_id, fill)
            elif part:
                rest = fill.quantity - part
                self._tickets.book(replace(fill, quantity=rest, fee=fill.fee and fill.fee * rest / fill.quantity))
            self._add(name, execution, fill.ticket_id, part)
        if taken:
            self._notes["these executions take the place of fills that were typed"].append(name)
        return most - taken

    def _is_typed(self, fill: Fill, execution: Execution) -> bool:
        """Return whether a user recorded a fill, and did not give it both another counterparty and another price."""
        if fill.execution_id or fill.counterparty == INTERNAL:
            return False
        names = {name.casefold() for name in (fill.counterparty, execution.counterparty) if name}
        is_elsewhere = len(names) > 1 and fill.price != execution.price and not day_of_id(execution.reference or "")
        return not is_elsewhere and (fill.fill_id == fill.trade_id or not self._is_execution(fill.fill_id))

    def _fill(self, name: str, execution: Execution, order: Order, most: float) -> float:
        """Fill an order with up to so much of an execution, book its cross, and return what is left over."""
        quantity = min(most, order.quantity) if order.side == execution.side else 0.0
        if not quantity:
            return most
        crossed, in_market = order.allocate(quantity)
        calendar = self._contract_of(execution).underlying.trading_calendar()
        for ticket_id, share in crossed.items():
            day = str(calendar.following(dt.date.fromisoformat(execution.date)))
            self._tickets.book(Fill(ticket_id, share, order.mid, day, INTERNAL))
        for ticket_id, share in in_market.items():
            self._add(name, execution, ticket_id, share)
        return most - quantity

    def _add(self, name: str, execution: Execution, ticket_id: str, quantity: float) -> None:
        """Add to an execution's fill of a ticket. One that was taken back lends it the id of its position."""
        if not quantity:
            return
        blank = Fill(ticket_id, 0.0, execution.price, execution.date)
        fill = self._own[name].get(ticket_id) or replace(self._released[name].get(ticket_id, blank), quantity=0.0)
        self._own[name][ticket_id] = self._tickets.book(
            replace(fill, quantity=fill.quantity + quantity, execution_id=name)
        )
