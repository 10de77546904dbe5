"""Asks the configured sources for the files that the desk lacks, and puts them in the inbox."""

import datetime as dt
import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from riskengine.db.store import Store
from riskengine.errors import RiskEngineError
from riskengine.ledger.files.inbox import name_with_options
from riskengine.ops import schedule
from riskengine.ops.download import DownloadError, Unreachable, address, download
from riskengine.schema.audit import DOWNLOADS
from riskengine.schema.table import Table
from riskengine.workspace.config import Config, DownloadSource
from riskengine.workspace.files import write_atomically
from riskengine.workspace.progress import Stop, never_stop
from riskengine.workspace.workspace import Workspace

# A day that was run without a file is asked for this long, and one that was missed in a downtime that long.
_LATE, _MISSED = dt.timedelta(days=14), dt.timedelta(days=90)
# The wait before asking again grows with the time since the close: an hour after a day, a day after 24.
_WAIT_PER_AGE = 1 / 24


@dataclass(frozen=True)
class FileRequest:
    """One source's file for an underlying and a session, which closed at ``closed``."""

    source: DownloadSource
    symbol: str
    day: dt.date
    closed: dt.datetime

    @property
    def key(self) -> tuple[str, str]:
        """A key that is equal for two requests that would fetch the same file."""
        return self.source.name, address(self.source, self.symbol, self.day)

    @property
    def underlying(self) -> str | None:
        """The underlying that the file is for, or None if the address may give others too."""
        return self.symbol if "{symbol}" in self.source.url or len(self.source.symbols) == 1 else None

    @property
    def date(self) -> dt.date | None:
        """The day that the file is for, or None if the address names no day."""
        return self.day if "{date" in self.source.url else None


@dataclass(frozen=True)
class FetchOutcome:
    """What came of one request: ``downloaded``, ``unchanged``, ``absent`` or ``failed``, with the file or the cause."""

    request: FileRequest
    status: str
    detail: str = ""


class Fetcher:
    """Downloads files, and remembers when each address was asked and what it gave, so as not to ask too often."""

    def __init__(self) -> None:
        self._asked: dict[tuple[str, str], dt.datetime] = {}
        self._given: dict[tuple[str, str], str] = {}
        self._resting: dict[str, dt.datetime] = {}
        self._looked: tuple[dt.datetime, int, Config] | None = None

    def fetch_missing(self, workspace: Workspace, stop: Stop = never_stop) -> list[FetchOutcome]:
        """Download the files that the desk lacks, except those that were asked for too recently."""
        config, now = workspace.config, workspace.clock()
        with workspace.reading() as store:
            # What is lacking takes a query for each day, and changes only with these.
            occasion = (now.replace(second=0, microsecond=0), store.events.last_id(), config)
            if occasion == self._looked:
                return []
            wanted = {request.key: request for request in _missing_requests(store, config, now)}
        self._looked = occasion
        self._asked = {key: time for key, time in self._asked.items() if key in wanted}
        self._given = {key: name for key, name in self._given.items() if key in wanted}
        soonest = dt.timedelta(minutes=config.serve.refetch_minutes)
        resting = {name for name, until in self._resting.items() if now < until}
        due = [
            request
            for key, request in wanted.items()
            if request.source.name not in resting
            if key not in self._asked or now - self._asked[key] >= max(soonest, (now - request.closed) * _WAIT_PER_AGE)
        ]
        self._asked |= {request.key: now for request in due}
        return self.fetch(workspace, due, stop)

    def fetch(
        self, workspace: Workspace, requests: Iterable[FileRequest], stop: Stop = never_stop
    ) -> list[FetchOutcome]:
        """Download each file. A source that cannot be reached is not tried for its other files."""
        fetched, down = [], set()
        for request in requests:
            if request.source.name in down or stop():
                continue
            try:
                fetched.append(self._fetch(workspace, request, stop))
            except DownloadError as error:
                fetched.append(FetchOutcome(request, "failed", str(error)))
                if isinstance(error, Unreachable):
                    down.add(request.source.name)
                    self._resting[request.source.name] = workspace.clock() + dt.timedelta(seconds=error.wait)
        return fetched

    def _fetch(self, workspace: Workspace, request: FileRequest, stop: Stop) -> FetchOutcome:
        data = download(request.source, request.symbol, request.day, stop)
        if data is None:
            return FetchOutcome(request, "absent", "the source does not have the file yet")
        ending = re.search(r"/[^/?]*?((?:\.[a-z]{2,7}){1,2})(?:\?|$)", request.source.url.split("//", 1)[1])
        name = f"{request.source.name}-{hashlib.sha256(data).hexdigest()[:8]}{ending[1] if ending else ''}"
        name = name_with_options(name, request.underlying, request.date)
        if self._given.get(request.key) == name:
            return FetchOutcome(request, "unchanged", name)
        try:
            write_atomically(workspace.inbox / name, data)
        except OSError as error:
            raise DownloadError(f"cannot write to {workspace.inbox}: {error.strerror}") from None
        self._given[request.key] = name
        return FetchOutcome(request, "downloaded", name)


