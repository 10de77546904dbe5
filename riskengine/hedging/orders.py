"""Orders: the books' tickets for one instrument, netted. What offsets is crossed between the books at mid.

Tickets here are rows of a table with the columns of the ``tickets`` query, where ``left`` is what is still to do.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Texts, empty_texts, iso_dates
from riskengine.frames import Groups
from riskengine.products.listed import FUTURE
from riskengine.settings import Settings
from riskengine.valuation import registry

FUTURE_ROOTS = {"SPX": "ES", "NDX": "NQ", "RUT": "RTY", "DJI": "YM", "SX5E": "ESTX50"}
"""What brokers call an index's future, where that is not the index's own symbol."""

_SWAP_TICK = 0.01
_TERMS = ["underlying", "currency", "instrument", "symbol", "settlement"]


@dataclass(frozen=True)
class Allocation:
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
        return "buy" if self._remaining_quantity("buy") >= self._remaining_quantity("sell") else "sell"

    @property
    def quantity(self) -> float:
        """What goes to the market."""
        return abs(self._remaining_quantity("buy") - self._remaining_quantity("sell"))

    @property
    def crossed_quantity(self) -> float:
        """What the books trade with each other."""
        return min(self._remaining_quantity("buy"), self._remaining_quantity("sell"))

    @property
    def mid(self) -> float:
        """Books that mark a swap by different methods have different prices for it, and meet in between."""
        return round(float(np.average(self.tickets["price"], weights=self.tickets["left"])), 6)

    def allocate(self, quantity: float) -> tuple[list[Allocation], list[Allocation]]:
        """Each ticket's part of the cross, and of that much done in the market, in proportion to what it has left."""
        ids, left = self.tickets["ticket_id"], self.tickets["left"].to_numpy(float)
        larger = (self.tickets["side"] == self.side).to_numpy()
        crossed = np.where(larger, _allocate_pro_rata(self.crossed_quantity, left * larger), left)
        done = _allocate_pro_rata(quantity, left - crossed)
        inside, outside = (
            [Allocation(name, part) for name, part in zip(ids, parts.tolist(), strict=True) if part]
            for parts in (crossed, done)
        )
        return inside, outside

    def _remaining_quantity(self, side: str) -> float:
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
    symbol, instrument, root, side = (_texts(tickets[name]) for name in ("underlying", "instrument", "root", "side"))
    cost, quantity, multiplier, mid = (
        tickets[name].to_numpy(float) for name in ("cost", "quantity", "multiplier", "price")
    )
    sign = np.where(side == "buy", 1, -1)
    worst = np.round(mid + sign * (cost / quantity / np.nan_to_num(multiplier, nan=1.0)), 6)
    ticks = np.full(len(tickets), _SWAP_TICK)
    for rows in Groups.by(symbol, instrument, root).rows():
        product, terms = registry.products()[instrument[rows[0]]], settings.underlying(symbol[rows[0]])
        if product.right:
            ticks[rows] = [terms.option_tick(price, root[rows[0]]) for price in worst[rows].tolist()]
        elif product.listed:
            ticks[rows] = terms.future_tick if product == FUTURE else terms.underlying_tick
    return np.asarray(np.round(np.maximum(sign * np.ceil(sign * worst / ticks - 1e-6), 1) * ticks, 8))


def crossing_notes(tickets: pd.DataFrame) -> Texts:
    """For each of a day's new tickets, how much of its instrument other books trade the other way, in words."""
    same = Groups.by(*(tickets[name] for name in (*_TERMS, "start_date", "expiry")))
    quantity, buys = tickets["quantity"].to_numpy(float), _texts(tickets["side"]) == "buy"
    bought, sold = (same.sums(quantity * side)[same.number] for side in (buys, ~buys))
    crossed, notes = quantity * np.minimum(bought, sold) / np.where(buys, bought, sold), empty_texts(len(tickets))
    rows = np.flatnonzero(crossed >= 0.5)
    notes[rows] = [f"; {each:,.0f} of it is crossed with another book at mid" for each in crossed[rows].tolist()]
    return notes


def _texts(column: "pd.Series[str]") -> Texts:
    return column.to_numpy(dtype=object, na_value="")


def _allocate_pro_rata(total: float, weights: Floats) -> Floats:
    """Whole units, with those that are left over going to the largest remainders."""
    if not total:
        return np.zeros(len(weights))
    exact = total * weights / weights.sum()
    parts = np.floor(exact + 1e-9)
    for at in np.argsort(parts - exact, kind="stable"):
        parts[at] += np.clip(total - parts.sum(), 0.0, min(1.0, weights[at] - parts[at]))
    return np.asarray(parts)
