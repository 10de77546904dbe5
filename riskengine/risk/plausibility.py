"""Checks of new trades and interest rates against the day's market. An outlier is reported, but still booked.

A deal is struck during the day and marked at the close, so each rule allows for a day's move.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.curve import DAYS_IN_YEAR, Curve
from riskengine.market.surface import Surface
from riskengine.products.family import is_product
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.risk.pnl import LastValuation
from riskengine.risk.sensitivities import Risk, sensitivities
from riskengine.schema.common import TradeStatus
from riskengine.schema.measures import DELTA, GAMMA, VEGA
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.valuation.market import Market, annualized_vol
from riskengine.valuation.marks import MarkFigures, Marks, mark

Outlier = tuple[int, str]
"""A trade's row, and a description of what is implausible about the trade."""

# How far a deal may be from its mark: in vol points or as a share of volatility, and in daily deviations of spot.
_VOL_POINTS, _SHARE_OF_VOL, _DEVIATIONS = 3.0, 0.15, 2.0
# A listed price also has a spread: a share of itself, and at least a tick, taken as a share of the strike.
_SPREAD, _TICK = 0.1, 2e-4
# A premium or unwind amount is an outlier if it is off its mark by this factor, and by at least these vol points.
_ERROR_FACTOR, _PREMIUM_POINTS, _UNWIND_POINTS = 4.0, 0.25, 1.0
# A trade from before the desk's first day can be compared only with today's levels, so these factors are wide.
_FAR_STRIKE, _FAR_LEVEL = 4.0, 7.0
# A notional is an outlier at this multiple of the largest of at least two others, or this share of the smallest.
_LARGE, _SMALL = 8.0, 1 / 50
# The most vega and cash delta that is plausible for one trade, in dollars, and rough exchange rates to convert them.
_MAX_VEGA, _MAX_DELTA = 2e7, 1e10
_PER_DOLLAR = {
    "USD": 1,
    "EUR": 1,
    "GBP": 1,
    "CHF": 1,
    "CAD": 1,
    "AUD": 1,
    "HKD": 10,
    "JPY": 100,
    "INR": 100,
    "KRW": 1000,
}
# How far the options' implied rate may be from the curve, and how far the curve may move from the previous one.
_RATE_GAP, _RATE_MOVE = 0.025, 0.015
_MIN_DAYS_FOR_RATE = 30
_UNITS_ADVICE = "check that the rates are decimals, in which 0.045 is 4.5%"
# The volatility of an underlying that has no chain, in points: high, so as to raise no false alarm.
_UNKNOWN_VOL = 60.0


@dataclass(frozen=True, eq=False)
class ValuedTrades:
    """The day's marks, risk and P&L for the trades on one underlying, with their previous valuation."""

    marks: Marks
    figures: MarkFigures
    risk: Risk
    pnl: dict[str, Floats]
    before: LastValuation


def outliers(valued: ValuedTrades, settings: Settings) -> list[Outlier]:
    """Return the trades booked, amended or unwound since their last valuation whose terms look like mistakes.

    They are sorted by the size of the day's P&L, largest first.
    """
    trades, before = valued.marks.trades, valued.before
    priced = np.isfinite(valued.pnl["total"])
    first = priced & np.isnan(before.value)
    changed = (trades.outstanding > 0) & (first | (priced & (trades.revision > before.revision)))
    new = first & (valued.pnl["opening"] == 0)
    held = np.where(new, 1.0, before.outstanding)
    unwound = priced & (trades.outstanding < held) & (trades.revision == np.nan_to_num(before.revision))
    causes: dict[int, list[str]] = {}
    if changed.any():
        prices = dict(_term_outliers(valued, changed)) | dict(_price_outliers(valued, new & (trades.outstanding == 1)))
        for row, cause in [*prices.items(), *_size_outliers(valued, changed)]:
            causes.setdefault(row, []).append(cause)
    if unwound.any():
        for row, cause in _unwind_outliers(valued, np.flatnonzero(unwound), held, new, settings):
            causes.setdefault(row, []).append(cause)
    total, found = valued.pnl["total"], []
    for row in sorted(causes, key=lambda row: -abs(total[row])):
        pnl = f"its {'first-day P&L' if first[row] else 'P&L today'} is {total[row]:z,.0f} {trades.currency[row]}"
        found.append((row, "; ".join([f"check {trades.trade_id[row]}: {causes[row][0]}", *causes[row][1:], pnl])))
    return found


