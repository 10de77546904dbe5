"""When `serve` processes a day, what it waits for, and how it recovers from a failure."""

import datetime as dt
import json
import logging
import signal
import time

import pytest

from riskengine.errors import BusyError
from riskengine.ledger.files import inbox
from riskengine.ledger.files.ingest import ingest
from riskengine.ops import run, schedule, serve
from riskengine.ops.serve import Service
from riskengine.workspace.workspace import Workspace
from tests.ops.desks import (
    HEADINGS,
    MONDAY,
    THURSDAY,
    TRADE,
    TUESDAY,
    WEDNESDAY,
    Clock,
    chain_text,
    deliver,
    monday_desk,
    new_desk,
    records,
    start,
    statuses,
)


@pytest.fixture
def desk(tmp_path):
    return monday_desk(tmp_path)


@pytest.fixture
def service(desk, caplog):
    caplog.set_level(logging.INFO, "riskengine")
    service = Service(desk, report=False)
    service.tick()
    return service


def days_at(service, time):
    service.workspace.clock.set(time)
    summary = service.tick()
    return summary.days if summary else []


def test_a_day_is_not_run_before_its_close_though_its_files_are_in(tmp_path):
    service = Service(new_desk(tmp_path), report=False)
    deliver(service.workspace, MONDAY, TUESDAY)
    assert days_at(service, "2025-03-03 21:19") == []
    assert days_at(service, "2025-03-03 21:20") == [MONDAY]


def test_one_run_takes_all_of_an_evenings_files_and_lists_them(desk, service):
    deliver(desk, TUESDAY)
    assert days_at(service, "2025-03-04 21:30") == [TUESDAY]
    _, evening = records(desk, "runs", date=None)
    assert len(json.loads(evening["files"])) == 2


def test_a_missing_close_is_waited_for_and_restated_when_it_comes(tmp_path, database_url, caplog):
    caplog.set_level(logging.INFO, "riskengine")
    desk = monday_desk(tmp_path, url=database_url)
    service = Service(desk, report=False)
    deliver(desk, TUESDAY, close=False)
    assert days_at(service, "2025-03-05 02:59") == []
    assert "2025-03-04 waits until 2025-03-05 03:00 UTC for the SIM close" in caplog.text
    assert days_at(service, "2025-03-05 03:00") == [TUESDAY]
    assert statuses(desk)[str(TUESDAY)] != "live"
    deliver(desk, TUESDAY, chain=False)
    assert service.tick().restated == [TUESDAY]
    assert statuses(desk)[str(TUESDAY)] == "live"


def test_an_underlying_whose_trades_have_ended_is_not_waited_for(tmp_path):
    ended = "OLD-1,old,OLD,variance_swap,buy,2025-01-02,2025-02-03,20,1000\n"
    service = Service(new_desk(tmp_path, trades=TRADE + ended), report=False)
    deliver(service.workspace, MONDAY)
    assert days_at(service, "2025-03-03 21:20") == [MONDAY]


def test_an_idle_tick_needs_no_lock_and_records_no_run(desk, service):
    with Workspace(desk.folder).lock():
        assert service.tick() is None
    assert len(records(desk, "runs", date=None)) == 1


def test_serve_stops_at_the_last_day_with_data_even_years_later(tmp_path, caplog):
    service = Service(new_desk(tmp_path), report=False)
    deliver(service.workspace, MONDAY, TUESDAY)
    assert days_at(service, "2031-01-01 00:00") == [MONDAY, TUESDAY]
    assert service.tick() is None
    assert caplog.text.count("no chain has come since 2025-03-04") == 1
    deliver(service.workspace, WEDNESDAY)
    assert service.tick().days == [WEDNESDAY]


def test_days_without_a_chain_are_run_up_to_the_stale_limit_and_the_rest_when_a_chain_comes(tmp_path):
    desk = monday_desk(tmp_path, "[market]\nmax_stale_days = 1\n")
    service = Service(desk, report=False)
    deliver(desk, TUESDAY, chain=False)
    assert days_at(service, "2025-03-05 04:00")[-1] == TUESDAY
    deliver(desk, WEDNESDAY, chain=False)
    assert days_at(service, "2025-03-06 04:00") == []
    deliver(desk, THURSDAY)
    assert days_at(service, "2025-03-06 21:20") == [WEDNESDAY, THURSDAY]
    assert list(statuses(desk).values()) == ["live", "stale", "unpriced", "live"]


