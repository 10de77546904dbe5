"""The commands that make a desk, feed it and run it."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from riskengine.commands.arguments import FilePath, IsoDate
from riskengine.commands.command import Group, Option, command
from riskengine.commands.context import INCOMPLETE_STATUS, Context
from riskengine.commands.options import AsKnownAt, Date, FileOptions
from riskengine.schema.inputs import file_schema
from riskengine.schema.table import Table
from riskengine.words import format_count

if TYPE_CHECKING:
    from riskengine.ledger.files.ingest import FileOutcome
    from riskengine.ops.summary import RunSummary

_DEMO_LEGS = 4


@command(Group.RUNNING, writes=True)
def init(
    context: Context,
    folder: Annotated[FilePath | None, Option("The new desk's folder.", metavar="DIR", positional=True)] = None,
) -> None:
    """Make an empty desk: a folder with a configuration, a database and an inbox."""
    from riskengine.workspace.workspace import Workspace

    workspace = Workspace.create(folder or context.folder or Path())
    context.tell(f"Made a desk in {workspace.folder}. Put closes, chains and trades in {workspace.inbox}, then type")
    context.tell(f"  {_command_line(context, workspace.folder)} run")


@command(Group.RUNNING, writes=True)
def demo(
    context: Context,
    folder: Annotated[FilePath | None, Option("By default demo-desk.", metavar="[DIR]", positional=True)] = None,
) -> None:
    """Make a sample desk on a simulated market, and process its days."""
    from riskengine.demo.desk import prepare_demo

    named = context.folder if context.folder != Path() else None
    context.workspace = prepare_demo(folder or named or Path("demo-desk"))
    context.tell("The market here is SIMULATED (Heston, with a sell-off), and the trades are made up.")
    run.execute(context, {})
    if context.is_watched:
        _introduce_demo(context)


def _introduce_demo(context: Context) -> None:
    from riskengine.commands.queries import marks, tickets

    context.tell()
    context.tell("The book:")
    context.show(marks.execute(context, {}))
    table = tickets.execute(context, {})
    legs = [row for row, kind in zip(table.rows, table.column("instrument"), strict=True) if kind in ("call", "put")]
    context.tell()
    context.tell(f"Today's tickets, with {min(len(legs), _DEMO_LEGS)} of the {len(legs)} option legs:")
    context.show(Table(table.schema, [row for row in table.rows if row not in legs[_DEMO_LEGS:]]))
    context.tell()
    context.tell("Open the report in a browser, or type next:")
    for words in ("explain SIM-VOL-1", "pnl --by book", "fill --all", "run", "risk --by book"):
        context.tell(f"  {_command_line(context, context.workspace.folder)} {words}")
    context.tell(f"For your own files: {context.program} init my-desk")


def _command_line(context: Context, folder: Path) -> str:
    return f"{context.program} --desk {shlex.quote(str(folder))}"


@command(Group.RUNNING, writes=True)
def ingest(
    context: Context,
    files: Annotated[tuple[FilePath, ...], Option("Files, or folders of them.", metavar="FILE...", positional=True)],
    options: FileOptions,
    force: Annotated[bool, Option("Take a chain that fails a check, or a file that was ingested before.")] = False,
) -> "list[FileOutcome]":
    """Record files as events."""
    from riskengine.ledger.files.ingest import ingest
    from riskengine.ops.summary import describe_files

    outcomes = ingest(context.workspace, files, options, force, progress=context.progress)
    for line in describe_files(outcomes):
        context.tell(line)
    context.exit_status = int(any(outcome.errors for outcome in outcomes))
    return outcomes


@command(Group.RUNNING, file_schema({}))
def read(
    context: Context,
    file: Annotated[FilePath, Option("The file.", metavar="FILE", positional=True)],
    options: FileOptions,
) -> Table:
    """Show how a file is read, and store nothing."""
    from riskengine.ledger.files.ingest import preview_file
    from riskengine.workspace.config import FILE_NAME, Config, read_config

    settings = context.folder and context.folder / FILE_NAME
    return preview_file(file, read_config(settings) if settings and settings.is_file() else Config(), options)


@command(Group.RUNNING, writes=True)
def run(
    context: Context,
    start: Annotated[IsoDate | None, Option("Process every day from this one, due or not.", "--from")] = None,
    through: Annotated[IsoDate | None, Option("The last day. By default that of the last chain.")] = None,
    timings: Annotated[bool, Option("Print the seconds spent in each stage.")] = False,
) -> "RunSummary":
    """Ingest the inbox, and process each day that is due."""
    from riskengine.ops.run import run
    from riskengine.ops.summary import describe_run

    summary = run(context.workspace, start, through, progress=context.progress)
    for line in describe_run(context.workspace, summary) if context.is_watched else ():
        context.tell(line)
    if timings:
        context.tell("seconds: " + ", ".join(f"{stage} {seconds:.3f}" for stage, seconds in summary.seconds.items()))
    context.exit_status = 0 if summary.ok else INCOMPLETE_STATUS
    return summary


@command(Group.RUNNING, writes=True)
def rewind(context: Context, date: Annotated[IsoDate, Option("The last day to keep.", "--to")]) -> None:
    """Withdraw days that were processed too soon."""
    from riskengine.eod.due_days import rewind
    from riskengine.reports.outdated_pages import mark_pages

    with context.workspace.writing() as store:
        withdrawn = rewind(store, date, context.workspace.now())
        mark_pages(context.workspace, withdrawn, "withdrawn")
    context.tell(f"Withdrew {format_count(len(withdrawn), 'day')}; `run` writes the report of {date} again.")


@command(Group.RUNNING, writes=True)
def report(context: Context, date: Date = None, as_known_at: AsKnownAt = None) -> Path:
    """Write a day's page and workbook, and print the page's path."""
    from riskengine.reports.writing import write_report

    return write_report(context.workspace, date, known=as_known_at)
