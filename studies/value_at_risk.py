"""Value at risk against the next day's P&L, on a simulated market whose level and skew both move.

The desk has the default settings. One book sells variance swaps and hedges them with strips, one buys volatility swaps
and hedges them with variance swaps, and one holds risk reversals. Tickets are filled once a week.
Run ``python -m studies.value_at_risk``.
"""

import datetime as dt
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskengine import Desk
from riskengine.arrays import Dates, Floats
from riskengine.demo.simulated import INDEX_LIKE, Exchange, chain_frame, market_path
from riskengine.market.calendar import exchange_calendar
from riskengine.ops.run import run
from riskengine.workspace.workspace import Workspace

FIRST_DAY = dt.date(2022, 1, 3)
CONFIG = """
[books.strip]
hedge_with = "strip"
max_legs = 12
[books.reversal]
hedge_with = "none"
"""
_EXCHANGE = Exchange(months=6, weeks=0, strike_step=50.0)
_CALENDAR = exchange_calendar("XNYS")
_QUARTER, _WEEK = 63, 5


def backtest(days: int = 500, seed: int = 0) -> pd.DataFrame:
    """The rows of ``var --backtest``, from the desk's first day."""
    sessions = _CALENDAR.shift(FIRST_DAY, np.arange(days + 1))
    # Variance stays clear of zero, where a chain would have next to no quotes.
    model = replace(INDEX_LIKE, sigma=0.45)
    closes, variances = market_path(model, days + 1, 0, seed, sell_off=False)
    correlations = _wandering(model.rho, days + 1, np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk.init(Path(folder) / "desk")
        with open(desk.folder / "riskengine.toml", "a") as settings:
            settings.write(CONFIG)

        def give(name: str, table: pd.DataFrame) -> None:
            table.assign(underlying="SIM").to_csv(Path(folder) / f"simulated_{name}.csv", index=False)
            desk.ingest(Path(folder) / f"simulated_{name}.csv")

        give("closes", pd.DataFrame({"date": sessions, "close": closes}))
        give("trades", pd.DataFrame(_trades(sessions, closes)))
        for at, day in enumerate(sessions.tolist()):
            today = replace(model, v0=variances[at], rho=correlations[at])
            strikes = _EXCHANGE.strikes(closes[: at + 1].min(), closes[: at + 1].max())
            give(f"chain_{day}", chain_frame(today, day, closes[at], exchange=_EXCHANGE, strikes=strikes))
            if at % _WEEK == 0:
                run(Workspace(desk.folder), last=day, report=False)
                if len(desk.tickets()):
                    desk.fill_all()
        run(Workspace(desk.folder), report=False)
        return desk.var(backtest=True)


def _wandering(mean: float, days: int, random: np.random.Generator) -> Floats:
    path = np.full(days, mean)
    for at in range(1, days):
        path[at] = mean + 0.95 * (path[at - 1] - mean) + 0.03 * random.standard_normal()
    return np.clip(path, -0.95, -0.2)


def _trades(sessions: Dates, closes: Floats) -> Iterator[dict[str, Any]]:
    """Each quarter, new trades to the fifth monthly expiry."""
    for at in range(0, len(sessions) - 1, _QUARTER):
        day = sessions[at].item()
        dates = {"trade_date": day, "end_date": _EXCHANGE.expiries(day, _CALENDAR)[4]}
        swap = dates | {"start_date": day, "strike": 20.0, "vega_notional": 100_000}
        yield swap | {"trade_id": f"VAR-{at}", "book": "strip", "product": "variance_swap", "side": "sell"}
        yield swap | {"trade_id": f"VOL-{at}", "book": "swaps", "product": "volatility_swap", "side": "buy"}
        for product, side, moneyness in (("put", "buy", 0.9), ("call", "sell", 1.1)):
            option = {"strike": 50 * round(moneyness * closes[at] / 50), "quantity": 100, "price": 60.0}
            yield dates | option | {"trade_id": f"{product}-{at}", "book": "reversal", "product": product, "side": side}


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    print("| Book | Days | Breaches | Expected | Kupiec's p |\n|---|--:|--:|--:|--:|")
    for book, row in backtest().groupby("book").last().iterrows():
        print(f"| {book} | {row.days} | {row.breaches} | {row.expected_breaches:.0f} | {row.kupiec_p:.2f} |")


if __name__ == "__main__":
    main()
