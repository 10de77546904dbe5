"""One underlying's whole day, from inputs to result tables. It touches no database, so any worker can do it."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Floats
from riskengine.db.bulk import pack
from riskengine.engine.daily.markets import MarketInputs, fit_market, pack_market, unpack_market
from riskengine.engine.timing import Stopwatch
from riskengine.errors import PricingError
from riskengine.hedging.tickets import hedge_tickets
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.market.chain import Chain
from riskengine.market.vix import vix
from riskengine.products import kinds
from riskengine.products.trades import Trades
from riskengine.risk import history, stress
from riskengine.risk.pnl import Ledger, Sales, explain_pnl, is_closed
from riskengine.risk.sensitivities import SENSITIVITIES, break_even, sensitivities
from riskengine.settings import Settings
from riskengine.valuation.marks import Marks, mark, other_methods
from riskengine.valuation.realized.ratios import LOOKBACK
from riskengine.valuation.snapshot import Snapshot

Portfolio = tuple[str, str, str]
"""A book, an underlying and a currency."""


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs."""

    market: MarketInputs
    trades: Trades
    ledger: Ledger
    sales: Sales
    before: tuple[dt.date, bytes] | None
    """The previous day processed, and its stored market."""
    settings_changed: bool
    moves: dict[dt.date, Floats]
    """The market's moves on earlier days, oldest first."""


@dataclass(eq=False)
class Result:
    """``tables`` are named as in the database. ``tails`` holds each portfolio's change under each past day's move."""

    symbol: str
    traded: bool
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    tickets: pd.DataFrame | None = None
    no_tickets: dict[str, str] = field(default_factory=dict)
    tails: dict[Portfolio, dict[dt.date, float]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)


def value_underlying(job: Job) -> Result:
    """Surface, marks, risk, P&L, stress and tickets."""
    inputs, settings, watch = job.market, job.market.settings, Stopwatch()
    before = unpack_market(job.before[1], inputs.symbol, job.before[0], inputs.closes, settings) if job.before else None
    market, chain, doubts = fit_market(inputs, before)
    try:
        return _results(job, before, market, chain, doubts, watch)
    except (PricingError, np.linalg.LinAlgError) as error:
        # A surface that defeats the risk or the hedges is no basis for marks either. Other underlyings go on.
        failed = replace(market, implied=None, chain_fault=f"the {inputs.symbol} surface cannot be used: {error}")
        return _results(
            job, before and replace(before, implied=None, chain_fault=failed.chain_fault), failed, None, doubts, watch
        )


def _results(
    job: Job, before: Snapshot | None, market: Snapshot, chain: Chain | None, doubts: list[str], watch: Stopwatch
) -> Result:
    inputs, settings = job.market, job.market.settings
    result = Result(inputs.symbol, bool(market.calendar.is_session(market.day)), doubts=doubts, seconds=watch.seconds)
    move = history.day_move(before, market)
    moves = job.moves | ({} if move is None else {market.day: move})
    result.tables["underlying_days"] = _underlying_day(market, chain, move)
    if chain is not None:
        result.tables["slices"] = _slices(market)
    watch.lap("surface")
    if not len(job.trades):
        return result

    marks = mark(job.trades, market, settings)
    is_open = (job.trades.outstanding > 0) & (~is_closed(job.trades, market) | (marks.status == "unpriced"))
    columns = marks.columns()
    columns["model_reserve"], result.tables["method_marks"] = _methods(marks, is_open)
    watch.lap("marks")
    risk = sensitivities(marks)
    pnl, ledger = explain_pnl(marks, job.ledger, before, job.settings_changed, job.sales)
    result.tables["trade_days"] = _trade_days(job.trades, is_open, columns | risk, pnl, ledger)
    result.tables["cash_due"] = _cash_due(marks, columns, job.ledger, ledger)
    _scenarios(result, marks, is_open, settings, moves)
    watch.lap("risk")
    if chain is not None and any(settings.policy(book).hedge_with != "none" for book in set(job.trades.book)):
        past = history.as_shocks(np.reshape(list(moves.values())[-LOOKBACK:], (-1, history.MOVE_SIZE)))
        result.tickets, result.no_tickets = hedge_tickets(marks, risk, chain, settings, past)
    watch.lap("tickets")
    return result


def _underlying_day(market: Snapshot, chain: Chain | None, move: Floats | None) -> pd.DataFrame:
    log_return, observations, squares = market.history.running()
    row: dict[str, Any] = {
        "underlying": market.history.symbol,
        "surface_date": np.datetime64(market.surface.date) if market.implied else np.datetime64("NaT", "D"),
        "close": np.nan if market.history.awaited else market.history.spot,
        "log_return": log_return,
        "observations": observations,
        "sum_squared_returns": squares,
        "move": None if move is None else pack(move.tolist()),
        "market": pack_market(market),
    }
    if chain is not None and market.implied:
        row |= vars(market.implied.model) if market.implied.model else {}
        row |= {"fit_error": market.implied.model_error, "heston_reason": market.implied.model_fault}
        try:
            row["vix"] = vix(chain, market.day, market.calendar, market.curves[market.currency])
        except PricingError as error:
            row["vix_reason"] = str(error)
    return pd.DataFrame([row])


