"""Orders, which net the books' tickets for one instrument. Offsetting quantities are crossed between books at mid.

Tickets here are rows of a table with the columns of the ``tickets`` query, where ``left`` is the unfilled quantity.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Texts, empty_texts, iso_dates
from riskengine.frames import Groups
from riskengine.products.listed import FUTURE
from riskengine.settings import Settings
from riskengine.valuation import registry

_SWAP_TICK = 0.01
_TERMS = ["underlying", "currency", "instrument", "symbol", "settlement"]


class Leg(NamedTuple):
    """A ticket's part in an order: what it has left, at its mid price."""

    ticket_id: str
    side: str
    left: float
    price: float


@dataclass(frozen=True)
class Order:
    """One day's tickets for one instrument that are not yet completely filled."""

    legs: Sequence[Leg]

    @property
    def side(self) -> str:
        """The side of the net order: "sell" if the sells exceed the buys, otherwise "buy"."""
        return "buy" if self._remaining_quantity("buy") >= self._remaining_quantity("sell") else "sell"

    @property
    def quantity(self) -> float:
        """The net quantity to trade in the market, after crossing between books."""
        return abs(self._remaining_quantity("buy") - self._remaining_quantity("sell"))

    @property
    def mid(self) -> float:
        """The tickets' mean price, weighted by unfilled quantity.

        The prices differ when books mark the same swap by different methods.
        """
        return round(sum(leg.price * leg.left for leg in self.legs) / sum(leg.left for leg in self.legs), 6)

    def allocate(self, quantity: float) -> tuple[dict[str, float], dict[str, float]]:
        """Return each ticket's share of the cross between books, and of ``quantity`` filled in the market.

        Each is shared in proportion to the tickets' unfilled quantities.
        """
        left, side = np.array([leg.left for leg in self.legs]), self.side
        larger = np.array([leg.side == side for leg in self.legs])
        crossed = np.where(larger, pro_rata(left[~larger].sum(), left * larger), left)
        internal, external = (
            {leg.ticket_id: part for leg, part in zip(self.legs, parts, strict=True) if part}
            for parts in (crossed.tolist(), pro_rata(quantity, left - crossed))
        )
        return internal, external

    def _remaining_quantity(self, side: str) -> float:
        return sum(leg.left for leg in self.legs if leg.side == side)


def instrument_keys(tickets: pd.DataFrame) -> list[str]:
    """Return a text key for each ticket, which is equal for tickets that trade the same instrument."""
    texts = [tickets[name].fillna("").tolist() for name in _TERMS]
    dates = [iso_dates(pd.to_datetime(tickets[name])) for name in ("start_date", "expiry")]
    return list(map("|".join, zip(*texts, *dates, strict=True)))


def order_ids(tickets: pd.DataFrame) -> list[str]:
    """Return each ticket's order id.

    The id depends only on the day and the instrument, so it survives partial fills. It has no punctuation, which
    brokers do not accept.
    """
    return [
        f"O{day.replace('-', '')}{hashlib.blake2s(key.encode(), digest_size=4).hexdigest().upper()}"
        for day, key in zip(iso_dates(pd.to_datetime(tickets["date"])), instrument_keys(tickets), strict=True)
    ]


def limit_prices(tickets: pd.DataFrame, settings: Settings) -> Floats:
    """Return each ticket's limit price: the worst price that its estimated cost allows for.

    That is the mid plus half the spread for a buy, or minus it for a sell, rounded outward to a valid tick.
    """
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
    """Return a suffix for each new ticket's reason, saying how much of it is crossed with other books."""
    same = Groups.by(*(tickets[name] for name in (*_TERMS, "start_date", "expiry")))
    quantity, buys = tickets["quantity"].to_numpy(float), _texts(tickets["side"]) == "buy"
    bought, sold = (same.sums(quantity * side)[same.number] for side in (buys, ~buys))
    crossed, notes = quantity * np.minimum(bought, sold) / np.where(buys, bought, sold), empty_texts(len(tickets))
    rows = np.flatnonzero(crossed >= 0.5)
    notes[rows] = [f"; {each:,.0f} of it is crossed with another book at mid" for each in crossed[rows].tolist()]
    return notes


def _texts(column: "pd.Series[str]") -> Texts:
    return column.to_numpy(dtype=object, na_value="")


def pro_rata(total: float, shares: Sequence[float] | Floats) -> list[float]:
    """Split a total into whole units in proportion to the shares, by the largest-remainder method."""
    if not total:
        return [0.0] * len(shares)
    weights = np.asarray(shares, dtype=float)
    exact = total * weights / weights.sum()
    parts = np.floor(exact + 1e-9)
    for at in np.argsort(parts - exact, kind="stable"):
        parts[at] += np.clip(total - parts.sum(), 0.0, min(1.0, weights[at] - parts[at]))
    return list(parts.tolist())
