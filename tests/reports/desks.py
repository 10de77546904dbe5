"""A small simulated desk for the tests of the morning report, and readers of its database and workbook."""

import datetime as dt
import shutil
import sqlite3
from contextlib import closing

from python_calamine import CalamineWorkbook

from riskengine.demo.simulated import Exchange, write_market
from riskengine.ops.run import run
from riskengine.workspace.workspace import Workspace

DAYS = [dt.date(2025, 3, 31), dt.date(2025, 4, 1), dt.date(2025, 4, 2)]
HOSTILE_BOOK = "</svg></script><img src=x onerror=alert(1)>"
HOSTILE_IDS = ["=1+1", "<b>{{7*7}}'@marks:a"]
CONFIG = """
[underlyings.SIM]
calendar = "XNYS"
style = "european"

[defaults]
limits = { vega = 60000 }

[scenarios."<i>crash</i>"]
spot = -40
vol = 20
"""
TRADES = f"""\
trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional,premium,currency
VAR-1,flow,SIM,variance_swap,sell,2025-03-24,2025-06-20,19,120000,,USD
VAR-2,flow,SIM,variance_swap,buy,2025-03-26,2025-07-18,18,9000,,USD
OPT-1,options,SIM,variance_call,buy,2025-04-02,2025-07-18,20,30000,45000,USD
EUR-1,euro,SIM,variance_swap,buy,2025-03-26,2025-06-20,17,20000,,EUR
{HOSTILE_IDS[0]},{HOSTILE_BOOK},SIM,volatility_swap,buy,2025-03-24,2025-07-18,17,150000,,USD
{HOSTILE_IDS[1]},{HOSTILE_BOOK},SIM,volatility_swap,sell,2025-03-26,2025-06-20,18,50000,,USD
"""


def three_days(folder, config=CONFIG, last=DAYS[-1]):
    """A desk over the end of a month, with breaches, two currencies and hostile names."""
    workspace = Workspace.create(folder, config=config)
    exchange = Exchange(months=5, weeks=1, strike_step=50)
    write_market(workspace.inbox, first_day=DAYS[0], days=3, history=6, exchange=exchange)
    (workspace.inbox / "trades.csv").write_text(TRADES)
    assert run(workspace, last=last, report=False).days == DAYS[: DAYS.index(last) + 1]
    return workspace


def copied(workspace, folder):
    """A copy of a desk, without its reports."""
    return Workspace(
        shutil.copytree(workspace.folder, folder / "desk", ignore=shutil.ignore_patterns("*.html", "*.xlsx"))
    )


def stored(workspace, sql):
    with closing(sqlite3.connect(workspace.folder / "desk.db")) as connection:
        return connection.execute(sql).fetchall()


def sheet(page_path, name):
    book = CalamineWorkbook.from_path(page_path.with_suffix(".xlsx"))
    columns, *rows = book.get_sheet_by_name(name).to_python()
    return [dict(zip(columns, row, strict=True)) for row in rows]
