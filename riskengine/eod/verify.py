"""Rebuilds a desk from its event log, compares all that is stored with the rebuild, and checks that it adds up."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.store import Store, temporary_store
from riskengine.eod.cash import complete_ledger
from riskengine.eod.executors import executor, inline, process_count, start_in_pool, uses_pool
from riskengine.eod.identities import broken_identities
from riskengine.eod.publishing.comparison import differences
from riskengine.eod.publishing.ticket_book import is_of_books, ticket_keys, without_books
from riskengine.eod.redefined import LAST_FORMAT_WITHOUT_LEDGER, compare_day
from riskengine.eod.replay import ScratchDesk
from riskengine.eod.tables import Tables
from riskengine.ledger.recording import INPUT_KINDS
from riskengine.schema.audit import VERIFICATION
from riskengine.schema.day import DAY_TABLES
from riskengine.schema.table import Table
from riskengine.schema.tickets import HEDGE_RESULTS, ISSUED_TICKETS
from riskengine.workspace.progress import Progress, no_progress
from riskengine.workspace.workspace import Workspace

DAYS_TO_A_PROCESS = 10
"""The fewest days that repay starting another process."""


@dataclass(frozen=True)
class Stretch:
    """Consecutive days that one process rebuilds, starting from the stored results of the ``earlier`` ones.

    The earlier days are checked in their own stretch, so the stretches prove the whole desk in any order.
    """

    folder: Path
    earlier: list[Publication]
    days: list[Publication]


@dataclass
class Findings:
    """What a rebuild has found."""

    differences: list[tuple[str | None, str, str]] = field(default_factory=list)
    """The rows of ``VERIFICATION``."""
    redefined: Counter[str] = field(default_factory=Counter)
    """The number of days for each note about figures that have been redefined."""


def verify(workspace: Workspace, progress: Progress = no_progress) -> tuple[Table, str]:
    """Return a row for each difference between the desk and its rebuild, and the verdict in words."""
    compute = workspace.config.compute
    complete_ledger(workspace)
    with workspace.reading() as source, executor(compute) as execute:
        days, notes = _days_to_check(source)
        processes = _process_count(workspace, source, days)
        *others, last = _stretches(workspace.folder.resolve(), days, processes)
        elsewhere = start_in_pool(_rebuild_in_worker, others, compute) if processes > 1 and others else None
        parts = []
        for stretch in [] if elsewhere else others:
            with temporary_store() as store:
                parts.append(_rebuild(source, ScratchDesk(store, execute), stretch, progress))
        with temporary_store() as store:
            scratch = ScratchDesk(store, inline if elsewhere else execute)
            parts.append(_rebuild(source, scratch, last, progress))
            event_count = source.events.last_id()
            scratch.replay(source, event_count)
            parts.append(Findings(list(_input_differences(source, store))))
        parts.append(_identities(source, days))
    parts = [*(elsewhere() if elsewhere else ()), *parts]
    found = [row for part in parts for row in part.differences]
    redefined = sum((part.redefined for part in parts), Counter[str]())
    notes += [f"{count} of the days {note}" for note, count in redefined.items()]
    verdict = "the desk DIFFERS from its event log" if found else "the desk agrees with its event log"
    return Table(VERIFICATION, list(found), notes), f"{verdict}: {len(days)} days rebuilt from {event_count:,} events"


def _days_to_check(source: Store) -> tuple[list[Publication], list[str]]:
    """Return the days that can be checked, each with the last event known when it or an earlier day was processed."""
    days: list[Publication] = []
    seen = newest = 0
    for day in source.days.all().values():
        if day.outdated and (day.last_event_id < seen or day.id < newest):
            return days, [f"the days from {day.date} are out of date and were not checked: `run`, then verify again"]
        seen, newest = max(seen, day.last_event_id), max(newest, day.id)
        days.append(replace(day, last_event_id=seen))
    return days, []


def _process_count(workspace: Workspace, source: Store, days: list[Publication]) -> int:
    """Return how many processes share out the days. It is one if each day's underlyings are shared out instead."""
    compute = workspace.config.compute
    if not days or workspace.is_a_copy or uses_pool(compute, source.days.count_underlyings(days[-1])):
        return 1
    return max(min(process_count(compute), len(days) // DAYS_TO_A_PROCESS), 1)


def _stretches(folder: Path, days: list[Publication], shares: int) -> list[Stretch]:
    """Divide the days into equal stretches, and again at each upgrade, after which a day starts from older results."""
    stretches, first = [], 0
    for _, alike in groupby((index * shares // len(days), day.format) for index, day in enumerate(days)):
        last = first + len(list(alike))
        stretches.append(Stretch(folder, days[:first], days[first:last]))
        first = last
    return stretches or [Stretch(folder, [], [])]


def _rebuild_in_worker(stretch: Stretch) -> Findings:
    with Workspace(stretch.folder).reading() as source, temporary_store() as store:
        return _rebuild(source, ScratchDesk(store, inline), stretch, no_progress)


def _rebuild(source: Store, scratch: ScratchDesk, stretch: Stretch, progress: Progress) -> Findings:
    found = Findings()
    scratch.start_from(source, stretch.earlier)
    for day in progress(stretch.days, "Verifying"):
        scratch.replay(source, day.last_event_id)
        rebuilt, notes = scratch.process(day.date), set[str]()
        stored = {schema: source.results.read(schema, day) for schema in DAY_TABLES}
        worked = source.tickets.worked(day.date)
        ours, theirs = (_without_worked_hedges(tables, worked) for tables in (stored, rebuilt.tables))
        unlike = [*compare_day(source, day, ours, theirs, notes)]
        unlike += [(ISSUED_TICKETS, text) for text in _ticket_differences(source, day, rebuilt.tickets, worked)]
        found.differences += [(str(day.date), schema.name, text) for schema, text in unlike]
        found.redefined.update(sorted(notes))
    return found


def _identities(source: Store, days: list[Publication]) -> Findings:
    found, earlier = Findings(), set()
    for day, schema, text in broken_identities(source, days):
        if day.format > LAST_FORMAT_WITHOUT_LEDGER:
            found.differences.append((str(day.date), schema.name, text))
        elif day.date not in earlier:
            earlier.add(day.date)
            found.redefined[f"were published by an earlier release, and do not add up: on {day.date}, {text}"] += 1
    return found


def _input_differences(source: Store, rebuilt: Store) -> Iterator[tuple[None, str, str]]:
    for schema in (schema for kind in INPUT_KINDS.values() for schema in kind.tables):
        for difference in differences(source.whole_table(schema), rebuilt.whole_table(schema), schema):
            yield None, schema.name, difference.text


def _without_worked_hedges(tables: Tables, worked: pd.DataFrame) -> Tables:
    """Leave out the ``hedges`` of the books whose tickets have been worked, which describe those that then stood."""
    hedges = tables[HEDGE_RESULTS]
    return {**tables, HEDGE_RESULTS: hedges[~is_of_books(hedges.assign(priced_from=hedges["underlying"]), worked)]}


def _ticket_differences(
    source: Store, day: Publication, rebuilt: pd.DataFrame | None, worked: pd.DataFrame
) -> Iterator[str]:
    """Compare a day's tickets with those that it asks for, except in the books that have ``worked`` theirs."""
    # A worker reads the desk a moment later than the command did, and a run may have restated the day in between.
    current = source.days.on(day.date)
    if current is None or current.id != day.id:
        return
    issued, until = source.tickets.issued(day.date, day.date), pd.Timestamp.max
    # A correction may since have changed a signed day's tickets, though not its results.
    if sign_off := source.events.sign_off_id(day.date):
        until = pd.Timestamp(source.events.between(sign_off, sign_off)[0].recorded_at)

    def keys(tickets: pd.DataFrame) -> set[str]:
        others = without_books(tickets, worked)
        return set(ticket_keys(others, others["quantity"]))

    stored = keys(issued[(issued["issued_at"] <= until) & ~(issued["withdrawn_at"] <= until)])
    wanted = set() if rebuilt is None else keys(rebuilt)
    yield from (f"stored but not rebuilt: {key}" for key in sorted(stored - wanted)[:3])
    yield from (f"rebuilt but not stored: {key}" for key in sorted(wanted - stored)[:3])
