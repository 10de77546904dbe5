"""Downloads, from servers that the tests start on loopback."""

import base64
import json
import logging
import threading
import time
from contextlib import contextmanager, suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from riskengine.errors import RiskEngineError
from riskengine.ops import download as downloading
from riskengine.ops import run, sources
from riskengine.ops.download import DownloadError, download
from riskengine.ops.serve import Service
from riskengine.workspace.config import Config, DownloadSource, validate_model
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

SECRET = "made/up+token=42"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.seen.append((self.path, self.headers))
        reply = self.server.replies.get(self.path.partition("?")[0], 404)
        reply = reply.pop(0) if isinstance(reply, list) else reply
        with suppress(ConnectionError):
            if callable(reply):
                reply(self)
            elif isinstance(reply, int):
                self.begin(reply)
            else:
                self.begin(200, {"Content-Length": len(reply)})
                self.wfile.write(reply.encode())

    def begin(self, status, headers=None):
        self.send_response(status, f"about {self.path}")
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.seen, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def vendor(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("VENDOR_TOKEN", SECRET)
    monkeypatch.setattr(downloading, "FIRST_RETRY_SECONDS", 0.0)
    with serving() as server:
        yield server


def get(vendor, path="/file", **keys):
    return download(DownloadSource(name="vendor", url=vendor.url + path, **keys), "SIM", MONDAY)


def redirect(location):
    return lambda handler: handler.begin(302, {"Location": location})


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
    """Neither file names its underlying, and the chain does not name its day."""
    lines = chain_text(day).splitlines()
    vendor.replies[f"/chains/SIM/{day:%Y%m%d}.csv"] = "\n".join(line.split(",", 2)[2] for line in lines)
    if close:
        vendor.replies[f"/closes/SIM/{day}"] = f"date,close\n{day},{level(day)}\n"


def test_serve_fetches_missed_days_and_asks_again_only_for_what_is_late(tmp_path, vendor, caplog):
    caplog.set_level(logging.DEBUG, "riskengine")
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
    ("replies", "tries", "outcome"),
    [([500, 429, "file"], 3, b"file"), ([404], 1, None), ([503] * 4, 3, "503"), ([401], 1, "401")],
)
def test_only_passing_faults_are_retried_and_only_so_often(vendor, replies, tries, outcome):
    vendor.replies["/file"] = list(replies)
    if isinstance(outcome, str):
        with pytest.raises(DownloadError, match=outcome) as error:
            get(vendor, "/file?key=${VENDOR_TOKEN}")
        assert "made" not in str(error.value)
    else:
        assert get(vendor) == outcome
    assert len(vendor.seen) == tries


def silent(handler):
    time.sleep(0.5)


def trickle(handler):
    handler.begin(200)
    for _ in range(50):
        handler.wfile.write(b"x")
        time.sleep(0.02)


def cut_short(handler):
    handler.begin(200, {"Content-Length": 100})
    handler.wfile.write(b"half")


def endless(handler):
    handler.begin(200)
    while True:
        handler.wfile.write(b"x" * 4096)


@pytest.mark.parametrize(
    ("reply", "seconds", "cause"),
    [
        (silent, 0.1, "within 0.1 s"),
        (trickle, 0.2, "within 0.2 s"),
        (cut_short, 30, "cut short"),
        (endless, 30, "larger than max_megabytes"),
        (lambda handler: handler.begin(200, {"Content-Length": 2**30}), 30, "larger than max_megabytes"),
        (f"no such key: {SECRET}", 30, "repeats a credential"),
        (redirect("/file"), 30, "redirected more than"),
    ],
)
def test_a_bad_reply_gives_no_file(vendor, reply, seconds, cause):
    vendor.replies["/file"] = reply
    with pytest.raises(DownloadError, match=cause):
        get(vendor, "/file?key=${VENDOR_TOKEN}", timeout_seconds=seconds, max_megabytes=0.1, retries=0)


def test_credentials_follow_a_redirect_only_within_the_server(vendor):
    with serving() as other:
        vendor.replies = {"/file": redirect("/moved"), "/moved": redirect(f"{other.url}/store")}
        other.replies["/store"] = "file"
        assert get(vendor, basic_auth="desk:${VENDOR_TOKEN}", headers={"X-Key": "${VENDOR_TOKEN}"}) == b"file"
        login = base64.b64encode(f"desk:{SECRET}".encode()).decode()
        assert vendor.seen[1][1]["Authorization"] == f"Basic {login}"
        assert vendor.seen[1][1]["X-Key"] == SECRET
        assert not {"Authorization", "X-Key", "Referer"} & set(other.seen[0][1])

        vendor.replies["/file"] = lambda handler: redirect(other.url + handler.path)(handler)
        with pytest.raises(DownloadError, match="another host"):
            get(vendor, "/file?key=${VENDOR_TOKEN}")
        assert len(other.seen) == 1


def test_a_redirect_to_a_file_is_refused(vendor, tmp_path):
    (tmp_path / "local.csv").write_text("local")
    vendor.replies["/file"] = redirect((tmp_path / "local.csv").as_uri())
    with pytest.raises(DownloadError, match="not HTTPS"):
        get(vendor)


def test_a_credential_that_is_unset_or_unusable_is_named_but_not_shown(vendor, monkeypatch):
    monkeypatch.setenv("VENDOR_TOKEN", "two\nlines")
    with pytest.raises(DownloadError, match="HTTP does not allow") as error:
        get(vendor, headers={"X-Key": "${VENDOR_TOKEN}"})
    assert "lines" not in str(error.value)
    monkeypatch.delenv("VENDOR_TOKEN")
    with pytest.raises(DownloadError, match="VENDOR_TOKEN is not set"):
        get(vendor, headers={"X-Key": "${VENDOR_TOKEN}"})
    assert vendor.seen == []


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


def asks_for(wait):
    return lambda handler: handler.begin(503, {"Retry-After": wait() if callable(wait) else wait})


@pytest.mark.parametrize(
    ("wait", "seconds"), [("7", 7), (lambda: formatdate(time.time() + 30, usegmt=True), 30), ("soon", 0)]
)
def test_a_retry_waits_as_long_as_the_server_asks(vendor, monkeypatch, wait, seconds):
    pauses = []
    monkeypatch.setattr(downloading, "pause", lambda seconds, stop: pauses.append(seconds))
    vendor.replies["/file"] = [asks_for(wait), "data"]
    assert download(DownloadSource(name="v", url=f"{vendor.url}/file"), "SIM", MONDAY) == b"data"
    assert pauses == [pytest.approx(seconds, abs=1)]


def test_a_long_wait_is_not_slept_through_and_the_source_is_left_alone(vendor, tmp_path):
    desk = monday_desk(tmp_path, f'[[sources]]\nname = "v"\nurl = "{vendor.url}/{{date}}"\n')
    vendor.replies[f"/{TUESDAY}"] = asks_for("3600")
    fetcher = sources.Fetcher()
    for now, asked in (("21:30", 1), ("22:20", 1), ("22:31", 2)):
        desk.clock.set(f"2025-03-04 {now}")
        fetcher.fetch_missing(desk)
        assert len(vendor.seen) == asked
