"""The Flask application and its server."""

import secrets
from collections.abc import Callable
from pathlib import Path

from flask import Flask, Response, jsonify, render_template, request
from jinja2 import FileSystemLoader, StrictUndefined
from werkzeug.exceptions import HTTPException

from riskengine.errors import BusyError, RiskEngineError
from riskengine.feeds.limits import FILE_BYTES
from riskengine.reports import page
from riskengine.web import actions, analysis, api, context, guards, pages
from riskengine.web.runner import Runner
from riskengine.workspace.workspace import Workspace

_LOOPBACK = "127.0.0.1"


def create_app(folder: Path, token: str, port: int, read_only: bool = False) -> Flask:
    """Create the pages of the desk in a folder, for a server on a port."""
    app = Flask(__name__)
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True}
    app.jinja_env.loader = FileSystemLoader([Path(__file__).with_name("templates"), page.TEMPLATES])
    app.jinja_env.filters |= page.FILTERS | {"titled": context.title_of}
    app.jinja_env.globals |= {"link": context.link, "here": context.here, "read_only": read_only}
    app.config.update(
        DESK=folder,
        TOKEN=token,
        PORT=port,
        READ_ONLY=read_only,
        RUNNER=Runner(folder),
        MAX_CONTENT_LENGTH=FILE_BYTES,
        SECRET_KEY=secrets.token_bytes(32),
        # A browser shares cookies between the ports of a host.
        SESSION_COOKIE_NAME=f"riskengine-{port}",
        SESSION_COOKIE_SAMESITE="Strict",
    )
    app.before_request(guards.admit)
    app.after_request(guards.protect)
    app.teardown_request(context.close_context)
    for module in (pages, actions, analysis, api):
        app.register_blueprint(module.routes)
    for kind in (RiskEngineError, OSError, HTTPException):
        app.register_error_handler(kind, _show_refusal)
    return app


def serve(folder: Path, port: int, read_only: bool, announce: Callable[[str], None]) -> None:
    """Serve the pages until interrupted. ``announce`` is given their address, with its token. Port 0 picks one."""
    import socket

    import waitress

    Workspace(folder)
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise RiskEngineError(f"cannot listen on port {port}: {error.strerror}; name another with --port") from None
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    app = create_app(folder, token, port, read_only)
    announce(f"http://{_LOOPBACK}:{port}/?token={token}")
    waitress.serve(app, sockets=[listener], max_request_body_size=FILE_BYTES, _quiet=True)


def _show_refusal(error: Exception) -> tuple[Response | str, int]:
    is_busy = isinstance(error, BusyError)
    status, message = 409 if is_busy else 400, str(error)
    if isinstance(error, HTTPException):
        status, message = error.code or 500, error.description or error.name
    if status == 413:
        message = f"an upload may hold {FILE_BYTES // 2**20} MB at most"
    if request.path.startswith("/api"):
        return jsonify(error=message), status
    again = list(request.form.items(multi=True)) if is_busy and request.method == "POST" else None
    return render_template("refusal.html", message=message, again=again, admitted=status not in (401, 421)), status
