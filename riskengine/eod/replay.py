"""Scratch desks built from the event log: to verify a desk, to backtest it, or to see it as it once was."""

import datetime as dt
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
from sqlalchemy import Connection, func, insert, select

from riskengine.db import queries
from riskengine.db.bulk import insert_frame, next_id, read_frame
from riskengine.db.models import log, results
from riskengine.db.storing import store_trade_days
from riskengine.eod.compute import Day, process_day, value_positions
from riskengine.eod.executors import Executor, executor, inline
from riskengine.eod.inputs import JobReader, booked_since
from riskengine.eod.publishing.comparison import stored_table
from riskengine.eod.stages.tables import joined
from riskengine.eod.stages.valuation import Scope
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import publication, settings_on
from riskengine.ledger.recording import apply
from riskengine.version import __version__
from riskengine.workspace.config import Compute, Config
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.timing import Stopwatch
from riskengine.workspace.workspace import Workspace

_EVENTS_AT_ONCE = 20_000


class Scratch:
    """A temporary desk that works days out with the daily run's own code, and keeps what the next day needs.

    ``surfaces`` is a desk whose published fits serve where their inputs are the same.
    """

    def __init__(self, workspace: Workspace, execute: Executor, surfaces: Connection | None) -> None:
        self._execute = execute
        self.workspace, self._surfaces, self._replayed = workspace, surfaces, 0
        self._reader = JobReader(surfaces=surfaces)
        row = {
            "status": "running",
            "version": __version__,
            "configuration": "",
            "files": "",
            "last_event_id": 0,
            "days": 0,
        }
        with workspace.writing() as connection:
            connection.execute(insert(log.Run).values(id=1, started_at=workspace.now(), **row))

    def replay(self, source: Connection, through: int) -> None:
        """Copies the source's events up to that number, and applies them."""
        with self.workspace.writing() as connection:
            while self._replayed < through:
                last = min(self._replayed + _EVENTS_AT_ONCE, through)
                batch = [
                    replace(event, source_id=None)
                    for event in events.read(source, log.Event.id.between(self._replayed + 1, last))
                ]
                events.store(connection, batch)
                apply(connection, batch)
                self._replayed, self._reader = last, JobReader(surfaces=self._surfaces)

    def process(self, date: dt.date, scope: Scope = Scope.WHOLE) -> Day:
        """Works out the day after the last."""
        with self.workspace.writing() as connection:
            day = process_day(connection, date, self._reader, self._execute, Stopwatch(), scope)
            markets, trades = day.tables["underlying_days"], day.tables["trade_days"]
            self._keep(connection, date, events.last_id(connection), markets, trades)
        return day

    def add_trades(self, day: Day) -> pd.DataFrame:
        """Values the trades that have been booked since the last day was processed, and adds their rows to it."""
        with self.workspace.writing() as connection:
            last = publication(connection, on=day.date)
            assert last is not None
            positions = booked_since(connection, day.date, settings_on(connection, day.date), last.last_event_id)
            valued = value_positions(positions, day.markets, inline, Scope.PNL)
            rows = joined(results.TradeDay, [each.trade_days for each in valued])
            store_trade_days(connection, last.id, rows, joined(results.MethodMark, []), like_day_id=0)
        return rows

    def take_over(self, source: Connection, days: Sequence[tuple[int, dt.date, int]]) -> None:
        """Starts from the source's own results. A day is its publication, its date and the last event that it saw."""
        stood = results.TradeDay.__table__.c
        for day_id, date, seen in days:
            rows = select(*(column for column in stood if column.name != "day_id")).where(stood.day_id == day_id)
            # A correction to signed days looks further back, at the trades that have closed.
            trades = read_frame(source, rows if day_id == days[-1][0] else rows.where(~stood.open))
            with self.workspace.writing() as connection:
                self._keep(connection, date, seen, stored_table(source, results.UnderlyingDay, day_id), trades)

    def _keep(
        self, connection: Connection, date: dt.date, seen: int, markets: pd.DataFrame, trades: pd.DataFrame
    ) -> None:
        day_id = next_id(connection, results.Day)
        row = {"run_id": 1, "published_at": self.workspace.now(), "outdated": False, "complete": True}
        connection.execute(insert(results.Day).values(id=day_id, date=date, last_event_id=seen, **row))
        insert_frame(connection, results.UnderlyingDay, markets, day_id=day_id)
        store_trade_days(connection, day_id, trades, joined(results.MethodMark, []), like_day_id=day_id - 1)


def alone(config: Config) -> Config:
    """The configuration for a scratch desk that needs no workers."""
    return config.model_copy(update={"compute": Compute(executor="inline")})


@contextmanager
def scratch_desk(config: Config, surfaces: Connection | None = None) -> Iterator[Scratch]:
    """An empty desk in SQLite, which is deleted at the end of the block."""
    with tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
        workspace = Workspace.create(Path(folder))
        with workspace.lock(), executor(config.compute) as execute:
            workspace.config = config
            yield Scratch(workspace, execute, surfaces)


@contextmanager
def inputs_as_known(workspace: Workspace, source: Connection, known: dt.datetime | None) -> Iterator[Connection]:
    """The tables of inputs as they stood at a time, or with no time the source itself."""
    if known is None:
        yield source
        return
    with scratch_desk(alone(workspace.config)) as scratch:
        scratch.replay(source, source.scalar(select(func.max(log.Event.id)).where(log.Event.recorded_at <= known)) or 0)
        with scratch.workspace.writing() as connection:
            yield connection


@contextmanager
def terms_as_known(workspace: Workspace, selection: Selection) -> Iterator[Connection]:
    """A desk on which to read the positions of a past time. They are terms and not results, so come from the log."""
    with workspace.reading() as source, inputs_as_known(workspace, source, selection.known) as connection:
        days = chosen_days(queries.processed_days(source, selection.known), selection)
        row = {
            "run_id": 1,
            "published_at": workspace.now(),
            "last_event_id": 0,
            "outdated": False,
            "complete": True,
        }
        for number, day in enumerate(days, 1):
            connection.execute(insert(results.Day).values(id=number, date=day, **row))
        yield connection
