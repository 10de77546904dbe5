"""The forms that change the desk, and their pages. Each change is a POST."""

import shutil
from pathlib import Path
from typing import Any

from flask import Blueprint, current_app, flash, redirect, request
from werkzeug import Response

from riskengine.commands import COMMANDS
from riskengine.errors import BadArgument, BusyError, RiskEngineError
from riskengine.ledger.files.inbox import free_name
from riskengine.ledger.files.ingest import FileOutcome
from riskengine.schema.inputs import file_schema
from riskengine.schema.table import Table
from riskengine.web.context import context, execute, filled_fields, link, render, uploaded_files
from riskengine.web.tables import first_rows, plain_table
from riskengine.words import format_count
from riskengine.workspace.files import atomic_file

routes = Blueprint("actions", __name__)

_ROWS_SHOWN, _SIGN_OFFS_SHOWN = 10, 30
_FILE_OPTIONS = [name for name in COMMANDS["read"].options if name not in ("file", "only")]


@routes.post("/tickets")
def work_tickets() -> Response:
    """Fill or cancel a package or a ticket."""
    ticket_ids = request.form.getlist("ticket_id")
    if request.form.get("do") == "cancel":
        execute("cancel", ticket_ids=ticket_ids)
        flash(f"Cancelled {', '.join(ticket_ids)}.")
    else:
        done = execute(
            "fill",
            ticket_ids=ticket_ids,
            **filled_fields(request.form, "quantity", "price", "date", "counterparty", "fee"),
            force="force" in request.form,
        )
        flash(" ".join([f"Recorded {format_count(len(done.rows), 'fill')}. A run marks them.", *done.notes]))
    return redirect(link("/tickets", **filled_fields(request.args, "book", "page")), 303)


@routes.get("/files")
def files() -> str:
    """Show the form for uploads."""
    return render("files.html", "Files", results=[])


@routes.post("/files")
def record_files() -> str:
    """Record the uploaded files. If the desk is busy they wait in its inbox, unless they need options."""
    with uploaded_files() as paths:
        options = filled_fields(request.form, *_FILE_OPTIONS, "force")
        try:
            outcomes = execute("ingest", files=require_files(paths), **options)
        except BusyError as error:
            if options:
                raise RiskEngineError(f"{error}. Nothing was recorded.") from None
            for path in paths:
                with atomic_file(free_name(context().workspace.inbox / path.name)) as draft:
                    shutil.copyfile(path, draft)
            flash("The desk is busy, so the files are in its inbox, and the next run takes them.")
            return files()
        results = [file_result(path, outcome) for path, outcome in zip(paths, outcomes, strict=True)]
    return render("files.html", "Files", results=results)


def require_files(paths: list[Path]) -> list[Path]:
    """Return the uploaded files, or refuse a form that has none."""
    if not paths:
        raise RiskEngineError("choose a file first")
    return paths


def file_result(path: Path, outcome: FileOutcome) -> dict[str, Any]:
    """Return what the page shows of one file: what became of it, and its first rows as they were read."""
    table = Table(file_schema({}), [])
    if outcome.status != "refused":
        try:
            table = execute("read", file=path, **filled_fields(request.form, *_FILE_OPTIONS))
        except BadArgument:
            raise
        except RiskEngineError as error:
            outcome.errors = outcome.errors or str(error).splitlines()
    # A file's numbers are shown unrounded.
    rows = [tuple(f"{cell:,.10g}" if type(cell) is float else cell for cell in row) for row in table.rows[:_ROWS_SHOWN]]
    notes = list(dict.fromkeys([*outcome.notes, *table.notes]))
    return {
        "outcome": outcome,
        "notes": notes,
        "count": len(table.rows),
        "grid": plain_table(Table(table.schema, rows)),
    }


@routes.get("/run")
def watch_run() -> str:
    """Show the run in progress or the last one that was started here, and the desk's health."""
    runner = current_app.config["RUNNER"]
    running = runner.running
    return render("run.html", "Run", runner=runner, running=running, status=plain_table(execute("status")))


@routes.post("/run")
def start_run() -> Response:
    """Start a run, which the page then follows."""
    current_app.config["RUNNER"].start()
    return redirect("/run", 303)


@routes.get("/sign-off")
def sign_offs() -> str:
    """Show the form for signing off, and the latest sign-offs."""
    table = execute("sign-offs")
    latest = first_rows(Table(table.schema, table.rows[::-1]), _SIGN_OFFS_SHOWN)
    return render("sign_off.html", "Sign off", signed=plain_table(latest), notes=table.notes)


@routes.post("/sign-off")
def sign_off() -> Response:
    """Close the books through the day that the form names."""
    execute("sign-off", date=request.form.get("date", ""), **filled_fields(request.form, "reason"))
    flash(" ".join(context().messages))
    return redirect(link("/sign-off"), 303)
