"""The trades that a policy asks for, and the table in which they are issued."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from riskengine.arrays import Columns, Dates, Floats, Texts, iso_dates
from riskengine.products.family import are
from riskengine.products.listed import CALL, PUT, UNDERLYING
from riskengine.products.trades import Trades
from riskengine.risk.measures import DELTA, VEGA
from riskengine.risk.sensitivities import Risk

NO_QUOTE = "it has no quote: its price comes from a volatility grid, and its strike and expiry may not be listed"


@dataclass(frozen=True, eq=False)
class Tickets(Columns):
    """docs/hedging.md describes the columns. What does not apply is empty."""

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
    """Vega notional or contracts, and negative to sell."""
    strike: Floats
    multiplier: Floats
    price: Floats
    cost: Floats
    vega: Floats
    """What the ticket adds to its book, like ``delta``."""
    delta: Floats
    open_interest: Floats

    def times(self, units: Floats) -> Self:
        """Tickets for that many of what are single units here."""
        return replace(
            self, units=units, cost=self.cost * np.abs(units), vega=self.vega * units, delta=self.delta * units
        )


def occ_symbols(root: Texts, expiry: Any, call: Any, strike: Floats) -> list[str]:
    """OCC symbols: the root, YYMMDD, C or P, and the strike in thousandths."""
    days = iso_dates(expiry)
    return [
        f"{name}{day[2:4]}{day[5:7]}{day[8:]}{'C' if is_call else 'P'}{round(level * 1000):08d}"
        for name, day, is_call, level in zip(root, days, call, strike.tolist(), strict=True)
    ]


def ticket_table(tickets: Tickets, trades: Trades, risk: Risk) -> pd.DataFrame:
    """With symbols, sides, and the risk of each book on this underlying as its tickets are done one after another."""
    is_option = are(tickets.instrument, CALL, PUT)
    options = tickets.take(is_option)
    symbols = np.where(are(tickets.instrument, UNDERLYING), tickets.underlying, "")
    symbols[is_option] = occ_symbols(options.root, options.expiry, are(options.instrument, CALL), options.strike)
    table = pd.DataFrame(tickets.columns()).drop(columns="units")
    table = table.assign(
        symbol=symbols, side=np.where(tickets.units > 0, "buy", "sell"), quantity=np.abs(tickets.units)
    )
    interest = table.pop("open_interest")
    thin = table["quantity"] > interest
    table.loc[thin, "reason"] += interest[thin].map("; it is more than the open interest of {:,.0f}".format).astype(str)
    keys = ["book", "currency"]
    held = pd.DataFrame({"book": trades.book, "currency": trades.currency, "vega": risk[VEGA], "delta": risk[DELTA]})
    start = table[keys].join(held.groupby(keys).sum(), on=keys).fillna({"vega": 0.0, "delta": 0.0})
    for name in ("vega", "delta"):
        table[f"{name}_after"] = start[name] + table.groupby(keys)[name].cumsum()
        table[f"{name}_before"] = table[f"{name}_after"] - table.pop(name)
    return table
