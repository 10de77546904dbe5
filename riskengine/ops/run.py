"""A run: ingest the inbox, then process each trading day that is due, one transaction to a day."""

import datetime as dt
import json
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import dropwhile
from pathlib import Path

from sqlalchemy import Connection, func, insert, select, update

from riskengine.db import queries
from riskengine.db.bulk import next_id
from riskengine.db.models import inputs, log, results
from riskengine.eod.compute import process_day
from riskengine.eod.executors import executor, warm_up
from riskengine.eod.inputs import JobReader
from riskengine.eod.publishing.publish import Publication, publish
from riskengine.errors import BusyError, RiskEngineError
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import publication, settings_event
from riskengine.ledger.files.inbox import inbox_files
from riskengine.ledger.files.ingest import ingest_inbox
from riskengine.ledger.files.review import latest_date
from riskengine.ledger.handlers import outdate
from riskengine.ledger.payloads import Event, Kind
from riskengine.ledger.recording import record
from riskengine.ledger.sign_offs import late_events, signed_through
from riskengine.ledger.trades.deliveries import delivery_events
from riskengine.ledger.trades.late_facts import late_fact_events
from riskengine.market.calendar import Calendar
from riskengine.ops.hook import after_run
from riskengine.ops.summary import RunSummary
from riskengine.settings import Settings
from riskengine.version import __version__
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.progress import Progress, silently
from riskengine.workspace.timing import Stopwatch
from riskengine.workspace.workspace import Workspace

_LONGEST_GAP = dt.timedelta(days=31)


def run(
    workspace: Workspace,
    first: dt.date | None = None,
    last: dt.date | Callable[[Connection], dt.date] | None = None,
    *,
    files: Sequence[Path] | None = None,
    report: bool = True,
    progress: Progress = silently,
    stop: Callable[[], bool] = lambda: False,
) -> RunSummary:
    """Processes the days that are due. With ``first``, every day from it is processed, due or not.

    ``last`` may be a function, which is asked once the files are in. ``files`` are those of the inbox to take,
    by default all that have stopped changing. ``stop`` is asked between days.
    """
    if first and isinstance(last, dt.date) and first > last:
        raise RiskEngineError(f"--from {first} is after --through {last}")
    today = latest_date(workspace.clock())
    for flag, day in (("--from", first), ("--through", last)):
        if isinstance(day, dt.date) and day > today:
            raise RiskEngineError(f"{flag} {day} is in the future")
    watch = Stopwatch()
    summary = RunSummary(seconds=watch.seconds)
    try:
        with workspace.lock(), _logged(workspace, summary, stop):
            started = workspace.now()
            _warm_up(workspace)
            summary.files = ingest_inbox(workspace, files, progress)
            watch.lap("files")
            with workspace.writing() as connection:
                signed = signed_through(connection)
                if first and first <= signed:
                    raise RiskEngineError(f"--from {first} is too early: the books are signed off through {signed}")
                _record_settings(connection, workspace, first)
                through = last(connection) if callable(last) else last
                days = trading_days(connection, workspace.config, first, through, today)
                if first and days:
                    outdate(connection, first)
                if due := _due(connection, days):
                    since = _earliest_news(connection, due[0])
                    record(connection, delivery_events(connection, workspace.config, since, due[-1]), workspace.now())
                    due = _due(connection, days)
                # A run that died after its last commit still owes the report.
                ending = connection.scalar(select(log.Run.status).order_by(log.Run.id.desc()).limit(1))
                if due or summary.files or ending in ("running", "failed"):
                    summary.run_id = _open_log(connection, workspace, summary, started)
            last_published = _process(
                workspace, due, JobReader(refit=first is not None), summary, watch, progress, stop
            )
            _conclude(workspace, days, summary, report, last_published)
            watch.lap("report")
    except BusyError:
        raise
    except Exception as error:
        after_run(workspace, summary, str(error))
        raise
    after_run(workspace, summary)
    return summary


