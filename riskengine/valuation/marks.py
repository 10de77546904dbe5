"""Marks for every trade on one underlying: a value, or the reason why there is none."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from riskengine.arrays import Bools, Dates, Floats, Ints, ParallelArrays, Texts, empty_texts, isin, ratio
from riskengine.errors import PricingError
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.schema.common import TradeStatus
from riskengine.settings import Settings
from riskengine.valuation.assumptions import with_assumptions
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import Pricer, RealizedToDate, first_nonempty
from riskengine.valuation.registry import group_by_family
from riskengine.valuation.shocks import Shocks


@dataclass(frozen=True, eq=False)
class MarkFigures(ParallelArrays):
    """The published columns of each trade's mark. docs/marks.md describes them."""

    status: Texts
    reason: Texts
    method: Texts
    pv: Floats
    discount_factor: Floats
    fair_strike: Floats
    price: Floats
    observations: Floats
    sum_squared_returns: Floats
    realized_vol: Floats
    days_in_range: Floats
    squared_returns_in_range: Floats
    knock_out_date: Dates


@dataclass(frozen=True, eq=False)
class MethodMarks(ParallelArrays):
    """Each trade's value under each pricing method, or the reason why that method gives none.

    ``row`` is the trade's position among all trades.
    """

    row: Ints
    method: Texts
    fair_strike: Floats
    pv: Floats
    reason: Texts


@dataclass(frozen=True, eq=False)
class PricedGroup:
    """Trades that one pricer has valued, and their rows among all the trades."""

    rows: Ints
    pricer: Pricer[Any]
    state: Any
    discount: Floats
    pv: Floats

    def revalue(self, shocks: Shocks) -> Floats:
        """Return the present values under shocks: scenarios by trades."""
        return self.discount * self.pricer.revalue(self.state, shocks)


@dataclass(frozen=True, eq=False)
class Marks:
    """The marks of every trade on one underlying. ``groups`` holds only the trades that have a value."""

    trades: Trades
    market: Market
    pricers: list[tuple[Ints, Pricer[Any]]]
    """The rows and pricer of each group of trades, including the trades that could not be priced."""
    groups: list[PricedGroup]
    status: Texts
    """Each trade's status, as the value of a ``TradeStatus``."""
    reason: Texts
    shared_reason: Texts
    """Each trade's ``reason`` without its share of variance extrapolated from a volatility grid.

    Trades then have the same text, so that one notice can cover them.
    """
    method: Texts

    def gather(self, values: list[Floats]) -> Floats:
        """Combine one array for each group into one array for all trades, with NaN for unpriced trades."""
        column = np.full(len(self.trades), np.nan)
        for group, part in zip(self.groups, values, strict=True):
            column[group.rows] = part
        return column

    @property
    def pv(self) -> Floats:
        """The present value of each trade."""
        return self.gather([group.pv for group in self.groups])

    def map_pricers(self, function: Callable[[Pricer[Any]], Any], dtype: DTypeLike = float) -> Any:
        """Apply a function to each pricer, and return its results in trade order, including unpriced trades."""
        column: Any = np.zeros(len(self.trades), dtype=dtype)
        for rows, pricer in self.pricers:
            column[rows] = function(pricer)
        return column

    @cached_property
    def closed(self) -> Bools:
        """Whether each trade has been paid out."""
        return np.asarray(self.map_pricers(lambda pricer: pricer.is_closed(self.market), bool))

    @cached_property
    def opening_cash(self) -> Floats:
        """Each trade's premium or purchase price, positive when the desk receives it."""
        return np.asarray(self.map_pricers(lambda pricer: pricer.family.opening_cash(pricer.trades)))

    @cached_property
    def payment_dates(self) -> Dates:
        """Each trade's payment date, including any postponement so far."""
        return np.asarray(self.map_pricers(lambda pricer: pricer.payment_dates(self.market), "datetime64[D]"))

    def premium_discount(self, market: Market) -> Floats:
        """Return the present value less the face value of each premium not yet due, signed as cash received."""
        trades, discount = self.trades, np.zeros(len(self.trades))
        due = (trades.premium_date > np.datetime64(market.day)) & isin(trades.currency, market.curves)
        factors = market.discount(trades.currency[due], trades.premium_date[due])
        discount[due] = self.opening_cash[due] * (factors - 1)
        return discount

    @cached_property
    def realized_to_date(self) -> RealizedToDate:
        """Each trade's observed returns to date."""
        parts = RealizedToDate.concat([pricer.realized_to_date(self.market) for _, pricer in self.pricers])
        return parts.take(np.argsort(np.concatenate([rows for rows, _ in self.pricers])))

    def figures(self) -> MarkFigures:
        """Return the published columns of the marks and of realized variance."""
        observed = self.realized_to_date
        return MarkFigures(
            status=self.status,
            reason=self.reason,
            method=self.method,
            pv=self.pv,
            discount_factor=self.gather([group.discount for group in self.groups]),
            fair_strike=self.gather([group.pricer.fair_strike(group.state) for group in self.groups]),
            price=self.gather([group.pricer.price(group.state) * group.discount for group in self.groups]),
            observations=observed.observations,
            sum_squared_returns=observed.sum_squared_returns,
            days_in_range=observed.days_in_range,
            squared_returns_in_range=observed.squared_returns_in_range,
            knock_out_date=observed.knock_out_date,
            realized_vol=POINTS
            * np.sqrt(SESSIONS_IN_YEAR * ratio(observed.sum_squared_returns, observed.observations)),
        )

    def other_methods(self) -> MethodMarks:
        """Return the value under every pricing method, for the trades to which more than one method applies."""
        parts = []
        for rows, pricer in self.pricers:
            others = pricer.alternatives(self.market)
            for other in others if len(others) > 1 else ():
                priced, fault = self._official_values(rows) if other is pricer else value(rows, other, self.market)[:2]
                fair, pv = np.full((2, len(rows)), np.nan)
                if priced:
                    fair[fault == ""], pv[fault == ""] = priced.pricer.fair_strike(priced.state), priced.pv
                parts.append(MethodMarks(rows, empty_texts(len(rows)) + other.method, fair, pv, fault))
        return MethodMarks.concat(parts)

    def _official_values(self, rows: Ints) -> tuple[PricedGroup | None, Texts]:
        """Return one pricer's valued trades as a group, or None, and the reason for each trade that has no value."""
        priced = next((group for group in self.groups if group.rows[0] in rows), None)
        return priced, np.where(self.status[rows] == TradeStatus.UNPRICED, self.reason[rows], "")