def _price_outliers(valued: ValuedTrades, new: Bools) -> Iterator[Outlier]:
    """Yield the trades struck since the last close whose strike, premium or price is far from the mark."""
    trades, figures, paid = valued.marks.trades, valued.figures, valued.marks.opening_cash
    listed, option = (
        _is_listed(trades),
        is_product(trades.product, *(each for each in registry.products().values() if each.right)),
    )
    # An option with no premium already got a note when it was booked.
    new = new & (figures.status == TradeStatus.LIVE) & (listed | ~option | ~np.isnan(trades.premium))
    off = np.abs(figures.pv + paid) > _tolerance(valued.marks, valued.risk)
    off |= option & ~listed & _is_likely_error(-paid, figures.pv, _PREMIUM_POINTS * _floored_vega(trades, valued.risk))
    for row in np.flatnonzero(new & off).tolist():
        if listed[row]:
            struck = f" at a strike of {trades.strike[row]:,g}" if option[row] else ""
            yield row, f"its price{struck} is {trades.price[row]:,g}, but it is marked at {figures.price[row]:,.2f}"
        elif option[row] or paid[row]:
            worth = f"at a strike of {trades.strike[row]:g} it is worth {trades.sign[row] * figures.pv[row]:z,.0f}"
            yield row, f"its premium is {abs(paid[row]):,.0f}, but {worth}"
        else:
            yield row, f"its strike is {trades.strike[row]:g}, but the market's is {figures.fair_strike[row]:.2f}"


def _term_outliers(valued: ValuedTrades, changed: Bools) -> Iterator[Outlier]:
    """Yield the trades whose strike or price no market move since the trade date could explain."""
    trades, figures, history = valued.marks.trades, valued.figures, valued.marks.market.history
    listed = _is_listed(trades)
    for row in np.flatnonzero(changed & ~listed & _is_far(trades.strike, figures.fair_strike, _FAR_STRIKE)).tolist():
        yield row, f"its strike is {trades.strike[row]:g}, but the market's is {figures.fair_strike[row]:.2f}"
    level = np.where(np.isnan(trades.strike), trades.price, trades.strike)
    spot = history.spot * history.splits_since(trades.trade_date)
    on_spot = changed & listed & (trades.underlying == history.symbol) & np.isnan(figures.fair_strike)
    # Calls and puts are listed far below spot, so only a strike far above it is odd.
    for row in np.flatnonzero(on_spot & _is_far(level, spot, _FAR_LEVEL) & ~(trades.strike < spot)).tolist():
        term = "price" if np.isnan(trades.strike[row]) else "strike"
        yield row, f"its {term} is {level[row]:,g}, but {history.symbol} is at {spot[row]:,.2f}"


def _size_outliers(valued: ValuedTrades, changed: Bools) -> Iterator[Outlier]:
    """Yield the trades that are implausibly large, or far in size from the desk's others on the underlying."""
    trades, found = valued.marks.trades, {}
    for currency in sorted(set(trades.currency[changed])):
        own = trades.currency == currency
        dealt = own & ~trades.hedge & (trades.outstanding > 0) & ~np.isnan(trades.vega_notional)
        sizes, notional = np.sort(trades.vega_notional[dealt]), trades.vega_notional
        if len(sizes) >= 3:
            for row in np.flatnonzero(dealt & changed & (notional >= _LARGE * sizes[-2])).tolist():
                found[row] = f"its vega notional is {notional[row]:,.0f}, and the next largest is {sizes[-2]:,.0f}"
            for row in np.flatnonzero(dealt & changed & (notional <= _SMALL * sizes[1])).tolist():
                found[row] = f"its vega notional is {notional[row]:,g}, and the next smallest is {sizes[1]:,.0f}"
        for measure, most in ((DELTA, _MAX_DELTA), (VEGA, _MAX_VEGA)):
            size = np.abs(valued.risk[measure])
            for row in np.flatnonzero(own & changed & (size > most * _PER_DOLLAR.get(currency, np.inf))).tolist():
                found[row] = f"its notional gives a {measure.name} of {size[row]:,.0f}, more than the market deals in"
    yield from found.items()


