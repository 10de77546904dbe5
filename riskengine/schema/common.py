"""The columns that many tables share, and the fixed words that some of them hold."""

from enum import StrEnum

from riskengine.schema.column import date, flag, integer, keyword, prose, text


class TradeStatus(StrEnum):
    """How a trade was marked on a day, such as live, stale or unpriced."""

    LIVE = "live"
    EXPIRED = "expired"
    STALE = "stale"
    UNPRICED = "unpriced"
    CLOSED = "closed"
    """It was wholly unwound or cancelled that day, and has only P&L."""
    CORRECTED = "corrected"
    """It left the books earlier, and the row holds only a correction to signed days."""
    MOVED = "moved"
    """It went to another book that day, and the row holds only its transfer out of this one."""


INCOMPLETE = (TradeStatus.UNPRICED, TradeStatus.STALE)
"""The statuses that make a total incomplete."""

WITHOUT_POSITION = (TradeStatus.CORRECTED, TradeStatus.MOVED)
"""The statuses of rows that only carry P&L, and stand for no position."""

AS_SIGNED, MOVED_OUT = " (as signed)", " (moved)"
"""The endings of the ids of the rows that take a trade out of its old book: by a correction, and by a transfer."""


class ExceptionKind(StrEnum):
    """What an exception is about, the most serious first. Only the report has outdated, refused and restated."""

    BREACH = "breach"
    OUTDATED = "outdated"
    UNPRICED = "unpriced"
    STALE = "stale"
    NO_TICKETS = "no_tickets"
    REFUSED = "refused"
    RESTATED = "restated"
    PRIOR_PERIOD = "prior_period"
    DATA = "data"
    CAUTION = "caution"


class TicketStatus(StrEnum):
    """What has become of a ticket."""

    OPEN = "open"
    PARTLY_FILLED = "partly_filled"
    FILLED = "filled"
    CANCELLED = "cancelled"
    SUPERSEDED = "superseded"


FILLABLE = (TicketStatus.OPEN, TicketStatus.PARTLY_FILLED)
"""The statuses of a ticket that is still to be done."""

DATE = date("date", "The trading day.", in_title=True)
TRADE_ID = text("trade_id", "The trade's id.", label="Trade")
BOOK = text("book", "The book.")
UNDERLYING = text("underlying", "The index or stock, as the desk spells it.", in_title=True)
CURRENCY = text("currency", "The currency of the row's amounts.", in_title=True)
COUNTERPARTY = text("counterparty", "The other party to the trade.")
PRODUCT = keyword("product", "The kind of trade, such as `variance_swap`.")
SIDE = text("side", "`buy` or `sell`, from the desk's side.")
START_DATE = date("start_date", "The day of the first close that the swap observes.", label="Start")
END_DATE = date("end_date", "The day of the last close that the trade observes, or its expiry.", label="End")
EXPIRY = date("expiry", "The day on which the option, future or swap ends.")
ROOT = text("root", "The class of listed options, such as `SPXW`.")
SETTLEMENT = text("settlement", "`am` if the contract settles on the opening, and `pm` if on the close.")
REASON = prose("reason", "Why a figure is missing, or what to be careful of in it.")
COMPLETE = flag("complete", "False if the figures leave out unpriced trades or include stale ones.", in_title=True)
PLACE = integer("place", "The row's position within its day.", internal=True)
