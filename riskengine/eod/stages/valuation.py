"""The stages of a day that are done for each underlying: mark, risk and hedge. Any worker can do them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Texts
from riskengine.eod.fitting.markets import FittedMarket
from riskengine.eod.stages.trade_rows import method_marks, settlements_due, trade_days
from riskengine.eod.tables import Notice, Tables, empty_table, from_columns
from riskengine.errors import PricingError
from riskengine.hedging.book_risk import hedge_results
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.orders import limit_prices
from riskengine.hedging.policies.registry import hedge_tickets
from riskengine.hedging.tickets import ticket_table, with_assumed_terms
from riskengine.products.trades import Trades
from riskengine.risk import history, stress
from riskengine.risk.plausibility import ValuedTrades, outliers
from riskengine.risk.pnl import LastValuation, explain_pnl
from riskengine.risk.sensitivities import Risk, sensitivities
from riskengine.schema.books import STRESS_RESULTS
from riskengine.schema.cash import CASH_DUE
from riskengine.schema.common import ExceptionKind, TradeStatus
from riskengine.schema.measures import DELTA, GREEKS, VEGA
from riskengine.schema.tickets import HEDGE_RESULTS
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS
from riskengine.settings import Settings
from riskengine.valuation.market import Market
from riskengine.valuation.marks import MarkFigures, Marks, MethodMarks, mark
from riskengine.valuation.pricer import UnwindHistory
from riskengine.valuation.reserve import Reserve, model_reserve
from riskengine.workspace.progress import Stopwatch

MOST_NOTICES = 200
"""The most notices of one kind that a day lists. One more says how many are left out."""


class Measure(StrEnum):
    """A part of a day's work that a caller may ask for. Marks and total P&L are always computed."""

    MARKS = "marks"
    GREEKS = "greeks"
    METHODS = "methods"
    """The value under each other method, and the model reserve."""
    PNL = "pnl"
    """P&L by cause and by Greek. Without it, all that the market did is ``unexplained``."""
    STRESS = "stress"
    VAR = "var"
    TICKETS = "tickets"
    HEDGES = "hedges"
    """What the tickets achieve."""


Measures = frozenset[Measure]
ALL_MEASURES: Measures = frozenset(Measure)


@dataclass(frozen=True, eq=False)
class Positions:
    """The trades that are priced from one underlying, with what the previous days left for them."""

    symbol: str
    others: set[str]
    """The further underlyings whose markets these trades need."""
    trades: Trades
    previous: LastValuation
    unwinds: UnwindHistory
    settings_changed: bool
    """Whether the settings differ from those of the previous day processed."""
    moves: dict[dt.date, Floats]
    """The market's moves on earlier days, oldest first."""


@dataclass(frozen=True, eq=False)
class ValuationJob:
    """All that a worker needs to value the trades on one underlying."""

    positions: Positions
    markets: Mapping[str, FittedMarket]
    settings: Settings
    measures: Measures


@dataclass(frozen=True, eq=False)
class Hedging:
    """The tickets for the books on one underlying."""

    tickets: pd.DataFrame | None = None
    results: pd.DataFrame = field(default_factory=lambda: empty_table(HEDGE_RESULTS))
    faults: dict[str, str] = field(default_factory=dict)
    """Each book whose tickets could not be worked out, with the reason."""
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Valuation:
    """The results for one underlying, before the books are aggregated."""

    symbol: str
    tables: Tables
    accrued_pnl: Floats
    """Each trade's realized variance against its strike so far, in the order of ``TRADE_DAYS``."""
    shared_reasons: Texts
    """Each trade's reason without the figures that are its own, so that one notice can name many trades."""
    scenario_pnl: list[history.ScenarioPnl]
    outliers: list[Notice]
    """The new or changed trades whose terms look like a mistake."""
    hedging: Hedging
    seconds: dict[str, float]


@dataclass(frozen=True)
class UnusableSurface:
    """The risk or the hedges could not be computed on an underlying's surface."""

    cause: str


def try_valuation(job: ValuationJob) -> Valuation | UnusableSurface:
    """Value the trades on one underlying, or say why its surface cannot be used."""
    try:
        return value_underlying(job)
    except (PricingError, np.linalg.LinAlgError) as error:
        return UnusableSurface(str(error))


