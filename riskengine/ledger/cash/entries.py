"""The entries that bring one trade's ledger up to date on a day.

The day books the difference between all that the trade should have paid or received and all that is booked. So a
correction to signed days needs no rule of its own: it shows as the wrong entry reversed and the right one added.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from riskengine.ledger.cash.payments import CashTerms, Payment, Payments, scheduled_payments
from riskengine.schema.cash import CashKind, Entry
from riskengine.valuation import registry

ROUNDING = 1e-4
"""The least amount that is booked. A smaller difference waits until it has grown."""

_RUNNING = (CashKind.DIVIDEND, CashKind.MARGIN)
"""The kinds of which the desk knows the total so far. Each day books the change in it."""
_FROM_THE_MARKET = (*_RUNNING, CashKind.SETTLEMENT)


class Account(NamedTuple):
    """Where a trade's P&L is on a day."""

    book: str
    underlying: str
    currency: str
    product: str


@dataclass(frozen=True)
class TradeCash:
    """What a day knows about one trade's cash."""

    trade_id: str
    account: Account
    versions: list[CashTerms]
    """Its versions so far, oldest first. A trade that has been voided has none."""
    received: float | None
    """All the cash that its P&L counts so far, with a future's margin. It is None if the trade has no price today."""
    settlement_date: str | None = None
    """The day on which its payoff is due, if the marks give one."""
    rebooked_from: Account | None = None
    """The account that a corrected booking takes its whole history out of."""
    moved_from: Account | None = None
    """The account that an amendment transfers it out of."""
    earlier_pnl: float = 0.0
    """Its P&L since inception as the day before published it, which sets the price of a transfer."""


def day_entries(day: str, trade: TradeCash, booked: Iterable[Entry]) -> Iterator[Entry]:
    """Yield a trade's entries for a day, given those that earlier days have ``booked`` for it."""
    balances = _balances(day, trade, booked)
    if trade.rebooked_from:
        yield from _entries(trade.trade_id, trade.rebooked_from, {}, balances)
        balances = {}
    elif trade.moved_from:
        # The new book pays the old one the last mark, less any margin that the old one has had already.
        price = {Payment(CashKind.TRANSFER, day, ""): trade.earlier_pnl - sum(balances.values())}
        yield from _entries(trade.trade_id, trade.moved_from, price, {})
        yield from _entries(trade.trade_id, trade.account, {}, price)
    yield from _entries(trade.trade_id, trade.account, _wanted(day, trade, balances), balances)


def _balances(day: str, trade: TradeCash, booked: Iterable[Entry]) -> Payments:
    """Add up what is booked for each payment. A running total is keyed as today's change to it would be."""
    balances: Payments = defaultdict(float)
    for entry in booked:
        if entry.kind in _RUNNING:
            is_continued = bool(trade.versions) and not trade.rebooked_from
            counterparty = trade.versions[-1].counterparty if is_continued else entry.counterparty
            balances[Payment(entry.kind, day, counterparty)] += entry.amount
        elif entry.kind != CashKind.TRANSFER:
            balances[Payment(entry.kind, entry.due_date, entry.counterparty)] += entry.amount
    return {payment: amount for payment, amount in balances.items() if abs(amount) >= ROUNDING}


def _wanted(day: str, trade: TradeCash, balances: Payments) -> Payments:
    """Return all that the trade should have paid or received, by what its terms say and its P&L counts."""
    if not trade.versions:
        return {}
    product, last = registry.products()[trade.account.product], trade.versions[-1]
    payments = scheduled_payments(trade.versions)
    if product.margined:
        # Closing a future pays only its last move, since the rest has come as margin.
        closing = (CashKind.UNWIND, CashKind.NETTING)
        payments = {payment: amount for payment, amount in payments.items() if payment.kind not in closing}
    if trade.received is None:
        return payments | {payment: amount for payment, amount in balances.items() if payment.kind in _FROM_THE_MARKET}
    if product.margined or product.pays_dividends:
        rest = Payment(CashKind.MARGIN if product.margined else CashKind.DIVIDEND, day, last.counterparty)
    else:
        settled = next((payment.due_date for payment in balances if payment.kind == CashKind.SETTLEMENT), None)
        due_date = trade.settlement_date or settled or min(last.payment_date, day)
        rest = Payment(CashKind.SETTLEMENT, due_date, last.counterparty)
    return payments | {rest: trade.received - sum(payments.values())}


def _entries(trade_id: str, account: Account, wanted: Payments, booked: Payments) -> Iterator[Entry]:
    """Yield an entry for each payment whose wanted amount is not the booked one."""
    for payment in wanted | booked:
        if abs(amount := wanted.get(payment, 0.0) - booked.get(payment, 0.0)) >= ROUNDING:
            kind, due_date, counterparty = payment
            book, underlying, currency, product = account
            yield Entry(due_date, trade_id, book, underlying, str(kind), counterparty, currency, amount, product)
