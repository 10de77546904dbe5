"""Freezes a small desk in the current format: ``python -m tests.db.make_fixture``.

Its market is simulated and its trades are made up. Run this once for each format, before it is released.
The folder of a released format is never written again: it stands for the desks that users have.
"""

import datetime as dt
import gzip
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from riskengine.db import formats, views
from riskengine.demo.simulated import Exchange, write_market
from riskengine.ledger import dealing
from riskengine.ops import run
from riskengine.workspace.workspace import Workspace
from tests.ops.desks import MONDAY, TUESDAY, Clock, records

DESKS = Path(__file__).parent / "desks"
BEFORE_THE_CORRECTION = dt.datetime(2025, 3, 5, 23)

CONFIG = """\
# The market is simulated, and the trades are made up.
[defaults]
max_legs = 4

[books.flow]
limits = { vega = 1000 }

[risk]
spot_gaps = [-10]
vol_shifts = [5]
"""
TRADES = """\
trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional,premium
VAR-1,flow,SIM,variance_swap,sell,2025-03-03,2025-04-17,19,50000,
VAR-2,flow,SIM,variance_swap,buy,2025-02-26,2025-03-04,17,10000,
VOL-1,volswaps,SIM,volatility_swap,buy,2025-02-26,2025-04-17,18,80000,
OPT-1,volswaps,SIM,variance_call,buy,2025-03-03,2025-04-17,20,20000,30000
"""


def answers(workspace):
    """Every query over every day, and the marks as they stood before the correction."""
    found = {schema.name: records(workspace, schema.name) for schema in views.VIEWS}
    return found | {"marks_as_known": records(workspace, "marks", known=BEFORE_THE_CORRECTION)}


def build(folder):
    """Three days with a fill, a cancellation, an amendment and a correction; and the next day's chain."""
    clock = Clock("2025-03-04 22:00")
    workspace = Workspace.create(folder, clock, CONFIG)
    exchange = Exchange(months=2, weeks=0, strike_step=100)
    *files, last = write_market(folder / "market", first_day=MONDAY, days=4, history=3, exchange=exchange)
    next_chain, lines = last.read_bytes(), files[0].read_text().splitlines()

    def deliver(after, through):
        """The market's rows of those days, since a desk refuses any from the future."""
        for path in files:
            heading, *rows = path.read_text().splitlines()
            if rows := [row for row in rows if after < row[:10] <= through]:
                (workspace.inbox / f"{through}_{path.name}").write_text("\n".join([heading, *rows, ""]))

    deliver("", "2025-03-04")
    (workspace.inbox / "trades.csv").write_text(TRADES)
    run.run(workspace, last=TUESDAY, report=False)

    clock.set("2025-03-05 14:00")
    ticket = next(row for row in records(workspace, "tickets", date=TUESDAY) if row["book"] == "flow")
    with workspace.writing() as store:
        config, now = workspace.config, workspace.now()
        dealing.fill_all(store, config, "volswaps", now)
        dealing.cancel_tickets(store, config, [ticket["ticket_id"]], now)
        dealing.change_trade(store, config, "VAR-1", "amend", {"effective_date": "2025-03-05", "strike": 19.5}, now)
    clock.set("2025-03-05 22:00")
    deliver("2025-03-04", "2025-03-05")
    run.run(workspace, report=False)

    clock.set("2025-03-06 21:30")
    deliver("2025-03-05", "2025-03-06")
    close = float(next(line for line in lines if line.startswith(str(TUESDAY))).rpartition(",")[2])
    (workspace.inbox / "correction.csv").write_text(f"{lines[0]}\n{TUESDAY},SIM,{close + 8:.2f}\n")
    assert run.run(workspace, last=TUESDAY + dt.timedelta(days=1), report=False).restated
    return workspace, next_chain


def main():
    with tempfile.TemporaryDirectory() as folder:
        workspace, next_chain = build(Path(folder))
        with closing(sqlite3.connect(workspace.database.path)) as connection:
            dump = "\n".join(connection.iterdump())
        expected = json.dumps(answers(workspace))
    target = DESKS / formats.HEAD
    target.mkdir(parents=True, exist_ok=True)
    (target / "riskengine.toml").write_text(CONFIG)
    packed = {"desk.sql": dump.encode(), "answers.json": expected.encode(), "next_chain.csv": next_chain}
    for name, data in packed.items():
        (target / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    main()
