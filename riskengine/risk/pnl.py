"""Each trade's daily P&L, and its causes.

P&L is the change in value plus cash. The market's causes come from revaluing the trade as yesterday's inputs are
replaced by today's, one group at a time. Whatever those steps do not account for is ``unexplained``.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Bools, Floats, ParallelArrays, ratio
from riskengine.market.calendar import as_days
from riskengine.risk.predicted import predicted_pnl
from riskengine.schema.measures import CAUSES, GREEKS, MARKET_CAUSES, PREDICTED
from riskengine.schema.table import column_names
from riskengine.valuation.market import Market
from riskengine.valuation.marks import Marks, PricedGroup, value
from riskengine.valuation.pricer import UnwindHistory

_HALF_A_CENT = 0.005


@dataclass(frozen=True, eq=False)
class LastValuation(ParallelArrays):
    """Each trade's position when it was last valued. NaN for a trade that has never been valued."""

    value: Floats
    cash: Floats
    """The net cash that the trade had received since inception."""
    outstanding: Floats
    revision: Floats
    current: Bools
    """Whether the last valuation was on the previous day processed."""
    greeks: Floats
    """The ``GREEKS`` that were published at the last valuation: trades by Greeks."""


def explain_pnl(
    marks: Marks,
    previous: LastValuation,
    before: Market | None,
    settings_changed: bool,
    unwinds: UnwindHistory,
    by_cause: bool = True,
) -> tuple[dict[str, Floats], LastValuation]:
    """Return each trade's P&L columns, and the ``LastValuation`` to carry to the next day.

    The columns are the total, its causes, ``unexplained`` and ``PREDICTED``, and are NaN for an unpriced trade. If
    ``by_cause`` is false, all P&L from market moves is left in ``unexplained``.
    """
    trades, market = marks.trades, marks.market
    pv = np.where(trades.outstanding == 0, 0.0, marks.pv)
    settled = np.where(marks.closed, pv, 0.0)
    income = marks.map_pricers(lambda pricer: pricer.income(market, unwinds))
    cash = marks.opening_cash - np.nan_to_num(trades.fee) + trades.unwind_cash + income + settled
    # A premium counts as cash from the trade date. Until it is due, its discount is part of the trade's value.
    held = ~marks.closed & (trades.outstanding > 0)
    deferred = held * marks.premium_discount(market)
    first = np.isnan(previous.value)
    last_value, last_cash = np.nan_to_num(previous.value), np.nan_to_num(previous.cash)
    causes = {cause.name: np.zeros(len(trades)) for cause in CAUSES}

    since = as_days(before.day if before else market.calendar.shift(market.day, -1))
    new = first & (trades.trade_date > since)
    inherited = first & ~new
    causes["new_trades"][new] = (pv + deferred)[new]
    causes["opening"][inherited] = (pv + deferred + cash - settled)[inherited]
    causes["cash_flows"] = np.where(inherited, settled, cash - last_cash)
    causes["run_off"] = 0.0 - settled

    restated = np.where(trades.outstanding == 0, 0.0, np.nan)
    predicted = np.full((len(trades), len(GREEKS)), np.nan)
    amended = trades.revision != previous.revision
    unwound = ~amended & (trades.outstanding != previous.outstanding)
    if before:
        needed = previous.current & (amended | unwound | settings_changed | by_cause)
        for group, old in _value_on_previous_market(marks, before, needed):
            restated[old.rows] = old.pv
            if by_cause:
                predicted[old.rows] = predicted_pnl(old, previous.greeks[old.rows], before, market)
                _add_market_causes(group, old, before, market, causes)
        was_deferred = np.where(np.isnan(restated) | ~previous.current, 0.0, marks.premium_discount(before))
        restated += was_deferred
        causes["rates_carry"] += np.where(np.isnan(restated) | ~previous.current, 0.0, deferred) - was_deferred
    # Yesterday's market under today's terms and settings, against what was published yesterday.
    change = np.nan_to_num(restated - previous.value)
    causes["run_off"] += change * unwound
    causes["corrections"] = change * (~unwound & (amended | settings_changed))

    total = pv - settled + deferred + cash - last_value - last_cash
    priced = ~np.isnan(pv)
    columns = {"total": total, **causes, "unexplained": total - sum(causes.values())}
    # Yesterday's sensitivities were those of yesterday's size, terms and method.
    predicted *= ratio(trades.outstanding, previous.outstanding)[:, None]
    predicted[np.abs(causes["corrections"]) > _HALF_A_CENT] = np.nan
    residual = sum(columns[name] for name in (*column_names(MARKET_CAUSES), "unexplained")) - predicted.sum(axis=1)
    columns |= dict(zip(column_names(PREDICTED), (*predicted.T, residual), strict=True))
    carried = LastValuation(
        np.where(priced, pv - settled + deferred, previous.value),
        np.where(priced, cash, previous.cash),
        np.where(priced, trades.outstanding, previous.outstanding),
        np.where(priced, trades.revision, previous.revision),
        priced,
        previous.greeks,
    )
    return {name: np.where(priced, column, np.nan) for name, column in columns.items()}, carried


def _value_on_previous_market(marks: Marks, before: Market, needed: Bools) -> Iterator[tuple[PricedGroup, PricedGroup]]:
    """Yield each group, paired with its ``needed`` trades valued on the previous market under today's terms."""
    for group in marks.groups:
        kept = needed[group.rows]
        if kept.any() and set(group.pricer.trades.currency) <= set(before.curves):
            old, _, _ = value(group.rows[kept], group.pricer if kept.all() else group.pricer.take(kept), before)
            if old is not None:
                yield group, old


def _add_market_causes(
    group: PricedGroup, old: PricedGroup, before: Market, after: Market, causes: dict[str, Floats]
) -> None:
    rolled = old.pricer.discount(before, on=after.day)
    for name, step in old.pricer.pnl_by_cause(before, after).items():
        causes[name][old.rows] = rolled * step
    today = np.searchsorted(group.rows, old.rows)
    carry = old.pv * (rolled / old.discount - 1)
    causes["rates_carry"][old.rows] += carry + group.pv[today] * (1 - rolled / group.discount[today])
