"""New terms and rates, held against the day's market. An outlier is still booked and marked, but it is named.

A deal is struck during the day and marked at the close, so each rule allows for a day's move.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.curve import DAYS_IN_YEAR, Curve
from riskengine.market.surface import Surface
from riskengine.products.family import are
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.risk.measures import DELTA, GAMMA, VEGA
from riskengine.risk.pnl import Ledger
from riskengine.risk.sensitivities import Risk, sensitivities
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.valuation.marks import MarkFigures, Marks, mark
from riskengine.valuation.snapshot import Snapshot, annualized

Outlier = tuple[int, str]
"""A trade's row, and what is odd about it."""

# A deal may be this far from its mark: in vol points or as a share of volatility, and in daily deviations of spot.
_VOL_POINTS, _SHARE_OF_VOL, _DEVIATIONS = 3.0, 0.15, 2.0
# A listed price also has a spread: a share of itself, and at least a tick, taken as a share of the strike.
_SPREAD, _TICK = 0.1, 2e-4
# Cash that is this many times its mark, or that share of it, is a slip if it is off by so many vol points.
_SLIP, _PREMIUM_POINTS, _UNWIND_POINTS = 4.0, 0.25, 1.0
# A trade from before the desk's first day is held only against today's levels, from which it may be far.
_FAR_STRIKE, _FAR_LEVEL = 4.0, 7.0
# A notional that is this many times the largest of at least two others, or that share of the smallest.
_LARGE, _SMALL = 8.0, 1 / 50
# More vega and cash delta than one trade has, in dollars, and the rough size of a dollar in other currencies.
_MOST_VEGA, _MOST_DELTA = 2e7, 1e10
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
# The options' own rate may differ from the curve's by the first, and the curve from the last one by the second.
_RATE_GAP, _RATE_MOVE = 0.025, 0.015
_SHORTEST_FOR_A_RATE = 30
_UNITS = "check that the rates are decimals, in which 0.045 is 4.5%"
# The volatility of an underlying that has no chain, in points: high, so as to raise no false alarm.
_UNKNOWN_VOL = 60.0


@dataclass(frozen=True, eq=False)
class DayResults:
    """What has been worked out for the trades of one underlying, and where they stood before."""

    marks: Marks
    figures: MarkFigures
    risk: Risk
    pnl: dict[str, Floats]
    before: Ledger


def outliers(day: DayResults, settings: Settings) -> list[Outlier]:
    """The trades whose terms, as booked, amended or unwound since they were last valued, look like slips."""
    trades, before = day.marks.trades, day.before
    priced = np.isfinite(day.pnl["total"])
    first = priced & np.isnan(before.value)
    stated = (trades.outstanding > 0) & (first | (priced & (trades.revision > before.revision)))
    new = first & (day.pnl["opening"] == 0)
    held = np.where(new, 1.0, before.outstanding)
    unwound = priced & (trades.outstanding < held) & (trades.revision == np.nan_to_num(before.revision))
    causes: dict[int, list[str]] = {}
    if stated.any():
        prices = dict(_far_terms(day, stated)) | dict(_opening_prices(day, new & (trades.outstanding == 1)))
        for row, cause in [*prices.items(), *_sizes(day, stated)]:
            causes.setdefault(row, []).append(cause)
    if unwound.any():
        for row, cause in _unwinds(day, np.flatnonzero(unwound), held, new, settings):
            causes.setdefault(row, []).append(cause)
    total, found = day.pnl["total"], []
    for row in sorted(causes, key=lambda row: -abs(total[row])):
        pnl = f"its {'first-day P&L' if first[row] else 'P&L today'} is {total[row]:z,.0f} {trades.currency[row]}"
        found.append((row, "; ".join([f"check {trades.trade_id[row]}: {causes[row][0]}", *causes[row][1:], pnl])))
    return found


