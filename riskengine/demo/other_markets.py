"""Simulated markets that move with the simulated index: its two members, an index in euros, and the euro."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from riskengine.demo.simulated import INDEX_LIKE, SPOT, Exchange, chain_frame, market_path
from riskengine.market.calendar import SESSIONS_IN_YEAR, exchange_calendar

_EXCHANGE = Exchange(months=4, weeks=0, strike_step=50.0)
_OWN_VARIANCE = 0.45
"""The variance that a member adds to the index's, as a share of it. The two members' correlation is then 0.38."""


def write_other_markets(
    folder: Path, *, last_days: int, first_day: dt.date, days: int, history: int, seed: int, sell_off: bool
) -> None:
    """Write the other markets' closes, chains, rates and exchange rates for the last ``last_days`` sessions.

    The remaining arguments are those given to ``write_market``, so that these markets move with its index.
    """
    calendar, random = exchange_calendar("XNYS"), np.random.default_rng(seed)
    sessions = calendar.shift(calendar.following(first_day), np.arange(days - last_days, days)).tolist()
    index, variance = (each[-last_days:] for each in market_path(INDEX_LIKE, days, history, seed, sell_off))
    member_shock, foreign_shock, euro = np.cumsum(
        random.standard_normal((3, last_days)) * np.sqrt(variance / SESSIONS_IN_YEAR), axis=1
    )
    member_gap = np.sqrt(_OWN_VARIANCE) * member_shock
    markets = {
        "SIMA": (member_gap, 1 + _OWN_VARIANCE),
        "SIMB": (-member_gap, 1 + _OWN_VARIANCE),
        "SIME": (0.3 * foreign_shock, 1.09),
    }

    def write(name: str, table: pd.DataFrame) -> None:
        table.to_csv(folder / f"simulated_{name}.csv", index=False, lineterminator="\n")

    for symbol, (drift, multiple) in markets.items():
        closes = np.round(SPOT * index / index[0] * np.exp(drift), 2)
        write(f"{symbol}_closes", pd.DataFrame({"date": sessions, "underlying": symbol, "close": closes}))
        for day, close, level in zip(sessions, closes, variance, strict=True):
            model = replace(INDEX_LIKE, v0=multiple * level, theta=multiple * INDEX_LIKE.theta)
            write(f"{symbol}_chain_{day}", chain_frame(model, day, close, underlying=symbol, exchange=_EXCHANGE))
    write("EUR_rates", pd.DataFrame({"date": sessions, "days": 365, "rate": _EXCHANGE.rate, "currency": "EUR"}))
    dollars = np.round(1.1 * np.exp(0.3 * euro), 4)
    write("fx", pd.DataFrame({"date": sessions, "base": "EUR", "quote": "USD", "rate": dollars}))
