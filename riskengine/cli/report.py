"""The command that writes the morning report."""

import typer

from riskengine.cli.app import Date, Known, app, open_desk


@app.command()
def report(context: typer.Context, date: Date = None, known: Known = None) -> None:
    """Write a day's page and workbook, and print the page's path."""
    from riskengine.engine.reporting.report import write_report

    print(write_report(open_desk(context), date, known=known))
