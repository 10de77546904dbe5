"""A desk of each released format opens whole, answers as it did, and carries on."""

import datetime as dt
import gzip
import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from python_calamine import CalamineWorkbook

from riskengine.db import schema, views
from riskengine.db.models import metadata
from riskengine.db.queries import columns
from riskengine.eod.verify import verify
from riskengine.ops import run
from riskengine.ops.backup import restore
from riskengine.reports.writing import write_report
from riskengine.workspace.files import lay_out
from riskengine.workspace.workspace import Workspace
from tests.db.make_fixture import DESKS, answers
from tests.ops.desks import THURSDAY, Clock, records


def unpacked(path):
    return gzip.decompress(path.read_bytes()).decode()


def test_the_current_format_has_its_desk():
    assert (DESKS / schema.HEAD / "desk.sql.gz").is_file(), "run `python -m tests.db.make_fixture`"


@pytest.mark.parametrize("frozen", sorted(DESKS.iterdir()), ids=lambda path: path.name)
def test_it_opens_whole_and_runs_the_next_day(tmp_path, frozen, database_url):
    folder = tmp_path / "desk"
    lay_out(folder, (frozen / "riskengine.toml").read_text())
    with closing(sqlite3.connect(folder / "desk.db")) as connection:
        connection.executescript(unpacked(frozen / "desk.sql.gz"))
        events = connection.execute("SELECT COUNT(*) FROM events").fetchone()[0]
    if database_url:
        shutil.copytree(folder, tmp_path / "saved")
        with (folder / "riskengine.toml").open("a") as file:
            file.write(f'[database]\nurl = "{database_url}"\n')
        restore(tmp_path / "saved", folder)

    workspace = Workspace(folder, Clock("2025-03-06 22:00"))
    with workspace.reading() as connection:
        assert connection.exec_driver_sql("SELECT COUNT(*) FROM events").scalar() == events
        # A change to a table or a view reaches the desks that exist only through a new migration.
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for name, view in views.VIEWS.items():
            assert list(connection.exec_driver_sql(f"SELECT * FROM {name}").keys()) == columns(connection, view)
    expected, found = json.loads(unpacked(frozen / "answers.json.gz")), answers(workspace)
    assert expected["restatements"]
    assert {"filled", "cancelled"} <= {row["status"] for row in expected["tickets"]}
    for name, rows in expected.items():
        assert len(found[name]) == len(rows), name
        for ours, theirs in zip(found[name], rows, strict=True):
            # A later release may add columns.
            for key, value in theirs.items():
                near = pytest.approx(value, rel=1e-12, abs=1e-9) if isinstance(value, float) else value
                assert ours[key] == near, (name, key)

    workbook = CalamineWorkbook.from_path(write_report(workspace, None).with_suffix(".xlsx"))
    methods = sorted((row[0], row[3]) for row in workbook.get_sheet_by_name("methods").to_python()[1:])
    last = max(row["date"] for row in expected["marks"])
    assert methods == sorted(
        (row["trade_id"], row["method"]) for row in expected["marks_by_method"] if row["date"] == last
    )

    (workspace.inbox / "chain.csv").write_text(unpacked(frozen / "next_chain.csv.gz"))
    summary = run.run(workspace, report=False)
    assert (summary.ok, summary.days) == (True, [THURSDAY])
    before, after = (
        {row["trade_id"] for row in records(workspace, "marks", date=day) if row["status"] == "live"}
        for day in (THURSDAY - dt.timedelta(days=1), THURSDAY)
    )
    assert after == before > {"VAR-1", "VOL-1", "OPT-1"}
    # The day after an upgrade began from what the older release had stored.
    assert [row for row in verify(workspace).rows if row[0] == str(THURSDAY)] == []
