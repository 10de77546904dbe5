"""Who may use the pages, and what a browser may do with them."""

import secrets

from flask import abort, current_app, redirect, request, session
from werkzeug import Response

_READING = ("GET", "HEAD")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_OPEN_TO_ALL = ("static", "pages.report_style")


def admit() -> Response | None:
    """Refuse a foreign Host or Origin, a request without the token, and any change to a read-only desk."""
    config = current_app.config
    hosts = [f"{name}:{config['PORT']}".removesuffix(":80") for name in ("127.0.0.1", "localhost")]
    if request.headers.get("Host") not in hosts:
        abort(421, f"this desk answers only at {hosts[0]}")
    origin = request.headers.get("Origin")
    if origin not in (None, f"http://{request.host}"):
        abort(403, "a request from another site is refused")
    if request.endpoint in _OPEN_TO_ALL:
        return None
    bearer = _is_token(request.headers.get("Authorization", "").removeprefix("Bearer "))
    in_address = request.method in _READING and _is_token(request.args.get("token", ""))
    if not (bearer or in_address or session.get("admitted")):
        abort(401, "open the address that `riskengine web` printed, which holds the token")
    # A browser sends its cookie by itself, so a form must also show where it comes from.
    if request.method not in _READING and not (bearer or origin):
        abort(403, "a form that does not say which site it is from is refused")
    if config["READ_ONLY"] and request.method not in _READING and request.blueprint != "analysis":
        abort(403, "the desk is served --read-only, so nothing was changed")
    if in_address and request.blueprint != "api":
        session["admitted"] = True
        if request.endpoint == "pages.today":
            return redirect("/")
    return None


def protect(response: Response) -> Response:
    """Add the headers by which no script runs, nothing is loaded from outside, and no other site may frame a page."""
    response.headers.update(_HEADERS)
    return response


def _is_token(given: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), current_app.config["TOKEN"].encode())
