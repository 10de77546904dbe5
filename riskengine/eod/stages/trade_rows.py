"""The rows that a day stores for each trade."""

from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Floats
from riskengine.eod.tables import from_columns
from riskengine.market.calendar import as_days
from riskengine.products.trades import Trades
from riskengine.risk.pnl import LastValuation
from riskengine.risk.sensitivities import Risk, break_even
from riskengine.schema.cash import CASH_DUE, CashKind
from riskengine.schema.common import TradeStatus
from riskengine.schema.measures import GAMMA, THETA
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS
from riskengine.valuation import registry
from riskengine.valuation.marks import MarkFigures, Marks, MethodMarks
from riskengine.valuation.reserve import Reserve


def trade_days(
    trades: Trades,
    is_open: Bools,
    figures: MarkFigures,
    reserve: Reserve,
    risk: Risk,
    pnl: dict[str, Floats],
    carried: LastValuation,
) -> pd.DataFrame:
    """Return the rows of ``TRADE_DAYS``. A trade that is no longer open has P&L, but zero value and risk."""
    at_risk = {"pv": figures.pv} | reserve.columns() | {measure.name: risk[measure] for measure in risk}
    at_risk = {name: np.where(is_open, values, 0.0) for name, values in at_risk.items()}
    # A trade that is gone needs no price, so the lack of one is no fault.
    gone = trades.outstanding == 0
    terms = ("trade_id", "book", "underlying", "product", "currency", "hedge", "expected_n")
    columns: dict[str, Any] = {
        **{name: getattr(trades, name) for name in terms},
        **figures.columns(),
        **at_risk,
        **pnl,
        **{f"last_{name}": getattr(carried, name) for name in ("value", "cash", "outstanding", "revision")},
        "status": np.where(gone, TradeStatus.CLOSED, figures.status),
        "reason": np.where(gone, "", figures.reason),
        "open": is_open,
        "margin": np.where(registry.is_margined(trades.product), at_risk["pv"], np.nan),
        "break_even": break_even(at_risk[THETA.name], at_risk[GAMMA.name]),
    }
    return from_columns(TRADE_DAYS, columns)


def method_marks(marks: Marks, is_open: Bools, methods: MethodMarks) -> pd.DataFrame:
    """Return the rows of ``METHOD_MARKS``: the open trades' values by each pricing method except the official one."""
    columns = methods.take(is_open[methods.row] & (methods.method != marks.method[methods.row])).columns()
    columns["trade_id"] = marks.trades.trade_id[columns.pop("row")]
    return from_columns(METHOD_MARKS, columns)


def settlements_due(marks: Marks, figures: MarkFigures) -> pd.DataFrame:
    """Return the rows of ``CASH_DUE`` for the trades that have expired, and whose payoff falls on the day or later."""
    trades, payoff = marks.trades, figures.pv / figures.discount_factor
    is_due = (marks.status == TradeStatus.EXPIRED) & (marks.payment_dates >= as_days(marks.market.day))
    rows = np.flatnonzero(is_due & (payoff != 0) & ~registry.is_margined(trades.product))
    names = ("trade_id", "book", "underlying", "currency", "counterparty", "product")
    columns = {name: getattr(trades, name)[rows] for name in names}
    columns |= {"due_date": marks.payment_dates[rows], "amount": payoff[rows]}
    return from_columns(CASH_DUE, columns | {"kind": np.full(len(rows), CashKind.SETTLEMENT.value, dtype=object)})