def _unwind_outliers(
    valued: ValuedTrades, rows: Ints, held: Floats, new: Bools, settings: Settings
) -> Iterator[Outlier]:
    """Yield the unwinds whose cash is far from the closing value of the part that was unwound."""
    trades = valued.marks.trades.take(rows)
    closed = mark(replace(trades, outstanding=held[rows] - trades.outstanding), valued.marks.market, settings)
    risk = sensitivities(closed)
    received = np.where(new[rows], trades.unwind_cash, valued.pnl["cash_flows"][rows])
    off = np.abs(received - closed.pv) > _tolerance(closed, risk)
    off |= ~_is_listed(trades) & _is_likely_error(
        received, closed.pv, _UNWIND_POINTS * _floored_vega(closed.trades, risk)
    )
    for at in np.flatnonzero(off & (closed.status == TradeStatus.LIVE)).tolist():
        yield int(rows[at]), f"it is unwound for {received[at]:z,.0f}, but that part is worth {closed.pv[at]:z,.0f}"


def _tolerance(marks: Marks, risk: Risk) -> Floats:
    """Return how far, in cash, each trade's value may have been from its closing mark during the day."""
    trades, market, month = marks.trades, marks.market, np.array([21.0])
    vol = float(annualized_vol(market.variance_to(month), month)[0]) if market.calibrated else _UNKNOWN_VOL
    move = _DEVIATIONS * vol / POINTS / np.sqrt(SESSIONS_IN_YEAR) + abs(
        np.nan_to_num(market.history.running_totals()[0])
    )
    in_vol = max(_VOL_POINTS, _SHARE_OF_VOL * vol) * _floored_vega(trades, risk)
    # Cash gamma is the change in cash delta for a move of 1%.
    in_spot = np.abs(risk[DELTA]) * move + 50 * np.abs(risk[GAMMA]) * move**2
    ticks = _TICK * trades.strike * trades.quantity * trades.multiplier * trades.outstanding
    spread = np.where(np.isnan(ticks), 0.0, ticks + _SPREAD * np.abs(marks.pv))
    return np.asarray(in_vol + np.where(_is_listed(trades), in_spot + spread, 0.0))


def _floored_vega(trades: Trades, risk: Risk) -> Floats:
    """Return each trade's absolute vega, floored at a quarter of its vega notional.

    Without the floor, a far option's small vega would not cover the differences between models.
    """
    return np.fmax(np.abs(risk[VEGA]), trades.outstanding * trades.vega_notional / 4)


def _is_likely_error(cash: Floats, worth: Floats, least: Floats) -> Bools:
    return np.asarray((np.abs(cash - worth) > least) & ((cash * worth <= 0) | _is_far(cash, worth, _ERROR_FACTOR)))


def _is_far(booked: Floats, market: Floats, factor: float) -> Bools:
    multiple = ratio(booked, market)
    return np.asarray((multiple >= factor) | ((multiple > 0) & (multiple <= 1 / factor)))


def _is_listed(trades: Trades) -> Bools:
    return is_product(trades.product, *(product for product in registry.products().values() if product.listed))


def rate_warnings(
    surface: Surface, currency: str, curve: Curve, before: Market | None, default_rate: float
) -> list[str]:
    """Return a warning if the rate curve is far from the rate that put-call parity implies, or from the previous curve.

    A flat curve at ``default_rate`` means that the desk has no rates, and is not checked.
    """
    if curve == Curve.flat(default_rate):
        return []
    days = np.array([(slice_.expiry - surface.date).days for slice_ in surface.slices])
    informative = (days >= _MIN_DAYS_FOR_RATE) & [not (each.american or each.flag) for each in surface.slices]
    if informative.any():
        discounts = np.array([slice_.parity_discount for slice_ in surface.slices])
        implied = np.median(-np.log(discounts[informative]) * DAYS_IN_YEAR / days[informative])
        curve_rate = np.median(curve.rate(days[informative]))
        if abs(implied - curve_rate) > _RATE_GAP:
            return [
                f"the {currency} rate is {curve_rate:z.2%}, but put-call parity in the chain gives {implied:z.2%}; "
                f"{_UNITS_ADVICE}"
            ]
    last = before.curves.get(currency) if before and (surface.date - before.day).days <= 7 else None
    if last and last != Curve.flat(default_rate):
        tenor = max(curve.days, key=lambda days: float(abs(curve.rate(days) - last.rate(days))))
        if abs(curve.rate(tenor) - last.rate(tenor)) > _RATE_MOVE:
            moved = f"from {float(last.rate(tenor)):z.2%} to {float(curve.rate(tenor)):z.2%}"
            return [f"the {currency} rate for {tenor:g} days has gone {moved}; {_UNITS_ADVICE}"]
    return []
