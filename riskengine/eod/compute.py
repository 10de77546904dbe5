"""One trading day, worked out in stages but not yet stored: markets, then trades, then books."""

import datetime as dt
from dataclasses import dataclass, replace

import pandas as pd
from sqlalchemy import Connection

from riskengine.db.models import results
from riskengine.eod.executors import Executor
from riskengine.eod.fitting.markets import FittedMarket, fit_market, without_surface
from riskengine.eod.inputs import DayInputs, JobReader
from riskengine.eod.stages import prior_period
from riskengine.eod.stages.books import do_books
from riskengine.eod.stages.currencies import rate_rows, rates_on
from riskengine.eod.stages.tables import Notice, from_records, joined
from riskengine.eod.stages.valuation import (
    Positions,
    Scope,
    Unusable,
    Valuation,
    ValuationJob,
    valuation,
    value_trades,
)
from riskengine.ledger.configuration import publication, settings_on
from riskengine.ledger.sign_offs import late_events
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.workspace.timing import Stopwatch

_NOTICE_ORDER = ("breach", "unpriced", "stale", "no_tickets", "prior_period", "data", "caution")


@dataclass(frozen=True, eq=False)
class Day:
    """``tables`` holds each of ``TABLES``. ``traded`` are the underlyings whose exchanges were open."""

    date: dt.date
    tables: dict[str, pd.DataFrame]
    tickets: pd.DataFrame | None
    traded: list[str]
    complete: bool
    trades: list[Trades]
    markets: dict[str, FittedMarket]


def process_day(
    connection: Connection,
    date: dt.date,
    reader: JobReader,
    executor: Executor,
    watch: Stopwatch,
    scope: Scope = Scope.WHOLE,
) -> Day:
    """The day's results, from the inputs and the previous day as the database holds them."""
    settings = settings_on(connection, date)
    inputs, prior = _inputs(connection, date, settings, reader, executor)
    watch.lap("database")
    markets = fitted_markets(inputs, executor)
    watch.lap("surface")
    valuations = value_positions(inputs.positions, markets, executor, scope)
    watch.share_lap([each.seconds for each in valuations])
    rates = rates_on(connection, date, settings)
    books = do_books(inputs.positions, valuations, settings, rates)
    if prior:
        books = prior_period.with_prior_period(books, prior)

    notices = [Notice("data", "", "", warning) for warning in inputs.warnings]
    notices += [Notice("data", "", each.symbol, warning) for each in markets.values() for warning in each.warnings]
    notices = sorted(notices + books.notices, key=lambda notice: _NOTICE_ORDER.index(notice.kind))
    tables = {
        results.UnderlyingDay: joined(results.UnderlyingDay, [each.underlying_day for each in markets.values()]),
        results.Slice: joined(results.Slice, [each.slices for each in markets.values()]),
        results.TradeDay: books.trade_days,
        results.MethodMark: joined(results.MethodMark, [each.method_marks for each in valuations]),
        results.BookDay: books.book_days,
        results.StressResult: books.stress_results,
        results.HedgeResult: books.hedge_results,
        results.TailRisk: books.tail_risks,
        results.DeskTailRisk: books.desk_tail_risks,
        results.ConvertedTailRisk: books.converted_tail_risks,
        results.DayRate: rate_rows(rates),
        results.CashDue: joined(results.CashDue, [each.cash_due for each in valuations]),
        results.Notice: from_records(
            results.Notice, [each._asdict() | {"place": at} for at, each in enumerate(notices)]
        ),
    }
    watch.lap("risk")
    traded = [symbol for symbol, each in markets.items() if each.today.calendar.is_session(date)]
    return Day(
        date,
        {model.__table__.name: rows for model, rows in tables.items()},
        books.tickets,
        traded,
        books.complete,
        [each.trades for each in inputs.positions],
        markets,
    )


def _inputs(
    connection: Connection, date: dt.date, settings: Settings, reader: JobReader, executor: Executor
) -> tuple[DayInputs, prior_period.PriorPeriod | None]:
    """If the day before is signed off and has had news since, the day starts from it as it is now known."""
    signed = publication(connection, before=date)
    if signed is None or not (late := late_events(connection, signed.date, signed.last_event_id)):
        return reader.read(connection, date, settings), None
    published = prior_period.as_signed(connection, signed, late)
    blank = prior_period.to_value_again(connection, signed, late, published)
    again = reader.read(connection, signed.date, settings_on(connection, signed.date), blank)
    markets = fitted_markets(again, executor)
    revalued = [each.trade_days for each in value_positions(again.positions, markets, executor)]
    prior = prior_period.prior_period(published, joined(results.TradeDay, revalued), late)
    inputs = reader.read(connection, date, settings, prior.stood)
    before = {symbol: (signed.date, each.packed) for symbol, each in markets.items()}
    corrected = [replace(each, before=before.get(each.symbol, each.before)) for each in inputs.markets]
    return replace(inputs, markets=corrected), prior


def fitted_markets(inputs: DayInputs, executor: Executor) -> dict[str, FittedMarket]:
    """The day's markets, by underlying."""
    return {fitted.symbol: fitted for fitted in executor(fit_market, inputs.markets)}


def value_positions(
    positions: list[Positions], markets: dict[str, FittedMarket], executor: Executor, scope: Scope = Scope.WHOLE
) -> list[Valuation]:
    """A market whose surface proves unusable is replaced, in ``markets``, by one without it."""

    def job(held: Positions) -> ValuationJob:
        return ValuationJob(held, {symbol: markets[symbol] for symbol in (held.symbol, *held.others)}, scope)

    valuations = []
    for held, outcome in zip(positions, executor(value_trades, [job(held) for held in positions]), strict=True):
        if isinstance(outcome, Unusable):
            failed = markets[held.symbol]
            markets[held.symbol] = without_surface(failed.today, failed.before, failed.warnings, outcome.cause)
            outcome = valuation(job(held))
        valuations.append(outcome)
    return valuations
