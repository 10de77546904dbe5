"""Commands that make a desk, feed it and run it."""

import datetime as dt
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from riskengine.cli.app import INCOMPLETE, command, date_option, open_desk, with_options
from riskengine.cli.output import Printer, printing, progress, tell
from riskengine.words import format_count

if TYPE_CHECKING:
    from riskengine.ledger.files.ingest import Outcome
    from riskengine.ops.summary import RunSummary
    from riskengine.workspace.workspace import Workspace

_MOST_LINES = 15


def _file_options(
    kind: Annotated[str | None, typer.Option(help="What the file holds, if two kinds fit: chain, closes…")] = None,
    underlying: Annotated[str | None, typer.Option(metavar="SYM", help="The underlying, if the file has none.")] = None,
    date: Annotated[dt.date | None, date_option("--date", help="The trading day, if the file has none.")] = None,
    book: Annotated[str | None, typer.Option(help="The book, for trades that have none.")] = None,
    currency: Annotated[str | None, typer.Option(help="The currency, if the file has none.")] = None,
    party: Annotated[str | None, typer.Option(help="Which party of an FpML trade is the desk.")] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="What 03/04/2023 means.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text's encoding, such as cp1252.")] = None,
    strike_unit: Annotated[Literal["points", "decimal"] | None, typer.Option(help="Whether 20% is 20 or 0.20.")] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="TRADE_ID", help="Take only this trade. Repeatable.")
    ] = None,
) -> dict[str, Any]:
    return dict(locals())


reading = with_options("options", _file_options)


@command()
def init(context: typer.Context, folder: Annotated[Path | None, typer.Argument(metavar="DIR")] = None) -> None:
    """Make an empty desk."""
    from riskengine.workspace.workspace import Workspace

    workspace = Workspace.create(folder or context.obj)
    tell(f"Made a desk in {workspace.folder}. Put closes, chains and trades in {workspace.inbox}, then type")
    tell(f"  {_command(workspace)} run")


@command()
def demo(context: typer.Context, folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None) -> None:
    """Make a desk on a simulated market, and run it."""
    from riskengine.analysis.queries import query
    from riskengine.demo.desk import prepare_demo
    from riskengine.ops import run as runs
    from riskengine.reports.rows import Rows
    from riskengine.workspace.selection import Selection

    workspace = prepare_demo(folder or (context.obj if context.obj != Path() else Path("demo-desk")))
    tell("The market here is SIMULATED (Heston, with a sell-off), and the trades are made up.")
    summary = runs.run(workspace, progress=progress)
    _describe(workspace, summary)
    tell()
    tell("The book:")
    Printer()("marks", query(workspace, "marks", Selection()))
    tickets = query(workspace, "tickets", Selection())
    legs = [
        row for row, kind in zip(tickets.rows, tickets.column("instrument"), strict=True) if kind in ("call", "put")
    ]
    tell()
    tell(f"Today's tickets, with {min(len(legs), 4)} of the {len(legs)} option legs:")
    Printer()("tickets", Rows(tickets.columns, [row for row in tickets.rows if row not in legs[4:]]))
    tell()
    tell("Open the report in a browser, or type next:")
    for words in ("explain SIM-VOL-1", "pnl --by book", "fill --all", "run", "risk --by book"):
        tell(f"  {_command(workspace)} {words}")
    tell(f"For your own files: {_program()} init my-desk")
    raise typer.Exit(0 if summary.ok else INCOMPLETE)


@command()
@reading
def ingest(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, or folders of them.")],
    options: dict[str, Any],
    force: Annotated[
        bool, typer.Option("--force", help="Take a chain that fails a check, or a file seen before.")
    ] = False,
) -> None:
    """Record files as events."""
    from riskengine.commands.requests import Files
    from riskengine.ledger.files import ingest as ingesting

    request = Files.of(files=files, force=force, **options)
    outcomes = ingesting.ingest(open_desk(context), request.files, request.options, request.force, progress=progress)
    _describe_files(outcomes)
    raise typer.Exit(int(any(outcome.errors for outcome in outcomes)))


@command()
@printing
@reading
def read(context: typer.Context, file: Path, options: dict[str, Any], show: Printer) -> None:
    """Show how a file is read, and store nothing."""
    from riskengine.commands.requests import Files
    from riskengine.ledger.files.ingest import parsed
    from riskengine.workspace.config import FILE_NAME, Config, read_config

    settings = context.obj / FILE_NAME
    config = read_config(settings) if settings.is_file() else Config()
    show("read", parsed(file, config, Files.of(files=[file], **options).options))


