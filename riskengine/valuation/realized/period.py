"""A contract's observation period as of today: the days that remain, and the variance that is already known.

Variances are sums of squared returns, and times are trading days from the valuation date.
"""

from dataclasses import replace

import numpy as np

from riskengine.arrays import Dates, Floats, Texts, empty_texts
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.market.realized import Accrual
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.valuation.market import Market

_QUARTER = 63.0
_SMALLEST_DIVIDEND = 0.0025
"""The smallest relative fall in the forwards that is read as a dividend. A smaller fall may be noise."""
_TOLERATED_VOL_POINTS = 0.1
_TOLERATED_N = 0.1
"""The share by which a stated ``expected_n`` may differ from the calendar's without a caution."""


def accrual(trades: Trades, market: Market) -> Accrual:
    """Return the trades' observed returns. A disrupted day's move is pending, and joins the next return."""
    history, observed = market.history, market.history.accrue(trades)
    if not history.disrupted:
        return observed
    level = history.disrupted_close
    if np.isnan(level) and market.calibrated and not market.age:
        level = float(market.surface.forward(0.0))
    running = (observed.first_level_known > 0) & (last_days(trades, market) > as_days(market.day))
    caution = observed.caution.copy()
    effect = "no level is known, so the mark leaves out" if np.isnan(level) else f"at {level:,.2f} the mark includes"
    caution[running & (caution == "")] = f"{history.symbol} is disrupted: {effect} the move since the last good close"
    move = running * np.nan_to_num(history.return_to(level, trades))
    return replace(observed, pending=observed.pending + move, growth=observed.growth * np.exp(move), caution=caution)


def last_days(trades: Trades, market: Market) -> Dates:
    """Return the date of each trade's last observation, including any postponement so far."""
    return postpone(market.calendar.following(trades.end_date), trades, market)


def postpone(days: Dates, trades: Trades, market: Market) -> Dates:
    """Delay each date by the number of sessions that disruptions have postponed the trade's last observation."""
    delay = market.history.accrue(trades).postponed.astype(np.int64)
    return np.where(delay > 0, market.calendar.shift(days, delay), days) if delay.any() else days


def sessions(trades: Trades, market: Market, ahead: int = 0) -> tuple[Floats, Floats]:
    """Return the trading days to each first and last observation, from the close or ``ahead`` sessions later."""
    start = market.sessions_to(trades.start_date, ahead=ahead)
    end = market.sessions_to(last_days(trades, market), trades.last_level == "settlement", ahead)
    if market.history.disrupted and not ahead:
        # A first level that is disrupted is taken from the next good close.
        start = np.maximum(start, np.minimum(1 - market.history.accrue(trades).first_level_known, end))
    return start, end


def returns_in_n(trades: Trades, market: Market) -> Floats:
    """Return each trade's ``expected_n``, less closures announced since the trade date if it excludes them."""
    returns, calendar = trades.expected_n.copy(), market.calendar
    rows = np.flatnonzero(trades.closures == "excluded")
    if len(rows):
        start, end, today = trades.start_date[rows], trades.end_date[rows], np.full(len(rows), as_days(market.day))
        booked = calendar.expected_returns(start, end, trades.trade_date[rows])
        returns[rows] -= booked - calendar.expected_returns(start, end, today)
    return returns


def cautions(trades: Trades, market: Market, start: Floats, end: Floats) -> Texts:
    """Return a caution where ``expected_n`` is far from the calendar's, or a dividend might miss the period."""
    caution, calendar = empty_texts(len(trades)), market.calendar
    scheduled = calendar.count(calendar.following(trades.start_date), calendar.following(trades.end_date))
    for row in np.flatnonzero(np.abs(trades.expected_n - scheduled) > np.maximum(_TOLERATED_N * scheduled, 3)):
        caution[row] = f"expected_n is {trades.expected_n[row]:g}, but the trade's dates hold {scheduled[row]} returns"
    if market.calibrated and (trades.dividends == "none").any():
        uncertainty = _dividend_variance(trades, market, start, end)[1] * SESSIONS_IN_YEAR / trades.expected_n
        caution[POINTS**2 * uncertainty / (2 * trades.strike) > _TOLERATED_VOL_POINTS] = (
            "the forwards show a dividend near the trade's start or end, but not its ex-date: "
            "the mark includes only part of that dividend's variance"
        )
    return caution


def dividends_to_come(trades: Trades, market: Market, start: Floats, end: Floats) -> Floats:
    """Return the expected squared returns from future ex-dates, for contracts that do not adjust for dividends."""
    if market.calibrated is None or not (trades.dividends == "none").any():
        return np.zeros(len(trades))
    return _dividend_variance(trades, market, start, end)[0]


def _dividend_variance(trades: Trades, market: Market, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Return the expected squared returns from dividends, and the most that unknown ex-dates could change them.

    The fall in the discounted forward from one expiry to the next is read as one dividend, or as one for each quarter
    between them.
    """
    nodes = market.surface.nodes
    edges = np.append(0.0, market.surface.node_sessions) - market.age
    prepaid = np.array([market.require_calibrated().spot, *(node.forward * node.discount_factor for node in nodes)])
    falls, lengths = np.nan_to_num(-np.diff(np.log(prepaid))), np.diff(edges)
    payments = np.maximum(np.round(lengths / _QUARTER), 1.0)
    squares = np.where(falls > _SMALLEST_DIVIDEND * payments, falls**2 / payments, 0.0)
    inside = np.maximum(np.minimum(end[:, None], edges[1:]) - np.maximum(start[:, None], edges[:-1]), 0.0) / lengths
    counted = trades.dividends == "none"
    # An expiry on the opening of a trade's last day leaves a sliver of the next interval inside the period.
    straddles = (inside * lengths >= 1) & ((1 - inside) * lengths >= 1)
    return counted * (inside @ squares), counted * ((straddles * np.maximum(inside, 1 - inside)) @ (squares / payments))