def trading_days(
    connection: Connection,
    settings: Settings,
    first: dt.date | None,
    last: dt.date | None,
    today: dt.date = dt.date.max,
) -> list[dt.date]:
    """The days on which any of the desk's exchanges is open: by default from the first chain to the last.

    Unless ``first`` is given, a long stretch between two chains is passed over once its first month is done. A chain
    dated after ``today``, which an earlier release may have taken, does not count.
    """
    chains = sorted(connection.scalars(select(inputs.ChainPart.date).where(inputs.ChainPart.date <= today).distinct()))
    published = queries.processed_days(connection)
    known = [*chains, *published, *filter(None, [first])]
    if not known and last is None:
        return []
    begin, end = first or min(known, default=last), last or max(known)
    assert begin is not None
    since: dict[Calendar, dt.date] = {}
    for name, day in underlyings(connection).items():
        calendar = settings.calendar(name)
        since[calendar] = min(day, since.get(calendar, day))
    days = sorted(
        {day for calendar, start in since.items() for day in calendar.sessions_between(max(begin, start), end)}
    )

    def deserted(day: dt.date) -> bool:
        at = bisect_right(chains, day)
        return 0 < at < len(chains) and day - chains[at - 1] > _LONGEST_GAP and day not in published

    return days if first else [day for day in days if not deserted(day)]


def underlyings(connection: Connection) -> dict[str, dt.date]:
    """Those that have a trade or a chain, with the date of the first."""
    found: dict[str, dt.date] = {}
    for name, date in (
        (inputs.Trade.underlying, inputs.Trade.valid_from),
        (inputs.ChainPart.underlying, inputs.ChainPart.date),
    ):
        for symbol, day in connection.execute(select(name, func.min(date)).group_by(name)):
            found[symbol] = min(day, found.get(symbol, day))
    return found


def _warm_up(workspace: Workspace) -> None:
    """Files in the inbox mean a day like the last, whose workers can start while they are read."""
    if inbox_files(workspace):
        with workspace.writing() as connection:
            last = publication(connection, before=dt.date.max)
            markets = select(func.count()).where(results.UnderlyingDay.day_id == (last.id if last else 0))
            warm_up(workspace.config.compute, connection.scalar(markets) or 0)


def _record_settings(connection: Connection, workspace: Workspace, first: dt.date | None) -> None:
    """A change applies from ``first``, or from the last day processed, and leaves earlier days as published.

    Only facts about the exchange reach back, to the first day that they touch.
    """
    payload = workspace.config.recorded()
    for symbol in workspace.config.underlyings:
        try:
            workspace.config.calendar(symbol)
        except RiskEngineError as error:
            raise RiskEngineError(f"{FILE_NAME}: underlyings.{symbol}.calendar: {error}") from None
    published = queries.processed_days(connection)
    earliest, latest = min(published, default=None), max(published, default=None)
    since = first or latest or dt.date.min
    if latest and since <= signed_through(connection):
        since = latest + dt.timedelta(days=1)
    since = dt.date.min if earliest is None or since <= earliest else since
    in_force = [settings_event(connection, day) for day in (since, dt.date.max)]
    # Compared as settings, since a key that a later release has added, at its default, changes nothing.
    settings = Settings.model_validate(payload)
    if any(event is None or Settings.model_validate(event.payload) != settings for event in in_force):
        late = late_fact_events(connection, workspace.config, payload, underlyings(connection), since)
        change = Event(Kind.CONFIGURATION_CHANGED, "riskengine.toml", str(since), payload)
        record(connection, [*late, change], workspace.now())
        _withdraw_shut_days(connection, workspace, published)


def _withdraw_shut_days(connection: Connection, workspace: Workspace, published: Collection[dt.date]) -> None:
    """Takes back the days that were processed before the desk knew that no exchange of its was open."""
    calendars = {workspace.config.calendar(symbol) for symbol in underlyings(connection)}
    shut = [day for day in published if calendars and not any(each.is_session(day) for each in calendars)]
    if shut := [day for day in shut if day > signed_through(connection)]:
        current = update(results.Day).where(results.Day.date.in_(shut), results.Day.superseded_at.is_(None))
        connection.execute(current.values(superseded_at=workspace.now()))
        outdate(connection, min(shut))


