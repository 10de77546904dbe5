"""The command that writes the morning report."""

import typer

from riskengine.cli.app import Date, Known, command, open_desk
from riskengine.cli.output import print_path


@command()
def report(context: typer.Context, date: Date = None, known: Known = None) -> None:
    """Write a day's page and workbook, and print the page's path."""
    from riskengine.engine.reporting.report import write_report

    print_path(write_report(open_desk(context), date, known=known))
