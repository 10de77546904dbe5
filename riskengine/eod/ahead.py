"""In a long run on few underlyings, a worker fits the next day's markets while this day's trades are valued.

It guesses that the next day has this day's trades. If that day turns out to need other markets it fits its own, so no
result depends on the guess. On two cores this takes about 30% off the wall time of a first run or a long restatement.
"""

import datetime as dt
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from riskengine.db.store import Store
from riskengine.eod.compute import DayInputs
from riskengine.eod.executors import process_count, start_in_pool, uses_pool
from riskengine.eod.fitting.markets import FittedMarket, MarketInputs, fit_market
from riskengine.eod.inputs import InputReader
from riskengine.errors import PricingError, RiskEngineError
from riskengine.valuation.calibrations import UsedTables
from riskengine.workspace.config import Compute

FEWEST_DAYS = 20
"""The fewest days that repay starting the worker."""


class MarketsAhead:
    """Fits the markets of one run's days, each a day before it is needed."""

    def __init__(self, days: Sequence[dt.date], reader: InputReader, compute: Compute) -> None:
        is_worthwhile = len(days) >= FEWEST_DAYS and process_count(compute) > 1
        self._next_day = dict(pairwise(days)) if is_worthwhile else {}
        self._reader, self._compute = reader, compute
        self._yesterday: Mapping[str, FittedMarket] = {}
        self._guess: list[Hashable] = []
        self._wait: Callable[[], list[FittedMarket]] = list

    def with_markets(self, store: Store, inputs: DayInputs) -> DayInputs:
        """Return a day's inputs with its markets fitted, and start on the next day's. A short run's are unchanged."""
        if not self._next_day or uses_pool(self._compute, len(inputs.markets)):
            return inputs
        is_guessed = self._guess == list(map(_identity, inputs.markets))
        today = {market.symbol: market for market in (self._wait() if is_guessed else map(fit_market, inputs.markets))}
        self._guess, self._wait = [], list
        if next_day := self._next_day.get(inputs.date):
            # A fault in the next day's inputs must not stop this day.
            with suppress(RiskEngineError):
                wanted = self._reader.next_markets(store, next_day, inputs, today)
                jobs = [(each, self._used_yesterday(each.symbol)) for each in wanted]
                self._guess, self._wait = list(map(_identity, wanted)), start_in_pool(_fit, jobs, self._compute)
        self._yesterday = today
        return replace(inputs, fitted=today)

    def _used_yesterday(self, symbol: str) -> UsedTables | None:
        market = self._yesterday.get(symbol)
        return market.today.calibrated.used_tables() if market and market.today.calibrated else None


def _identity(inputs: MarketInputs) -> Hashable:
    """Return what tells one market's inputs from another's. No event is recorded while a run processes its days."""
    return inputs.symbol, inputs.day, inputs.before, tuple(inputs.curves), tuple(inputs.futures)


def _fit(job: tuple[MarketInputs, UsedTables | None]) -> FittedMarket:
    """Fit a market, and compute the tables that trades used on an earlier one."""
    inputs, used = job
    market = fit_market(inputs)
    # If this fails, the day meets the same fault when it values its trades, and reports it then.
    with suppress(PricingError, np.linalg.LinAlgError):
        if used and market.today.calibrated:
            market.today.calibrated.compute_tables(used)
    return market
