"""The simulated market of the random sequences: an index in dollars, and a stock in euros on another calendar."""

import datetime as dt
from functools import cache

import numpy as np

from riskengine.demo.simulated import Exchange, chain_frame
from tests.desks import flat

# New York is shut on 27 November, and Frankfurt is not.
DAYS = [day for n in range(70) if (day := dt.date(2025, 11, 20) + dt.timedelta(days=n)).weekday() < 5]
THANKSGIVING = dt.date(2025, 11, 27)
LAST_DAY = DAYS.index(dt.date(2025, 12, 23))
CHAIN_EXPIRIES = (dt.date(2026, 1, 16), dt.date(2026, 2, 20))
SPOTS, RATES = {"SIM": 4000.0, "STK": 100.0}, {"SIM": 0.0, "STK": 0.03}

CONFIG = """
[compute]
executor = "inline"
[desk]
currency = "USD"
[defaults]
hedge_with = "none"
volatility_swap_method = "{method}"
[books.hedged]
hedge_with = "swaps"
max_legs = 4
[books.brokered]
hedge_with = "strip"
max_legs = 4
[underlyings.SIM]
calendar = "XNYS"
index = true
future_multiplier = 50
[underlyings.STK]
calendar = "XETR"
currency = "EUR"
style = "american"
multiplier = 100
future_multiplier = 100
[risk]
spot_gaps = [-10]
vol_shifts = [5]
"""

_PATHS = np.random.default_rng(23).normal(0, 0.012, (3, len(DAYS))).cumsum(axis=1)


def close(symbol, on, splits=1):
    """The close on the day of this number, after the stock has split into so many shares."""
    return round(SPOTS[symbol] * float(np.exp(_PATHS[list(SPOTS).index(symbol), on])) / splits, 2)


def euro(on):
    return round(1.1 * float(np.exp(_PATHS[2, on])), 4)


def is_open(symbol, on):
    return symbol == "STK" or DAYS[on] != THANKSGIVING


@cache
def chain(symbol, on, splits=1):
    exchange = Exchange(spread=0.002, tick=1e-5, rate=RATES[symbol], dividend_yield=0.0)
    strikes = SPOTS[symbol] / splits * np.arange(0.6, 1.61, 0.05).round(2)
    prices, spot = flat(20 + on % 3), close(symbol, on, splits)
    return chain_frame(
        prices, DAYS[on], spot, underlying=symbol, exchange=exchange, expiries=CHAIN_EXPIRIES, strikes=strikes
    )
