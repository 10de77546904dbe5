"""Backing up a desk, and restoring one."""

import tomllib
from pathlib import Path

import pytest

from riskengine.eod.verify import verify
from riskengine.errors import RiskEngineError
from riskengine.ops import run
from riskengine.ops.backup import backup, restore
from riskengine.workspace.copies import without_secrets
from riskengine.workspace.files import create_folders
from riskengine.workspace.workspace import Workspace
from tests.ops.desks import LEAN, MONDAY, TUESDAY, WEDNESDAY, command, deliver, monday_desk, new_desk, records
from tests.postgres import fresh_database


def test_a_backup_made_during_a_run_restores_to_the_last_finished_day(tmp_path, database_url, monkeypatch):
    desk = monday_desk(tmp_path / "desk", url=database_url)
    desk.clock.set("2025-03-05 22:00")
    deliver(desk, TUESDAY, WEDNESDAY)
    publish = run.publish

    def publish_and_back_up(store, day, *rest):
        restated = publish(store, day, *rest)
        if day.date == WEDNESDAY:
            backup(Workspace(desk.folder), tmp_path / "saved")
        return restated

    with monkeypatch.context() as patch:
        patch.setattr(run, "publish", publish_and_back_up)
        run.run(desk, report=False)
    restore(tmp_path / "saved", tmp_path / "restored")
    restored = Workspace(tmp_path / "restored")
    assert records(restored, "marks") == records(desk, "marks", last=TUESDAY)
    assert verify(restored)[0].rows == []
    assert run.run(restored, report=False).days == [WEDNESDAY]
    assert records(restored, "pnl") == records(desk, "pnl")
    assert len(list(restored.archive.iterdir())) == 7


def test_a_backup_leaves_out_the_databases_address(tmp_path, database_url):
    backup(new_desk(tmp_path / "desk", url=database_url), tmp_path / "saved")
    assert "127.0.0.1" not in (tmp_path / "saved" / "riskengine.toml").read_text()


@pytest.fixture
def desk(tmp_path):
    return monday_desk(tmp_path)


@pytest.fixture
def saved(desk):
    """The path that the backup command prints."""
    return Path(command(desk.folder, "backup").stdout.strip())


def test_a_backup_goes_to_the_desks_backups_folder_by_default(desk, saved):
    assert saved.parent == desk.backups


def test_a_restore_never_overwrites_a_database_with_data(desk, saved):
    with pytest.raises(RiskEngineError, match="never overwrites"):
        command(desk.folder, "restore", saved)


def test_a_restore_puts_back_a_lost_database(desk, saved):
    marks = records(desk, "marks")
    (desk.folder / "desk.db").unlink()
    assert command(desk.folder, "restore", saved).exit_code == 0
    assert records(Workspace(desk.folder), "marks") == marks


def test_a_backup_moves_a_desk_to_postgres(tmp_path):
    with fresh_database() as url:
        desk = monday_desk(tmp_path / "old")
        create_folders(tmp_path / "new", f'{LEAN}[database]\nurl = "{url}"\n')
        Workspace(tmp_path / "new")
        restore(backup(desk), tmp_path / "new")
        moved = Workspace(tmp_path / "new")
        assert records(moved, "runs") == records(desk, "runs")
        deliver(moved, TUESDAY)
        assert run.run(moved, report=False).days == [TUESDAY]
        assert verify(moved)[0].rows == []
        assert records(moved, "marks", date=MONDAY) == records(desk, "marks")


def test_a_backup_never_replaces_another(desk):
    first, second = backup(desk), backup(desk)
    assert first != second
    with pytest.raises(RiskEngineError, match="exists already"):
        backup(desk, first)
    assert set(desk.backups.iterdir()) == {first, second}


def test_a_backup_into_the_inbox_is_refused(desk):
    with pytest.raises(RiskEngineError, match="inbox"):
        backup(desk, desk.inbox / "saved")


def test_a_restore_from_a_folder_that_is_not_a_backup_is_refused(desk):
    with pytest.raises(RiskEngineError, match="is not a backup"):
        restore(desk.inbox, desk.folder / "restored")


def test_a_backup_of_a_damaged_database_fails_and_leaves_only_the_earlier_backups(desk):
    earlier = backup(desk)
    with (desk.folder / "desk.db").open("r+b") as file:
        file.seek(-8192, 2)
        file.write(b"\xff" * 8192)
    with pytest.raises(RiskEngineError, match=r"damaged|malformed"):
        backup(desk)
    assert set(desk.backups.iterdir()) == {earlier}


def test_a_backups_configuration_keeps_every_setting_and_loses_every_secret():
    settings = """
        [books."fund \\"é\\""]
        limits = { vega = 1e5 }
        daily_sampling = true
        [underlyings."BRK.B"]
        closures = [{ date = 2025-01-09 }]
        [serve]
        delay_minutes = 5
    """
    secrets = """after_run = ["notify", "hush"]
        [database]
        url = "postgresql://desk:hush@db.example/desk"
        [[sources]]
        name = "vendor"
        url = "https://vendor.example/?key=hush"
    """
    kept = without_secrets(settings + secrets)
    assert "hush" not in kept
    assert tomllib.loads(kept) == tomllib.loads(settings)
    assert without_secrets(f'# url = "postgresql://desk:hush@db.example/desk"\n{settings}') == settings
