"""Each method's error, and whether the reserve covers the truth, on simulated markets with and without jumps.

Each market is quoted as a chain with a spread and a tick, and a grid of trades is run through a desk with the
default configuration. The truth is a daily simulation that shares no code with the desk.
Run ``python -m studies.reserve``.
"""

import datetime as dt
import itertools
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskengine import Desk
from riskengine.arrays import Floats
from riskengine.demo.simulated import SPOT, Exchange, chain_frame
from riskengine.market.calendar import exchange_calendar
from studies.markets import MARKETS, YEAR, Market, simulate

DAY = dt.date(2025, 10, 22)
EXPIRIES = (10, 21, 42, 63, 126, 189, 252)
PERIODS = ((0, 21), (0, 63), (0, 126), (0, 252), (-63, 21), (-63, 126), (-126, 63), (21, 42), (63, 126), (126, 252))
"""The first and last day of each trade, in trading days from ``DAY``."""
MONEYNESS, CAPS = (0.8, 1.0, 1.25), (1.5, 2.5)
PAST_VOL = 0.2
METHODS = ("rolloos", "carr_lee", "heston", "corrected", "bates")
_EXCHANGE = Exchange(strike_step=50.0)
_CALENDAR = exchange_calendar("XNYS")


def grid(market: Market, periods: tuple[tuple[int, int], ...]) -> Iterator[dict[str, Any]]:
    """Swaps with and without caps, and options out of the money, struck around the log contract."""
    for start, end in periods:
        implied = market.log_contract(end) - (market.log_contract(start) if start > 0 else 0.0)
        level = 100 * np.sqrt((implied * YEAR + PAST_VOL**2 * max(-start, 0)) / (end - start))
        for kind in ("variance", "volatility"):
            terms = {"start": start, "end": end, "kind": kind}
            for cap in (np.nan, *CAPS):
                yield terms | {"right": "swap", "moneyness": 1.0, "strike": level, "cap": cap}
            # Little is left to happen to a seasoned trade, so its strikes lie nearer together.
            reach = end / (end - min(start, 0))
            for moneyness in MONEYNESS:
                strike = level * (1 + reach * (moneyness - 1))
                right = "put" if moneyness < 1 else "call"
                yield terms | {"right": right, "moneyness": moneyness, "strike": strike, "cap": np.nan}


def payoff(trade: Any, squares: Floats) -> Floats:
    """For a vega notional of one, from the squared returns that are still to come."""
    accrued = PAST_VOL**2 * max(-trade.start, 0) / YEAR
    vol = np.fmin(100 * np.sqrt((accrued + squares) * YEAR / (trade.end - trade.start)), trade.cap * trade.strike)
    swap = (vol**2 - trade.strike**2) / (2 * trade.strike) if trade.kind == "variance" else vol - trade.strike
    return {"swap": swap, "call": np.maximum(swap, 0.0), "put": np.maximum(-swap, 0.0)}[trade.right]


def study(market: Market, paths: int, periods: tuple[tuple[int, int], ...] = PERIODS) -> pd.DataFrame:
    """A row for each trade: its terms, its truth, its mark and range, and each method's value, all undiscounted."""
    trades = pd.DataFrame(grid(market, periods)).rename(index=str)
    realized = simulate(market, tuple(day for day in itertools.chain(*periods) if day > 0), paths)
    truth = [realized.value(partial(payoff, row), max(row.start, 0), row.end) for row in trades.itertuples()]
    with tempfile.TemporaryDirectory() as folder:
        desk = _desk(Path(folder), market, trades)
        marks, methods = desk.marks().set_index("trade_id"), desk.marks(methods=True)
    values = methods.pivot(index="trade_id", columns="method", values="pv")
    values = values.join(marks[["pv", "pv_low", "pv_high", "model_reserve"]]).div(marks["discount_factor"], axis=0)
    return trades.assign(truth=np.array(truth)[:, 0], standard_error=np.array(truth)[:, 1]).join(values)


