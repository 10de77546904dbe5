"""One HTTP(S) download. No error repeats an address, a header or a reply, since any may hold a secret."""

import base64
import datetime as dt
import http.client
import os
import re
import ssl
import time
import urllib.request
from email.utils import mktime_tz, parsedate_tz
from urllib.parse import quote, unquote, urljoin, urlsplit

from riskengine.errors import RiskEngineError
from riskengine.version import __version__
from riskengine.workspace.config import PLACEHOLDER, VARIABLE, DownloadSource
from riskengine.workspace.progress import Stop, never_stop, pause

FIRST_RETRY_SECONDS = 1.0

# Seconds. A download that is asked to wait longer than the first fails, and no wait is longer than the second.
_LONGEST_PAUSE, _LONGEST_WAIT = 120.0, 86_400.0
_REDIRECTS, _MOST_REDIRECTS = (301, 302, 303, 307, 308), 5
_NOT_THERE = (202, 204, 404, 410)
_TEMPORARY = (408, 425, 429)
# A shorter value, such as a user's name, could be in a file by chance.
_SHORTEST_SECRET = 8


class DownloadError(RiskEngineError):
    """An address gave no usable file."""


class Unreachable(DownloadError):
    """The server is down or slow. That may be temporary, and its other addresses would fail now too."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(f"{cause}, and asks for a wait of {wait:,.0f} s" if wait else cause)
        self.wait = wait
        """The seconds that the server has asked for."""


def download(source: DownloadSource, symbol: str, day: dt.date, stop: Stop = never_stop) -> bytes | None:
    """Download a source's file for an underlying and a day, or return None if the server does not have it yet."""
    secrets = {name: os.environ.get(name, "").strip() for name in source.variables()}
    if unset := sorted(name for name, value in secrets.items() if not value):
        raise DownloadError(f"the environment variable {unset[0]} is not set")

    def with_secrets(text: str) -> str:
        return re.sub(VARIABLE, lambda found: secrets[found[1]], text)

    url = re.sub(VARIABLE, lambda found: quote(secrets[found[1]], safe=""), address(source, symbol, day))
    headers = {name: with_secrets(value) for name, value in source.headers.items()}
    guarded = list(secrets.values())
    if source.basic_auth:
        guarded.append(base64.b64encode(with_secrets(source.basic_auth).encode()).decode())
        headers["Authorization"] = f"Basic {guarded[-1]}"
    attempt = 0
    while True:
        try:
            data = _attempt(source, url, headers, guarded, stop)
            break
        except Unreachable as error:
            if attempt == source.retries or error.wait > _LONGEST_PAUSE or stop():
                raise
            pause(max(FIRST_RETRY_SECONDS * 2**attempt, error.wait), stop)
            if stop():
                raise
        attempt += 1
    # A page of error that echoes the request would be quoted in the reason for refusing it.
    spellings = [text for each in guarded if len(each) >= _SHORTEST_SECRET for text in (each, quote(each, ""))]
    if any(text.encode() in data for text in spellings):
        raise DownloadError("the reply repeats a credential, so it is not kept")
    return data or None


def address(source: DownloadSource, symbol: str, day: dt.date) -> str:
    """Return a source's address with its symbol and date filled in, but not yet its credentials."""

    def value(found: re.Match[str]) -> str:
        if found[0].startswith("$"):
            return found[0]
        if found[0] == "{symbol}":
            return quote(source.symbols.get(symbol, symbol), safe="")
        return quote(f"{day:{found[2] or '%Y-%m-%d'}}", safe="/&=")

    return re.sub(f"{VARIABLE}|{PLACEHOLDER}", value, source.url)


def _attempt(source: DownloadSource, url: str, headers: dict[str, str], secrets: list[str], stop: Stop) -> bytes:
    # The library's usual opener also reads file: and ftp: addresses, and sends every header after a redirect.
    opener = urllib.request.OpenerDirector()
    for handler in (urllib.request.ProxyHandler, urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
        opener.add_handler(handler())
    opener.addheaders = [("User-Agent", f"riskengine/{__version__}")]
    home, give_up = _origin(url), time.monotonic() + source.timeout_seconds
    try:
        for _ in range(_MOST_REDIRECTS + 1):
            request = urllib.request.Request(url, headers=headers if _origin(url) == home else {})
            with opener.open(request, timeout=source.timeout_seconds) as reply:
                if reply.status not in _REDIRECTS:
                    return _body(reply, source, give_up, stop)
                url = _redirect_target(url, reply.headers.get("Location", ""), home, secrets)
    except (ValueError, http.client.InvalidURL):
        raise DownloadError("the address or a header holds a character that HTTP does not allow") from None
    except (OSError, http.client.HTTPException) as error:
        raise Unreachable(_cause(getattr(error, "reason", error), source)) from None
    raise DownloadError(f"the server redirected more than {_MOST_REDIRECTS} times")


def _origin(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.scheme, parts.netloc.lower()


def _redirect_target(url: str, location: str, home: tuple[str, str], secrets: list[str]) -> str:
    target = urljoin(url, location)
    if urlsplit(target).scheme not in ("https", urlsplit(url).scheme):
        raise DownloadError("the server redirected to an address that is not HTTPS")
    if _origin(target) != home and any(each in text for each in secrets for text in (target, unquote(target))):
        raise DownloadError("the server redirected to another host with a credential in the address")
    return target


def _body(reply: http.client.HTTPResponse, source: DownloadSource, give_up: float, stop: Stop) -> bytes:
    if reply.status in _NOT_THERE:
        return b""
    if reply.status != 200:
        cause = f"the server answered {reply.status} {http.client.responses.get(reply.status, '')}".strip()
        if reply.status >= 500 or reply.status in _TEMPORARY:
            raise Unreachable(cause, _asked_wait(reply))
        raise DownloadError(cause)
    data = bytearray()
    while len(data) + (reply.length or 0) <= source.max_megabytes * 2**20:
        if stop():
            raise Unreachable("stopped before the end")
        # The socket's own time-out would let a trickle go on for ever.
        if time.monotonic() > give_up:
            raise TimeoutError
        if not (piece := reply.read1(2**16)):
            if reply.length:
                raise http.client.IncompleteRead(b"")
            return bytes(data)
        data += piece
    raise DownloadError(f"the file is larger than max_megabytes, which is {source.max_megabytes:g}")


def _asked_wait(reply: http.client.HTTPResponse) -> float:
    """Return the seconds that ``Retry-After`` asks for. It may be a time on the server's clock (RFC 9110, 10.2.3)."""
    asked, seconds = reply.headers.get("Retry-After", "").strip(), 0.0
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", asked):
        seconds = float(asked)
    elif until := parsedate_tz(asked):
        now = parsedate_tz(reply.headers.get("Date", ""))
        seconds = mktime_tz(until) - (mktime_tz(now) if now else time.time())
    return min(max(seconds, 0.0), _LONGEST_WAIT)


def _cause(error: object, source: DownloadSource) -> str:
    if isinstance(error, TimeoutError):
        return f"the reply did not finish within {source.timeout_seconds:g} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the server's certificate is not trusted: {error.verify_message}"
    if isinstance(error, OSError) and error.strerror:
        return f"the connection failed: {error.strerror}"
    return "the reply was cut short or garbled"
