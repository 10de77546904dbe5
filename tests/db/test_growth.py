"""Reading one day takes the same work however many others the desk holds. SQLite's steps are counted, not timed."""

import datetime as dt

from sqlalchemy import event

from riskengine.ledger.dealing import fill_all
from riskengine.ops import run
from riskengine.reports.writing import write_report
from riskengine.schema.tickets import ISSUED_TICKETS
from riskengine.workspace.workspace import Workspace
from tests.db.test_storing import NOW, made_up
from tests.desks import TODAY, trade
from tests.ops.desks import records

ROWS = 20_000


def fill_every_ticket(desk):
    with desk.writing() as store:
        fill_all(store, desk.config, None, NOW)


JOBS = {
    "report": lambda desk: write_report(desk, None),
    "run": lambda desk: run.run(desk, TODAY, report=False),
    "fill": fill_every_ticket,
    **{
        view: lambda desk, view=view: records(desk, view, date=TODAY)
        for view in ("tickets", "ticket_fills", "marks", "marks_by_method", "risk", "pnl", "cashflows", "cash_ledger")
    },
    "a book's tickets": lambda desk: records(desk, "tickets", book="b"),
}


def steps(folder, job):
    desk, counted = Workspace(folder), []
    event.listen(
        desk.database.engine, "connect", lambda raw, _: raw.set_progress_handler(lambda: counted.append(1), 100)
    )
    job(desk)
    return 100 * len(counted)


def add_history(desk):
    """Made-up rows of an earlier day: tickets, and the trades of a publication that has been superseded."""
    rows = made_up(ISSUED_TICKETS, ROWS, 1).drop(columns="date")
    rows["ticket_id"] = [f"20250102-{number:08X}" for number in range(ROWS)]
    with desk.writing() as store:
        store.tickets.issue(dt.date(2025, 1, 2), rows.assign(multiplier=1.0), NOW, superseded=True)
    with desk.database.writing() as connection:
        for sql in (
            f"INSERT INTO days VALUES (-1, '2025-01-02', 1, '{NOW}', '{NOW}', 0, 0, 1, 4, 1)",
            """INSERT INTO trade_labels (id, trade_id, book, underlying, product, currency, status, method, hedge, open)
            SELECT -row_number() OVER (), ticket_id, 'b', 'SIM', '', 'USD', 'live', '', 0, 1 FROM ticket_lines""",
            "INSERT INTO trade_figures (day_id, label_id) SELECT -1, id FROM trade_labels WHERE id < 0",
            """INSERT INTO cash_entries (day_id, due_date, trade_id, book, underlying, kind, currency, amount)
            SELECT -1, '2025-01-02', ticket_id, 'b', 'SIM', 'fee', 'USD', 1 FROM ticket_lines""",
            "INSERT INTO method_figures (day_id, label_id, method) SELECT -1, id, 'm' FROM trade_labels WHERE id < 0",
        ):
            connection.exec_driver_sql(sql)


def test_no_job_on_the_last_day_reads_the_rows_of_others(desk):
    desk.market()
    desk.give_trades(trade(), trade("V", "volatility_swap"))
    desk.run()
    desk.fill(desk.tickets()["ticket_id"][0])
    add_history(Workspace(desk.folder))
    one_pass = steps(desk.folder, sum_every_ticket)
    assert {name: count for name, job in JOBS.items() if (count := steps(desk.folder, job)) > one_pass / 2} == {}


def sum_every_ticket(desk):
    with desk.database.reading() as connection:
        connection.exec_driver_sql("SELECT SUM(cost) FROM ticket_lines").all()
