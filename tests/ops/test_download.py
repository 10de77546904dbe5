"""One download: retries, bad replies, redirects and credentials. The tests start their own servers on loopback."""

import base64
import time
from email.utils import formatdate

import pytest

from riskengine.ops import download as downloading
from riskengine.ops.download import DownloadError, download
from riskengine.workspace.config import DownloadSource
from tests.ops.desks import MONDAY
from tests.ops.vendors import SECRET, asks_for, serving


def get(vendor, path="/file", **keys):
    return download(DownloadSource(name="vendor", url=vendor.url + path, **keys), "SIM", MONDAY)


def redirect(location):
    return lambda handler: handler.begin(302, {"Location": location})


@pytest.mark.parametrize(
    ("replies", "tries", "outcome"),
    [([500, 429, "file"], 3, b"file"), ([404], 1, None), ([503] * 4, 3, "503"), ([401], 1, "401")],
)
def test_only_temporary_failures_are_retried_and_at_most_twice(vendor, replies, tries, outcome):
    vendor.replies["/file"] = list(replies)
    if isinstance(outcome, str):
        with pytest.raises(DownloadError, match=outcome) as error:
            get(vendor, "/file?key=${VENDOR_TOKEN}")
        assert "made" not in str(error.value)
    else:
        assert get(vendor) == outcome
    assert len(vendor.seen) == tries


@pytest.mark.parametrize(
    ("wait", "seconds"), [("7", 7), (lambda: formatdate(time.time() + 30, usegmt=True), 30), ("soon", 0)]
)
def test_a_retry_waits_as_long_as_the_server_asks(vendor, monkeypatch, wait, seconds):
    pauses = []
    monkeypatch.setattr(downloading, "pause", lambda seconds, stop: pauses.append(seconds))
    vendor.replies["/file"] = [asks_for(wait), "data"]
    assert download(DownloadSource(name="v", url=f"{vendor.url}/file"), "SIM", MONDAY) == b"data"
    assert pauses == [pytest.approx(seconds, abs=1)]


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


def test_a_redirect_that_would_show_a_credential_to_another_server_is_refused(vendor):
    with serving() as other:
        vendor.replies["/file"] = lambda handler: redirect(other.url + handler.path)(handler)
        with pytest.raises(DownloadError, match="another host"):
            get(vendor, "/file?key=${VENDOR_TOKEN}")
        assert other.seen == []


def test_a_redirect_to_a_file_is_refused(vendor, tmp_path):
    (tmp_path / "local.csv").write_text("local")
    vendor.replies["/file"] = redirect((tmp_path / "local.csv").as_uri())
    with pytest.raises(DownloadError, match="not HTTPS"):
        get(vendor)


def test_a_credential_that_http_does_not_allow_is_neither_sent_nor_shown(vendor, monkeypatch):
    monkeypatch.setenv("VENDOR_TOKEN", "two\nlines")
    with pytest.raises(DownloadError, match="HTTP does not allow") as error:
        get(vendor, headers={"X-Key": "${VENDOR_TOKEN}"})
    assert "lines" not in str(error.value)
    assert vendor.seen == []


def test_an_unset_credential_is_named_and_no_request_is_made(vendor, monkeypatch):
    monkeypatch.delenv("VENDOR_TOKEN")
    with pytest.raises(DownloadError, match="VENDOR_TOKEN is not set"):
        get(vendor, headers={"X-Key": "${VENDOR_TOKEN}"})
    assert vendor.seen == []