def _opening_prices(day: DayResults, new: Bools) -> Iterator[Outlier]:
    """The strikes, premiums and prices of the trades struck since the last close."""
    trades, figures, paid = day.marks.trades, day.figures, day.marks.opening_cash
    listed, option = (
        _listed(trades),
        are(trades.product, *(each for each in registry.products().values() if each.right)),
    )
    # An option with no premium was noted as free when it was booked.
    new = new & (figures.status == "live") & (listed | ~option | ~np.isnan(trades.premium))
    off = np.abs(figures.pv + paid) > _allowance(day.marks, day.risk)
    off |= option & ~listed & _is_slip(-paid, figures.pv, _PREMIUM_POINTS * _vega(trades, day.risk))
    for row in np.flatnonzero(new & off).tolist():
        if listed[row]:
            struck = f" at a strike of {trades.strike[row]:,g}" if option[row] else ""
            yield row, f"its price{struck} is {trades.price[row]:,g}, but it is marked at {figures.price[row]:,.2f}"
        elif option[row] or paid[row]:
            worth = f"at a strike of {trades.strike[row]:g} it is worth {trades.sign[row] * figures.pv[row]:z,.0f}"
            yield row, f"its premium is {abs(paid[row]):,.0f}, but {worth}"
        else:
            yield row, f"its strike is {trades.strike[row]:g}, but the market's is {figures.fair_strike[row]:.2f}"


def _far_terms(day: DayResults, stated: Bools) -> Iterator[Outlier]:
    """Strikes and prices that no move of the market since the trade date would explain."""
    trades, figures, history = day.marks.trades, day.figures, day.marks.market.history
    listed = _listed(trades)
    for row in np.flatnonzero(stated & ~listed & _is_far(trades.strike, figures.fair_strike, _FAR_STRIKE)).tolist():
        yield row, f"its strike is {trades.strike[row]:g}, but the market's is {figures.fair_strike[row]:.2f}"
    level = np.where(np.isnan(trades.strike), trades.price, trades.strike)
    spot = history.spot * history.splits_since(trades.trade_date)
    on_spot = stated & listed & (trades.underlying == history.symbol) & np.isnan(figures.fair_strike)
    # Calls and puts are listed far below spot, so only a strike far above it is odd.
    for row in np.flatnonzero(on_spot & _is_far(level, spot, _FAR_LEVEL) & ~(trades.strike < spot)).tolist():
        term = "price" if np.isnan(trades.strike[row]) else "strike"
        yield row, f"its {term} is {level[row]:,g}, but {history.symbol} is at {spot[row]:,.2f}"


def _sizes(day: DayResults, stated: Bools) -> Iterator[Outlier]:
    """Notionals beyond what the market deals in, or unlike those of the desk's other trades on the underlying."""
    trades, found = day.marks.trades, {}
    for currency in sorted(set(trades.currency[stated])):
        own = trades.currency == currency
        dealt = own & ~trades.hedge & (trades.outstanding > 0) & ~np.isnan(trades.vega_notional)
        sizes, notional = np.sort(trades.vega_notional[dealt]), trades.vega_notional
        if len(sizes) >= 3:
            for row in np.flatnonzero(dealt & stated & (notional >= _LARGE * sizes[-2])).tolist():
                found[row] = f"its vega notional is {notional[row]:,.0f}, and the next largest is {sizes[-2]:,.0f}"
            for row in np.flatnonzero(dealt & stated & (notional <= _SMALL * sizes[1])).tolist():
                found[row] = f"its vega notional is {notional[row]:,g}, and the next smallest is {sizes[1]:,.0f}"
        for measure, most in ((DELTA, _MOST_DELTA), (VEGA, _MOST_VEGA)):
            size = np.abs(day.risk[measure])
            for row in np.flatnonzero(own & stated & (size > most * _PER_DOLLAR.get(currency, np.inf))).tolist():
                found[row] = f"its notional gives a {measure.name} of {size[row]:,.0f}, more than the market deals in"
    yield from found.items()


