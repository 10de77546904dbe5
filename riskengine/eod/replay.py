"""Temporary desks that are rebuilt from the event log: to verify a desk, to backtest it, or to see it as it was."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.store import Store, temporary_store
from riskengine.eod.compute import DayResult, compute_day
from riskengine.eod.executors import Executor
from riskengine.eod.inputs import InputReader, value_new_trades
from riskengine.eod.stages.valuation import ALL_MEASURES, Measures
from riskengine.ledger.recording import apply_events
from riskengine.schema.markets import UNDERLYING_DAYS
from riskengine.schema.trades import TRADE_DAYS

_EVENTS_AT_ONCE = 20_000
SCRATCH_TIME = dt.datetime(2000, 1, 1)
"""The time of everything that a temporary desk records. Nothing reads such a desk as it was known earlier."""


class ScratchDesk:
    """A temporary desk that computes days as a run does, and stores only what the next day needs.

    ``surfaces_from`` is a desk whose published surfaces are used where their inputs are the same.
    """

    def __init__(self, store: Store, execute: Executor, surfaces_from: Store | None = None) -> None:
        self.store, self._execute, self._surfaces_from = store, execute, surfaces_from
        self._reader = InputReader(execute, surfaces_from=surfaces_from)

    def replay(self, source: Store, last_id: int) -> None:
        """Copy and apply the source's events up to this number."""
        if copy_events(source, self.store, last_id):
            # The old reader remembers closes, which may have changed.
            self._reader = InputReader(self._execute, surfaces_from=self._surfaces_from)

    def process(self, date: dt.date, measures: Measures = ALL_MEASURES) -> DayResult:
        """Compute the day after the last one."""
        day = compute_day(self._reader.read(self.store, date), measures, self._execute)
        self._store_day(date, self.store.events.last_id(), day.tables[UNDERLYING_DAYS], day.tables[TRADE_DAYS])
        return day

    def add_new_trades(self, day: DayResult) -> pd.DataFrame:
        """Mark the trades that were booked since the last day was processed, add their rows to it, and return them."""
        last = self.store.days.latest()
        assert last is not None
        rows = value_new_trades(self.store, day, last.last_event_id).tables[TRADE_DAYS]
        self.store.results.write(last, {TRADE_DAYS: rows})
        return rows

    def start_from(self, source: Store, days: Sequence[Publication]) -> None:
        """Copy the source's own results for these days, so that the next day starts from them."""
        for day in days:
            # A correction to signed days looks further back than the last day, at the trades that have closed.
            if day is days[-1]:
                trades = source.results.read(TRADE_DAYS, day)
            else:
                trades = source.results.read(TRADE_DAYS, day, open=False)
            self._store_day(day.date, day.last_event_id, source.results.read(UNDERLYING_DAYS, day), trades)

    def _store_day(self, date: dt.date, last_event_id: int, markets: pd.DataFrame, trades: pd.DataFrame) -> None:
        previous = self.store.days.latest()
        day = self.store.days.add(date, 0, SCRATCH_TIME, last_event_id, complete=True)
        self.store.results.write(day, {UNDERLYING_DAYS: markets, TRADE_DAYS: trades}, similar=previous)


def copy_events(source: Store, target: Store, last_id: int) -> bool:
    """Copy and apply the events up to this number that the target lacks, and return whether there were any."""
    firsts = range(target.events.last_id() + 1, last_id + 1, _EVENTS_AT_ONCE)
    for first in firsts:
        events = source.events.between(first, min(first + _EVENTS_AT_ONCE - 1, last_id))
        target.events.insert(events)
        apply_events(target, events)
    return len(firsts) > 0


@contextmanager
def inputs_as_known(source: Store, known: dt.datetime | None) -> Iterator[Store]:
    """Give a store with the terms and market data as they stood at a time, or with no time the source itself."""
    if known is None:
        yield source
        return
    with temporary_store() as store:
        copy_events(source, store, source.events.last_id(known))
        yield store
