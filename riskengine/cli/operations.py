"""Commands for a desk that runs unattended."""

import datetime as dt
import signal
from pathlib import Path
from typing import Annotated, Literal

import typer

from riskengine.cli.app import INCOMPLETE, command, date_option, open_desk
from riskengine.cli.output import Printer, print_path, printing, tell


@command()
def serve(
    context: typer.Context,
    once: Annotated[bool, typer.Option("--once", help="Do what is due now, and exit.")] = False,
    log_format: Annotated[
        Literal["plain", "json"] | None, typer.Option(help="By default that of the configuration.")
    ] = None,
) -> None:
    """Run each trading day after its close, until stopped."""
    # Before the slow imports, so that even an early signal stops it cleanly.
    received: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: received.append(number))

    from riskengine.ops import serve as serving
    from riskengine.ops.logs import logging_as

    workspace = open_desk(context)
    with logging_as(log_format or workspace.config.serve.log_format):
        if not once:
            serving.serve(workspace, lambda: bool(received))
        elif (summary := serving.tick(workspace, lambda: bool(received))) and not (summary.ok or received):
            raise typer.Exit(INCOMPLETE)


@command()
@printing
def fetch(
    context: typer.Context,
    show: Printer,
    date: Annotated[dt.date | None, date_option("--date", help="This day, held already or not.")] = None,
    first: Annotated[dt.date | None, date_option("--from", help="Every day from this one.")] = None,
    last: Annotated[dt.date | None, date_option("--through", help="The last day. By default today.")] = None,
) -> None:
    """Download missing files from the sources to the inbox."""
    from riskengine.ops import sources
    from riskengine.workspace.selection import Selection

    days = Selection.of(date=date, start=first, through=last)
    rows = sources.fetch(open_desk(context), days.date or days.first, days.date or days.last)
    show("fetch", rows)
    states = rows.column("status")
    raise typer.Exit(1 if "failed" in states else INCOMPLETE if "absent" in states else 0)


@command()
@printing
def status(context: typer.Context, show: Printer) -> None:
    """Check the desk: exit 0 if healthy, 3 if behind, 1 if failed."""
    from riskengine.ops import status as checking

    rows = checking.status(open_desk(context))
    show("status", rows)
    states = set(rows.column("state"))
    raise typer.Exit(1 if "failed" in states else 0 if states == {"ok"} else INCOMPLETE)


@command()
def backup(
    context: typer.Context,
    destination: Annotated[
        Path | None, typer.Argument(metavar="[DEST]", help="A new folder. By default one under backups/.")
    ] = None,
) -> None:
    """Copy the desk, even during a run, and print where to."""
    from riskengine.ops import backup as backups

    print_path(backups.backup(open_desk(context), destination))


@command()
def restore(context: typer.Context, source: Annotated[Path, typer.Argument(metavar="BACKUP")]) -> None:
    """Put a backup into a new desk, or one that has lost its database."""
    from riskengine.ops import backup as backups

    backups.restore(source, context.obj)
    tell(f"Restored {source} to {context.obj}. `verify` checks it, and `run` brings it up to date.")
