"""Simulated chains with known answers, and real ones from the folder of market files."""

import datetime as dt
from dataclasses import fields
from functools import cache

import numpy as np

from riskengine import feeds
from riskengine.market.black import black
from riskengine.market.calendar import exchange_calendar
from riskengine.market.chain import Chain
from riskengine.market.curve import Curve
from riskengine.market.surface import build_surface
from tests.feeds.reading import completed, read_options

DAY = dt.date(2024, 3, 1)
CALENDAR = exchange_calendar("XNYS")
RATE = 0.04


def flat(vol):
    return lambda k, years, call: black(k, vol * np.sqrt(years), call)


def expiry_in(sessions):
    return CALENDAR.shift(DAY, sessions).item()


def forward_in(sessions, spot=100.0, dividend_yield=0.0):
    return spot * np.exp((RATE - dividend_yield) * (expiry_in(sessions) - DAY).days / 365)


def listed(sessions, strike, call, bid, ask, root="XYZ", am=False, american=False):
    count = len(strike)
    return Chain(
        expiry=np.full(count, np.datetime64(expiry_in(sessions))),
        root=np.full(count, root, dtype=object),
        strike=np.asarray(strike, dtype=float),
        call=call,
        bid=bid,
        ask=ask,
        am=np.full(count, am),
        american=np.full(count, american),
        multiplier=np.full(count, 100.0),
        open_interest=np.full(count, np.nan),
    )


def joined(*chains):
    return Chain(*(np.concatenate([getattr(c, field.name) for c in chains]) for field in fields(Chain)))


def simulated(model, sessions, strikes, spot=100.0, dividend_yield=0.0, spread=0.0, decimals=None, **terms):
    """Return a chain of calls and puts from ``model(k, years, call)``, quoted ``spread`` wide."""
    strike, call = np.tile(strikes, 2), np.repeat([True, False], len(strikes))
    chains = []
    for ahead in sessions:
        forward = forward_in(ahead, spot, dividend_yield)
        discount = spot / forward_in(ahead, spot)
        price = discount * forward * model(np.log(strike / forward), ahead / 252, call)
        sides = np.maximum([price - spread / 2, price + spread / 2], 0.0)
        bid, ask = sides if decimals is None else sides.round(decimals)
        chains.append(listed(ahead, strike, call, bid, ask, **terms))
    return joined(*chains)


def surface_of(chain, spot=100.0, rate=RATE):
    return build_surface(chain, DAY, CALENDAR, Curve.flat(rate), spot)


def in_bp(total_variance, sessions):
    """Return a total variance as an annualized volatility in hundredths of a vol point."""
    return 1e4 * np.sqrt(252 * total_variance / sessions)


@cache
def real_chain(path):
    """Return the first day's chain in a file of one underlying, with that day and its spot."""
    frame = next(completed(table).frame for table in feeds.read_file(path, read_options()) if table.kind == "chain")
    if frame.date.notna().all():
        frame = frame[frame.date == frame.date.iloc[0]]
        day = frame.date.iloc[0].date()
    else:
        taken = frame.quoted_at.iloc[0].tz_convert(CALENDAR.zone) - dt.timedelta(hours=9.5)
        day = CALENDAR.shift(taken.date(), 0).item()
    chain = Chain(
        expiry=frame.expiry.to_numpy().astype("datetime64[D]"),
        root=frame.root.to_numpy(dtype=object),
        strike=frame.strike.to_numpy(),
        call=(frame.type == "call").to_numpy(),
        bid=frame.bid.to_numpy(),
        ask=frame.ask.to_numpy(),
        am=(frame.settlement == "am").to_numpy(),
        american=(frame["style"] == "american").to_numpy(),
        multiplier=frame.multiplier.to_numpy(),
        open_interest=frame.open_interest.to_numpy(),
    )
    return chain, day, float(frame.spot.iloc[0])
