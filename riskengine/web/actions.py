"""The forms that change the desk, and their pages. Each change is a POST."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from flask import Blueprint, current_app, flash, redirect, request
from werkzeug import Response

from riskengine.commands import requests
from riskengine.errors import BusyError, RiskEngineError
from riskengine.ledger import signing
from riskengine.ledger import ticket_changes as tickets
from riskengine.ledger.files import ingest
from riskengine.reports.rows import Rows
from riskengine.web.context import desk, link, show, stated, uploaded
from riskengine.web.queries import OFFERS
from riskengine.web.tables import plain
from riskengine.web.uploads import leave_in_inbox
from riskengine.words import format_count

routes = Blueprint("actions", __name__)

_ROWS_SHOWN = 10
_FILE_OPTIONS = [each.name for each in fields(requests.Files) if each.name not in ("files", "only")]


@routes.post("/tickets")
def work_tickets() -> Response:
    """Fills or cancels a package or a ticket."""
    given = stated(request.form, "quantity", "price", "date", "counterparty", "fee")
    wanted = requests.Fills.of(ticket_ids=request.form.getlist("ticket_id"), **given)
    if request.form.get("do") == "cancel":
        tickets.cancel(desk(), wanted.ticket_ids)
        flash(f"Cancelled {', '.join(wanted.ticket_ids)}.")
    else:
        done = tickets.fill(desk(), wanted)
        flash(" ".join([f"Recorded {format_count(len(done.rows), 'fill')}. A run marks them.", *done.notes]))
    return redirect(link("/tickets", **stated(request.args, "book", "page")), 303)


@routes.get("/files")
def files() -> str:
    """The form for uploads."""
    return show("files.html", "Files", results=[])


@routes.post("/files")
def record_files() -> str:
    """Records the files. If the desk is busy they wait in its inbox, unless they need options."""
    with uploaded() as paths:
        wanted = file_request(paths)
        try:
            outcomes = ingest.ingest(desk(), wanted.files, wanted.options, wanted.force)
        except BusyError as error:
            if wanted != requests.Files(wanted.files):
                raise RiskEngineError(f"{error}. Nothing was recorded.") from None
            for path in paths:
                leave_in_inbox(desk(), path)
            flash("The desk is busy, so the files are in its inbox, and the next run takes them.")
            return files()
        results = [as_read(path, wanted, outcome) for path, outcome in zip(paths, outcomes, strict=True)]
    return show("files.html", "Files", results=results)


def file_request(paths: list[Path]) -> requests.Files:
    """The uploads, with the form's answers to what they leave open."""
    if not paths:
        raise RiskEngineError("choose a file first")
    return requests.Files.of(files=paths, **stated(request.form, *_FILE_OPTIONS))


def as_read(path: Path, wanted: requests.Files, outcome: ingest.Outcome) -> dict[str, Any]:
    """What became of a file, and its first rows as they were understood."""
    rows = Rows([], [])
    if outcome.status != "refused":
        try:
            rows = ingest.parsed(path, desk().config, wanted.options)
        except RiskEngineError as error:
            outcome.errors = outcome.errors or str(error).splitlines()
    first = Rows(rows.columns, [tuple(map(_as_stated, row)) for row in rows.rows[:_ROWS_SHOWN]])
    notes = list(dict.fromkeys([*outcome.notes, *rows.notes]))
    return {"outcome": outcome, "notes": notes, "count": len(rows.rows), "grid": plain(first)}


def _as_stated(value: Any) -> Any:
    """A file's numbers are shown unrounded."""
    return f"{value:,.10g}" if type(value) is float else value


@routes.get("/run")
def watch_run() -> str:
    """The run under way or the last one from here, and the desk's health."""
    runner = current_app.config["RUNNER"]
    running = runner.running
    return show("run.html", "Run", runner=runner, running=running, status=plain(OFFERS["status"].rows(desk(), {})))


@routes.post("/run")
def start_run() -> Response:
    """Starts a run, which the page then follows."""
    current_app.config["RUNNER"].start()
    return redirect("/run", 303)


@routes.get("/sign-off")
def sign_offs() -> str:
    """The form, and the days that are signed."""
    rows = signing.sign_offs(desk())
    return show("sign_off.html", "Sign off", signed=plain(Rows(rows.columns, rows.rows[::-1][:30])), notes=rows.notes)


@routes.post("/sign-off")
def sign_off() -> Response:
    """Closes the books through the day that the form names."""
    flash(
        signing.sign_off(desk(), requests.SignOff.of(date=request.form.get("date"), **stated(request.form, "reason")))
    )
    return redirect(link("/sign-off"), 303)
