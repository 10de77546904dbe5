"""The trades that a policy asks for, and the table in which they are issued."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from riskengine.arrays import Dates, Floats, ParallelArrays, Texts, empty_texts, iso_dates, join_texts
from riskengine.frames import Groups, as_frame
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, FUTURE, PUT, UNDERLYING
from riskengine.products.trades import Trades
from riskengine.risk.sensitivities import Risk
from riskengine.schema.measures import DELTA, VEGA
from riskengine.settings import Settings
from riskengine.valuation.market import Market

NO_QUOTE = "it has no quote: its price comes from a volatility grid, and its strike and expiry may not be listed"
_NOT_ISSUED = ("units", "open_interest", "vega", "delta")

_OPTION_TERMS = ("multiplier", "settlement")
_CONTRACT_TERMS = {
    CALL.name: _OPTION_TERMS,
    PUT.name: _OPTION_TERMS,
    FUTURE.name: ("future_multiplier", "expiry", "settlement"),
}


@dataclass(frozen=True, eq=False)
class Tickets(ParallelArrays):
    """Hedge trades as parallel arrays, empty or NaN where a column does not apply. See docs/hedging.md."""

    book: Texts
    currency: Texts
    underlying: Texts
    instrument: Texts
    root: Texts
    settlement: Texts
    reason: Texts
    start_date: Dates
    expiry: Dates
    units: Floats
    """The vega notional or the number of contracts, negative for a sale."""
    strike: Floats
    multiplier: Floats
    price: Floats
    cost: Floats
    vega: Floats
    """The vega that the ticket adds to its book."""
    delta: Floats
    """The cash delta that the ticket adds to its book."""
    open_interest: Floats

    def scale(self, units: Floats) -> Self:
        """Return these one-unit tickets resized to ``units``, with their cost, vega and delta scaled to match."""
        return replace(
            self, units=units, cost=self.cost * np.abs(units), vega=self.vega * units, delta=self.delta * units
        )


def occ_symbols(root: Texts, expiry: Any, call: Any, strike: Floats) -> list[str]:
    """Return OCC option symbols: the root, YYMMDD, C or P, and the strike in thousandths."""
    days = iso_dates(expiry)
    return [
        f"{name}{day[2:4]}{day[5:7]}{day[8:]}{'C' if is_call else 'P'}{round(level * 1000):08d}"
        for name, day, is_call, level in zip(root, days, call, strike.tolist(), strict=True)
    ]


def ticket_table(tickets: Tickets, trades: Trades, risk: Risk) -> pd.DataFrame:
    """Return the tickets as the table that is issued, with symbols, sides and quantities.

    Each row also has its book's vega and delta on this underlying before and after it, as tickets are filled in order.
    """
    is_option = is_product(tickets.instrument, CALL, PUT)
    options = tickets.take(is_option)
    symbols = np.where(is_product(tickets.instrument, UNDERLYING), tickets.underlying, "")
    symbols[is_option] = occ_symbols(options.root, options.expiry, is_product(options.instrument, CALL), options.strike)
    quantity, reason = np.abs(tickets.units), tickets.reason.copy()
    for row in np.flatnonzero(quantity > tickets.open_interest):
        reason[row] += f"; it is more than the open interest of {tickets.open_interest[row]:,.0f}"
    columns = {name: column for name, column in tickets.columns().items() if name not in _NOT_ISSUED}
    columns |= {
        "reason": reason,
        "symbol": symbols,
        "side": np.where(tickets.units > 0, "buy", "sell"),
        "quantity": quantity,
    }
    books = Groups.by(np.append(trades.book, tickets.book), np.append(trades.currency, tickets.currency)).rows()
    for name, held, added in (("vega", risk[VEGA], tickets.vega), ("delta", risk[DELTA], tickets.delta)):
        running = np.append(held, added)
        for rows in books:
            running[rows] = np.nancumsum(running[rows])
        after = np.where(np.isnan(added), np.nan, running[len(trades) :])
        columns |= {f"{name}_after": after, f"{name}_before": after - added}
    return as_frame(columns)


def with_assumed_terms(tickets: Tickets, market: Market, settings: Settings) -> tuple[Tickets, list[str]]:
    """Return the tickets with any assumed specifications, such as a multiplier, noted in their reasons, and cautions.

    The cautions repeat those of the contracts traded, because the marks may not depend on them and so may not mention
    them.
    """
    texts, cautions = empty_texts(len(tickets)), []
    for symbol, kind in sorted(set(zip(tickets.underlying, tickets.instrument, strict=True))):
        own = market.effective_instrument if symbol == market.history.symbol else settings.underlying(symbol)
        contract = _CONTRACT_TERMS.get(kind, ())
        rows = (tickets.underlying == symbol) & (tickets.instrument == kind)
        texts[rows] = own.assumptions("calendar", "currency", "style", *contract)
        if assumed := own.assumptions(*contract):
            cautions.append(f"tickets rest on what is {assumed}")
    return replace(tickets, reason=join_texts(tickets.reason, texts)), list(dict.fromkeys(cautions))