def _due(connection: Connection, days: list[dt.date]) -> list[dt.date]:
    published, signed = queries.processed_days(connection), signed_through(connection)
    return list(dropwhile(lambda day: day <= signed or not published.get(day, True), days))


def _earliest_news(connection: Connection, day: dt.date) -> dt.date:
    """The day, or the first signed day that a correction landing on it touches."""
    before = publication(connection, before=day)
    late = late_events(connection, before.date, before.last_event_id) if before else []
    return max(min([day, *(date for _, _, date in late)]), min(queries.processed_days(connection), default=day))


def _process(
    workspace: Workspace,
    days: list[dt.date],
    reader: JobReader,
    summary: RunSummary,
    watch: Stopwatch,
    progress: Progress,
    stop: Callable[[], bool],
) -> Publication | None:
    if not days:
        return None
    assert summary.run_id is not None
    published = None
    with executor(workspace.config.compute, stop_workers=True) as execute:
        for date in progress(days, "Processing"):
            if stop():
                break
            with workspace.writing() as connection:
                # Publishing one day can outdate the next, so this is asked afresh for each.
                if connection.scalar(select(results.Day.outdated).filter_by(date=date, superseded_at=None)) is False:
                    continue
                # A large day's tables are let go before the next day's are made.
                day = published = None
                day = process_day(connection, date, reader, execute, watch)
                published = publish(connection, day, summary.run_id, workspace.now())
            summary.days.append(date)
            if published and published.restated:
                summary.restated.append(date)
            if not day.complete:
                summary.incomplete.append(date)
            watch.lap("database")
    return published


def _conclude(
    workspace: Workspace, days: list[dt.date], summary: RunSummary, report: bool, last: Publication | None
) -> None:
    """A run with nothing to do still says whether the last day is whole, and leaves a report of it."""
    with workspace.reading() as connection:
        current = select(results.Day.date, results.Day.complete).filter_by(superseded_at=None)
        latest = connection.execute(
            current.where(results.Day.date <= max(days, default=dt.date.max)).order_by(results.Day.date.desc())
        ).first()
    if latest:
        summary.last_day = latest.date
        if not latest.complete:
            summary.incomplete = sorted({*summary.incomplete, latest.date})
    if report:
        from riskengine.reports.writing import write_report

        summary.report = write_report(
            workspace, summary.last_day, refresh=summary.run_id is not None, files=summary.files, just_published=last
        )


def _open_log(connection: Connection, workspace: Workspace, summary: RunSummary, started: dt.datetime) -> int:
    connection.execute(update(log.Run).filter_by(status="running").values(status="interrupted"))
    run_id = next_id(connection, log.Run)
    connection.execute(
        insert(log.Run).values(
            id=run_id,
            started_at=started,
            status="running",
            version=__version__,
            configuration=json.dumps(workspace.config.recorded()),
            last_event_id=events.last_id(connection),
            files=json.dumps([asdict(outcome) for outcome in summary.files]),
            days=0,
        )
    )
    return run_id


@contextmanager
def _logged(workspace: Workspace, summary: RunSummary, stop: Callable[[], bool]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # On a full disk even this cannot be written, and the error that stopped the run is the one to show.
        with suppress(RiskEngineError):
            _close_log(workspace, summary, "failed", str(error) or type(error).__name__)
        raise
    _close_log(workspace, summary, "stopped" if stop() else "ok" if summary.ok else "incomplete", None)


def _close_log(workspace: Workspace, summary: RunSummary, status: str, message: str | None) -> None:
    if summary.run_id is None:
        return
    refused = sum(bool(outcome.errors) and outcome.status != "waiting" for outcome in summary.files)
    counts = {
        "restated days": len(summary.restated),
        "incomplete days": len(summary.incomplete),
        "refused files": refused,
    }
    message = message or "; ".join(f"{name}: {count}" for name, count in counts.items() if count) or None
    span = {
        "first_day": min(summary.days, default=None),
        "last_day": max(summary.days, default=None),
        "days": len(summary.days),
    }
    closed = {"finished_at": workspace.now(), "status": status, "message": message}
    with workspace.writing() as connection:
        connection.execute(update(log.Run).filter_by(id=summary.run_id).values(closed | span))
