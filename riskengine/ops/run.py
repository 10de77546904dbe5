"""A run: ingest the inbox, process each trading day that is due in a transaction of its own, and write the report."""

import datetime as dt
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from riskengine.db.store import Store
from riskengine.eod.ahead import MarketsAhead
from riskengine.eod.cash import complete_ledger, with_cash
from riskengine.eod.compute import compute_day
from riskengine.eod.due_days import due_days, record_automatic_trades, trading_days
from riskengine.eod.executors import executor, warm_up
from riskengine.eod.inputs import InputReader
from riskengine.eod.publishing.publish import NewPublication, publish
from riskengine.eod.publishing.ticket_book import issue_tickets
from riskengine.eod.stages.valuation import Measure
from riskengine.errors import BusyError, RiskEngineError
from riskengine.ledger.files.inbox import inbox_files
from riskengine.ledger.files.ingest import ingest_inbox
from riskengine.ledger.files.review import latest_date
from riskengine.ledger.settings_changes import record_settings
from riskengine.ledger.tickets.due import tickets_are_due
from riskengine.ops.hook import after_run
from riskengine.ops.summary import RunSummary
from riskengine.reports.outdated_pages import mark_pages
from riskengine.workspace.progress import Progress, Stop, Stopwatch, never_stop, no_progress
from riskengine.workspace.workspace import Workspace

LastDay = dt.date | Callable[[Store], dt.date] | None
"""The last day to process, or a function that gives it once the inbox has been ingested."""


def run(
    workspace: Workspace,
    first: dt.date | None = None,
    last: LastDay = None,
    *,
    files: Sequence[Path] | None = None,
    report: bool = True,
    progress: Progress = no_progress,
    stop: Stop = never_stop,
) -> RunSummary:
    """Process the days that are due, or with ``first`` every day from that one.

    ``files`` are those of the inbox to take, by default all that have stopped changing. ``stop`` is asked between days.
    """
    _check_dates(first, last, latest_date(workspace.clock()))
    watch = Stopwatch()
    summary = RunSummary(seconds=watch.seconds)
    try:
        with workspace.lock(), _logging_the_end(workspace, summary, stop):
            started = workspace.now()
            complete_ledger(workspace)
            _start_workers(workspace)
            summary.files = ingest_inbox(workspace, files, progress)
            watch.lap("files")
            with workspace.writing() as store:
                days, due = _plan_days(store, workspace, first, last)
                previous, reissue = store.runs.latest(), not due and tickets_are_due(store)
                # A run that died after its last commit still owes the report.
                if due or reissue or summary.files or (previous and previous.status in ("running", "failed")):
                    outcomes = json.dumps([asdict(outcome) for outcome in summary.files])
                    summary.run_id = store.runs.start(
                        started, json.dumps(workspace.config.recorded_settings()), outcomes
                    )
            published = (
                _process_days(workspace, due, first is not None, summary, watch, progress, stop) if due else None
            )
            if reissue:
                _reissue_tickets(workspace)
            _add_last_day(workspace, days, summary)
            if report:
                from riskengine.reports.writing import write_report

                refresh = summary.run_id is not None
                summary.report = write_report(
                    workspace, summary.last_day, refresh=refresh, files=summary.files, just_published=published
                )
            watch.lap("report")
    except BusyError:
        raise
    except Exception as error:
        after_run(workspace, summary, str(error))
        raise
    after_run(workspace, summary)
    return summary


def _check_dates(first: dt.date | None, last: LastDay, today: dt.date) -> None:
    if first and isinstance(last, dt.date) and first > last:
        raise RiskEngineError(f"--from {first} is after --through {last}")
    for flag, day in (("--from", first), ("--through", last)):
        if isinstance(day, dt.date) and day > today:
            raise RiskEngineError(f"{flag} {day} is in the future")


def _start_workers(workspace: Workspace) -> None:
    """Start the worker processes while any files are read, expecting as many underlyings as on the last day."""
    if inbox_files(workspace):
        with workspace.writing() as store:
            last = store.days.latest()
            warm_up(workspace.config.compute, store.days.count_underlyings(last) if last else 0)


