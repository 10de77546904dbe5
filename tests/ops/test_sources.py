"""What `serve` and `fetch` ask of the configured sources, which are servers that the tests start on loopback."""

import json
import logging

import pytest

from riskengine.errors import RiskEngineError
from riskengine.ops import run, sources
from riskengine.ops.serve import Service
from riskengine.workspace.config import Config, validate_model
from tests.ops.desks import (
    MONDAY,
    TUESDAY,
    WEDNESDAY,
    Clock,
    chain_text,
    command,
    level,
    monday_desk,
    new_desk,
    statuses,
)
from tests.ops.vendors import SECRET, asks_for


def configured(vendor):
    return f"""
        [[sources]]
        name = "chains"
        provides = "chain"
        url = "{vendor.url}/chains/{{symbol}}/{{date:%Y%m%d}}.csv?key=${{VENDOR_TOKEN}}"
        [[sources]]
        name = "closes"
        provides = "closes"
        url = "{vendor.url}/closes/{{symbol}}/{{date}}"
        headers = {{ Authorization = "Bearer ${{VENDOR_TOKEN}}" }}
    """


def offer(vendor, day, close=True):
    """Puts a day's chain and close on the server. Neither names its underlying, and the chain has no date."""
    lines = chain_text(day).splitlines()
    vendor.replies[f"/chains/SIM/{day:%Y%m%d}.csv"] = "\n".join(line.split(",", 2)[2] for line in lines)
    if close:
        vendor.replies[f"/closes/SIM/{day}"] = f"date,close\n{day},{level(day)}\n"


def test_serve_fetches_missed_days_and_asks_again_only_for_what_is_late(tmp_path, vendor):
    desk = monday_desk(tmp_path, configured(vendor))
    service = Service(desk, report=False)
    offer(vendor, TUESDAY)
    offer(vendor, WEDNESDAY, close=False)
    desk.clock.set("2025-03-05 21:20")
    assert service.tick().days == [TUESDAY]
    offer(vendor, WEDNESDAY)
    desk.clock.advance(minutes=4)
    assert service.tick() is None
    assert len(vendor.seen) == 4
    desk.clock.advance(minutes=1)
    assert service.tick().days == [WEDNESDAY]
    assert [path for path, _ in vendor.seen[4:]] == ["/closes/SIM/2025-03-05"]
    assert set(statuses(desk).values()) == {"live"}


def test_a_credential_is_sent_to_its_source_and_never_stored_or_logged(tmp_path, vendor, caplog):
    caplog.set_level(logging.DEBUG, "riskengine")
    desk = monday_desk(tmp_path, configured(vendor))
    service = Service(desk, report=False)
    offer(vendor, TUESDAY)
    offer(vendor, WEDNESDAY, close=False)
    desk.clock.set("2025-03-05 21:20")
    assert service.tick().days == [TUESDAY]
    offer(vendor, WEDNESDAY)
    desk.clock.advance(minutes=5)
    assert service.tick().days == [WEDNESDAY]
    assert vendor.seen[0][0].endswith("?key=made%2Fup%2Btoken%3D42")
    assert vendor.seen[1][1]["Authorization"] == f"Bearer {SECRET}"
    stored = b"".join(path.read_bytes() + bytes(path) for path in tmp_path.rglob("*") if path.is_file())
    assert b"made/up" not in stored + caplog.text.encode()
    assert b"made%2Fup" not in stored + caplog.text.encode()


def test_a_source_that_is_down_does_not_hold_up_the_day(tmp_path, vendor, caplog):
    desk = monday_desk(tmp_path, configured(vendor))
    vendor.replies = dict.fromkeys(["/chains/SIM/20250304.csv", "/closes/SIM/2025-03-04"], 503)
    desk.clock.set("2025-03-05 21:30")
    assert Service(desk, report=False).tick().days == [TUESDAY]
    assert len(vendor.seen) == 6
    assert "source chains, SIM 2025-03-04: failed: the server answered 503" in caplog.text


def test_fetch_leaves_files_that_a_plain_run_understands(tmp_path, vendor):
    desk = new_desk(tmp_path, configured(vendor))
    run.run(desk, report=False)
    offer(vendor, MONDAY)
    result = command(tmp_path, "fetch", "--from", MONDAY, "--through", TUESDAY, "--format", "json")
    assert result.exit_code == 3
    assert [row["status"] for row in json.loads(result.stdout)] == ["downloaded"] * 2 + ["absent"] * 2
    assert run.run(desk, report=False).ok
    assert statuses(desk) == {str(MONDAY): "live"}


def test_an_address_without_a_date_is_not_asked_while_the_market_is_open(tmp_path, vendor):
    source = f'[[sources]]\nname = "now"\nurl = "{vendor.url}/{{symbol}}"\nsymbols = {{ SIM = "^SIM" }}\n'
    desk = new_desk(tmp_path, source, Clock("2025-03-04 15:00"))
    assert sources.fetch(desk).rows == []
    desk.clock.set("2025-03-04 21:30")
    assert sources.fetch(desk).column("date") == [str(TUESDAY)]
    assert [path for path, _ in vendor.seen] == ["/%5ESIM"]


def test_the_same_file_is_not_delivered_twice(tmp_path, vendor):
    desk = new_desk(tmp_path, configured(vendor), Clock("2025-03-03 22:00"))
    vendor.replies["/closes/SIM/2025-03-03"] = "come back later"
    service = Service(desk, report=False)
    service.tick()
    assert [outcome.status for outcome in service.tick().files] == ["refused"]
    desk.clock.advance(minutes=5)
    assert service.tick() is None
    assert len(vendor.seen) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": "file:///hush"}, "sources.0.url: should begin with http"),
        ({"url": "https://desk:hush@vendor.example/"}, "basic_auth"),
        ({"url": "https://vendor.example/hush/{day}"}, "may hold only {symbol}"),
        ({"basic_auth": "desk:hush"}, "from the environment"),
        ({"token": "hush"}, "sources.0.token: unknown key; the keys here are name, url"),
    ],
)
def test_a_mistake_in_a_source_is_explained_without_its_value(keys, message):
    with pytest.raises(RiskEngineError, match=message) as error:
        validate_model(Config, {"sources": [{"name": "vendor", "url": "https://vendor.example/"} | keys]}, "file")
    assert "hush" not in str(error.value)


def test_a_source_that_asks_for_a_long_wait_is_skipped_until_the_wait_is_over(vendor, tmp_path):
    desk = monday_desk(tmp_path, f'[[sources]]\nname = "v"\nurl = "{vendor.url}/{{date}}"\n')
    vendor.replies[f"/{TUESDAY}"] = asks_for("3600")
    fetcher = sources.Fetcher()
    for now, asked in (("21:30", 1), ("22:20", 1), ("22:31", 2)):
        desk.clock.set(f"2025-03-04 {now}")
        fetcher.fetch_missing(desk)
        assert len(vendor.seen) == asked
