"""Swaps marked on a grid of 9 strikes by 8 tenors that is sampled from a real chain, against their marks on the chain.

python -m studies.grids CLOSES RATES TRADES CHAIN...
"""

import datetime as dt
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from riskengine import Desk
from riskengine.feeds.parsing.shorthand import after_tenor
from riskengine.ledger.files.ingest import read_tables
from riskengine.ledger.instruments import with_chain_terms
from riskengine.ledger.market.chains import with_trading_days
from riskengine.ledger.market.stored_chains import as_chain
from riskengine.market.calendar import exchange_calendar
from riskengine.market.curve import Curve
from riskengine.market.surface import Surface, build_surface
from riskengine.workspace.workspace import Workspace

NYSE = exchange_calendar("XNYS")
TENORS = ("1W", "1M", "2M", "3M", "6M", "9M", "1Y", "2Y")
NARROW = np.array([80, 90, 95, 97.5, 100, 102.5, 105, 110, 120]) / 100
WIDE = np.array([50, 70, 80, 90, 95, 100, 105, 110, 130]) / 100
DELTAS = np.array([95, 90, 75, 60, 50, 40, 25, 10, 5]) / 100
TOLERANCE = 0.3


def sampled(surface: Surface, strikes: str) -> pd.DataFrame:
    """The surface's volatilities to two decimals, with its forwards."""
    day, rows = surface.date, []
    for tenor in TENORS:
        end = NYSE.following(after_tenor(day, int(tenor[:-1]), tenor[-1])).item()
        sessions = float(NYSE.count(day, end))
        smile, forward = surface.smile(sessions), float(surface.forward(sessions))
        if strikes == "delta":
            k = np.linspace(-6, 3, 400) * np.sqrt(smile.total_variance)
            k = np.interp(-ndtri(DELTAS), k / smile.total_vol(k) - smile.total_vol(k) / 2, k)
            place = {"delta": DELTAS}
        else:
            place = {"strike": np.round(float(surface.forward(0.0)) * (WIDE if strikes == "wide" else NARROW))}
            k = np.log(place["strike"] / forward)
        vol = np.round(100 * smile.total_vol(k) / np.sqrt((end - day).days / 365), 2)
        rows.append(pd.DataFrame({"tenor": tenor, "vol": vol, "forward": round(forward, 2), **place}))
    return pd.concat(rows).assign(date=day, underlying="SPX")


def live_marks(folder: Path, files: list[Path], day: dt.date) -> pd.DataFrame:
    """Those of a new desk with these files."""
    desk = Desk.init(folder)
    for file in files:
        desk.ingest(file, **({"underlying": "SPX"} if file == files[0] else {}))
    desk.run(day, day)
    marks = desk.marks(day).set_index("trade_id")
    return marks[marks["status"] != "expired"]


def compared(others: list[Path], chain: Path, folder: Path) -> pd.DataFrame:
    """For each grid and swap, the gap in fair strike and whether the mark is flagged."""
    config = Workspace(Desk.init(folder / "reader").folder).config
    quotes = with_chain_terms(read_tables(chain, config, {})[0], config, [])
    day = with_trading_days(quotes, config)["date"].iloc[0].date()
    surface = build_surface(as_chain(quotes), day, NYSE, Curve.flat(0.048), None)
    on_chain, rows = live_marks(folder / "chain", [*others, chain], day), []
    for strikes in ("narrow", "wide", "delta"):
        sampled(surface, strikes).to_csv(file := folder / f"{strikes}.csv", index=False)
        marks = live_marks(folder / strikes, [*others, file], day)
        gap = (marks["fair_strike"] - on_chain["fair_strike"]).abs()
        rows.append(pd.DataFrame({"grid": strikes, "gap": gap, "flagged": marks["reason"].str.contains("is extrap")}))
    return pd.concat(rows).assign(day=day)


def main(arguments: list[str]) -> None:
    """Prints the misses that have no flag, and a row for each kind of grid."""
    warnings.simplefilter("ignore", UserWarning)
    files, parts = list(map(Path, arguments)), []
    for chain in files[3:]:
        with tempfile.TemporaryDirectory() as folder:
            parts.append(compared(files[:3], chain, Path(folder)))
    table = pd.concat(parts)
    table = table.assign(within=table["gap"] <= TOLERANCE, unflagged_gap=table["gap"].mask(table["flagged"]))
    figures = {"gap": ["size", "max"], "within": "sum", "flagged": "sum", "unflagged_gap": "max"}
    print(table[table["unflagged_gap"] > TOLERANCE][["day", "grid", "gap"]])
    print(table.groupby("grid").agg(figures).round(3))


if __name__ == "__main__":
    main(sys.argv[1:])