def fetch(workspace: Workspace, first: dt.date | None = None, last: dt.date | None = None) -> Table:
    """Download what the desk lacks, or with dates, the files of every closed session between them."""
    config, now = workspace.config, workspace.clock()
    if not config.sources:
        raise RiskEngineError("the configuration has no [[sources]]; docs/operations.md shows one")
    if first and last and first > last:
        raise RiskEngineError(f"--from {first} is after --through {last}")
    if start := first or last:
        with workspace.reading() as store:
            wanted = {each.key: each for each in _requests(store, config, start, last or now.date(), now)}
        fetched = Fetcher().fetch(workspace, wanted.values())
    else:
        fetched = Fetcher().fetch_missing(workspace)
    return Table(
        DOWNLOADS,
        [(f.request.source.name, f.request.underlying, str(f.request.day), f.status, f.detail) for f in fetched],
        [] if fetched else ["nothing to fetch: no closed session lacks a file for an open trade or listed symbol"],
    )


def _requests(store: Store, config: Config, first: dt.date, last: dt.date, now: dt.datetime) -> Iterator[FileRequest]:
    """Yield each source's requests for the sessions that have closed, oldest first."""
    delay = dt.timedelta(minutes=config.serve.delay_minutes)
    for day in (first + dt.timedelta(days=offset) for offset in range((last - first).days + 1)):
        with_trades = sorted(schedule.needed_underlyings(store, config, day))
        for source in config.sources:
            for symbol in source.symbols or with_trades:
                if config.calendar(symbol).is_session(day):
                    closed = schedule.last_close(config, [symbol], day)
                    if now >= closed + delay:
                        yield FileRequest(source, symbol, day, closed)


def _missing_requests(store: Store, config: Config, now: dt.datetime) -> Iterator[FileRequest]:
    today = now.date()
    began, latest = min(store.market.chain_dates(), default=None), store.days.latest()
    reached = latest.date if latest else began or today
    first = max(min(today - _LATE, reached), today - _MISSED, began or dt.date.min)
    requests = list(_requests(store, config, first, today + dt.timedelta(days=1), now))
    if began is None:
        # A new desk starts with the latest session.
        requests = list({(request.source.name, request.symbol): request for request in requests}.values())
    stored = {day: schedule.stored_inputs(store, day) for day in {request.day for request in requests}}
    for request in requests:
        source, calendar = request.source, config.calendar(request.symbol)
        kinds = ("closes", "chain") if source.provides == "any" else (source.provides,)
        symbol = config.pricing_underlying(request.symbol) if source.provides == "any" else request.symbol
        # An address without a date shows the market of the moment, which is that day's only until it reopens.
        gone = not request.date and now >= calendar.opening(calendar.shift(request.day, 1).tolist())
        if any(symbol not in stored[request.day][kind] for kind in kinds) and not (gone and "chain" in kinds):
            yield request