def _slices(market: Snapshot) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for listed in market.surface.slices:
        points, variance = (
            kinds.POINTS * np.sqrt(SESSIONS_IN_YEAR / listed.sessions),
            listed.smile.total_variance,
        )
        copied = (
            "root",
            "sessions",
            "forward",
            "discount_factor",
            "quotes",
            "quotes_in_spread",
            "extrapolated_share",
        )
        rows.append(
            {name: getattr(listed, name) for name in copied}
            | {
                "expiry": np.datetime64(listed.expiry),
                "settlement": "am" if listed.am else "pm",
                "atm_vol": points,
                "variance_strike": points * np.sqrt(variance),
                "total_variance": variance,
                "dropped": sum(listed.dropped.values()),
                "dropped_why": "; ".join(f"{count} {why}" for why, count in listed.dropped.items() if count),
                "reason": listed.flag,
            }
        )
    fitted = pd.DataFrame(rows)
    fitted["atm_vol"] *= implied_total_vol(0.0, [listed.smile.otm(0.0) for listed in market.surface.slices])
    rejected = pd.DataFrame([vars(each) | {"expiry": np.datetime64(each.expiry)} for each in market.surface.rejected])
    table = pd.concat([fitted, rejected], ignore_index=True) if len(rejected) else fitted
    return table.assign(underlying=market.history.symbol, place=np.arange(len(table)))


def _methods(marks: Marks, is_open: Bools) -> tuple[Floats, pd.DataFrame]:
    """Each trade's spread between methods in cash, and the marks of those that have more than one method."""
    methods = other_methods(marks)
    rows = methods.pop("row").to_numpy(dtype=np.int64)
    highest, lowest = marks.pv, marks.pv
    np.fmax.at(highest, rows, methods["pv"].to_numpy(float))
    np.fmin.at(lowest, rows, methods["pv"].to_numpy(float))
    reserve = np.where(np.isnan(marks.pv), np.nan, highest - lowest)
    return reserve, methods.assign(trade_id=marks.trades.trade_id[rows])[is_open[rows]]


def _trade_days(
    trades: Trades, is_open: Bools, columns: dict[str, Any], pnl: dict[str, Floats], ledger: Ledger
) -> pd.DataFrame:
    for name in ("pv", "model_reserve", *SENSITIVITIES):
        columns[name] = np.where(is_open, columns[name], 0.0)
    # A trade that is gone needs no price, so the lack of one is no fault.
    gone = trades.outstanding == 0
    columns["status"], columns["reason"] = (
        np.where(gone, "closed", columns["status"]),
        np.where(gone, "", columns["reason"]),
    )
    terms = ("trade_id", "book", "underlying", "product", "currency", "hedge", "expected_n", "strike")
    return pd.DataFrame(
        {name: getattr(trades, name) for name in terms}
        | columns
        | pnl
        | {f"last_{name}": getattr(ledger, name) for name in ("value", "cash", "outstanding", "revision")}
        | {"open": is_open, "break_even": break_even(columns["theta"], columns["gamma"])}
        | {
            "variance_notional": trades.sign * trades.outstanding * trades.variance_notional,
            "annualization": trades.annualization,
        }
    )


def _cash_due(marks: Marks, columns: dict[str, Any], before: Ledger, after: Ledger) -> pd.DataFrame:
    trades, today = marks.trades, as_days(marks.market.day)
    unwound = (trades.unwind_cash != 0) & (after.outstanding < before.outstanding)
    repriced = ~unwound & (after.revision > before.revision) & (trades.premium_date < today)
    settled = columns["pv"] - after.value
    now, paid = np.full(len(trades), today), np.nan_to_num(after.cash - before.cash - np.nan_to_num(settled))
    flows = (
        ("premium", trades.premium_date >= today, trades.premium_date, trades.opening_cash),
        (
            "settlement",
            (marks.status == "expired") & (trades.payment_date >= today),
            trades.payment_date,
            columns["pv"] / columns["discount_factor"],
        ),
        ("unwind", unwound, now, paid),
        ("amendment", repriced, now, paid.round(6)),
    )
    parts = [
        {
            name: getattr(trades, name)[rows & (amount != 0)]
            for name in ("trade_id", "book", "underlying", "currency", "counterparty")
        }
        | {"kind": kind, "due_date": due[rows & (amount != 0)], "amount": amount[rows & (amount != 0)]}
        for kind, rows, due, amount in flows
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def _scenarios(result: Result, marks: Marks, is_open: Bools, settings: Settings, moves: dict[dt.date, Floats]) -> None:
    chosen = stress.scenarios(settings.risk, settings.scenarios)
    portfolios, result.tables["stress_results"] = stress.table(marks, is_open, chosen)
    days = list(moves)[-settings.risk.var_days :]
    changes = np.zeros((len(days), len(portfolios.keys)))
    # With too few days there will be no figure, and only their number is of use.
    if len(days) >= settings.risk.var_min_days:
        shocks = history.as_shocks(np.array([moves[day] for day in days]))
        changes = stress.revalue(marks, shocks, portfolios.number, len(portfolios.keys), ahead=1)
    result.tails = {
        key: dict(zip(days, changes[:, at].tolist(), strict=True)) for at, key in enumerate(portfolios.keys)
    }
