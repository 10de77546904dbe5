"""In a run of many days on few underlyings, a worker fits tomorrow's markets while today's trades are valued.

It goes by today's trades, and by what yesterday's asked of their surfaces. If tomorrow turns out to need other
markets, those are fitted in their turn, so the results never depend on the guess.
"""

import datetime as dt
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from riskengine.db.database import StorageError
from riskengine.eod.executors import in_pool, processes, uses_pool
from riskengine.eod.fitting.markets import FittedMarket, MarketInputs, fit_market
from riskengine.eod.inputs import DayInputs, EarlierMarket, JobReader
from riskengine.errors import PricingError, RiskEngineError
from riskengine.ledger.configuration import settings_on
from riskengine.valuation.convexity import ExpiriesByMethod
from riskengine.workspace.config import Compute

FEWEST_DAYS = 20
"""Fewer would not repay starting the worker."""

Job = tuple[MarketInputs, ExpiriesByMethod, ExpiriesByMethod | None]
"""With the convexities to work out on its surface, and on the tilted one if that is wanted."""


class MarketsAhead:
    """For one run over these days."""

    def __init__(self, days: Sequence[dt.date], reader: JobReader, compute: Compute) -> None:
        worthwhile = len(days) >= FEWEST_DAYS and processes(compute) > 1
        self._following = dict(pairwise(days)) if worthwhile else {}
        self._reader, self._compute = reader, compute
        self._yesterday: dict[str, FittedMarket] = {}
        self._guess: list[Hashable] = []
        self._results: Callable[[], list[FittedMarket]] = list

    def ready(self, inputs: DayInputs) -> dict[str, FittedMarket] | None:
        """The day's markets, if they are those that the worker has been fitting."""
        if not self._guess or self._guess != [_identity(each) for each in inputs.markets]:
            return None
        return {market.symbol: market for market in self._results()}

    def start_next(
        self, connection: Connection, day: dt.date, inputs: DayInputs, markets: dict[str, FittedMarket]
    ) -> None:
        """From a day whose markets are fitted."""
        following, self._guess = self._following.get(day), []
        if following is None or uses_pool(self._compute, len(markets)):
            return
        earlier = {
            symbol: EarlierMarket(day, each.packed, each.today.calibrated is not None)
            for symbol, each in markets.items()
        }
        # What is wrong with tomorrow's inputs must not cost today.
        with suppress(RiskEngineError, StorageError):
            settings = settings_on(connection, following)
            wanted, _ = self._reader.markets(connection, following, settings, inputs.positions, earlier)
            self._results = in_pool(_fitted, [self._job(each) for each in wanted], self._compute)
            self._guess = [_identity(each) for each in wanted]
        self._yesterday = markets

    def _job(self, inputs: MarketInputs) -> Job:
        market = self._yesterday.get(inputs.symbol)
        if market is None or market.today.calibrated is None:
            return inputs, {}, None
        implied = market.today.calibrated
        return (
            inputs,
            implied.convexity.computed_expiries(),
            implied.with_tilt.convexity.computed_expiries() if "with_tilt" in vars(implied) else None,
        )


def _identity(inputs: MarketInputs) -> Hashable:
    """All else in the inputs follows from these, since no event is recorded while a run processes its days."""
    return inputs.symbol, inputs.day, inputs.before, tuple(inputs.curves), tuple(inputs.futures)


def _fitted(job: Job) -> FittedMarket:
    inputs, plain, tilted = job
    market = fit_market(inputs)
    # If this fails, the day meets the same fault when it asks, and knows what to do about it.
    with suppress(PricingError, np.linalg.LinAlgError):
        if implied := market.today.calibrated:
            implied.convexity.precompute(plain)
            if tilted is not None:
                implied.with_tilt.convexity.precompute(tilted)
                _ = implied.skews, implied.with_tilt.skews, implied.surface.atm_variance(0.0)
    return market
