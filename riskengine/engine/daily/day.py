"""One trading day, worked out but not yet stored."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection

from riskengine.db.models import results as stored
from riskengine.db.models.base import Model
from riskengine.engine.daily import books
from riskengine.engine.daily.jobs import JobReader
from riskengine.engine.daily.valuation import Job, Result
from riskengine.engine.log.held import settings_on
from riskengine.engine.timing import Stopwatch
from riskengine.settings import Settings
from riskengine.words import abridged

Executor = Callable[[Sequence[Job]], list[Result]]
"""Values each job, wherever it likes, and gives the results in the jobs' order."""

TABLES: dict[str, type[Model]] = {
    model.__table__.name: model
    for model in (
        stored.UnderlyingDay,
        stored.Slice,
        stored.TradeDay,
        stored.MethodMark,
        stored.BookDay,
        stored.StressResult,
        stored.TailRisk,
        stored.CashDue,
        stored.Notice,
    )
}
"""What a day publishes."""

_NOTICE_ORDER = ("breach", "unpriced", "stale", "no_tickets", "data", "caution")


@dataclass(frozen=True, eq=False)
class Day:
    """``tables`` holds each of ``TABLES``. ``traded`` are the underlyings whose exchanges were open."""

    date: dt.date
    tables: dict[str, pd.DataFrame]
    tickets: pd.DataFrame | None
    traded: list[str]
    complete: bool


def work_out(connection: Connection, date: dt.date, reader: JobReader, executor: Executor, watch: Stopwatch) -> Day:
    """The day's results, from the inputs and the previous day as the database holds them."""
    settings = settings_on(connection, date)
    jobs, doubts = reader.jobs(connection, date, settings)
    watch.lap("database")
    results = executor(jobs)
    watch.share_lap([result.seconds for result in results])

    tables = {name: _joined([result.tables[name] for result in results if name in result.tables]) for name in TABLES}
    notices: list[books.Notice] = [("data", "", "", doubt) for doubt in doubts]
    notices += [("data", "", result.symbol, doubt) for result in results for doubt in result.doubts]
    tickets, incomplete = None, set[str]()
    if len(tables["trade_days"]):
        tables["book_days"] = books.book_days(tables["trade_days"])
        incomplete = books.incomplete_books(tables["book_days"])
        tables["tail_risks"] = books.tail_risks(results, incomplete, settings.risk)
        notices += [*books.trade_notices(tables["trade_days"]), *books.breaches(tables, settings)]
        if unused := sorted(settings.books.keys() - set(tables["book_days"]["book"])):
            notices.append(("caution", "", "", f"the configuration names books that have no trade: {abridged(unused)}"))
        tickets, withheld = _tickets(results, incomplete, settings)
        notices += withheld
    notices.sort(key=lambda notice: _NOTICE_ORDER.index(notice[0]))
    tables["notices"] = pd.DataFrame(notices, columns=["kind", "book", "underlying", "message"]).reset_index(
        names="place"
    )
    for name, model in TABLES.items():
        names = [column.name for column in model.__table__.columns if column.name != "day_id"]
        tables[name] = tables[name].reindex(columns=names)
    watch.lap("risk")
    complete = not incomplete and not any(result.no_tickets for result in results)
    return Day(date, tables, tickets, [result.symbol for result in results if result.traded], complete)


def _tickets(
    results: list[Result], incomplete: set[str], settings: Settings
) -> tuple[pd.DataFrame | None, list[books.Notice]]:
    """The tickets of the books that are whole, and why the others get none."""
    why = {book: "it has unpriced or stale trades" for book in incomplete if settings.policy(book).hedge_with != "none"}
    for result in results:
        why = result.no_tickets | why
    tickets = _joined(
        [result.tickets.assign(priced_from=result.symbol) for result in results if result.tickets is not None]
    )
    notices = [("no_tickets", book, "", f"no tickets for this book: {reason}") for book, reason in sorted(why.items())]
    return (tickets[~tickets["book"].isin(why)] if len(tickets) else None), notices


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1] or [pd.DataFrame()], ignore_index=True)
