"""A desk whose stored values are damaged, and one that may not be written to."""

import gzip
import os
import sqlite3
from contextlib import closing

import pytest

from riskengine import Desk, RiskEngineError
from riskengine.workspace.workspace import Workspace
from tests.ops.desks import ROOT, monday_desk

# Each UPDATE damages one kind of value, and is paired with a command that reads that value.
DAMAGE = {
    "events SET quotes = substr(quotes, 1, 300) WHERE quotes IS NOT NULL": Desk.verify,
    "events SET payload = substr(payload, 1, 9) WHERE kind = 'trade_booked'": Desk.verify,
    "events SET business_date = '2025-0' WHERE kind = 'close_observed'": Desk.verify,
    "trades SET valid_from = 'x'": Desk.status,
    "underlying_days SET market = zeroblob(40)": lambda desk: desk.explain("VAR-1"),
}


def damaged(folder, change):
    desk = Desk(monday_desk(folder).folder)
    with closing(sqlite3.connect(folder / "desk.db")) as connection, connection:
        for (trigger,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            connection.execute(f"DROP TRIGGER {trigger}")
        connection.execute(f"UPDATE {change}")
    return desk


@pytest.mark.parametrize("change", DAMAGE)
def test_a_command_that_reads_a_damaged_value_says_that_it_is_damaged(tmp_path, change):
    desk = damaged(tmp_path, change)
    with pytest.raises(RiskEngineError, match="is damaged"):
        DAMAGE[change](desk)


@pytest.mark.parametrize("change", DAMAGE)
def test_a_backup_notices_a_damaged_value(tmp_path, change):
    desk = damaged(tmp_path, change)
    with pytest.raises(RiskEngineError, match="is damaged"):
        desk.backup()


def test_a_backup_notices_a_changed_file_in_the_archive(tmp_path, caplog):
    desk = monday_desk(tmp_path)
    next(desk.archive.glob("*trades.csv")).write_text("changed")
    Desk(tmp_path).backup()
    assert "trades.csv in the archive is no longer" in caplog.text


@pytest.fixture
def deny_writing(monkeypatch, tmp_path):
    """Gives a function that makes the desk look read-only. It patches ``os.access``, since root ignores file modes."""
    return lambda: monkeypatch.setattr(
        os, "access", lambda path, mode: mode != os.W_OK or str(tmp_path) not in str(path)
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_read_only_desk_answers_a_query_without_writing(tmp_path, deny_writing):
    monday_desk(tmp_path)
    deny_writing()
    desk, before = Desk(tmp_path), contents(tmp_path)
    assert desk.marks().fair_strike[0] == pytest.approx(20, abs=0.1)
    assert contents(tmp_path) == before


def test_a_read_only_desk_refuses_a_change(tmp_path, deny_writing):
    monday_desk(tmp_path)
    deny_writing()
    desk, before = Desk(tmp_path), contents(tmp_path)
    with pytest.raises(RiskEngineError, match="read-only"):
        desk.void("VAR-1")
    assert contents(tmp_path) == before


def test_a_read_only_reader_notices_a_write_made_while_it_reads(tmp_path, deny_writing):
    writer = monday_desk(tmp_path)
    deny_writing()

    def read_across_a_write():
        with Workspace(tmp_path).reading(), writer.lock(), writer.database.writing() as connection:
            connection.exec_driver_sql("UPDATE days SET outdated = 1")

    with pytest.raises(RiskEngineError, match="while it was being read"):
        read_across_a_write()


def test_a_read_only_desk_of_an_older_format_is_read_from_a_copy(tmp_path, deny_writing):
    with closing(sqlite3.connect(tmp_path / "desk.db")) as connection:
        connection.executescript(gzip.decompress((ROOT / "tests/db/desks/0001/desk.sql.gz").read_bytes()).decode())
    (tmp_path / "riskengine.toml").write_text("")
    deny_writing()
    before = contents(tmp_path)
    assert "VAR-1" in set(Desk(tmp_path).marks().trade_id)
    assert contents(tmp_path) == before
