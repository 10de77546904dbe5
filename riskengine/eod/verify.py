"""Rebuilds a desk from its event log, and compares every stored input, result and open ticket."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from sqlalchemy import Connection, func, select

from riskengine.db.bulk import read_frame
from riskengine.db.models import results
from riskengine.eod import redefined as first_format
from riskengine.eod.executors import in_pool, processes, uses_pool
from riskengine.eod.publishing.comparison import differences, stored_table
from riskengine.eod.publishing.ticket_book import contents, outside
from riskengine.eod.replay import Scratch, alone, scratch_desk
from riskengine.eod.stages.tables import TABLES
from riskengine.ledger import payloads as events
from riskengine.ledger.recording import INPUT_KINDS
from riskengine.ledger.tickets.balances import held_tickets
from riskengine.reports.rows import Rows
from riskengine.workspace.progress import Progress, silently
from riskengine.workspace.workspace import Workspace

# Another executor or machine sums in another order, and a second difference magnifies that.
_SLACK = 100.0
DAYS_TO_A_PROCESS = 10
"""Fewer would not repay starting it."""

Difference = tuple[str | None, str, str]


class StoredDay(NamedTuple):
    """A publication, and the last event that the desk knew when it last looked at that day or an earlier one."""

    id: int
    date: dt.date
    seen: int


@dataclass(frozen=True)
class Stretch:
    """Days that are rebuilt one from another, starting from the stored results of the ``earlier`` ones.

    Those are checked in their own stretch, so stretches prove the whole desk in any order.
    """

    folder: Path
    earlier: list[StoredDay]
    days: list[StoredDay]
    in_first_format: bool


def verify(workspace: Workspace, progress: Progress = silently) -> Rows:
    """A row for each difference, stored against rebuilt. None means that the desk follows from its log."""
    with workspace.reading() as source:
        days, notes = _days_to_check(source)
        sharing = _processes(workspace, source, days)
        *others, last = stretches = _stretches(workspace.folder.resolve(), source, days, sharing)
        elsewhere = in_pool(_in_worker, others, workspace.config.compute) if sharing > 1 and others else None
        found: list[Difference] = []
        for stretch in [] if elsewhere else others:
            with scratch_desk(workspace.config) as scratch:
                found += _rebuilt(source, scratch, stretch, progress)
        with scratch_desk(alone(workspace.config) if elsewhere else workspace.config) as scratch:
            found += _rebuilt(source, scratch, last, progress)
            total = events.last_id(source)
            scratch.replay(source, total)
            found += _input_differences(source, scratch)
    if elsewhere:
        found = [difference for part in elsewhere() for difference in part] + found
    if old_days := sum(len(stretch.days) for stretch in stretches if stretch.in_first_format):
        notes.append(f"{old_days} {first_format.NOTE}")
    verdict = "the desk DIFFERS from its event log" if found else "the desk agrees with its event log"
    summary = f"{verdict}: {len(days)} days rebuilt from {total:,} events"
    return Rows(["date", "table", "difference"], list(found), [*notes, summary])


def _days_to_check(source: Connection) -> tuple[list[StoredDay], list[str]]:
    days: list[StoredDay] = []
    seen = newest = 0
    for day in source.execute(
        select(results.Day.__table__).filter_by(superseded_at=None).order_by(results.Day.date)
    ).all():
        if day.outdated and (day.last_event_id < seen or day.id < newest):
            return days, [f"the days from {day.date} await a restatement and were not checked: run, then verify again"]
        seen, newest = max(seen, day.last_event_id), max(newest, day.id)
        days.append(StoredDay(day.id, day.date, seen))
    return days, []


def _processes(workspace: Workspace, source: Connection, days: list[StoredDay]) -> int:
    """How many share the days. A desk whose underlyings keep the workers busy has its days done in turn."""
    if not days or workspace.is_a_copy:
        return 1
    compute, markets = workspace.config.compute, select(func.count()).where(results.UnderlyingDay.day_id == days[-1].id)
    if uses_pool(compute, source.scalar(markets) or 0):
        return 1
    return max(min(processes(compute), len(days) // DAYS_TO_A_PROCESS), 1)


def _stretches(folder: Path, source: Connection, days: list[StoredDay], shares: int) -> list[Stretch]:
    """A new one also starts where the format does: the day after an upgrade began from what the old release stored."""
    kinds = [(at * shares // len(days), first_format.is_first_format(source, day.id)) for at, day in enumerate(days)]
    stretches, first = [], 0
    for (_, is_old), alike in groupby(kinds):
        last = first + len(list(alike))
        stretches.append(Stretch(folder, days[:first], days[first:last], is_old))
        first = last
    return stretches or [Stretch(folder, [], [], in_first_format=False)]


def _in_worker(stretch: Stretch) -> list[Difference]:
    workspace = Workspace(stretch.folder)
    with workspace.reading() as source, scratch_desk(alone(workspace.config)) as scratch:
        return _rebuilt(source, scratch, stretch, silently)


def _rebuilt(source: Connection, scratch: Scratch, stretch: Stretch, progress: Progress) -> list[Difference]:
    found: list[Difference] = []
    scratch.take_over(source, stretch.earlier)
    for day in progress(stretch.days, "Verifying"):
        scratch.replay(source, day.seen)
        rebuilt = scratch.process(day.date)
        for name, model in TABLES.items():
            stored, now = stored_table(source, model, day.id), rebuilt.tables[name]
            if stretch.in_first_format:
                stored, now = first_format.comparable(model, stored), first_format.comparable(model, now)
            found += [(str(day.date), name, text) for text in differences(stored, now, model, _SLACK)]
        found += [(str(day.date), "issued_tickets", text) for text in _ticket_differences(source, day, rebuilt.tickets)]
    return found


def _input_differences(source: Connection, scratch: Scratch) -> Iterator[Difference]:
    with scratch.workspace.reading() as copy:
        for model in (model for kind in INPUT_KINDS.values() for model in kind.models):
            stored, replayed = (read_frame(each, select(model.__table__)) for each in (source, copy))
            yield from ((None, model.__table__.name, text) for text in differences(stored, replayed, model))


def _ticket_differences(source: Connection, day: StoredDay, rebuilt: pd.DataFrame | None) -> Iterator[str]:
    """A book's tickets are history once any was filled or cancelled. The others must be what the day asks for."""
    # A worker reads the desk a moment later than the command did, and a run may have restated the day in between.
    if source.scalar(select(results.Day.superseded_at).filter_by(id=day.id)):
        return
    held = held_tickets(source, results.Ticket.date == day.date)
    worked = set(zip(held["book"][held["touched"]], held["priced_from"][held["touched"]], strict=True))

    def standing(tickets: pd.DataFrame | None) -> set[str]:
        others = None if tickets is None else outside(tickets, worked)
        return set() if others is None else set(contents(others, others["quantity"]))

    stored, wanted = standing(held[held["withdrawn_at"].isna()]), standing(rebuilt)
    yield from (f"stored but not rebuilt: {key}" for key in sorted(stored - wanted)[:3])
    yield from (f"rebuilt but not stored: {key}" for key in sorted(wanted - stored)[:3])
