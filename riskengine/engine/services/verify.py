"""Rebuilds a desk from its event log, and compares every stored input, result and open ticket."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db.bulk import read_frame
from riskengine.db.models import results
from riskengine.engine.daily.day import Day
from riskengine.engine.daily.publish import differences, stored_table
from riskengine.engine.daily.replay import scratch_desk
from riskengine.engine.daily.tables import TABLES
from riskengine.engine.daily.ticket_book import contents, outside
from riskengine.engine.intake.kinds import INPUT_KINDS
from riskengine.engine.log import events
from riskengine.engine.log.tickets import held_tickets
from riskengine.engine.progress import Progress, silently
from riskengine.engine.services import first_format
from riskengine.engine.workspace import Workspace
from riskengine.reports.rows import Rows

# Another executor or machine sums in another order, and a second difference magnifies that.
_SLACK = 100.0


def verify(workspace: Workspace, progress: Progress = silently) -> Rows:
    """A row for each difference, stored against rebuilt. None means that the desk follows from its log."""
    found: list[tuple[str | None, str, str]] = []
    notes, checked, old_days, seen, newest = [], 0, 0, 0, 0
    with workspace.reading() as source, scratch_desk(workspace.config) as scratch:
        days = source.execute(
            select(results.Day.__table__).filter_by(superseded_at=None).order_by(results.Day.date)
        ).all()
        for day in progress(days, "Verifying"):
            if day.outdated and (day.last_event_id < seen or day.id < newest):
                notes.append(
                    f"the days from {day.date} await a restatement and were not checked: run, then verify again"
                )
                break
            # Each day is rebuilt from what the desk knew when it last looked at it.
            seen, newest = max(seen, day.last_event_id), max(newest, day.id)
            scratch.replay(source, seen)
            rebuilt, is_old = scratch.process(day.date), first_format.is_first_format(source, day.id)
            old_days += is_old
            for name, model in TABLES.items():
                stored = stored_table(source, model, day.id)
                now = rebuilt.tables[name]
                if is_old:
                    stored, now = first_format.comparable(model, stored), first_format.comparable(model, now)
                found += [(str(day.date), name, text) for text in differences(stored, now, model, _SLACK)]
            found += [
                (str(day.date), "issued_tickets", text) for text in _ticket_differences(source, day.date, rebuilt)
            ]
            checked += 1
        total = events.last_id(source)
        scratch.replay(source, total)
        with scratch.workspace.reading() as copy:
            for model in (model for kind in INPUT_KINDS.values() for model in kind.models):
                stored, replayed = (read_frame(each, select(model.__table__)) for each in (source, copy))
                found += [(None, model.__table__.name, text) for text in differences(stored, replayed, model)]
    if old_days:
        notes.append(f"{old_days} {first_format.NOTE}")
    verdict = "the desk DIFFERS from its event log" if found else "the desk agrees with its event log"
    return Rows(
        ["date", "table", "difference"],
        list(found),
        [*notes, f"{verdict}: {checked} days rebuilt from {total:,} events"],
    )


def _ticket_differences(source: Connection, date: dt.date, rebuilt: Day) -> Iterator[str]:
    """A book's tickets are history once any was filled or cancelled. The others must be what the day asks for."""
    held = held_tickets(source, results.Ticket.date == date)
    worked = set(zip(held["book"][held["touched"]], held["priced_from"][held["touched"]], strict=True))

    def standing(tickets: pd.DataFrame | None) -> set[str]:
        others = None if tickets is None else outside(tickets, worked)
        return set() if others is None else set(contents(others, others["quantity"]))

    stored, wanted = standing(held[held["withdrawn_at"].isna()]), standing(rebuilt.tickets)
    yield from (f"stored but not rebuilt: {key}" for key in sorted(stored - wanted)[:3])
    yield from (f"rebuilt but not stored: {key}" for key in sorted(wanted - stored)[:3])
