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
from tests.ops.desks import LEAN, MONDAY, TUESDAY, WEDNESDAY, command, deliver, monday_desk, records
from tests.postgres import fresh_database


def test_a_backup_in_the_middle_of_a_day_holds_the_days_before_it(tmp_path, database_url, monkeypatch):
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
    assert "127.0.0.1" not in (tmp_path / "saved" / "riskengine.toml").read_text()
    restore(tmp_path / "saved", tmp_path / "restored")
    restored = Workspace(tmp_path / "restored")
    assert records(restored, "marks") == records(desk, "marks", last=TUESDAY)
    assert verify(restored)[0].rows == []
    assert run.run(restored, report=False).days == [WEDNESDAY]
    assert records(restored, "pnl") == records(desk, "pnl")
    assert len(list(restored.archive.iterdir())) == 7


def test_a_lost_database_is_put_back_and_a_live_one_never_overwritten(tmp_path):
    desk = monday_desk(tmp_path)
    marks, saved = records(desk, "marks"), Path(command(tmp_path, "backup").stdout.strip())
    assert saved.parent == desk.backups
    with pytest.raises(RiskEngineError, match="never overwrites"):
        command(tmp_path, "restore", saved)
    (tmp_path / "desk.db").unlink()
    assert command(tmp_path, "restore", saved).exit_code == 0
    assert records(Workspace(tmp_path), "marks") == marks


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


def test_a_backup_replaces_nothing_and_leaves_no_half(tmp_path):
    desk = monday_desk(tmp_path)
    first, second = backup(desk), backup(desk)
    assert first != second
    for place, cause in ((first, "exists already"), (desk.inbox / "saved", "inbox")):
        with pytest.raises(RiskEngineError, match=cause):
            backup(desk, place)
    with pytest.raises(RiskEngineError, match="is not a backup"):
        restore(desk.inbox, tmp_path / "restored")
    with (tmp_path / "desk.db").open("r+b") as file:
        file.seek(-8192, 2)
        file.write(b"\xff" * 8192)
    with pytest.raises(RiskEngineError, match=r"damaged|malformed"):
        backup(desk)
    assert set(desk.backups.iterdir()) == {first, second}


def test_the_configuration_keeps_every_setting_and_loses_every_secret():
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
