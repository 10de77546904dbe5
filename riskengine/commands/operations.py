"""The commands for a desk that runs unattended."""

from pathlib import Path
from typing import Annotated, Literal

from riskengine.commands.arguments import FilePath, IsoDate
from riskengine.commands.command import Group, Option, command
from riskengine.commands.context import INCOMPLETE_STATUS, Context
from riskengine.errors import BadArgument
from riskengine.schema import audit
from riskengine.schema.table import Table


@command(Group.OPERATIONS, writes=True)
def serve(
    context: Context,
    once: Annotated[bool, Option("Do what is due now, and exit.")] = False,
    log_format: Annotated[Literal["plain", "json"] | None, Option("By default that of the configuration.")] = None,
) -> None:
    """Run each trading day after its close, until stopped."""
    # This comes before the slow imports, so that even an early signal stops it cleanly.
    stop = context.stop_signal()

    from riskengine.ops.logs import logging_as
    from riskengine.ops.serve import serve, tick

    with logging_as(log_format or context.workspace.config.serve.log_format):
        if not once:
            serve(context.workspace, stop)
        elif (summary := tick(context.workspace, stop)) and not (summary.ok or stop()):
            context.exit_status = INCOMPLETE_STATUS


@command(Group.OPERATIONS, audit.DOWNLOADS, writes=True)
def fetch(
    context: Context,
    date: Annotated[IsoDate | None, Option("Fetch this day, even if the desk has it.")] = None,
    start: Annotated[IsoDate | None, Option("Fetch every day from this one.", "--from")] = None,
    through: Annotated[IsoDate | None, Option("The last day. By default today.")] = None,
) -> Table:
    """Download missing files from the sources to the inbox."""
    from riskengine.ops.sources import fetch

    if date and (start or through):
        raise BadArgument("date", "give either --date, or --from and --through")
    table = fetch(context.workspace, date or start, date or through)
    statuses = table.column("status")
    context.exit_status = 1 if "failed" in statuses else INCOMPLETE_STATUS if "absent" in statuses else 0
    return table


@command(Group.OPERATIONS, audit.STATUS)
def status(context: Context) -> Table:
    """Check the desk: exit 0 if healthy, 3 if behind, 1 if failed."""
    from riskengine.ops.status import status

    table = status(context.workspace)
    states = set(table.column("state"))
    context.exit_status = 1 if "failed" in states else 0 if states == {"ok"} else INCOMPLETE_STATUS
    return table


@command(Group.OPERATIONS, writes=True)
def backup(
    context: Context,
    destination: Annotated[
        FilePath | None, Option("A new folder. By default one under backups/.", metavar="[DEST]", positional=True)
    ] = None,
) -> Path:
    """Copy the desk, even during a run, and print where to."""
    from riskengine.ops.backup import backup

    return backup(context.workspace, destination)


@command(Group.OPERATIONS, writes=True)
def restore(
    context: Context, backup: Annotated[FilePath, Option("The backup's folder.", metavar="BACKUP", positional=True)]
) -> None:
    """Put a backup into a new desk, or one that has lost its database."""
    from riskengine.ops.backup import restore

    folder = context.folder or Path()
    restore(backup, folder)
    context.tell(f"Restored {backup} to {folder}. `verify` checks it, and `run` brings it up to date.")
