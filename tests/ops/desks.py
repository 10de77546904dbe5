"""Tiny desks on a simulated market, and a clock that a test sets."""

import atexit
import datetime as dt
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from riskengine.analysis import queries
from riskengine.db.views import VIEWS
from riskengine.demo.simulated import chain_frame
from riskengine.ops import run
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

ROOT = Path(__file__).parents[2]
MONDAY, TUESDAY, WEDNESDAY, THURSDAY = (dt.date(2025, 3, day) for day in range(3, 7))

LEAN = """
[defaults]
hedge_with = "none"
[risk]
spot_gaps = [0]
vol_shifts = [5]
[serve]
settle_seconds = 0
"""
HEADINGS = "trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional\n"
TRADE = "VAR-1,flow,SIM,variance_swap,sell,2025-03-03,2025-05-16,20,100000\n"


class Clock:
    def __init__(self, time="2025-03-03 12:00"):
        self.set(time)

    def set(self, time):
        """A time with its zone, or text in UTC."""
        self.time = dt.datetime.fromisoformat(f"{time}Z") if isinstance(time, str) else time

    def advance(self, **span):
        self.time += dt.timedelta(**span)

    def __call__(self):
        return self.time


def level(day):
    return 4000.0 + 10 * (day.toordinal() % 7)


def close_text(day, symbol="SIM"):
    return f"date,underlying,close\n{day},{symbol},{level(day)}\n"


@cache
def chain_text(day, symbol="SIM", expiry=dt.date(2025, 5, 16)):
    """One expiry at a flat 20% volatility."""

    def black(log_strike, years, is_call):
        deviation, sign = 0.2 * np.sqrt(years), np.where(is_call, 1, -1)
        d1 = deviation / 2 - log_strike / deviation
        return sign * (ndtr(sign * d1) - np.exp(log_strike) * ndtr(sign * (d1 - deviation)))

    reach = 0.6 * np.sqrt((expiry - day).days / 365)
    strikes = np.round(4000 * np.exp(np.linspace(-reach, reach, 15)))
    chain = chain_frame(black, day, level(day), underlying=symbol, expiries=[expiry], strikes=strikes)
    return chain.to_csv(index=False)


def deliver(workspace, *days, symbol="SIM", close=True, chain=True):
    for day in days:
        if close:
            (workspace.inbox / f"close_{symbol}_{day}.csv").write_text(close_text(day, symbol))
        if chain:
            (workspace.inbox / f"chain_{symbol}_{day}.csv").write_text(chain_text(day, symbol))


def new_desk(folder, config="", clock=None, url=None, trades=TRADE):
    """A desk with its trades in the inbox. ``config`` continues the [serve] table."""
    database = f'\n[database]\nurl = "{url}"\n' if url else ""
    workspace = Workspace.create(folder, clock or Clock(), LEAN + config + database)
    (workspace.inbox / "trades.csv").write_text(HEADINGS + trades)
    return workspace


def monday_desk(folder, config="", url=None):
    """A desk that has run its first day, on the evening of that day. ``config`` is added after that run."""
    clock = Clock("2025-03-03 22:00")
    if url:
        return _first_day(new_desk(folder, config, clock, url))
    shutil.copytree(_prepared().name, folder, dirs_exist_ok=True)
    (folder / "riskengine.toml").write_text(LEAN + config)
    return Workspace(folder, clock)


@cache
def _prepared():
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    _first_day(new_desk(Path(folder.name), clock=Clock("2025-03-03 22:00")))
    return folder


def _first_day(workspace):
    deliver(workspace, MONDAY)
    assert run.run(workspace, report=False).ok
    return workspace


def records(workspace, name, **selection):
    """Every day's rows of a view, unless the selection says otherwise."""
    schema = next(each for each in VIEWS if each.name == name)
    chosen = Selection(**selection or {"first": dt.date(2000, 1, 1)})
    with workspace.reading() as store:
        if name in ("positions", "runs"):
            return getattr(queries, name)(store, chosen).records()
        read = queries.read_all_dates if name in ("ticket_fills", "executions") else queries.read_days
        return read(store, schema, chosen).records()


def statuses(workspace):
    return {row["date"]: row["status"] for row in records(workspace, "marks")}


def start(folder, *arguments):
    """The real command, as a process."""
    return subprocess.Popen(
        [sys.executable, "-m", "riskengine", "--desk", str(folder), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )


def command(folder, *arguments):
    """The command line within this process. A refusal is raised."""
    from typer.testing import CliRunner

    from riskengine.cli.app import app

    line = ["--desk", str(folder), *map(str, arguments)]
    return CliRunner().invoke(app, line, catch_exceptions=False)
