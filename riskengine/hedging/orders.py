"""Orders: the books' tickets for one instrument, netted. What offsets is crossed between the books at mid.

Tickets here are rows of a table with the columns of the ``tickets`` query, where ``left`` is what is still to do.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, iso_dates
from riskengine.products.listed import FUTURE
from riskengine.settings import Settings
from riskengine.valuation import registry

FUTURE_ROOTS = {"SPX": "ES", "NDX": "NQ", "RUT": "RTY", "DJI": "YM", "SX5E": "ESTX50"}
"""What brokers call an index's future, where that is not the index's own symbol."""

_SWAP_TICK = 0.01
_TERMS = ["underlying", "currency", "instrument", "symbol", "settlement"]


@dataclass(frozen=True)
class Share:
    """A ticket's part of an order."""

    ticket_id: str
    quantity: float


@dataclass(frozen=True, eq=False)
class Order:
    """The tickets of one day for one instrument that still have something left."""

    tickets: pd.DataFrame

    @property
    def side(self) -> str:
        """That of the larger quantity."""
        return "buy" if self._left("buy") >= self._left("sell") else "sell"

    @property
    def quantity(self) -> float:
        """What goes to the market."""
        return abs(self._left("buy") - self._left("sell"))

    @property
    def crossed(self) -> float:
        """What the books trade with each other."""
        return min(self._left("buy"), self._left("sell"))

    @property
    def mid(self) -> float:
        """Books that mark a swap by different methods have different prices for it, and meet in between."""
        return round(float(np.average(self.tickets["price"], weights=self.tickets["left"])), 6)

    def shares(self, quantity: float) -> tuple[list[Share], list[Share]]:
        """Each ticket's part of the cross, and of that much done in the market, in proportion to what it has left."""
        ids, left = self.tickets["ticket_id"], self.tickets["left"].to_numpy(float)
        larger = (self.tickets["side"] == self.side).to_numpy()
        crossed = np.where(larger, _in_proportion(self.crossed, left * larger), left)
        done = _in_proportion(quantity, left - crossed)
        inside, outside = (
            [Share(name, part) for name, part in zip(ids, parts.tolist(), strict=True) if part]
            for parts in (crossed, done)
        )
        return inside, outside

    def _left(self, side: str) -> float:
        return float(self.tickets["left"][self.tickets["side"] == side].sum())


def instrument_keys(tickets: pd.DataFrame) -> list[str]:
    """The same text for tickets that trade the same thing."""
    texts = [tickets[name].fillna("").tolist() for name in _TERMS]
    dates = [iso_dates(pd.to_datetime(tickets[name])) for name in ("start_date", "expiry")]
    return list(map("|".join, zip(*texts, *dates, strict=True)))


def order_ids(tickets: pd.DataFrame) -> list[str]:
    """From the day and the instrument, so that an id lasts through partial fills. Brokers take no punctuation."""
    return [
        f"O{day.replace('-', '')}{hashlib.blake2s(key.encode(), digest_size=4).hexdigest().upper()}"
        for day, key in zip(iso_dates(pd.to_datetime(tickets["date"])), instrument_keys(tickets), strict=True)
    ]


def limit_prices(tickets: pd.DataFrame, settings: Settings) -> Floats:
    """The mid and half the spread, on the next valid tick: the worst price that a ticket's cost allows for."""
    products, limits = registry.products(), []
    facts = {symbol: settings.underlying(symbol) for symbol in tickets["underlying"].unique()}
    half_spreads = tickets["cost"] / tickets["quantity"] / tickets["multiplier"].fillna(1.0)
    columns = (tickets[name].tolist() for name in ("underlying", "instrument", "root", "side", "price"))
    for symbol, instrument, root, side, mid, half in zip(*columns, half_spreads.tolist(), strict=True):
        product, sign = products[instrument], 1 if side == "buy" else -1
        worst = round(mid + sign * half, 6)
        if product.right:
            tick = facts[symbol].option_tick(worst, root or "")
        elif product.listed:
            tick = facts[symbol].future_tick if product == FUTURE else facts[symbol].underlying_tick
        else:
            tick = _SWAP_TICK
        limits.append(round(max(sign * math.ceil(sign * worst / tick - 1e-6), 1) * tick, 8))
    return np.array(limits, dtype=float)


def crossing_notes(tickets: pd.DataFrame) -> "pd.Series[str]":
    """For each of a day's new tickets, how much of its instrument other books trade the other way, in words."""
    key, buys = pd.Series(instrument_keys(tickets), tickets.index), tickets["side"] == "buy"
    bought, sold = ((tickets["quantity"] * side).groupby(key).transform("sum") for side in (buys, ~buys))
    crossed = tickets["quantity"] * bought.clip(upper=sold) / bought.where(buys, sold)
    notes = crossed[crossed >= 0.5].map("; {:,.0f} of it is crossed with another book at mid".format).astype(str)
    return notes.reindex(tickets.index, fill_value="")


def _in_proportion(total: float, weights: Floats) -> Floats:
    """Whole units, with those that are left over going to the largest remainders."""
    if not total:
        return np.zeros(len(weights))
    exact = total * weights / weights.sum()
    parts = np.floor(exact + 1e-9)
    for at in np.argsort(parts - exact, kind="stable"):
        parts[at] += np.clip(total - parts.sum(), 0.0, min(1.0, weights[at] - parts[at]))
    return np.asarray(parts)
