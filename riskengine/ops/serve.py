"""Runs the desk unattended. APScheduler keeps time, and at each tick the tables say what is due."""

import datetime as dt
import logging
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager

from riskengine.db.store import Store
from riskengine.errors import BusyError, RiskEngineError
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.files.inbox import FileState, inbox_files, settled_files, state_of
from riskengine.ops import run, schedule
from riskengine.ops.sources import Fetcher
from riskengine.ops.summary import RunSummary
from riskengine.settings import Settings
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.progress import Item, Stop, never_stop, pause
from riskengine.workspace.workspace import SERVE_LOCK, Workspace, file_lock

_log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = dt.timedelta(seconds=10), dt.timedelta(minutes=15)
_LONG_WORK = 10
_LEVELS = {"failed": logging.ERROR, "unchanged": logging.DEBUG}


class Service:
    """Does what is due each time that ``serve`` wakes, which is called a tick. A restart loses nothing."""

    def __init__(self, workspace: Workspace, stop: Stop = never_stop, report: bool = True) -> None:
        self.workspace, self._stop, self._report = workspace, stop, report
        self._fetcher = Fetcher()
        self._has_run, self._last_message = False, ""
        self._failed_at, self._wait = workspace.clock(), dt.timedelta()
        self._config_state: FileState | None = None

    def tick(self) -> RunSummary | None:
        """Download, ingest and run what is ready. With nothing to do, take no lock and return None."""
        workspace = self.workspace
        workspace.refresh()
        if workspace.config.sources:
            self._download()
        files = settled_files(inbox_files(workspace), workspace.config.serve.settle_seconds, self._stop)
        with workspace.reading() as store:
            plan = self._plan(store)
            # The first run also leaves the last day's report, should a crash have come before it.
            work = files or plan.due or not self._has_run or self._has_new_settings(store)
        summary = None
        if work and not self._stop():
            summary = run.run(
                workspace,
                last=lambda store: self._plan(store).through,
                files=files,
                report=self._report,
                progress=_log_progress,
                stop=self._stop,
            )
            self._has_run = True
            _log_summary(summary)
            with workspace.reading() as store:
                plan = self._plan(store)
        if plan.waiting != self._last_message:
            _log.log(logging.WARNING if plan.dormant else logging.INFO, plan.waiting)
            self._last_message = plan.waiting
        return summary

    def attempt(self) -> None:
        """Do a tick. A failure is logged and doubles the wait, which a change of configuration cuts short."""
        now, config_state = self.workspace.clock(), state_of(self.workspace.folder / FILE_NAME)
        if config_state == self._config_state and self._failed_at <= now < self._failed_at + self._wait:
            return
        try:
            self.tick()
        except Exception as error:
            # Another writer will soon be done, however often it has been met.
            busy = isinstance(error, BusyError)
            self._wait = _FIRST_RETRY if busy else min(max(2 * self._wait, _FIRST_RETRY), _LONGEST_RETRY)
            self._failed_at, self._config_state = self.workspace.clock(), config_state
            _log.log(
                logging.WARNING if busy else logging.ERROR,
                "%s (next try in %d s)",
                error,
                self._wait.total_seconds(),
                exc_info=not isinstance(error, RiskEngineError | OSError),
            )
            # The failure may have come after the last day and before its report.
            self._has_run = False
        else:
            self._wait = dt.timedelta()

    def _plan(self, store: Store) -> schedule.Schedule:
        return schedule.schedule_at(store, self.workspace.config, self.workspace.clock())

    def _has_new_settings(self, store: Store) -> bool:
        return settings_on(store, dt.date.max) != Settings.model_validate(self.workspace.config.recorded_settings())

    def _download(self) -> None:
        for each in self._fetcher.fetch_missing(self.workspace, self._stop):
            request = each.request
            facts = {"source": request.source.name, "underlying": request.symbol, "date": request.day}
            _log.log(
                _LEVELS.get(each.status, logging.INFO),
                "source %s, %s %s: %s: %s",
                *facts.values(),
                each.status,
                each.detail,
                extra={"facts": facts | {"status": each.status}},
            )


def tick(workspace: Workspace, stop: Stop = never_stop) -> RunSummary | None:
    """Do one tick, for a desk that is driven by cron. A failure is raised."""
    with _sole_service(workspace):
        return Service(workspace, stop).tick()


def serve(workspace: Workspace, stop: Stop = never_stop) -> None:
    """Tick now and every ``serve.poll_seconds`` until told to stop. The day in progress is finished first."""
    from apscheduler.schedulers.background import BackgroundScheduler

    # A tick that outlasts the interval is no fault, though the library warns of each firing that it skips.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    leaving, seconds = False, workspace.config.serve.poll_seconds
    service = Service(workspace, lambda: leaving or stop())
    # An interval in UTC has no hour that a change of the clocks skips or repeats.
    scheduler = BackgroundScheduler(timezone=dt.UTC)
    job = scheduler.add_job(
        service.attempt,
        "interval",
        seconds=seconds,
        next_run_time=dt.datetime.now(dt.UTC),
        coalesce=True,
        misfire_grace_time=None,
    )
    with _sole_service(workspace):
        _log.info("serving %s", workspace.folder.resolve())
        scheduler.start()
        try:
            while not stop():
                pause(1.0, stop)
                if workspace.config.serve.poll_seconds != seconds:
                    seconds = workspace.config.serve.poll_seconds
                    job.reschedule("interval", seconds=seconds)
        finally:
            leaving = True
            scheduler.shutdown(wait=True)
        _log.info("stopped")


def _sole_service(workspace: Workspace) -> AbstractContextManager[None]:
    refusal = f"`riskengine serve` is running on {workspace.folder} already; a desk takes only one"
    return file_lock(workspace.folder / SERVE_LOCK, BusyError(refusal))


def _log_progress(items: Sequence[Item], description: str) -> Iterable[Item]:
    """Log the start of a long job, since a catch-up may take minutes in which the log would otherwise be silent."""
    if len(items) >= _LONG_WORK:
        _log.info("%s: %d to do", description.lower(), len(items))
    return items


def _log_summary(summary: RunSummary) -> None:
    for outcome in summary.files:
        facts = {"facts": {"file": outcome.file, "status": outcome.status, "events": outcome.events}}
        _log.info("%s: %s, events: %d", outcome.file, outcome.status, outcome.events, extra=facts)
        for note in outcome.notes:
            _log.info("%s: %s", outcome.file, note.removeprefix(f"{outcome.file}: "), extra=facts)
        for error in outcome.errors:
            _log.error(error, extra=facts)
    if summary.days:
        groups = {"processed": summary.days, "restated": summary.restated, "incomplete": summary.incomplete}
        _log.log(
            logging.WARNING if summary.incomplete else logging.INFO,
            "run %s: %s",
            summary.run_id,
            "; ".join(f"{name} {schedule.describe_days(days)}" for name, days in groups.items() if days),
            extra={"facts": {"run_id": summary.run_id, **groups}},
        )
    if summary.report:
        _log.info("report: %s", summary.report, extra={"facts": {"report": summary.report}})
