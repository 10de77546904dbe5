"""The 30-day volatility index of a chain, by the method of Cboe's VIX white paper."""

import datetime as dt
from contextlib import suppress

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.errors import PricingError
from riskengine.market.calendar import Calendar, as_days
from riskengine.market.chain import Chain
from riskengine.market.curve import Curve
from riskengine.market.fitting.forwards import NO_PARITY
from riskengine.market.fitting.quotes import CALL, PUT, OptionSeries, split_series

MINUTES_IN_YEAR = 525_600
_MINUTES_IN_DAY = 1_440
_TARGET = 30 * _MINUTES_IN_DAY
_FRIDAY = 4
_NEAREST_DAYS, _FURTHEST_DAYS = 20, 45
"""A range of calendar days wide enough for every standard expiry, whichever date a chain lists it under."""
_LATE_CLOSE = dt.timedelta(minutes=15)
"""Index options trade this long after the shares close, and the index is fixed when the options close."""


def vix(chain: Chain, day: dt.date, calendar: Calendar, curve: Curve) -> float:
    """Return the chain's 30-day volatility index at the day's close, in vol points.

    The index uses the Friday expiries on each side of 30 days, between 23 and 37 days ahead, and the AM series where a
    day has two. If the chain lacks those, it uses the usable expiries nearest to 30 days on each side.
    """
    # The standard expiries are preferred and lie within this range, so the rest of the chain is seldom needed.
    with suppress(PricingError):
        days = (chain.expiry - as_days(day)).astype(np.int64)
        return _compute_index(
            chain.take((days >= _NEAREST_DAYS) & (days <= _FURTHEST_DAYS)), day, calendar, curve, True
        )
    return _compute_index(chain, day, calendar, curve, False)


def _compute_index(chain: Chain, day: dt.date, calendar: Calendar, curve: Curve, only_standard: bool) -> float:
    now = (calendar.closing(day) + _LATE_CLOSE).replace(tzinfo=None)
    sides: tuple[list[tuple[bool, float, float, OptionSeries]], ...] = ([], [])
    for series in split_series(chain, day, calendar):
        last = calendar.session(series.expiry)
        settles = calendar.opening(last) if series.am else calendar.closing(last)
        minutes = (settles.replace(tzinfo=None) - now).total_seconds() / 60
        # A Friday holiday moves the week's expiry to the Thursday.
        friday = last + dt.timedelta(days=_FRIDAY - last.weekday())
        standard = calendar.session(friday) == last and 23 < minutes / _MINUTES_IN_DAY < 37
        if standard or not only_standard:
            sides[minutes > _TARGET].append((not standard, abs((last - day).days - 30), minutes, series))

    terms = []
    for name, side in zip(("within", "beyond"), sides, strict=True):
        reason = "the chain has no such expiry"
        for *_, minutes, series in sorted(side, key=lambda term: term[:3]):
            rate = float(curve.rate(minutes / _MINUTES_IN_DAY))
            try:
                terms.append((minutes, term_variance(series.strike, series.bid, series.ask, minutes, rate)))
                break
            except PricingError as error:
                reason = f"on {series.expiry} {error}"
        else:
            raise PricingError(f"the index needs an expiry {name} 30 days: {reason}")
    return thirty_day_index(*terms)


def term_variance(strike: Floats, bid: Floats, ask: Floats, minutes: float, rate: float) -> float:
    """Return one expiry's annualized variance. ``bid`` and ``ask`` have a row of calls and a row of puts."""
    years = minutes / MINUTES_IN_YEAR
    growth = np.exp(rate * years)
    mid, quoted = 0.5 * (bid + ask), (bid > 0) & (ask >= bid)
    pairs = np.flatnonzero(quoted.all(axis=0))
    if not len(pairs):
        raise PricingError(NO_PARITY)
    gap = mid[CALL] - mid[PUT]
    closest = pairs[np.argmin(np.abs(gap[pairs]))]
    forward = strike[closest] + growth * gap[closest]
    below = pairs[strike[pairs] <= forward]
    if not len(below):
        raise PricingError("no strike at or below the forward has both a call and a put")
    centre = below[-1]
    puts = _strikes_until_two_gaps(np.arange(centre - 1, -1, -1), bid[PUT], ask[PUT])[::-1]
    calls = _strikes_until_two_gaps(np.arange(centre + 1, len(strike)), bid[CALL], ask[CALL])
    if not (len(puts) and len(calls)):
        raise PricingError(f"no out-of-the-money {'call' if len(puts) else 'put'} has a bid")
    used = strike[np.concatenate([puts, [centre], calls])]
    price = np.concatenate([mid[PUT, puts], [mid[:, centre].mean()], mid[CALL, calls]])
    strip = 2 * growth * np.sum(np.gradient(used) * price / used**2)
    variance = float(strip - (forward / strike[centre] - 1) ** 2) / years
    if variance <= 0:
        raise PricingError("the strikes are too far apart to give a variance")
    return variance


def thirty_day_index(near: tuple[float, float], far: tuple[float, float]) -> float:
    """Interpolate the 30-day index, in vol points, from two expiries, each as (minutes left, annualized variance)."""
    share = (_TARGET - near[0]) / (far[0] - near[0])
    return float(100 * np.sqrt(((1 - share) * near[0] * near[1] + share * far[0] * far[1]) / _TARGET))


def _strikes_until_two_gaps(outwards: Ints, bid: Floats, ask: Floats) -> Ints:
    """Return the strikes with a bid, stopping at two zero bids in a row. A strike with no offer counts as unlisted."""
    outwards = outwards[(ask[outwards] > 0) & (ask[outwards] >= bid[outwards])]
    empty = bid[outwards] == 0
    stopped = np.cumsum(empty & np.append(False, empty[:-1])) > 0
    return np.asarray(outwards[~empty & ~stopped])
