"""The second stage of a day: trades against the markets that they declare. Any worker can do it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Texts
from riskengine.db.models import results
from riskengine.eod.fitting.markets import FittedMarket
from riskengine.eod.stages.tables import from_columns
from riskengine.eod.stages.trade_rows import cash_due, method_marks, trade_days
from riskengine.errors import PricingError
from riskengine.hedging.book_risk import HedgeResults, hedge_results
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.orders import limit_prices
from riskengine.hedging.policies.registry import hedge_tickets
from riskengine.hedging.tickets import ticket_table, with_assumed_terms
from riskengine.products.trades import Trades
from riskengine.risk import history, stress
from riskengine.risk.plausibility import ValuedTrades, outliers
from riskengine.risk.pnl import LastValuation, explain_pnl
from riskengine.risk.sensitivities import sensitivities
from riskengine.schema.common import TradeStatus
from riskengine.schema.measures import DELTA, GREEKS, VEGA
from riskengine.settings import Settings
from riskengine.valuation.marks import MethodMarks, mark
from riskengine.valuation.pricer import UnwindHistory
from riskengine.valuation.reserve import Reserve, model_reserve
from riskengine.workspace.timing import Stopwatch


class Scope(Enum):
    """How much of a day is worked out. A backtest reads only the P&L and the tickets."""

    WHOLE = auto()
    PNL_AND_TICKETS = auto()
    PNL = auto()


_SENSITIVITIES = {Scope.WHOLE: GREEKS, Scope.PNL_AND_TICKETS: (VEGA, DELTA), Scope.PNL: ()}


@dataclass(frozen=True, eq=False)
class Positions:
    """The trades that are priced from one underlying, and where they stood."""

    symbol: str
    others: set[str]
    """The further underlyings that they declare."""
    trades: Trades
    ledger: LastValuation
    sales: UnwindHistory
    settings: Settings
    settings_changed: bool
    moves: dict[dt.date, Floats]
    """The market's moves on earlier days, oldest first."""


@dataclass(frozen=True, eq=False)
class ValuationJob:
    """All that a worker needs."""

    positions: Positions
    markets: Mapping[str, FittedMarket]
    scope: Scope = Scope.WHOLE


@dataclass(frozen=True, eq=False)
class Valuation:
    """The tables are named as in the database."""

    symbol: str
    trade_days: pd.DataFrame
    method_marks: pd.DataFrame
    cash_due: pd.DataFrame
    stress_results: pd.DataFrame
    accrued_pnl: Floats
    """For each trade, like ``trade_days``."""
    shared_reasons: Texts
    """For each trade, the reason under which a notice names it."""
    outcomes: list[history.ScenarioPnl]
    hedge_results: pd.DataFrame
    tickets: pd.DataFrame | None
    no_tickets: dict[str, str]
    """The books that cannot be given any, with the reason."""
    outliers: list[tuple[str, str, str]]
    """The book and underlying of each trade whose terms look like a slip, and why."""
    cautions: list[str]
    seconds: dict[str, float]


@dataclass(frozen=True)
class Unusable:
    """The underlying's surface defeated the risk or the hedges."""

    cause: str


def value_trades(job: ValuationJob) -> Valuation | Unusable:
    """Marks, risk, P&L, stress and tickets."""
    try:
        return valuation(job)
    except (PricingError, np.linalg.LinAlgError) as error:
        return Unusable(str(error))


def valuation(job: ValuationJob) -> Valuation:
    """``value_trades``, for a market that is not expected to fail."""
    positions, settings, watch = job.positions, job.positions.settings, Stopwatch()
    trades, fitted = positions.trades, job.markets[positions.symbol]
    market, before = fitted.today, fitted.before
    if others := {symbol: job.markets[symbol] for symbol in positions.others}:
        market = replace(market, others={symbol: each.today for symbol, each in others.items()})
        before = before and replace(before, others={name: each.before for name, each in others.items() if each.before})
    marks = mark(trades, market, settings)
    is_open = (trades.outstanding > 0) & (~marks.closed | (marks.status == TradeStatus.UNPRICED))
    whole = job.scope == Scope.WHOLE
    figures, methods = marks.figures(), marks.other_methods() if whole else MethodMarks.concat([])
    reserve = model_reserve(marks, methods) if whole else Reserve(marks.pv, marks.pv, {})
    watch.lap("marks")
    risk = sensitivities(marks, _SENSITIVITIES[job.scope])
    pnl, ledger = explain_pnl(marks, positions.ledger, before, positions.settings_changed, positions.sales, whole)
    odd = outliers(ValuedTrades(marks, figures, risk, pnl, positions.ledger), settings) if whole else []
    moves = positions.moves | ({} if fitted.move is None else {market.day: fitted.move})
    scenarios = [] if job.scope == Scope.PNL else stress.scenarios(settings.risk, settings.scenarios)
    portfolios, stressed = stress.table(marks, is_open, scenarios)
    outcomes = history.scenario_pnl(marks, portfolios, moves, settings.risk) if whole else []
    watch.lap("risk")
    tickets, no_tickets, hedges = None, {}, HedgeResults.create(0)
    cautions: list[str] = []
    if fitted.chain is not None and market.calibrated and job.scope != Scope.PNL:
        hedger = Hedger(marks, risk, fitted.chain, settings, list(moves.values()), (portfolios, stressed))
        asked, cautions = with_assumed_terms(hedge_tickets(hedger), market, settings)
        if len(asked):
            tickets = ticket_table(asked, trades, risk)
            tickets["limit_price"] = limit_prices(tickets, settings)
        no_tickets = hedger.faults
        if whole:
            hedges = hedge_results(hedger.book_risks, asked, marks, settings)
    watch.lap("tickets")
    return Valuation(
        symbol=positions.symbol,
        trade_days=trade_days(trades, is_open, figures, reserve, risk, pnl, ledger),
        method_marks=method_marks(marks, is_open, methods),
        cash_due=cash_due(marks, figures, positions.ledger, ledger),
        stress_results=from_columns(results.StressResult, stressed),
        accrued_pnl=marks.realized_to_date.accrued_pnl,
        shared_reasons=marks.shared_reason,
        outcomes=outcomes,
        hedge_results=from_columns(results.HedgeResult, hedges.columns() | {"underlying": positions.symbol}),
        tickets=tickets,
        no_tickets=no_tickets,
        outliers=[(trades.book[row], trades.underlying[row], cause) for row, cause in odd],
        cautions=cautions,
        seconds=watch.seconds,
    )
