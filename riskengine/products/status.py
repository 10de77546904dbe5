"""The status of a trade on one day. It loads no numerical library."""

from enum import StrEnum


class TradeStatus(StrEnum):
    """The values of the ``status`` column. A mark has one of the first four."""

    LIVE = "live"
    STALE = "stale"
    """Valued on a surface or a close from an earlier day."""
    EXPIRED = "expired"
    """Its payoff is known."""
    UNPRICED = "unpriced"
    CLOSED = "closed"
    """Nothing of it is outstanding, so it needs no price."""
    CORRECTED = "corrected"
    """The row holds nothing but prior-period P&L."""
