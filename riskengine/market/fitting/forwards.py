"""Forwards and discount factors from put-call parity, C − P = D (F − K)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Bools, Floats
from riskengine.errors import PricingError
from riskengine.market.curve import DAYS_IN_YEAR, Curve
from riskengine.market.fitting.quotes import CALL, PUT, OptionSeries

NO_PARITY = "no strike has both a call and a put"

_RATE_UNCERTAINTY = 0.02
"""How far the interest rate implied by option prices may plausibly be from the curve's."""
_LARGEST_RATE_GAP = 0.25


@dataclass(frozen=True)
class Forward:
    """An expiry's forward and the discount factor that its option prices imply.

    ``flag`` says why the forward is only an estimate, and is empty if put-call parity gave it.
    """

    level: float
    discount: float
    flag: str = ""


def parity_forward(series: OptionSeries, discount: float) -> Forward | None:
    """Return the forward from a line fitted to call less put by strike, or None if no strike has both quotes.

    The line's slope gives the options' own discount factor, which is shrunk towards the curve's ``discount`` as the
    quotes get noisier. American options keep the curve's discount factor, and use only the strikes near the money.
    """
    pairs = series.two_sided.all(axis=0)
    if not pairs.any():
        return None
    mid = 0.5 * (series.bid + series.ask)[:, pairs]
    strike, gap = series.strike[pairs], mid[CALL] - mid[PUT]
    width = 0.5 * np.hypot(*np.maximum(series.ask - series.bid, series.tick)[:, pairs])
    if series.american:
        near = np.sort(np.argsort(-mid.min(axis=0), kind="stable")[:7])
        strike, gap, width = strike[near], gap[near], width[near]
    elif len(strike) >= 3:
        free = _regress(strike, gap, width, discount, _RATE_UNCERTAINTY * series.days / DAYS_IN_YEAR)
        allowed = _LARGEST_RATE_GAP * series.days / DAYS_IN_YEAR + 1e-3
        if free.level > 0 and abs(free.discount / discount - 1) < allowed:
            return free
    levels = strike + gap / discount
    inliers = _inliers(levels, width)
    level = float(np.average(levels[inliers], weights=width[inliers] ** -2))
    return Forward(level, discount) if level > 0 else None


def _regress(strike: Floats, gap: Floats, width: Floats, discount: float, uncertainty: float) -> Forward:
    # Medians give a first line that stale quotes cannot move.
    half = len(strike) // 2
    slope = np.median((gap[:-half] - gap[half:]) / (strike[half:] - strike[:-half]))
    inliers = _inliers(gap + slope * strike, width)
    strike, gap, weight = strike[inliers], gap[inliers], width[inliers] ** -2
    centre, height = weight @ strike / weight.sum(), weight @ gap / weight.sum()
    x, y = strike - centre, height - gap
    leverage = weight @ x**2
    if len(strike) >= 3:
        slope = weight @ (x * y) / leverage
        noise = weight @ (y - slope * x) ** 2 / (len(strike) - 2)
        trust = leverage / (leverage + noise / uncertainty**2)
        discount = max(trust * slope + (1 - trust) * discount, 1e-9)
    return Forward(float(centre + height / discount), float(discount))


def _inliers(values: Floats, width: Floats) -> Bools:
    """Return a mask of the values that are close to the median, relative to their own width or the typical scatter."""
    distance = np.abs(values - np.median(values)) / width
    return np.asarray(distance <= max(1.5, 4 * float(np.median(distance))))


def carried_forward(
    series: OptionSeries, known: Sequence[tuple[int, float]], curve: Curve, spot: float | None
) -> Forward:
    """Estimate the forward of a series that has no call-put pair.

    It is interpolated from the other expiries' ``known`` (calendar days, forward), or else carried from ``spot``.
    """
    discount = float(curve.discount(series.days))
    if known:
        days, levels = np.array(sorted(known)).T
        prepaid = np.log(levels * curve.discount(days))
        if spot is not None:
            days, prepaid = np.append(0.0, days), np.append(np.log(spot), prepaid)
        dividend_yield = (prepaid[0] - prepaid[-1]) / max(days[-1] - days[0], DAYS_IN_YEAR / 4)
        level = np.interp(series.days, days, prepaid) - dividend_yield * max(series.days - days[-1], 0)
        flag = f"{NO_PARITY}: the forward comes from other expiries"
        return Forward(float(np.exp(level)) / discount, discount, flag)
    if spot is None:
        raise PricingError(f"{NO_PARITY}, and there is no close to give a forward")
    # Dividends are unknown, but no forward lies above a call's price plus its strike.
    level = spot / discount
    calls = series.two_sided[CALL]
    bounds = (series.strike + 0.5 * (series.bid + series.ask)[CALL] / discount)[calls][:5]
    if len(bounds) and not series.american:
        level = min(level, float(np.median(bounds)))
    flag = f"{NO_PARITY}: the forward is the close carried at the curve's rate"
    return Forward(level, discount, flag)
