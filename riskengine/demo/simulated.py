"""A simulated Heston market, written as the native files that a user would supply."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Floats
from riskengine.errors import RiskEngineError
from riskengine.market.calendar import SESSIONS_IN_YEAR, Calendar, as_days, exchange_calendar, third_friday
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.pricing.heston import Heston
from riskengine.pricing.monte_carlo import Paths, simulate

SPOT = 4000.0
INDEX_LIKE = Heston(v0=0.03, kappa=3.0, theta=0.045, sigma=0.6, rho=-0.7)

Prices = Callable[[Floats, float, Bools], Floats]
"""A function from ln(strike / forward), years and a mask of calls to undiscounted prices per unit of forward."""

# Each day's log return and the rise in annualized variance that comes with it.
_SELL_OFF = np.array([(-0.021, 0.015), (-0.038, 0.040), (0.009, -0.008), (-0.031, 0.033)])
# Strikes thin out away from the money. Each band is a multiple of the step, and its range as multiples of spot.
_BANDS = ((1, 0.8, 1.15), (2, 0.6, 1.3), (4, 0.3, 1.6), (8, 0.04, 2.0))
_FRIDAY = 4


@dataclass(frozen=True)
class Exchange:
    """The simulated exchange's rules for listing and quoting options. Every option settles on the close."""

    months: int = 15
    """The number of monthly expiries (third Fridays) that are listed."""
    weeks: int = 4
    """The number of nearest Fridays that are also listed."""
    strike_step: float = 25.0
    """The gap between strikes near the money."""
    spread: float = 0.01
    """The bid-ask spread as a share of the time value, before the bid and ask are rounded outward to the tick."""
    tick: float = 0.05
    rate: float = 0.04
    """The interest rate, continuously compounded and Act/365, like ``dividend_yield``."""
    dividend_yield: float = 0.015

    def expiries(self, day: dt.date, calendar: Calendar) -> list[dt.date]:
        """Return the expiries listed after ``day``. An expiry on a holiday moves to the session before."""
        first = day + dt.timedelta((_FRIDAY - day.weekday()) % 7)
        fridays = as_days(first) + 7 * np.arange(5 * self.months + self.weeks + 6)
        expiries = calendar.shift(fridays, 0)
        ahead = expiries > as_days(day)
        monthly = expiries[ahead & (fridays == third_friday(fridays))]
        return list(np.union1d(monthly[: self.months], expiries[ahead][: self.weeks]).tolist())

    def strikes(self, lowest_spot: float, highest_spot: float) -> Floats:
        """Return the strikes listed once spot has covered a range. A wider range adds strikes and drops none."""
        lowest, highest = lowest_spot / self.strike_step, highest_spot / self.strike_step
        multiples = [np.arange(np.ceil(low * lowest / gap) * gap, high * highest, gap) for gap, low, high in _BANDS]
        return np.asarray(self.strike_step * np.unique(np.concatenate(multiples)))


def chain_frame(
    prices: Heston | Prices,
    day: dt.date,
    spot: float = SPOT,
    *,
    underlying: str = "SIM",
    exchange: Exchange | None = None,
    expiries: Sequence[dt.date] | None = None,
    strikes: Floats | None = None,
) -> pd.DataFrame:
    """Return one day's chain in the native columns, priced by a model whose time runs in New York trading days."""
    calendar, exchange = exchange_calendar("XNYS"), exchange or Exchange()
    expiries = exchange.expiries(day, calendar) if expiries is None else expiries
    strikes = exchange.strikes(spot, spot) if strikes is None else strikes
    price = prices.price if isinstance(prices, Heston) else prices
    values, margins = [], []
    for expiry in expiries:
        carry_years = (expiry - day).days / DAYS_IN_YEAR
        forward = spot * np.exp((exchange.rate - exchange.dividend_yield) * carry_years)
        discount = np.exp(-exchange.rate * carry_years)
        years = float(calendar.count(day, expiry)) / SESSIONS_IN_YEAR
        time_value = forward * price(np.log(strikes / forward), years, strikes >= forward)
        intrinsic = np.maximum(np.outer([1, -1], forward - strikes), 0.0)
        values.append(discount * (time_value + intrinsic).ravel())
        margins.append(np.tile(0.5 * exchange.spread * discount * time_value, 2))
    value, margin = np.concatenate(values), np.concatenate(margins)
    bid = np.maximum(np.floor((value - margin) / exchange.tick), 0.0)
    ask = np.maximum(np.ceil((value + margin) / exchange.tick), bid + 1)
    return pd.DataFrame(
        {
            "date": day.isoformat(),
            "underlying": underlying,
            "expiry": np.repeat([expiry.isoformat() for expiry in expiries], 2 * len(strikes)),
            "strike": np.tile(strikes, 2 * len(expiries)),
            "type": np.tile(np.repeat(["call", "put"], len(strikes)), len(expiries)),
            "style": "european",
            "bid": np.round(bid * exchange.tick, 10),
            "ask": np.round(ask * exchange.tick, 10),
        }
    )