def test_a_file_that_is_still_growing_is_left_alone(desk, service, monkeypatch):
    text, path = chain_text(TUESDAY), desk.inbox / "slow.csv"
    half = text.index("\n", len(text) // 2) + 1
    path.write_text(text[:half])
    deliver(desk, TUESDAY, chain=False)
    desk.clock.set("2025-03-04 21:10")
    with monkeypatch.context() as patch:
        patch.setattr(inbox, "pause", lambda *_: path.write_text(text))
        assert [outcome.file for outcome in service.tick().files] == ["close_SIM_2025-03-04.csv"]
    assert days_at(service, "2025-03-04 21:30") == [TUESDAY]


def test_a_busy_desk_is_tried_again(desk, service, caplog):
    deliver(desk, TUESDAY)
    desk.clock.set("2025-03-04 21:30")
    with Workspace(desk.folder).lock():
        service.attempt()
    assert "another process is writing" in caplog.text
    desk.clock.advance(seconds=10)
    service.attempt()
    assert str(TUESDAY) in statuses(desk)


def test_a_failing_run_is_retried_ever_more_slowly(desk, service, monkeypatch, caplog):
    deliver(desk, TUESDAY)
    desk.clock.set("2025-03-04 21:30")
    began, tries = desk.clock(), []

    def broken(*_, **__):
        tries.append((desk.clock() - began).seconds)
        raise ZeroDivisionError("a fault")

    with monkeypatch.context() as patch:
        patch.setattr(run, "run", broken)
        for _ in range(300):
            service.attempt()
            desk.clock.advance(seconds=10)
    assert tries == [0, 10, 30, 70, 150, 310, 630, 1270, 2170]
    assert "Traceback" in caplog.text
    desk.clock.advance(minutes=15)
    service.attempt()
    assert str(TUESDAY) in statuses(desk)


def test_a_report_that_failed_is_written_by_the_retry(desk, monkeypatch):
    service = Service(desk)
    page = service.tick().report
    before = page.read_text()
    (desk.inbox / "correction.csv").write_text(HEADINGS + TRADE.replace(",20,", ",23,"))

    def full(*_, **__):
        raise OSError("no space left")

    with monkeypatch.context() as patch:
        patch.setattr("riskengine.reports.writing.write_report", full)
        service.attempt()
    desk.clock.advance(seconds=10)
    service.attempt()
    assert page.read_text() != before
    assert [row["status"] for row in records(desk, "runs", date=None)] == ["ok", "failed", "ok"]


def test_a_mistake_in_the_configuration_is_logged_and_its_repair_is_applied_at_once(desk, service, caplog):
    path = desk.folder / "riskengine.toml"
    good, before = path.read_text(), records(desk, "marks")[0]["discount_factor"]
    path.write_text(good + "delay = 3\n")
    service.attempt()
    assert "serve.delay: unknown key; the keys here are delay_minutes" in caplog.text
    path.write_text(good + "[market]\nrate = 0.2\n")
    service.attempt()
    assert records(desk, "marks")[0]["discount_factor"] < before


def test_a_missing_database_is_not_replaced_by_an_empty_one(desk, service, caplog):
    (desk.folder / "desk.db").unlink()
    deliver(desk, TUESDAY)
    service.attempt()
    assert "is missing or empty" in caplog.text
    assert not (desk.folder / "desk.db").exists()


def test_a_chain_after_a_gap_of_years_does_not_make_every_day_of_the_gap_due(desk):
    day = dt.date(2031, 3, 3)
    desk.clock.set("2031-03-03 22:00")
    (desk.inbox / "chain.csv").write_text(chain_text(day, expiry=dt.date(2031, 5, 16)))
    ingest(desk, [desk.inbox / "chain.csv"])
    with desk.reading() as store:
        found = schedule.schedule_at(store, desk.config, desk.clock())
    assert found.due[-1] == day
    assert len(found.due) < 30


def test_serve_stops_between_days_and_catches_up_when_it_is_started_again(tmp_path):
    desk = new_desk(tmp_path, clock=Clock("2025-03-05 22:00"))
    deliver(desk, MONDAY, TUESDAY, WEDNESDAY)
    assert Service(desk, lambda: bool(records(desk, "marks", date=None)), False).tick().days == [MONDAY]
    assert Service(desk, report=False).tick().days == [TUESDAY, WEDNESDAY]


def test_the_real_process_runs_through_to_a_report_and_stops_on_sigterm(tmp_path):
    desk = Workspace.create(tmp_path, config="[serve]\npoll_seconds = 0.2\nsettle_seconds = 0.3\n")
    (desk.inbox / "trades.csv").write_text(HEADINGS + TRADE)
    deliver(desk, MONDAY)

    def wait_for_report(day):
        give_up = time.monotonic() + 120
        while not (desk.reports / f"{day}.html").exists():
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < give_up
            time.sleep(0.05)

    with start(tmp_path, "serve", "--log-format", "json") as process:
        try:
            wait_for_report(MONDAY)
            with pytest.raises(BusyError, match="already"):
                serve.tick(desk)
            deliver(desk, TUESDAY)
            wait_for_report(TUESDAY)
            process.send_signal(signal.SIGTERM)
            output, log = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, output) == (0, "")
    lines = [json.loads(line) for line in log.splitlines()]
    assert lines[-1]["message"] == "stopped"
    assert {day for line in lines for day in line.get("processed", [])} == {str(MONDAY), str(TUESDAY)}
    assert dt.datetime.fromisoformat(lines[0]["time"]).utcoffset() == dt.timedelta()
    assert statuses(desk) == {str(MONDAY): "live", str(TUESDAY): "live"}
