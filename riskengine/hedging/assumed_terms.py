"""The assumed terms that each ticket rests on."""

from dataclasses import replace

from riskengine.arrays import empty_texts, join_texts
from riskengine.hedging.tickets import Tickets
from riskengine.products.listed import CALL, FUTURE, PUT
from riskengine.settings import Settings
from riskengine.valuation.market import Market

_OPTION_TERMS = ("multiplier", "settlement")
_CONTRACT_TERMS = {
    CALL.name: _OPTION_TERMS,
    PUT.name: _OPTION_TERMS,
    FUTURE.name: ("future_multiplier", "expiry", "settlement"),
}


def with_assumed_terms(tickets: Tickets, market: Market, settings: Settings) -> tuple[Tickets, list[str]]:
    """The tickets with those terms in their reasons, and a word on the terms of contracts, which marks may not need."""
    texts, cautions = empty_texts(len(tickets)), []
    for symbol, kind in sorted(set(zip(tickets.underlying, tickets.instrument, strict=True))):
        own = market.effective_instrument if symbol == market.history.symbol else settings.underlying(symbol)
        contract = _CONTRACT_TERMS.get(kind, ())
        rows = (tickets.underlying == symbol) & (tickets.instrument == kind)
        texts[rows] = own.assumptions("calendar", "currency", "style", *contract)
        if assumed := own.assumptions(*contract):
            cautions.append(f"tickets rest on what is {assumed}")
    return replace(tickets, reason=join_texts(tickets.reason, texts)), list(dict.fromkeys(cautions))