def value_underlying(job: ValuationJob) -> Valuation:
    """Mark the trades on one underlying, and compute their risk, P&L and tickets."""
    positions, settings, measures, watch = job.positions, job.settings, job.measures, Stopwatch()
    trades, fitted = positions.trades, job.markets[positions.symbol]
    market, before = _markets_with_others(job)

    marks = mark(trades, market, settings)
    is_open = (trades.outstanding > 0) & (~marks.closed | (marks.status == TradeStatus.UNPRICED))
    figures = marks.figures()
    methods, reserve = _other_methods(marks, measures)
    watch.lap("marks")

    risk = _sensitivities(marks, measures)
    pnl, carried = explain_pnl(
        marks, positions.previous, before, positions.settings_changed, positions.unwinds, Measure.PNL in measures
    )
    suspect = _outliers(job, marks, figures, risk, pnl)
    moves = positions.moves | ({} if fitted.move is None else {market.day: fitted.move})
    needs_stress = measures & {Measure.STRESS, Measure.TICKETS}
    stressed = stress.table(marks, is_open, stress.scenarios(settings.risk, settings.scenarios) if needs_stress else [])
    scenario_pnl = history.scenario_pnl(marks, stressed[0], moves, settings.risk) if Measure.VAR in measures else []
    watch.lap("risk")

    hedging = Hedging()
    if Measure.TICKETS in measures and fitted.chain is not None and market.calibrated:
        hedging = _hedge(job, Hedger(marks, risk, fitted.chain, settings, list(moves.values()), stressed), marks, risk)
    watch.lap("tickets")

    tables = {
        TRADE_DAYS: trade_days(trades, is_open, figures, reserve, risk, pnl, carried),
        METHOD_MARKS: method_marks(marks, is_open, methods),
        CASH_DUE: settlements_due(marks, figures),
        STRESS_RESULTS: from_columns(STRESS_RESULTS, stressed[1]),
    }
    accrued = marks.realized_to_date.accrued_pnl
    return Valuation(
        positions.symbol, tables, accrued, marks.shared_reason, scenario_pnl, suspect, hedging, watch.seconds
    )


def _markets_with_others(job: ValuationJob) -> tuple[Market, Market | None]:
    """Return today's market and the previous day's, each with the other underlyings that the trades need."""
    own, others = job.markets[job.positions.symbol], {name: job.markets[name] for name in job.positions.others}
    if not others:
        return own.today, own.before
    today = replace(own.today, others={name: each.today for name, each in others.items()})
    before = {name: each.before for name, each in others.items() if each.before}
    return today, own.before and replace(own.before, others=before)


def _other_methods(marks: Marks, measures: Measures) -> tuple[MethodMarks, Reserve]:
    if Measure.METHODS not in measures:
        unknown = np.full(len(marks.pv), np.nan)
        return MethodMarks.concat([]), Reserve(unknown, unknown, {})
    methods = marks.other_methods()
    return methods, model_reserve(marks, methods)


def _sensitivities(marks: Marks, measures: Measures) -> Risk:
    if Measure.GREEKS in measures:
        return sensitivities(marks, GREEKS)
    return sensitivities(marks, (VEGA, DELTA) if Measure.TICKETS in measures else ())


def _outliers(
    job: ValuationJob, marks: Marks, figures: MarkFigures, risk: Risk, pnl: dict[str, Floats]
) -> list[Notice]:
    if not job.measures >= {Measure.GREEKS, Measure.PNL}:
        return []
    found, trades = (
        outliers(ValuedTrades(marks, figures, risk, pnl, job.positions.previous), job.settings),
        marks.trades,
    )
    notices = [
        Notice(ExceptionKind.DATA, trades.book[row], trades.underlying[row], why) for row, why in found[:MOST_NOTICES]
    ]
    if (more := len(found) - MOST_NOTICES) > 0:
        message = f"{more:,} more trades, with less P&L, have terms that are far from the market"
        notices.append(Notice(ExceptionKind.DATA, "", job.positions.symbol, message))
    return notices


def _hedge(job: ValuationJob, hedger: Hedger, marks: Marks, risk: Risk) -> Hedging:
    wanted, cautions = with_assumed_terms(hedge_tickets(hedger), marks.market, job.settings)
    tickets, results = None, empty_table(HEDGE_RESULTS)
    if len(wanted):
        tickets = ticket_table(wanted, marks.trades, risk)
        tickets["limit_price"] = limit_prices(tickets, job.settings)
        tickets["priced_from"] = pd.Series(job.positions.symbol, tickets.index, dtype=object)
    if Measure.HEDGES in job.measures:
        achieved = hedge_results(hedger.book_risks, wanted, marks, job.settings)
        results = from_columns(HEDGE_RESULTS, achieved.columns() | {"underlying": job.positions.symbol})
    return Hedging(tickets, results, hedger.faults, cautions)
