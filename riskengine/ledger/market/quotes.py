"""Prices of volatility itself: futures' settlements and dealers' quotes."""

from dataclasses import dataclass

from riskengine.db.models import inputs
from riskengine.ledger.market.observations import observed_kind
from riskengine.ledger.payloads import Fact


@dataclass(frozen=True)
class FutureSettled(Fact):
    """A volatility future's daily settlement price."""

    kind = "future_settled"

    expiry: str
    price: float


@dataclass(frozen=True)
class SwapQuoted(Fact):
    """A dealer's quote in vol points, for a swap that starts on the day."""

    kind = "swap_quoted"

    product: str
    end_date: str
    bid: float
    ask: float


FUTURES = observed_kind("futures", FutureSettled, inputs.FuturePrice)
SWAP_QUOTES = observed_kind("swap_quotes", SwapQuoted, inputs.SwapQuote)
