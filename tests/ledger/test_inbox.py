"""A run loses no file from the inbox, and takes none before it is completely written."""

import hashlib
import os
import sys

import pytest

from riskengine.errors import RiskEngineError
from riskengine.ledger.files import inbox, ingest
from riskengine.ops import run
from tests.ops.desks import HEADINGS, MONDAY, TRADE, TUESDAY, chain_text, close_text, monday_desk, records


def blotter(*ids):
    return HEADINGS + "".join(TRADE.replace("VAR-1", each) for each in ids)


def booked(desk):
    return {row["trade_id"] for row in records(desk, "positions")} - {"VAR-1"}


def archived(desk):
    files = list(desk.archive.iterdir())
    assert all(hashlib.sha256(path.read_bytes()).hexdigest().startswith(path.name[:12]) for path in files)
    return {path.read_text() for path in files}


@pytest.fixture
def desk(tmp_path):
    return monday_desk(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file is open for writing")
def test_a_file_that_is_open_for_writing_is_left_until_it_is_closed(desk):
    with (desk.inbox / "blotter.csv").open("w") as file:
        print(blotter("A"), end="", file=file, flush=True)
        summary = run.run(desk, report=False)
        assert ([each.status for each in summary.files], summary.ok, booked(desk)) == (["waiting"], False, set())
        file.write(TRADE.replace("VAR-1", "B"))
    assert run.run(desk, report=False).ok
    assert booked(desk) == {"A", "B"}
    assert not desk.refused.exists()


def test_a_run_waits_only_for_the_rest_of_a_files_settling_time(desk, monkeypatch):
    waits = []
    monkeypatch.setattr(inbox, "pause", lambda seconds, stop: waits.append(seconds))
    (desk.folder / "riskengine.toml").write_text("[serve]\nsettle_seconds = 30")
    for age in (20, 45):
        monkeypatch.setattr(inbox, "seconds_since_change", lambda path, age=age: age)
        (desk.inbox / "close.csv").write_text(close_text(MONDAY))
        run.run(desk, report=False)
    assert [max(wait, 0) for wait in waits] == [10, 0]


@pytest.mark.parametrize("first", [blotter("A"), "no,layout\n1,x\n"], ids=["taken", "refused"])
@pytest.mark.parametrize("how", ["renamed over", "rewritten"])
def test_a_file_that_changes_after_it_was_read_stays_in_the_inbox(desk, monkeypatch, first, how):
    path, archive = desk.inbox / "blotter.csv", ingest._archive
    path.write_text(first)

    def change_and_archive(*arguments):
        stood = path.stat()
        if how == "renamed over":
            path.unlink()
        # The modification time is put back, so that it cannot reveal the change.
        path.write_text(blotter("B"))
        os.utime(path, ns=(stood.st_atime_ns, stood.st_mtime_ns))
        archive(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(ingest, "_archive", change_and_archive)
        run.run(desk, report=False)
    assert [each.name for each in desk.inbox.iterdir()] == ["blotter.csv"]
    run.run(desk, report=False)
    assert "B" in booked(desk)
    assert (first in archived(desk)) == ("A" in booked(desk))


def test_a_file_claimed_by_a_killed_run_is_taken_along_with_a_new_one_of_the_same_name(desk):
    (desk.inbox / ".claimed").mkdir()
    (desk.inbox / ".claimed" / "blotter.csv").write_text(blotter("A"))
    (desk.inbox / "blotter.csv").write_text(blotter("B"))
    run.run(desk, report=False)
    assert (booked(desk), list(desk.inbox.iterdir())) == ({"A", "B"}, [])


@pytest.mark.parametrize("name", ["é" * 125 + ".csv", "x" * 255, "a\nb\t'*[c].csv", "-", os.fsdecode(b"caf\xe9.csv")])
def test_a_file_with_an_unusual_name_is_taken_or_refused_like_any_other(desk, name):
    (desk.inbox / name).write_text(blotter("A"))
    assert run.run(desk, report=False).ok
    (desk.inbox / name).write_text("no,layout\n1,x\n")
    assert not run.run(desk).ok
    assert (booked(desk), len(list(desk.refused.iterdir())), list(desk.inbox.iterdir())) == ({"A"}, 2, [])
    assert blotter("A") in archived(desk)


@pytest.mark.parametrize(
    "text",
    [
        chain_text(TUESDAY),
        close_text(MONDAY) + "2052-03-04,SIM,4000\n",
        "date,days,rate\n2025-03-05,30,0.04\n",
        "date,underlying,expiry,price\n2025-03-04,VIX,2025-03-18,20\n",
    ],
    ids=["chain", "closes", "rates", "futures"],
)
def test_market_data_from_the_future_is_refused_even_by_force(desk, text):
    (desk.folder / "early.csv").write_text(text)
    (outcome,) = ingest.ingest(desk, [desk.folder / "early.csv"], force=True)
    assert (outcome.status, "is in the future" in outcome.errors[0]) == ("refused", True)


def test_a_close_dated_tomorrow_is_recorded_once_that_day_has_begun_in_tokyo(tmp_path):
    desk = monday_desk(tmp_path, '[underlyings.TYO]\ncalendar = "XTKS"\n')
    (desk.inbox / "close.csv").write_text(close_text(TUESDAY, "TYO"))
    assert run.run(desk, report=False).files[0].status == "recorded"


def test_a_run_through_a_future_date_is_refused(desk):
    with pytest.raises(RiskEngineError, match="--through 2052-03-04 is in the future"):
        run.run(desk, last=TUESDAY.replace(year=2052))
