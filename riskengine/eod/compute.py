"""``compute_day``: one trading day's results from its inputs. It reads no database, file or clock.

The stages are: fit each underlying's market; mark, measure the risk of and hedge the trades on each; and aggregate the
books. Runs, ``verify``, backtests and what-if all call it.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskengine.eod.executors import Executor, inline
from riskengine.eod.fitting.markets import FittedMarket, MarketInputs, fit_market, without_surface
from riskengine.eod.stages.books import aggregate_books
from riskengine.eod.stages.prior_period import PriorPeriod
from riskengine.eod.stages.valuation import (
    ALL_MEASURES,
    Measures,
    Positions,
    UnusableSurface,
    Valuation,
    ValuationJob,
    try_valuation,
    value_underlying,
)
from riskengine.eod.tables import Notice, Tables, concat_tables, from_records
from riskengine.market.fx import ExchangeRates
from riskengine.products.trades import Trades
from riskengine.schema.audit import NOTICES
from riskengine.schema.common import ExceptionKind
from riskengine.schema.markets import DAY_RATES, SLICES, UNDERLYING_DAYS
from riskengine.settings import Settings
from riskengine.workspace.progress import Stopwatch


@dataclass(frozen=True, eq=False)
class DayInputs:
    """Everything that a day's results follow from. ``eod.inputs.InputReader`` reads them from a desk."""

    date: dt.date
    settings: Settings
    markets: Sequence[MarketInputs]
    positions: Sequence[Positions]
    rates: ExchangeRates
    warnings: Sequence[str] = ()
    """What is wrong with the inputs themselves, which becomes ``data`` exceptions."""
    prior: PriorPeriod | None = None
    """The corrections to signed days that land on this day."""
    held: pd.DataFrame | None = None
    """The ``book`` and ``last_value`` of each trade that was open on the day before, indexed by trade id."""
    fitted: Mapping[str, FittedMarket] = field(default_factory=dict)
    """Markets that an earlier computation of this day has fitted, and that need not be fitted again."""
    valued: Mapping[str, Valuation] = field(default_factory=dict)
    """The same for the underlyings whose trades have not changed since that computation."""


@dataclass(frozen=True, eq=False)
class DayResult:
    """A day's results, not yet stored."""

    date: dt.date
    tables: Tables
    """Each of ``schema.day.DAY_TABLES``. Its cash is only the settlements due, until ``eod.cash`` adds the rest."""
    tickets: pd.DataFrame | None
    """The tickets that the day asks for, which have no ids yet."""
    complete: bool
    """False if a trade is unpriced or stale, an exchange rate is missing, or a hedge could not be worked out."""
    trades: Sequence[Trades]
    """The terms of the trades that were valued."""
    markets: Mapping[str, FittedMarket]
    valuations: Mapping[str, Valuation]


def compute_day(
    inputs: DayInputs, measures: Measures = ALL_MEASURES, execute: Executor = inline, watch: Stopwatch | None = None
) -> DayResult:
    """Compute the wanted measures for one day.

    ``execute`` does the jobs for the underlyings, in this process or in others. ``watch`` times the stages.
    """
    watch = watch or Stopwatch()
    fits = execute(fit_market, [each for each in inputs.markets if each.symbol not in inputs.fitted])
    markets = dict(sorted({**inputs.fitted, **{fitted.symbol: fitted for fitted in fits}}.items()))
    watch.lap("surface")

    markets, valuations = _value_positions(inputs, markets, measures, execute)
    watch.split_lap([each.seconds for each in valuations])

    books = aggregate_books(inputs.positions, valuations, inputs.prior, inputs.held, inputs.rates, inputs.settings)
    notices = [Notice(ExceptionKind.DATA, "", "", warning) for warning in inputs.warnings]
    notices += [
        Notice(ExceptionKind.DATA, "", each.symbol, warning) for each in markets.values() for warning in each.warnings
    ]
    tables = {
        **books.tables,
        UNDERLYING_DAYS: concat_tables(UNDERLYING_DAYS, [each.underlying_day for each in markets.values()]),
        SLICES: concat_tables(SLICES, [each.slices for each in markets.values()]),
        DAY_RATES: _rate_rows(inputs.rates),
        NOTICES: _notice_rows(notices + books.notices),
    }
    watch.lap("risk")
    trades, by_symbol = [each.trades for each in inputs.positions], {each.symbol: each for each in valuations}
    return DayResult(inputs.date, tables, books.tickets, books.complete, trades, markets, by_symbol)


def _value_positions(
    inputs: DayInputs, markets: Mapping[str, FittedMarket], measures: Measures, execute: Executor
) -> tuple[dict[str, FittedMarket], list[Valuation]]:
    """Value each underlying's trades. Return the markets too, since a surface that proves unusable is dropped."""
    usable, valuations = dict(markets), dict(inputs.valued)

    def job(positions: Positions) -> ValuationJob:
        needed = {symbol: usable[symbol] for symbol in (positions.symbol, *positions.others)}
        return ValuationJob(positions, needed, inputs.settings, measures)

    waiting = [each for each in inputs.positions if each.symbol not in valuations]
    for positions, outcome in zip(waiting, execute(try_valuation, list(map(job, waiting))), strict=True):
        if isinstance(outcome, UnusableSurface):
            failed = usable[positions.symbol]
            usable[positions.symbol] = without_surface(failed.today, failed.before, failed.warnings, outcome.cause)
            outcome = value_underlying(job(positions))
        valuations[positions.symbol] = outcome
    return usable, [valuations[each.symbol] for each in inputs.positions]


def _rate_rows(rates: ExchangeRates) -> pd.DataFrame:
    records = [
        {"base": base, "quote": rates.currency, "rate": rate, "rate_date": np.datetime64(date)}
        for base, (rate, date) in sorted(rates.unit_values.items())
        if base != rates.currency
    ]
    return from_records(DAY_RATES, records)


def _notice_rows(notices: list[Notice]) -> pd.DataFrame:
    in_order = sorted(notices, key=lambda notice: list(ExceptionKind).index(notice.kind))
    records = [notice._asdict() | {"kind": notice.kind.value, "place": place} for place, notice in enumerate(in_order)]
    return from_records(NOTICES, records)
