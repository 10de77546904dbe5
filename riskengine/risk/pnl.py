"""Each trade's daily P&L, and its causes.

P&L is the change in value plus cash. The market's causes come from revaluing the trade as yesterday's inputs are
replaced by today's, one group at a time. Whatever those steps do not account for is ``unexplained``.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Bools, Columns, Floats
from riskengine.market.calendar import as_days
from riskengine.products.trades import Trades
from riskengine.valuation.marks import Marks, value
from riskengine.valuation.snapshot import Snapshot

MARKET_CAUSES = ("realized", "implied_vol", "skew_convexity", "spot", "rates_carry")
CAUSES = (*MARKET_CAUSES, "new_trades", "cash_flows", "run_off", "corrections", "opening")
PNL_COLUMNS = ("total", *CAUSES, "unexplained")

Sales = Mapping[str, list[tuple[dt.date, float]]]
"""For each holding of the underlying that has been unwound, the share left from each date, oldest first."""


@dataclass(frozen=True, eq=False)
class Ledger(Columns):
    """Where each trade stood when it was last valued. NaN for one that never was."""

    value: Floats
    cash: Floats
    """All that it had paid or received."""
    outstanding: Floats
    revision: Floats
    current: Bools
    """Whether that was on the previous day processed."""


def is_closed(trades: Trades, market: Snapshot) -> Bools:
    """Whether each trade has been paid out. One that is paid on its last day keeps that day's mark."""
    today = as_days(market.day)
    ended = ~np.isnat(trades.end_date) & (market.calendar.following(trades.end_date) < today)
    return np.asarray(ended & (trades.payment_date <= today))


def explain_pnl(
    marks: Marks, ledger: Ledger, before: Snapshot | None, settings_changed: bool, sales: Sales
) -> tuple[dict[str, Floats], Ledger]:
    """``PNL_COLUMNS`` for each trade, and the ledger to carry to the next day. Unpriced trades have NaN."""
    trades, market = marks.trades, marks.market
    pv = np.where(trades.outstanding == 0, 0.0, marks.pv)
    settled = np.where(is_closed(trades, market), pv, 0.0)
    cash = trades.opening_cash + trades.unwind_cash + _dividends(trades, market, sales) + settled
    first = np.isnan(ledger.value)
    last_value, last_cash = np.nan_to_num(ledger.value), np.nan_to_num(ledger.cash)
    causes = {name: np.zeros(len(trades)) for name in CAUSES}

    since = as_days(before.day if before else market.calendar.shift(market.day, -1))
    new = first & (trades.trade_date > since)
    inherited = first & ~new
    causes["new_trades"][new] = pv[new]
    causes["opening"][inherited] = (pv + cash - settled)[inherited]
    causes["cash_flows"] = np.where(inherited, settled, cash - last_cash)
    causes["run_off"] = 0.0 - settled

    restated = np.where(trades.outstanding == 0, 0.0, np.nan)
    if before:
        _market_causes(marks, before, ledger.current, causes, restated)
    # Yesterday's market under today's terms and settings, against what was published yesterday.
    change = np.nan_to_num(restated - ledger.value)
    amended = trades.revision != ledger.revision
    unwound = ~amended & (trades.outstanding != ledger.outstanding)
    causes["run_off"] += change * unwound
    causes["corrections"] = change * (~unwound & (amended | settings_changed))

    total = pv - settled + cash - last_value - last_cash
    priced = ~np.isnan(pv)
    columns = {"total": total, **causes, "unexplained": total - sum(causes.values())}
    carried = Ledger(
        np.where(priced, pv - settled, ledger.value),
        np.where(priced, cash, ledger.cash),
        np.where(priced, trades.outstanding, ledger.outstanding),
        np.where(priced, trades.revision, ledger.revision),
        priced,
    )
    return {name: np.where(priced, column, np.nan) for name, column in columns.items()}, carried


def _market_causes(marks: Marks, before: Snapshot, current: Bools, causes: dict[str, Floats], restated: Floats) -> None:
    after = marks.market
    for group in marks.groups:
        kept = current[group.rows]
        if not kept.any() or not set(group.pricer.trades.currency) <= set(before.curves):
            continue
        old, _, _ = value(group.rows[kept], group.pricer if kept.all() else group.pricer.take(kept), before)
        if old is None:
            continue
        restated[old.rows] = old.pv
        rolled = old.pricer.discount(before, on=after.day)
        for name, step in old.pricer.causes(before, after).items():
            causes[name][old.rows] = rolled * step
        today = np.searchsorted(group.rows, old.rows)
        carry = old.pv * (rolled / old.discount - 1)
        causes["rates_carry"][old.rows] += carry + group.pv[today] * (1 - rolled / group.discount[today])


def _dividends(trades: Trades, market: Snapshot, sales: Sales) -> Floats:
    """All that each holding of the underlying has been paid. The part that is unwound keeps what it had by then."""
    held, history = trades.are("underlying"), market.history
    per_unit = trades.outstanding * history.dividends(trades.trade_date, market.day)
    for row in np.flatnonzero(held & (trades.outstanding < 1)):
        left = 1.0
        for day, outstanding in sales[trades.trade_id[row]]:
            per_unit[row] += (left - outstanding) * history.dividends(trades.trade_date[row], day)
            left = outstanding
    return np.where(held, trades.sign * trades.quantity * trades.multiplier * per_unit, 0.0)