def _plan_days(
    store: Store, workspace: Workspace, first: dt.date | None, last: LastDay
) -> tuple[list[dt.date], list[dt.date]]:
    """Record any new settings, deliveries and netting, and return the run's trading days and the due ones."""
    config = workspace.config
    if first and first <= (signed := store.events.signed_through()):
        raise RiskEngineError(f"--from {first} is too early: the books are signed off through {signed}")
    record_settings(store, config, first, workspace.now())
    days = trading_days(store, config, first, last(store) if callable(last) else last, latest_date(workspace.clock()))
    if first and days:
        store.days.invalidate(first)
    if due := due_days(store, days):
        record_automatic_trades(store, config, due, workspace.now())
        due = due_days(store, days)
    return days, due


def _process_days(
    workspace: Workspace,
    days: list[dt.date],
    refit: bool,
    summary: RunSummary,
    watch: Stopwatch,
    progress: Progress,
    stop: Stop,
) -> NewPublication | None:
    """Compute and publish each day, and return the last one if it was stored."""
    assert summary.run_id is not None
    published = None
    with executor(workspace.config.compute, stop_workers=True) as execute:
        reader = InputReader(execute, refit)
        ahead = MarketsAhead(days, reader, workspace.config.compute)
        for date in progress(days, "Processing"):
            if stop():
                break
            with workspace.writing() as store:
                # Publishing one day can put the next out of date, so this is asked afresh for each.
                if (current := store.days.on(date)) and not current.outdated:
                    continue
                # A large day's tables are let go before the next day's are made.
                day = published = None
                inputs = reader.read(store, date)
                watch.lap("database")
                inputs = ahead.with_markets(store, inputs)
                day = replace(compute_day(inputs, execute=execute, watch=watch), valuations={})
                del inputs
                day = with_cash(store, day)
                published = publish(store, day, summary.run_id, workspace.now())
                if published and current:
                    # This comes before the commit, so that no crash leaves an old page without its warning.
                    mark_pages(workspace, [date], "restated")
            summary.days.append(date)
            if published and published.restated:
                summary.restated.append(date)
            if not day.complete:
                summary.incomplete.append(date)
            watch.lap("database")
    return published


def _reissue_tickets(workspace: Workspace) -> None:
    """Issue the last day's tickets again from all that is now known, and leave its published results as they are."""
    with executor(workspace.config.compute, stop_workers=True) as execute, workspace.writing() as store:
        last = store.days.latest()
        assert last is not None
        measures = frozenset({Measure.MARKS, Measure.GREEKS, Measure.TICKETS, Measure.HEDGES})
        day = compute_day(InputReader(execute).read(store, last.date), measures, execute)
        issue_tickets(store, day, workspace.now(), only_fills=False)


def _add_last_day(workspace: Workspace, days: list[dt.date], summary: RunSummary) -> None:
    """Put the last day in the summary. Even a run with nothing to do says whether that day is complete."""
    with workspace.reading() as store:
        latest = store.days.before(days[-1] + dt.timedelta(days=1)) if days else store.days.latest()
    if latest:
        summary.last_day = latest.date
        if not latest.complete:
            summary.incomplete = sorted({*summary.incomplete, latest.date})


@contextmanager
def _logging_the_end(workspace: Workspace, summary: RunSummary, stop: Stop) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # On a full disk even this cannot be written, and the error that stopped the run is the one to show.
        with suppress(RiskEngineError):
            _finish_log(workspace, summary, "failed", str(error) or type(error).__name__)
        raise
    _finish_log(workspace, summary, "stopped" if stop() else "ok" if summary.ok else "incomplete", None)


def _finish_log(workspace: Workspace, summary: RunSummary, status: str, message: str | None) -> None:
    if summary.run_id is None:
        return
    counts = {
        "restated days": len(summary.restated),
        "incomplete days": len(summary.incomplete),
        "refused files": sum(bool(outcome.errors) and outcome.status != "waiting" for outcome in summary.files),
    }
    message = message or "; ".join(f"{name}: {count}" for name, count in counts.items() if count) or None
    with workspace.writing() as store:
        store.runs.finish(summary.run_id, workspace.now(), status, message, summary.days)