def market_path(model: Heston, days: int, history: int, seed: int, sell_off: bool) -> tuple[Floats, Floats]:
    """Return the closes and annualized variances of ``history + days`` simulated sessions.

    The first session after the history has a close of ``SPOT`` and the model's v0.
    """
    seeds = np.random.SeedSequence(seed).generate_state(3).tolist()

    def leg(v0: float, sessions: int, seed: int) -> Paths:
        return simulate(replace(model, v0=v0), sessions / SESSIONS_IN_YEAR, sessions, 1, seed)

    # The variance is reversible in time, so a path read backward serves as the past.
    past = leg(model.v0, history, seeds[0])
    calm = leg(model.v0, int(0.6 * (days - 1)) if sell_off else days - 1, seeds[1])
    log_spot = np.append(past.log_spot[0, :0:-1], calm.log_spot)
    variance = np.append(past.variance[0, :0:-1], calm.variance)
    if sell_off:
        log_spot = np.append(log_spot, log_spot[-1] + np.cumsum(_SELL_OFF[:, 0]))
        variance = np.append(variance, variance[-1] + np.cumsum(_SELL_OFF[:, 1]))
        after = leg(variance[-1], days, seeds[2])
        log_spot = np.append(log_spot, log_spot[-1] + after.log_spot[0, 1:])
        variance = np.append(variance, after.variance[0, 1:])
    return np.round(SPOT * np.exp(log_spot[: history + days]), 2), variance[: history + days]


def write_market(
    folder: Path,
    *,
    underlying: str = "SIM",
    first_day: dt.date,
    days: int,
    history: int = 0,
    seed: int = 0,
    model: Heston = INDEX_LIKE,
    sell_off: bool = False,
    exchange: Exchange | None = None,
) -> list[Path]:
    """Write closes, rates and a chain for each of ``days`` sessions, and return the files in that order.

    Chains begin on the first session from ``first_day``, and closes ``history`` sessions earlier. Each chain
    is priced from that day's variance. ``sell_off`` adds a fall of 8% over four days in the second half.
    """
    if days < 1 or history < 0:
        raise RiskEngineError(f"days must be 1 or more and history 0 or more, not {days} and {history}")
    calendar, exchange = exchange_calendar("XNYS"), exchange or Exchange()
    sessions = calendar.shift(calendar.following(first_day), np.arange(-history, days)).tolist()
    closes, variance = market_path(model, days, history, seed, sell_off)
    folder.mkdir(parents=True, exist_ok=True)

    def write(name: str, table: pd.DataFrame) -> Path:
        path = folder / f"simulated_{underlying}_{name}.csv"
        table.to_csv(path, index=False, lineterminator="\n")
        return path

    files = [
        write("closes", pd.DataFrame({"date": sessions, "underlying": underlying, "close": closes})),
        write("rates", pd.DataFrame({"date": sessions[history:], "days": 365, "rate": exchange.rate})),
    ]
    for today in range(history, history + days):
        closes_so_far = closes[history : today + 1]
        chain = chain_frame(
            replace(model, v0=variance[today]),
            sessions[today],
            closes[today],
            underlying=underlying,
            exchange=exchange,
            strikes=exchange.strikes(closes_so_far.min(), closes_so_far.max()),
        )
        files.append(write(f"chain_{sessions[today]}", chain))
    return files
