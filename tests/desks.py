"""Small desks on simulated markets, fed through ordinary files."""

import datetime as dt
import io
import itertools
import json
import shutil
import sys
import tempfile
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from riskengine import Desk
from riskengine.cli import main
from riskengine.db import formats
from riskengine.db.database import Database
from riskengine.demo.simulated import Exchange, chain_frame
from riskengine.market.black import black
from riskengine.market.calendar import exchange_calendar
from riskengine.ops.run import run
from riskengine.pricing.heston import Heston
from riskengine.workspace.workspace import Workspace
from tests.postgres import fresh_database

NYSE = exchange_calendar("XNYS")
TODAY = dt.date(2025, 10, 22)
SPOT = 4000.0
BCC = Heston(0.04, 1.15, 0.04, 0.39, -0.64)
STEEP = Heston(0.03, 3.0, 0.05, 1.0, -0.75)
SIMULATED_TERMS = """
[underlyings."*"]
calendar = "XNYS"
future_multiplier = 50
"""
STRIKES = np.concatenate(
    [
        np.arange(200, 2000, 100),
        np.arange(2000, 3400, 50),
        np.arange(3400, 4600, 25),
        np.arange(4600, 9001, 100),
    ]
).astype(float)


def day(sessions):
    """The trading day that many after TODAY."""
    return NYSE.shift(TODAY, sessions).item()


def flat(vol):
    return lambda k, years, call: black(k, vol / 100 * np.sqrt(years), call)


def trade(trade_id="T", product="variance_swap", start=0, end=63, strike=20.0, **terms):
    """A row of a trades file. Whole numbers for start and end are trading days from TODAY."""
    start, end = (day(each) if isinstance(each, int) else each for each in (start, end))
    row = {"trade_id": trade_id, "book": "b", "underlying": "SIM", "product": product, "side": "buy"}
    row |= {"trade_date": min(start, TODAY), "start_date": start, "end_date": end, "strike": strike}
    return row | {"vega_notional": 100_000} | terms


def listed(trade_id, product, quantity, price, **terms):
    row = {"trade_id": trade_id, "book": "b", "underlying": "SIM", "product": product, "side": "buy"}
    return row | {"trade_date": TODAY, "quantity": quantity, "price": price} | terms


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return json.loads(self.out)


def command(*arguments):
    """Runs the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["riskengine", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


class SimulatedDesk(Desk):
    """Each ``give`` method writes a file beside the desk and ingests it."""

    def __init__(self, folder):
        super().__init__(folder)
        self._base = (self.folder / "riskengine.toml").read_text()

    def run(self, start=None, through=None):
        """Without the report, which has its own tests."""
        return run(Workspace(self.folder), start, through, report=False)

    def configure(self, text):
        (self.folder / "riskengine.toml").write_text(f"{self._base}\n{text}\n")

    def write(self, table, name=None, inbox=False):
        folder = self.folder / ("inbox" if inbox else "given")
        folder.mkdir(exist_ok=True)
        path = folder / (name or f"{len(list(folder.iterdir()))}.csv")
        pd.DataFrame(table).to_csv(path, index=False)
        return path

    def give(self, table, **options):
        return self.ingest(self.write(table), **options)

    def give_trades(self, *rows):
        return self.give(list(rows))

    def give_returns(self, returns=(), last=0, spot=SPOT, underlying="SIM"):
        """Closes with these log returns that end at ``spot``, ``last`` sessions from TODAY."""
        return self.give(closes(returns, last, spot, underlying))

    def give_chain(self, prices=None, on=0, spot=SPOT, **options):
        return self.give(chain(prices, on, spot, **options))

    def give_rate(self, rate):
        return self.give({"date": [day(-300)], "days": 365, "rate": rate})

    def market(self, prices=None, returns=(), rate=0.0, **options):
        """TODAY's closes, rate and chain."""
        self.give_returns(returns)
        self.give_rate(rate)
        self.give_chain(prices, rate=rate, **options)

    def next_day(self, on, spot, prices=None, **options):
        self.give_returns(last=on, spot=spot)
        self.give_chain(prices, on, spot, **options)

    def mark(self, trade_id="T", date=None):
        return self.marks(date).set_index("trade_id").loc[trade_id]

    def command(self, *arguments):
        return command("--desk", self.folder, *arguments)


def closes(returns=(), last=0, spot=SPOT, underlying="SIM"):
    levels = np.exp(np.append(0.0, np.cumsum(returns)))
    dates = [day(last + each) for each in range(-len(levels) + 1, 1)]
    return pd.DataFrame({"date": dates, "underlying": underlying, "close": spot * levels / levels[-1]})


def chain(
    prices=None,
    on=0,
    spot=SPOT,
    expiries=(21, 63, 126),
    rate=0.0,
    dividend_yield=0.0,
    underlying="SIM",
    tick=1e-6,
):
    exchange = Exchange(spread=0.002, tick=tick, rate=rate, dividend_yield=dividend_yield)
    expiries = [day(each) for each in expiries if each > on]
    return chain_frame(
        prices or flat(20),
        day(on),
        spot,
        underlying=underlying,
        exchange=exchange,
        expiries=expiries,
        strikes=STRIKES,
    )


@cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        formats.upgrade(Database(path := Path(folder, "desk.db")))
        return path.read_bytes()


def empty_desk(folder):
    """A new desk on SQLite, without the wait for its migrations."""
    (folder / "inbox").mkdir(parents=True)
    (folder / "desk.db").write_bytes(_empty_database())
    (folder / "riskengine.toml").write_text("")
    return SimulatedDesk(folder)


@contextmanager
def desk_maker(folder, postgres):
    """Gives a function that makes an empty desk with ``config``, or a copy of a desk with that desk's configuration."""
    with ExitStack() as databases:
        numbers = itertools.count()

        def make(config="", copy_of=None):
            assert not (config and copy_of)
            home = folder / f"desk{next(numbers)}"
            original_url = Workspace(copy_of.folder).config.database.url if copy_of and postgres else None
            url = databases.enter_context(fresh_database(original_url)) if postgres else None
            if copy_of:
                shutil.copytree(copy_of.folder, home)
            elif postgres:
                (home / "inbox").mkdir(parents=True)
            else:
                empty_desk(home)
            stored = f'database = {{ url = "{url}" }}' if postgres else ""
            (home / "riskengine.toml").write_text(f"{stored}\n{SIMULATED_TERMS}")
            made = SimulatedDesk(home)
            if copy_of:
                text = (copy_of.folder / "riskengine.toml").read_text()
                (home / "riskengine.toml").write_text(text.replace(original_url, url) if postgres else text)
            else:
                made.configure(config)
            return made

        yield make