def mark(trades: Trades, market: Market, settings: Settings) -> Marks:
    """Value each trade by its book's pricing method. A trade that cannot be priced does not affect the others."""
    status, reason, shared_reason, method = (empty_texts(len(trades)) for _ in range(4))
    pricers = [
        (family_rows[rows], pricer)
        for kind, family_rows in group_by_family(trades.product)
        for rows, pricer in kind.group_trades(trades.take(family_rows), settings)
    ]
    groups: list[PricedGroup] = []
    for rows, pricer in pricers:
        method[rows] = pricer.method_on(market)
        priced, fault, caution = value(rows, pricer, market)
        expired = pricer.is_expired(market)
        stale = ~expired & pricer.is_stale(market)
        stale_reasons = empty_texts(len(rows))
        stale_reasons[stale] = _stale_reason(market)
        status[rows] = np.select(
            [fault != "", expired, stale],
            [TradeStatus.UNPRICED, TradeStatus.EXPIRED, TradeStatus.STALE],
            TradeStatus.LIVE,
        )
        causes = first_nonempty(fault, stale_reasons, caution)
        reason[rows], shared_reason[rows] = with_assumptions(causes, pricer, market, settings)
        groups += [priced] if priced else []
    return Marks(trades, market, pricers, groups, status, reason, shared_reason, method)


def value(rows: Ints, pricer: Pricer[Any], market: Market) -> tuple[PricedGroup | None, Texts, Texts]:
    """Value a pricer's trades, and return those that have a value as a group, or None if none has.

    Two texts for each trade follow: why it has no value, and any caution about its value.
    """
    try:
        fault, caution = pricer.check(market)
        valid: Bools = fault == ""
        if not valid.any():
            return None, fault, caution
        pricer = pricer if valid.all() else pricer.take(valid)
        state = pricer.state(market)
        discount = pricer.discount(market)
        pv = discount * pricer.expected_payoff(state)
    except PricingError as error:
        return None, empty_texts(len(rows)) + str(error), empty_texts(len(rows))
    finite = np.isfinite(pv)
    if finite.all():
        return PricedGroup(rows[valid], pricer, state, discount, pv), fault, caution
    fault[np.flatnonzero(valid)[~finite]] = f"the pricing method {pricer.method} gives no finite value"
    priced = value(rows[valid][finite], pricer.take(finite), market)[0] if finite.any() else None
    return priced, fault, caution


def _stale_reason(market: Market) -> str:
    causes = [market.history.missing_closes_message] if market.history.missing_closes else []
    if market.age:
        causes.append(f"{market.chain_fault}: the surface of {market.surface.date} is used")
    return "; ".join(causes)