def _desk(folder: Path, market: Market, trades: pd.DataFrame) -> Desk:
    def date(days: Any) -> Any:
        return _CALENDAR.shift(DAY, np.asarray(days))

    past = np.arange(min(trades["start"].min(), 0), 1)
    tables = {
        "closes": pd.DataFrame({"date": date(past), "close": SPOT * np.exp(PAST_VOL / YEAR**0.5 * (past % 2))}),
        "chain": chain_frame(market.prices, DAY, exchange=_EXCHANGE, expiries=date(EXPIRIES).tolist()),
        "trades": trades[["strike", "cap"]].assign(
            trade_id=trades.index,
            book="study",
            product=trades["kind"] + "_" + trades["right"],
            side="buy",
            trade_date=date(trades["start"].clip(upper=0)),
            start_date=date(trades["start"]),
            end_date=date(trades["end"]),
            vega_notional=1.0,
            premium=np.where(trades["right"] == "swap", np.nan, 0.0),
        ),
    }
    desk = Desk.init(folder / "desk")
    with open(folder / "desk" / "riskengine.toml", "a") as settings:
        settings.write('\n[defaults]\nhedge_with = "none"\n')
    for name, table in tables.items():
        table.assign(underlying="SIM").to_csv(folder / f"simulated_{name}.csv", index=False)
    desk.ingest(*(folder / f"simulated_{name}.csv" for name in tables))
    desk.run()
    return desk


def coverage(rows: pd.DataFrame) -> dict[str, float]:
    """The shares of trades whose truth is covered, and the medians of the reserve and the error in vol points."""
    error = (rows["pv"] - rows["truth"]).abs()
    return {
        "within the reserve": (error <= rows["model_reserve"]).mean(),
        "within the range": rows["truth"].between(rows["pv_low"], rows["pv_high"]).mean(),
        "median reserve": rows["model_reserve"].median(),
        "median error": error.median(),
    }


def fresh(rows: pd.DataFrame, kind: str, right: str, end: int) -> Any:
    """The uncapped trade at the money that starts today."""
    chosen = rows.query("kind == @kind and right == @right and end == @end and start == 0 and moneyness == 1")
    return chosen[chosen["cap"].isna()].iloc[0]


def main(paths: int = 200_000) -> None:
    results = {name: study(market, paths) for name, market in MARKETS.items()}
    _heading("Volatility swap, vol points", "Days", "True", *METHODS)
    for (name, rows), end in itertools.product(results.items(), (21, 126)):
        row = fresh(rows, "volatility", "swap", end)
        errors = (f"{row[method] - row.truth:+.2f}" for method in METHODS)
        _line(name, end, f"{row.strike + row.truth:.2f}", *errors)
    _heading("Variance swap and call", "Days", "replication", "bates", "carr_lee", "heston", "bates")
    for (name, rows), end in itertools.product(results.items(), (21, 126)):
        swap, call = fresh(rows, "variance", "swap", end), fresh(rows, "variance", "call", end)
        swaps = (f"{swap[method] - swap.truth:+.2f}" for method in ("replication", "bates"))
        _line(name, end, *swaps, *(f"{call[each] / call.truth - 1:+.1%}" for each in ("carr_lee", "heston", "bates")))
    everything = pd.concat(results.values())
    _heading("Reserve", "Trades", *coverage(everything))
    for name, rows in (results | {"All": everything}).items():
        inside, ranged, reserve, error = coverage(rows).values()
        _line(name, len(rows), f"{inside:.1%}", f"{ranged:.1%}", f"{reserve:.2f}", f"{error:.2f}")
    print(f"\nThe largest standard error of a truth is {everything['standard_error'].max():.3f} vol points.")


def _heading(*names: str) -> None:
    print()
    _line(*names)
    print("|---|" + "--:|" * (len(names) - 1))


def _line(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    main()
