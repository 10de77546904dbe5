"""Desks for the benchmark: simulated markets and made-up trades, run up to the day before the one that is timed."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from riskengine import Desk
from riskengine.demo.simulated import INDEX_LIKE, Exchange, write_market
from riskengine.market.calendar import exchange_calendar

FIRST_DAY = dt.date(2025, 2, 7)
# 26 expiries out to two years, of about 80 strikes each.
TWO_YEARS = Exchange(months=25, weeks=2, strike_step=40.0)
# About 18,000 quotes and 50 expiries a day, like SPX.
SPX_SIZED = Exchange(months=28, weeks=26, strike_step=18.0)
MIX = {"variance_swap": 0.5, "volatility_swap": 0.3} | dict.fromkeys(
    ("variance_call", "variance_put", "volatility_call", "volatility_put"), 0.05
)


def trades(count: int, underlyings: int, books: int, mix: dict[str, float], shortest: int = 10) -> pd.DataFrame:
    """Seasoned trades that began 5 to 250 trading days ago and have ``shortest`` to 500 left."""
    rng, calendar = np.random.default_rng(2), exchange_calendar("XNYS")
    book = pd.DataFrame(
        {
            "trade_id": [f"T{number:07d}" for number in range(count)],
            "book": [f"book{number}" for number in rng.integers(books, size=count)],
            "underlying": [f"SIM{number}" for number in rng.integers(underlyings, size=count)],
            "product": rng.choice(list(mix), size=count, p=list(mix.values())),
            "side": rng.choice(["buy", "sell"], size=count),
            "start_date": calendar.shift(FIRST_DAY, -rng.integers(5, 251, size=count)),
            "end_date": calendar.shift(FIRST_DAY, rng.integers(shortest, 501, size=count)),
            "strike": rng.uniform(15, 25, size=count).round(2),
            "vega_notional": 100_000,
        }
    )
    if (corridors := book["product"] == "corridor_variance_swap").any():
        for name, lowest, highest in (("lower_barrier", 2800, 3900), ("upper_barrier", 4100, 5200)):
            book[name] = pd.Series(rng.uniform(lowest, highest, size=count).round()).where(corridors)
    return book


def market(folder: Path, underlyings: int, days: int, exchange: Exchange) -> list[list[Path]]:
    """Writes the files, and returns those that arrive on each day."""
    arrivals: list[list[Path]] = [[] for _ in range(days)]
    for number in range(underlyings):
        model = replace(INDEX_LIKE, sigma=0.5 + 0.01 * number)
        closes, rates, *chains = write_market(
            folder,
            underlying=f"SIM{number}",
            first_day=FIRST_DAY,
            days=days,
            history=260,
            seed=number,
            model=model,
            exchange=exchange,
        )
        history = pd.read_csv(closes)
        for day, chain in enumerate(chains):
            today = closes.with_name(f"{closes.stem}_{day}.csv")
            history.iloc[0 if day == 0 else 260 + day : 261 + day].to_csv(today, index=False)
            arrivals[day] += [chain, today]
        arrivals[0] += [rates] * (number == 0)
    return arrivals


def configuration(book: pd.DataFrame) -> str:
    """States each underlying's exchange, as a real desk would, so that no mark is flagged as assumed."""
    names = sorted(book["underlying"].unique())
    return "".join(f'[underlyings.{name}]\ncalendar = "XNYS"\ncurrency = "USD"\n' for name in names)


def desk_before(folder: Path, book: pd.DataFrame, arrivals: list[list[Path]]) -> Path:
    """A desk that has processed every day but the last, whose files wait in its inbox."""
    desk = Desk.init(folder)
    (folder / "riskengine.toml").write_text(configuration(book))
    book.to_csv(folder / "inbox" / "simulated_trades.csv", index=False)
    advance(desk, arrivals)
    return folder


def advance(desk: Desk, arrivals: list[list[Path]]) -> None:
    """Processes all but the last of these days, and leaves the last one's files in the inbox."""
    desk.ingest(*(path for day in arrivals[:-1] for path in day))
    desk.run()
    for path in arrivals[-1]:
        (desk.folder / "inbox" / path.name).write_bytes(path.read_bytes())
