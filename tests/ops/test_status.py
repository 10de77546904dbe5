"""What `status` reports about a desk, and the exit status that it gives."""

import datetime as dt
import json

import pytest
from sqlalchemy import text

from riskengine.ops import run
from riskengine.ops.status import status
from riskengine.workspace.workspace import Workspace, system_clock
from tests.ops.desks import TUESDAY, Clock, command, deliver, monday_desk


@pytest.fixture
def desk(tmp_path):
    return monday_desk(tmp_path)


def troubles(workspace):
    return {row["check"]: row["state"] for row in status(workspace).records() if row["state"] != "ok"}


def set_last_run(workspace, state):
    with workspace.database.writing() as connection:
        connection.execute(text("UPDATE run_log SET status = :state"), {"state": state})


def test_a_desk_is_behind_from_the_deadline_of_a_day_that_has_not_been_run(desk):
    desk.clock.set("2025-03-05 02:59")
    assert troubles(desk) == {}
    desk.clock.advance(minutes=1)
    assert troubles(desk) == {"due": "behind"}


def test_a_day_that_was_run_without_its_files_is_incomplete_and_no_longer_due(desk):
    desk.clock.set("2025-03-05 03:00")
    run.run(desk, last=TUESDAY, report=False)
    assert troubles(desk) == {"last_day": "incomplete"}


def test_a_refused_file_is_reported_until_it_is_removed(desk):
    (desk.inbox / "notes.csv").write_text("not,a\nmarket,file\n")
    run.run(desk, report=False)
    assert troubles(desk) == {"refused": "refused"}
    for path in desk.refused.iterdir():
        path.unlink()
    assert troubles(desk) == {}


def test_a_file_that_has_waited_an_hour_in_the_inbox_is_reported(desk):
    deliver(desk, TUESDAY)
    assert "inbox" not in troubles(Workspace(desk.folder))
    assert troubles(Workspace(desk.folder, Clock(system_clock() + dt.timedelta(hours=1))))["inbox"] == "behind"


def test_a_run_in_progress_is_told_from_one_that_was_killed(tmp_path, database_url):
    desk = monday_desk(tmp_path, url=database_url)
    set_last_run(desk, "running")
    with Workspace(tmp_path).lock():
        assert troubles(desk) == {}
    assert troubles(desk) == {"last_run": "failed"}


def test_status_exits_with_0_on_a_new_desk(tmp_path):
    assert command(Workspace.create(tmp_path).folder, "status").exit_code == 0


def test_status_exits_with_3_and_says_why_when_chains_have_stopped_coming(desk):
    result = command(desk.folder, "status", "--format", "json")
    assert result.exit_code == 3
    details = {row["check"]: row["detail"] for row in json.loads(result.stdout)}
    assert details["next_day"].startswith("no chain has come since 2025-03-03")


def test_status_exits_with_1_after_a_failed_run(desk):
    set_last_run(desk, "failed")
    assert command(desk.folder, "status").exit_code == 1
