"""The commands that show the desk in a browser."""

from importlib.util import find_spec
from typing import Annotated

import typer

from riskengine.cli.app import Date, Known, command, open_desk
from riskengine.cli.output import print_path, tell
from riskengine.errors import RiskEngineError


@command()
def report(context: typer.Context, date: Date = None, known: Known = None) -> None:
    """Write a day's page and workbook, and print the page's path."""
    from riskengine.reports.writing import write_report

    print_path(write_report(open_desk(context), date, known=known))


@command()
def web(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1. With 0, any that is free.")] = 8750,
    read_only: Annotated[bool, typer.Option("--read-only", help="Refuse every change.")] = False,
) -> None:
    """The desk in a browser, on this machine alone."""
    if not all(map(find_spec, ("flask", "waitress"))):
        raise RiskEngineError("the pages need the 'web' extra: pip install '.[web]'")
    from riskengine.web.app import serve

    def announce(address: str) -> None:
        tell("Open this address, and keep its token to yourself. Ctrl-C stops the server.")
        print(address, flush=True)

    serve(context.obj, port, read_only, announce)