@command()
def run(
    context: typer.Context,
    first: Annotated[dt.date | None, date_option("--from", help="Process every day from this one, due or not.")] = None,
    last: Annotated[
        dt.date | None, date_option("--through", help="The last day. By default that of the last chain.")
    ] = None,
    timings: Annotated[bool, typer.Option("--timings", help="Print the seconds spent in each stage.")] = False,
) -> None:
    """Ingest the inbox, and process each day that is due."""
    from riskengine.ops import run as runs

    workspace = open_desk(context)
    summary = runs.run(workspace, first, last, progress=progress)
    _describe(workspace, summary)
    if timings:
        tell("seconds: " + ", ".join(f"{stage} {seconds:.3f}" for stage, seconds in summary.seconds.items()))
    raise typer.Exit(0 if summary.ok else INCOMPLETE)


@command()
def rewind(context: typer.Context, last: Annotated[dt.date, date_option("--to", help="The last day to keep.")]) -> None:
    """Withdraw days that were processed too soon."""
    from riskengine.eod import rewind as rewinding

    count = rewinding.rewind(open_desk(context), last)
    tell(f"Withdrew {format_count(count, 'day')}; `run` writes the report of {last} again.")


def _describe_files(outcomes: "list[Outcome]") -> None:
    for outcome in outcomes:
        if len(outcomes) <= _MOST_LINES and outcome.status not in ("refused", "waiting"):
            what = format_count(outcome.events, "event") if outcome.events else "nothing new"
            what = "ingested before; --force takes it again" if outcome.status == "repeated" else what
            tell(f"{outcome.file}: {outcome.layout}, {what}")
        for note in outcome.notes:
            tell(f"note: {note}" if note.startswith(outcome.file) else f"note: {outcome.file}: {note}")
        for error in outcome.errors:
            tell(f"error: {error}")
    statuses = [outcome.status for outcome in outcomes]
    if len(outcomes) > _MOST_LINES or "refused" in statuses:
        tell("Files: " + ", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses))) + ".")


def _describe(workspace: "Workspace", summary: "RunSummary") -> None:
    from riskengine.analysis.queries import query
    from riskengine.ledger.signing import sign_offs
    from riskengine.workspace.selection import Selection

    _describe_files(summary.files)
    if any(outcome.status == "refused" for outcome in summary.files):
        tell(f"Refused files are in {workspace.refused}, each with its reason.")
    if summary.days:
        span = f"{len(summary.days)} days, {summary.days[0]} to " if len(summary.days) > 1 else ""
        tell(f"Processed {span}{summary.days[-1]}.")
    else:
        tell(
            f"Nothing is due; the last day is {summary.last_day}."
            if summary.last_day
            else "Nothing to process: the desk has no option chain yet."
        )
    for note in sign_offs(workspace).notes:
        tell(f"note: {note}")
    if summary.restated:
        changes = [
            r
            for r in query(workspace, "restatements", Selection(summary.restated[-1])).records()
            if r["run_id"] == summary.run_id
        ]
        tell(
            f"Restated {len(summary.restated)} of them, from {summary.restated[0]}; `restatements` has each. The last:"
        )
        _tell_first(
            [
                f"  {r['book']}: {r['change']:+,.0f} {r['currency']} on {format_count(r['trades'], 'trade')}, "
                f"after {r['cause']}"
                for r in changes
            ]
        )
    days = sorted({*summary.days, *summary.incomplete})
    if days:
        first_seen: dict[str, list[str]] = {}
        for row in query(workspace, "exceptions", Selection(first=days[0], last=days[-1])).records():
            if row["date"] == str(days[-1]) or row["kind"] in ("unpriced", "stale", "data"):
                book = f" {row['book']}" if row["book"] else ""
                first_seen.setdefault(f"{row['kind'].replace('_', ' ')}{book}: {row['message']}", []).append(
                    row["date"]
                )
        _tell_first([f"{_from_to(dates)} {text}" for text, dates in first_seen.items()])
    for note in query(workspace, "totals", Selection()).notes if summary.last_day else ():
        tell(f"note: {note}")
    if summary.report:
        tell(f"Report: {summary.report}")


def _from_to(dates: list[str]) -> str:
    return f"{dates[0]} to {dates[-1]}" if len(dates) > 1 else dates[0]


def _tell_first(lines: list[str]) -> None:
    for line in lines[: 2 * _MOST_LINES]:
        tell(line)
    if len(lines) > 2 * _MOST_LINES:
        tell(f"and {len(lines) - 2 * _MOST_LINES:,} more: see `exceptions` and `restatements`")


def _program() -> str:
    """The command as the user would have to type it, which is a path unless its folder is on PATH."""
    return (
        "riskengine"
        if shutil.which("riskengine") or sys.argv[0].endswith(".py")
        else shlex.quote(os.path.relpath(sys.argv[0]))
    )


def _command(workspace: "Workspace") -> str:
    return f"{_program()} --desk {shlex.quote(str(workspace.folder))}"
