"""The cash ledger, the payments that are due, and the diary of what is coming."""

from enum import StrEnum
from typing import NamedTuple

from riskengine.schema.column import Style, cash, date, flag, keyword, number, prose, text
from riskengine.schema.common import BOOK, COUNTERPARTY, CURRENCY, DATE, PRODUCT, TRADE_ID, UNDERLYING
from riskengine.schema.table import Display, TableSchema


class CashKind(StrEnum):
    """What a cash entry is for. docs/audit.md describes each."""

    PREMIUM = "premium"
    FEE = "fee"
    AMENDMENT = "amendment"
    UNWIND = "unwind"
    SETTLEMENT = "settlement"
    DIVIDEND = "dividend"
    MARGIN = "margin"
    NETTING = "netting"
    TRANSFER = "transfer"


WITHIN_THE_DESK = (CashKind.NETTING, CashKind.TRANSFER)
"""The kinds of entry that add up to nothing across the desk, and that nobody pays."""


class Entry(NamedTuple):
    """One row of ``CASH_ENTRIES`` or ``CASH_DUE``. The date is ISO text, and no counterparty is empty text."""

    due_date: str
    trade_id: str
    book: str
    underlying: str
    kind: str
    counterparty: str
    currency: str
    amount: float
    product: str


_ENTRY = (
    date("due_date", "The day on which the payment is due.", label="Due"),
    TRADE_ID,
    BOOK,
    UNDERLYING,
    keyword("kind", f"What the cash is for: {', '.join(f'`{kind}`' for kind in CashKind)}."),
    COUNTERPARTY,
    CURRENCY,
    cash("amount", "The payment, which is positive if the desk receives it.", style=Style.GAIN),
    PRODUCT,
)
_KEY = "due_date trade_id kind book underlying currency counterparty product"

CASH_ENTRIES = TableSchema("cash_entries", _ENTRY, key=_KEY)
"""The entries that a day adds to the ledger. A later day reverses a wrong one, and never removes it."""

CASH_LEDGER = TableSchema(
    "cash_ledger",
    (DATE.variant(help="The trading day on which the entry was booked."), *_ENTRY),
    Display("date due_date trade_id book kind counterparty amount", totals="amount"),
    key="book trade_id kind due_date amount",
)

CASH_DUE = TableSchema("cash_due", _ENTRY, key=_KEY)
"""The payments that are known on a day and fall on it or later, and those that it has learnt of late."""

CASHFLOWS = TableSchema(
    "cashflows",
    (DATE, *_ENTRY),
    Display("due_date trade_id book kind counterparty amount", totals="amount"),
    key="due_date trade_id kind amount",
)


class DiaryKind(StrEnum):
    """What a row of the diary is about, in the order in which one day's rows are listed."""

    HOLIDAY = "holiday"
    DIVIDEND = "dividend"
    MATURITY = "maturity"
    EXPIRY = "expiry"
    DELIVERY = "delivery"
    CASH = "cash"


DIARY = TableSchema(
    "diary",
    (
        DATE,
        date("event_date", "The day on which it happens.", label="When"),
        keyword("kind", f"What happens: {', '.join(f'`{kind}`' for kind in DiaryKind)}."),
        BOOK,
        UNDERLYING,
        text("id", "The trade, or for a holiday the exchange.", label="Trade"),
        number("quantity", "A swap's vega notional, or the contracts or shares, negative if short.", decimals=0),
        cash("amount", "The cash, which is positive if the desk receives it.", style=Style.GAIN),
        CURRENCY,
        flag("estimated", "True if the amount, the delivery or the ex-date follows from today's market."),
        prose("detail", "What it is, in a few words."),
    ),
    Display("event_date kind book id detail quantity amount estimated", when_empty="Nothing falls in those sessions."),
)
