"""Temporary desks that are rebuilt from the event log: to verify a desk, to backtest it, or to see it as it was."""

import datetime as dt
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.store import Store, temporary_store
from riskengine.eod.cash import with_cash
from riskengine.eod.compute import DayResult, compute_day
from riskengine.eod.executors import Executor
from riskengine.eod.inputs import InputReader, value_new_trades
from riskengine.eod.stages.valuation import ALL_MEASURES, Measures
from riskengine.eod.tables import Tables
from riskengine.ledger.recording import apply_events
from riskengine.ledger.sign_offs import corrections_since_signing
from riskengine.schema.cash import CASH_DUE, CASH_ENTRIES
from riskengine.schema.markets import UNDERLYING_DAYS
from riskengine.schema.trades import TRADE_DAYS

_EVENTS_AT_ONCE = 20_000
_KEPT = (UNDERLYING_DAYS, TRADE_DAYS, CASH_ENTRIES, CASH_DUE)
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
        # A backtest has no use for the ledger.
        day = with_cash(self.store, day) if measures == ALL_MEASURES else day
        kept = {schema: day.tables[schema] for schema in _KEPT if schema in day.tables}
        self._store_day(date, self.store.events.last_id(), kept)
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
            others = {schema: source.results.read(schema, day) for schema in _KEPT if schema != TRADE_DAYS}
            self._store_day(day.date, day.last_event_id, others | {TRADE_DAYS: trades})

    def _store_day(self, date: dt.date, last_event_id: int, tables: Tables) -> None:
        previous = self.store.days.latest()
        day = self.store.days.add(date, 0, SCRATCH_TIME, last_event_id, complete=True)
        self.store.results.write(day, tables, similar=previous)


def copy_events(source: Store, target: Store, last_id: int) -> bool:
    """Copy and apply the events up to this number that the target lacks, and return whether there were any."""
    firsts = range(target.events.last_id() + 1, last_id + 1, _EVENTS_AT_ONCE)
    for first in firsts:
        events = source.events.between(first, min(first + _EVENTS_AT_ONCE - 1, last_id))
        target.events.insert(events)
        apply_events(target, events)
    return len(firsts) > 0


def inputs_of_days(
    source: Store, days: Sequence[Publication], known: dt.datetime | None
) -> Generator[tuple[Publication, Store], None, None]:
    """Yield each day, oldest first, with a store of its terms and market data as they stood at the time ``known``.

    A signed day that has been corrected gets those that it was signed with. Where nothing needs to be rebuilt from
    the event log, the store is the source itself.
    """
    with ExitStack() as stack:
        past = None
        for day in days:
            is_corrected = bool(corrections_since_signing(source, day, known))
            if known is None and not is_corrected:
                yield day, source
                continue
            last_id = day.last_event_id if is_corrected else source.events.last_id(known)
            if past is None or past.events.last_id() > last_id:
                stack.close()
                past = stack.enter_context(temporary_store())
            copy_events(source, past, last_id)
            yield day, past


@contextmanager
def inputs_as_known(source: Store, known: dt.datetime) -> Iterator[Store]:
    """Give a store with the terms and market data as they stood at a time."""
    with temporary_store() as store:
        copy_events(source, store, source.events.last_id(known))
        yield store
