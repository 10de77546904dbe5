"""Marks for every trade on one underlying: a value, or the reason why there is none."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Floats, Ints, Texts, blank, ratio
from riskengine.errors import PricingError
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products import kinds
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.listed import ListedPricer
from riskengine.valuation.pricer import Pricer, first_of
from riskengine.valuation.realized.pricer import RealizedPricer
from riskengine.valuation.snapshot import Snapshot
from riskengine.valuation.vix import VixPricer


@dataclass(frozen=True, eq=False)
class Priced:
    """Trades that one pricer has valued, and their rows among all the trades."""

    rows: Ints
    pricer: Pricer[Any]
    state: Any
    discount: Floats
    pv: Floats


@dataclass(frozen=True, eq=False)
class Marks:
    """A row for each trade. ``groups`` holds those that have a value."""

    trades: Trades
    market: Snapshot
    pricers: list[tuple[Ints, Pricer[Any]]]
    """Every trade's pricer, priced or not."""
    groups: list[Priced]
    status: Texts
    reason: Texts
    method: Texts

    def gather(self, values: list[Floats]) -> Floats:
        """One array for each group as one for all the trades, NaN for the unpriced."""
        column = np.full(len(self.trades), np.nan)
        for group, part in zip(self.groups, values, strict=True):
            column[group.rows] = part
        return column

    @property
    def pv(self) -> Floats:
        """The present value of each trade."""
        return self.gather([group.pv for group in self.groups])

    def columns(self) -> dict[str, Any]:
        """The published columns of the marks and of realized variance."""
        columns: dict[str, Any] = {
            "status": self.status,
            "reason": self.reason,
            "method": self.method,
            "pv": self.pv,
        }
        columns["discount_factor"] = self.gather([group.discount for group in self.groups])
        columns["fair_strike"] = self.gather([group.pricer.fair_strike(group.state) for group in self.groups])
        columns["price"] = self.gather([group.pricer.price(group.state) * group.discount for group in self.groups])
        for name in ("observations", "sum_squared_returns"):
            columns[name] = np.full(len(self.trades), np.nan)
            for rows, pricer in self.pricers:
                if pricer.product in kinds.REALIZED:
                    columns[name][rows] = getattr(self.market.history.accrue(pricer.trades), name)
        daily = ratio(columns["sum_squared_returns"], columns["observations"])
        columns["realized_vol"] = kinds.POINTS * np.sqrt(SESSIONS_IN_YEAR * daily)
        return columns


def mark(trades: Trades, market: Snapshot, settings: Settings) -> Marks:
    """Values each trade by its book's method. A trade that fails does so alone."""
    status, reason, method = blank(len(trades)) + "unpriced", blank(len(trades)), blank(len(trades))
    pricers, groups = list(_pricers(trades, settings)), []
    for rows, pricer in pricers:
        method[rows] = pricer.method
        priced, fault, caution = value(rows, pricer, market)
        expired = pricer.expired(market)
        stale = ~expired & pricer.is_stale(market)
        late = blank(len(rows))
        late[stale] = _staleness(market)
        status[rows] = np.select([fault != "", expired, stale], ["unpriced", "expired", "stale"], "live")
        reason[rows] = first_of(fault, late, caution)
        groups += [priced] if priced else []
    return Marks(trades, market, pricers, groups, status, reason, method)


def value(rows: Ints, pricer: Pricer[Any], market: Snapshot) -> tuple[Priced | None, Texts, Texts]:
    """The trades that the pricer can value, each trade's fault, and each one's caution."""
    try:
        fault, caution = pricer.check(market)
        sound: Bools = fault == ""
        if not sound.any():
            return None, fault, caution
        pricer = pricer if sound.all() else pricer.take(sound)
        state = pricer.state(market)
        discount = pricer.discount(market)
        pv = discount * pricer.expected(state)
    except PricingError as error:
        return None, blank(len(rows)) + str(error), blank(len(rows))
    finite = np.isfinite(pv)
    if finite.all():
        return Priced(rows[sound], pricer, state, discount, pv), fault, caution
    fault[np.flatnonzero(sound)[~finite]] = f"{pricer.method} gives no finite value"
    priced = value(rows[sound][finite], pricer.take(finite), market)[0] if finite.any() else None
    return priced, fault, caution


def _pricers(trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Pricer[Any]]]:
    """The trades in groups that are valued alike."""
    if not len(trades):
        return
    books, names = pd.factorize(trades.book)
    policies = [settings.policy(name) for name in names]
    choices = [(p.volatility_swap_method, p.option_method, p.daily_sampling, p.vix_displacement) for p in policies]
    choice = np.array([choices.index(each) for each in choices])[books]
    realized = trades.are(*kinds.REALIZED)
    keys = pd.DataFrame(
        {
            "product": np.where(trades.product == "put", "call", trades.product),
            "choice": np.where(trades.are(*kinds.LISTED), -1, choice),
            "capped": ~np.isnan(trades.cap),
            "expiry": np.where(realized, 0, trades.end_date.astype(np.int64)),
            "series": trades.underlying + trades.root + trades.settlement,
        }
    )
    for found in keys.groupby(list(keys), sort=True).indices.values():
        rows = np.asarray(found, dtype=np.int64)
        group, (swaps, options, sampling, displacement) = trades.take(rows), choices[books[rows[0]]]
        product = group.product[0]
        if product in kinds.LISTED:
            yield rows, ListedPricer(group)
        elif product in kinds.VIX:
            yield rows, VixPricer(group, displacement)
        elif product in kinds.REALIZED_OPTIONS and options != "carr_lee":
            yield rows, RealizedPricer(group, options, options, sampling)
        else:
            # A cap is an option, valued by Carr and Lee unless the swap beneath it is Heston's too.
            caps = "heston" if swaps == "heston" and product in kinds.SWAPS else "carr_lee"
            inputs = "rolloos" if swaps == "dealer" and product in kinds.REALIZED_OPTIONS else swaps
            yield rows, RealizedPricer(group, inputs, caps, sampling)


def other_methods(marks: Marks) -> pd.DataFrame:
    """The value under every method, by the trade's row, of the trades to which more than one applies."""
    parts, market = [], marks.market
    for rows, pricer in marks.pricers:
        others = pricer.alternatives(market)
        for other in others if len(others) > 1 else ():
            priced, fault, _ = value(rows, other, market)
            fair, pv = np.full((2, len(rows)), np.nan)
            if priced:
                fair[fault == ""], pv[fault == ""] = priced.pricer.fair_strike(priced.state), priced.pv
            parts.append((rows, blank(len(rows)) + other.method, fair, pv, fault))
    names = ("row", "method", "fair_strike", "pv", "reason")
    return pd.DataFrame({name: np.concatenate([part[at] for part in parts] or [[]]) for at, name in enumerate(names)})


def _staleness(market: Snapshot) -> str:
    causes = [market.history.lateness] if market.history.awaited else []
    if market.age:
        causes.append(f"{market.chain_fault}: the surface of {market.surface.date} is used")
    return "; ".join(causes)
