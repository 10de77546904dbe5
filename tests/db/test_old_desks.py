"""A desk of each released format opens whole, answers as it did, and carries on."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from python_calamine import CalamineWorkbook

from riskengine.db import formats, views
from riskengine.db.models import metadata
from riskengine.eod.verify import verify
from riskengine.ops import run
from riskengine.ops.backup import restore
from riskengine.reports.writing import write_report
from riskengine.workspace.files import create_folders
from riskengine.workspace.workspace import Workspace
from tests.db.make_fixture import DESKS, answers
from tests.ops.desks import THURSDAY, WEDNESDAY, Clock, records


def unpacked(path):
    return gzip.decompress(path.read_bytes()).decode()


def unpack_desk(frozen, folder, then=""):
    """Write a frozen desk to a folder in its own format, and run any SQL on it. Return its number of events."""
    create_folders(folder, (frozen / "riskengine.toml").read_text())
    with closing(sqlite3.connect(folder / "desk.db")) as connection:
        connection.executescript(unpacked(frozen / "desk.sql.gz") + then)
        return connection.execute("SELECT COUNT(*) FROM events").fetchone()[0]


@pytest.fixture(params=sorted(DESKS.iterdir()), ids=lambda path: path.name)
def frozen(request):
    return request.param


@pytest.fixture
def expected(frozen):
    return json.loads(unpacked(frozen / "answers.json.gz"))


@pytest.fixture
def workspace(tmp_path, frozen, database_url):
    folder = tmp_path / "desk"
    unpack_desk(frozen, folder)
    if database_url:
        shutil.copytree(folder, tmp_path / "saved")
        with (folder / "riskengine.toml").open("a") as file:
            file.write(f'[database]\nurl = "{database_url}"\n')
        restore(tmp_path / "saved", folder)
    return Workspace(folder, Clock("2025-03-06 22:00"))


def test_the_current_format_has_its_desk():
    assert (DESKS / formats.HEAD / "desk.sql.gz").is_file(), "run `python -m tests.db.make_fixture`"


def test_each_frozen_desk_has_a_restatement_a_fill_and_a_cancellation(expected):
    assert expected["restatements"]
    assert {"filled", "cancelled"} <= {row["status"] for row in expected["tickets"]}


def test_it_keeps_every_event(workspace, frozen, tmp_path):
    with workspace.database.reading() as connection:
        assert connection.exec_driver_sql("SELECT COUNT(*) FROM events").scalar() == unpack_desk(frozen, tmp_path / "a")


def test_it_gets_the_current_tables_and_views(workspace):
    with workspace.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for view in views.VIEWS:
            assert list(connection.exec_driver_sql(f"SELECT * FROM {view.name}").keys()) == view.names


def test_it_answers_as_it_did(workspace, expected):
    found = answers(workspace)
    for name, rows in expected.items():
        assert len(found[name]) == len(rows), name
        for ours, theirs in zip(found[name], rows, strict=True):
            # A later release may add columns.
            for key, value in theirs.items():
                near = pytest.approx(value, rel=1e-12, abs=1e-9) if isinstance(value, float) else value
                assert ours[key] == near, (name, key)


def test_its_report_has_the_methods_that_were_published(workspace, expected):
    workbook = CalamineWorkbook.from_path(write_report(workspace, None).with_suffix(".xlsx"))
    methods = sorted((row[0], row[3]) for row in workbook.get_sheet_by_name("methods").to_python()[1:])
    published = [row for row in expected["marks_by_method"] if row["date"] == str(WEDNESDAY)]
    assert methods == sorted((row["trade_id"], row["method"]) for row in published)


def test_it_runs_the_next_day_and_then_verifies(workspace, frozen):
    (workspace.inbox / "chain.csv").write_text(unpacked(frozen / "next_chain.csv.gz"))
    summary = run.run(workspace, report=False)
    assert (summary.ok, summary.days) == (True, [THURSDAY])
    before, after = (
        {row["trade_id"] for row in records(workspace, "marks", date=day) if row["status"] == "live"}
        for day in (WEDNESDAY, THURSDAY)
    )
    assert after == before > {"VAR-1", "VOL-1", "OPT-1"}
    # Format 0002 was never released, so nothing names the figures that have been redefined since.
    assert [row for row in verify(workspace)[0].rows if row[0] == str(THURSDAY) or frozen.name != "0002"] == []
