"""Scratch desks built from the event log: to verify a desk, to backtest it, or to see it as it once was."""

import datetime as dt
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection, func, insert, select

from riskengine.db import queries
from riskengine.db.models import log, results
from riskengine.engine.config import Config
from riskengine.engine.daily.day import Day, process_day
from riskengine.engine.daily.executors import executor
from riskengine.engine.daily.jobs import JobReader
from riskengine.engine.daily.publish import publish
from riskengine.engine.daily.valuation import Scope
from riskengine.engine.intake.kinds import apply
from riskengine.engine.log import events
from riskengine.engine.selection import Selection, chosen_days
from riskengine.engine.timing import Stopwatch
from riskengine.engine.workspace import Workspace
from riskengine.version import __version__

_EVENTS_AT_ONCE = 20_000


class Scratch:
    """A temporary desk that processes days with the daily run's own code."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self._reader, self._replayed = workspace, JobReader(), 0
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
                self._replayed, self._reader = last, JobReader()

    def process(self, date: dt.date, scope: Scope = Scope.WHOLE) -> Day:
        """Works out a day and publishes it."""
        with executor(self.workspace.config.compute) as execute, self.workspace.writing() as connection:
            day = process_day(connection, date, self._reader, execute, Stopwatch(), scope)
            publish(connection, day, 1, self.workspace.now())
        return day


@contextmanager
def scratch_desk(config: Config) -> Iterator[Scratch]:
    """An empty desk in SQLite, which is deleted at the end of the block."""
    with tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
        workspace = Workspace.create(Path(folder))
        with workspace.lock():
            workspace.config = config
            yield Scratch(workspace)


@contextmanager
def inputs_as_known(workspace: Workspace, source: Connection, known: dt.datetime | None) -> Iterator[Connection]:
    """The tables of inputs as they stood at a time, or with no time the source itself."""
    if known is None:
        yield source
        return
    with scratch_desk(workspace.config) as scratch:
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