def _unwinds(day: DayResults, rows: Ints, held: Floats, new: Bools, settings: Settings) -> Iterator[Outlier]:
    """The cash received, against what the part that was closed would have been worth at the close."""
    trades = day.marks.trades.take(rows)
    closed = mark(replace(trades, outstanding=held[rows] - trades.outstanding), day.marks.market, settings)
    risk = sensitivities(closed)
    received = np.where(new[rows], trades.unwind_cash, day.pnl["cash_flows"][rows])
    off = np.abs(received - closed.pv) > _allowance(closed, risk)
    off |= ~_listed(trades) & _is_slip(received, closed.pv, _UNWIND_POINTS * _vega(closed.trades, risk))
    for at in np.flatnonzero(off & (closed.status == "live")).tolist():
        yield int(rows[at]), f"it is unwound for {received[at]:z,.0f}, but that part is worth {closed.pv[at]:z,.0f}"


def _allowance(marks: Marks, risk: Risk) -> Floats:
    """How far each trade's value may have been from its mark at some time of the day, in cash."""
    trades, market, month = marks.trades, marks.market, np.array([21.0])
    vol = float(annualized(market.variance_to(month), month)[0]) if market.implied else _UNKNOWN_VOL
    move = _DEVIATIONS * vol / POINTS / np.sqrt(SESSIONS_IN_YEAR) + abs(np.nan_to_num(market.history.running()[0]))
    in_vol = max(_VOL_POINTS, _SHARE_OF_VOL * vol) * _vega(trades, risk)
    # Cash gamma is the change in cash delta for a move of 1%.
    in_spot = np.abs(risk[DELTA]) * move + 50 * np.abs(risk[GAMMA]) * move**2
    ticks = _TICK * trades.strike * trades.quantity * trades.multiplier * trades.outstanding
    spread = np.where(np.isnan(ticks), 0.0, ticks + _SPREAD * np.abs(marks.pv))
    return np.asarray(in_vol + np.where(_listed(trades), in_spot + spread, 0.0))


def _vega(trades: Trades, risk: Risk) -> Floats:
    """At least a quarter of the notional, since models differ by more than a far option's own vega would allow."""
    return np.fmax(np.abs(risk[VEGA]), trades.outstanding * trades.vega_notional / 4)


def _is_slip(cash: Floats, worth: Floats, least: Floats) -> Bools:
    return np.asarray((np.abs(cash - worth) > least) & ((cash * worth <= 0) | _is_far(cash, worth, _SLIP)))


def _is_far(stated: Floats, market: Floats, factor: float) -> Bools:
    multiple = ratio(stated, market)
    return np.asarray((multiple >= factor) | ((multiple > 0) & (multiple <= 1 / factor)))


def _listed(trades: Trades) -> Bools:
    return are(trades.product, *(product for product in registry.products().values() if product.listed))


def rate_warnings(surface: Surface, currency: str, curve: Curve, before: Snapshot | None, stand_in: float) -> list[str]:
    """Holds a curve against put-call parity, or else against the last one. ``stand_in`` is the rate for no curve."""
    if curve == Curve.flat(stand_in):
        return []
    days = np.array([(listed.expiry - surface.date).days for listed in surface.slices])
    telling = (days >= _SHORTEST_FOR_A_RATE) & [not (each.american or each.flag) for each in surface.slices]
    if telling.any():
        discounts = np.array([listed.parity_discount for listed in surface.slices])
        implied = np.median(-np.log(discounts[telling]) * DAYS_IN_YEAR / days[telling])
        stated = np.median(curve.rate(days[telling]))
        if abs(implied - stated) > _RATE_GAP:
            return [
                f"the {currency} rate is {stated:z.2%}, but put-call parity in the chain gives {implied:z.2%}; {_UNITS}"
            ]
    last = before.curves.get(currency) if before and (surface.date - before.day).days <= 7 else None
    if last and last != Curve.flat(stand_in):
        tenor = max(curve.days, key=lambda days: float(abs(curve.rate(days) - last.rate(days))))
        if abs(curve.rate(tenor) - last.rate(tenor)) > _RATE_MOVE:
            moved = f"from {float(last.rate(tenor)):z.2%} to {float(curve.rate(tenor)):z.2%}"
            return [f"the {currency} rate for {tenor:g} days has gone {moved}; {_UNITS}"]
    return []
