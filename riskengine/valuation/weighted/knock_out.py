"""Marks for knock-out variance swaps, by simulation under Heston's model or local volatility, as the book chooses.

The smiles alone do not determine their value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Ints, Texts, empty_texts, join_texts
from riskengine.market.barriers import RangeAccrual, barriers, is_knocked_out, knock_out_dates
from riskengine.market.realized import History
from riskengine.pricing.weighted.knock_out import KnockOutTable
from riskengine.products.barriers import KnockOutFamily
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.calibrations import refit_model
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import ExplanationLine, RealizedToDate, first_nonempty, group_rows, policy_keys
from riskengine.valuation.realized import period
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.shocks import NO_SHOCK
from riskengine.valuation.weighted.caps import model_faults
from riskengine.valuation.weighted.corridor import CorridorPricer
from riskengine.valuation.weighted.models import horizon, knock_out_table
from riskengine.valuation.weighted.plain import PlainSwaps
from riskengine.valuation.weighted.state import BarrierState

METHODS = ("heston", "local_vol")


@dataclass(frozen=True, eq=False)
class KnockOutPricer(CorridorPricer):
    """A pricer for knock-out swaps, treated as conditional swaps whose range is never re-entered."""

    family = KnockOutFamily()
    model: str = "heston"
    _knock_outs_by_history: WeakKeyDictionary[History, tuple[Dates, PlainSwaps]] = field(
        default_factory=WeakKeyDictionary, init=False
    )

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        methods = policy_keys(trades, settings, lambda policy: policy.knock_out_method)
        # The barriers are watched only from the start, so each later one needs its own table.
        starts = np.where(trades.start_date > trades.trade_date, trades.start_date.astype(np.int64), 0)
        for rows in group_rows(methods, starts, ~np.isnan(trades.cap)):
            yield rows, cls(trades.take(rows), model=settings.policy(trades.book[rows[0]]).knock_out_method)

    @property
    def method(self) -> str:
        return self.model

    def alternatives(self, market: Market) -> list[Self]:
        return [self if name == self.model else replace(self, model=name) for name in METHODS]

    def plain_swaps(self, market: Market) -> PlainSwaps:
        return self._knock_outs(market)[1]

    def range_accrual(self, market: Market) -> RangeAccrual:
        accrual = market.history.accrue(self.plain_swaps(market).trades)
        return RangeAccrual(accrual.observations, accrual.sum_squared_returns)

    def table(self, market: Market, start: Floats, end: Floats) -> KnockOutTable:
        return knock_out_table(market, horizon(end), self.model, int(start.max()))

    def check(self, market: Market) -> tuple[Texts, Texts]:
        (fault, caution), (days, plain) = super().check(market), self._knock_outs(market)
        accrual, (start, end) = market.history.accrue(plain.trades), period.sessions(plain.trades, market)
        if self.model == "heston":
            fault = first_nonempty(fault, model_faults(market, end))
        fault[is_knocked_out(accrual.first_level, *barriers(self.trades, market.history))] = (
            "the first level is already at or past a barrier: correct the trade or that close"
        )
        fault[(start != start.min()) & (fault == "")] = (
            "the swap's first level is not known yet, since the day is disrupted"
        )
        notes = empty_texts(len(end))
        notes[end > 0] = f"the smile does not fix a knock-out's value: the mark rests on {self.model}"
        notes[start > 0] += ", and assumes that the trade is void if it starts past a barrier"
        for row in np.flatnonzero(~np.isnat(days)):
            caution[row], notes[row] = accrual.caution[row], f"knocked out on {days[row]}"
        return fault, join_texts(caution, notes)

    def new_state(self, market: Market, ahead: int) -> BarrierState:
        state = super().new_state(market, ahead)
        state = replace(state, from_in_range=np.ones(len(self.trades), dtype=bool))
        life = np.minimum(state.start + state.days_to_come(NO_SHOCK)[0], state.end)
        return replace(state, life=np.where(life > state.end - 1e-6, state.end, life))

    def tilt_market(self, market: Market) -> Market:
        tilted = market.with_tilt
        if self.model != "heston" or tilted.calibrated is None or self.is_expired(market).all():
            return tilted
        return replace(tilted, calibrated=refit_model(tilted.calibrated, with_jumps=False))

    def is_expired(self, market: Market) -> Bools:
        return self.plain_swaps(market).is_expired(market)

    def is_closed(self, market: Market) -> Bools:
        return self.plain_swaps(market).is_closed(market)

    def payment_dates(self, market: Market) -> Dates:
        return self.plain_swaps(market).payment_dates(market)

    def realized_to_date(self, market: Market) -> RealizedToDate:
        return replace(super().realized_to_date(market), knock_out_date=self._knock_outs(market)[0])

    def explanation(
        self, state: RealizedState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        (day,) = self._knock_outs(market)[0]
        yield "realized", "knock_out_date", None if np.isnat(day) else str(day)
        yield from super().explanation(state, market, settings, check)

    @property
    def _cap_weight(self) -> str:
        return "knock_out"

    def _knock_outs(self, market: Market) -> tuple[Dates, PlainSwaps]:
        """Return each trade's knock-out date, or NaT, and a pricer for plain swaps that end on any knock-out."""
        if market.history not in self._knock_outs_by_history:
            trades, days = self.trades, knock_out_dates(self.trades, market.history)
            early = days < market.calendar.following(trades.end_date)
            ended = replace(
                trades,
                end_date=np.where(early, days, trades.end_date),
                last_level=np.where(early, "close", trades.last_level),
            )
            self._knock_outs_by_history[market.history] = days, PlainSwaps(ended)
        return self._knock_outs_by_history[market.history]
