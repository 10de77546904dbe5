"""Marks for knock-out variance swaps. The smiles do not fix their value, so two models of them are simulated."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Ints, Texts, blank, joined_texts
from riskengine.market.barriers import InRange, at_or_past, barriers, knock_outs
from riskengine.market.realized import History
from riskengine.pricing.weighted.knock_out import KnockOutTable
from riskengine.products.barriers import KnockOutFamily
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.calibrations import refitted
from riskengine.valuation.pricer import Line, Observed, alike, by_policy, first_of
from riskengine.valuation.realized import period
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.shocks import NO_SHOCK
from riskengine.valuation.snapshot import Snapshot
from riskengine.valuation.weighted.caps import model_faults
from riskengine.valuation.weighted.corridor import CorridorPricer
from riskengine.valuation.weighted.models import horizon, knock_out_table
from riskengine.valuation.weighted.plain import PlainSwaps
from riskengine.valuation.weighted.state import BarrierState

METHODS = ("heston", "local_vol")


@dataclass(frozen=True, eq=False)
class KnockOutPricer(CorridorPricer):
    """A conditional swap whose range, once left, is never entered again."""

    family = KnockOutFamily()
    model: str = "heston"
    _ends: WeakKeyDictionary[History, tuple[Dates, PlainSwaps]] = field(default_factory=WeakKeyDictionary, init=False)

    @classmethod
    def grouped(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        methods = by_policy(trades, settings, lambda policy: policy.knock_out_method)
        # The barriers are watched only from the start, so each later one needs its own table.
        starts = np.where(trades.start_date > trades.trade_date, trades.start_date.astype(np.int64), 0)
        for rows in alike(methods, starts, ~np.isnan(trades.cap)):
            yield rows, cls(trades.take(rows), model=settings.policy(trades.book[rows[0]]).knock_out_method)

    @property
    def method(self) -> str:
        return self.model

    def alternatives(self, market: Snapshot) -> list[Self]:
        return [self if name == self.model else replace(self, model=name) for name in METHODS]

    def plain(self, market: Snapshot) -> PlainSwaps:
        return self._ended(market)[1]

    def counted(self, market: Snapshot) -> InRange:
        accrual = market.history.accrue(self.plain(market).trades)
        return InRange(accrual.observations, accrual.sum_squared_returns)

    def table(self, market: Snapshot, start: Floats, end: Floats) -> KnockOutTable:
        return knock_out_table(market, horizon(end), self.model, int(start.max()))

    def check(self, market: Snapshot) -> tuple[Texts, Texts]:
        (fault, caution), (days, plain) = super().check(market), self._ended(market)
        accrual, (start, end) = market.history.accrue(plain.trades), period.sessions(plain.trades, market)
        if self.model == "heston":
            fault = first_of(fault, model_faults(market, end))
        fault[at_or_past(accrual.first_level, *barriers(self.trades, market.history))] = (
            "its first level is already at or past a barrier: correct its terms or that close"
        )
        fault[(start != start.min()) & (fault == "")] = "its first level is not known yet, since the day is disrupted"
        rests = blank(len(end))
        rests[end > 0] = f"the smile does not fix a knock-out's value: the mark rests on {self.model}"
        rests[start > 0] += ", and takes a first level past a barrier to void the trade"
        for row in np.flatnonzero(~np.isnat(days)):
            caution[row], rests[row] = accrual.caution[row], f"knocked out on {days[row]}"
        return fault, joined_texts(caution, rests)

    def new_state(self, market: Snapshot, ahead: int) -> BarrierState:
        state = super().new_state(market, ahead)
        state = replace(state, from_in_range=np.ones(len(self.trades), dtype=bool))
        life = np.minimum(state.start + state.days_to_come(NO_SHOCK)[0], state.end)
        return replace(state, life=np.where(life > state.end - 1e-6, state.end, life))

    def tilted(self, market: Snapshot) -> Snapshot:
        tilted = market.tilted
        if self.model != "heston" or tilted.implied is None or self.expired(market).all():
            return tilted
        return replace(tilted, implied=refitted(tilted.implied, with_jumps=False))

    def expired(self, market: Snapshot) -> Bools:
        return self.plain(market).expired(market)

    def closed(self, market: Snapshot) -> Bools:
        return self.plain(market).closed(market)

    def payment_dates(self, market: Snapshot) -> Dates:
        return self.plain(market).payment_dates(market)

    def observed(self, market: Snapshot) -> Observed:
        return replace(super().observed(market), knock_out_date=self._ended(market)[0])

    def workings(self, state: RealizedState, market: Snapshot, settings: Settings, check: bool) -> Iterator[Line]:
        (day,) = self._ended(market)[0]
        yield "realized", "knock_out_date", None if np.isnat(day) else str(day)
        yield from super().workings(state, market, settings, check)

    @property
    def _cap_weight(self) -> str:
        return "knock_out"

    def _ended(self, market: Snapshot) -> tuple[Dates, PlainSwaps]:
        """The day of each knock-out, and the variance swaps that end on it."""
        if market.history not in self._ends:
            trades, days = self.trades, knock_outs(self.trades, market.history)
            early = days < market.calendar.following(trades.end_date)
            ended = replace(
                trades,
                end_date=np.where(early, days, trades.end_date),
                last_level=np.where(early, "close", trades.last_level),
            )
            self._ends[market.history] = days, PlainSwaps(ended)
        return self._ends[market.history]
