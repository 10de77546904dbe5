"""The application, and the options that commands share."""

import datetime as dt
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from riskengine.errors import BadArgument
from riskengine.version import __version__

if TYPE_CHECKING:
    from riskengine.workspace.workspace import Workspace

INCOMPLETE = 3
"""The exit status of a run that finished with something unpriced, stale or refused."""

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2025-03-21") from None


def _time(text: str) -> dt.datetime:
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a time such as 2025-03-21T18:30:00Z") from None


def _amount(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        from riskengine.ledger.files.shorthand import amount_in

    if (amount := amount_in(text)) is None:
        raise typer.BadParameter(f"{text!r} is not a number such as 100000 or 100k")
    typer.echo(f"note: {text} is read as {amount:,.0f}", err=True)
    return amount


def amount_option(help: str) -> Any:
    """An option that takes a number, or shorthand such as 100k."""
    return typer.Option(parser=_amount, metavar="AMOUNT", help=help)


def date_option(*flags: str, help: str) -> Any:
    """An option that takes an ISO date."""
    return typer.Option(*flags, parser=_date, metavar="DATE", help=help)


Date = Annotated[dt.date | None, date_option("--date", help="The day. By default the last one processed.")]
From = Annotated[dt.date | None, date_option("--from", help="The first day.")]
Through = Annotated[dt.date | None, date_option("--through", help="The last day.")]
Book = Annotated[str | None, typer.Option(help="Only this book.")]
Underlying = Annotated[str | None, typer.Option(metavar="SYM", help="Only this underlying.")]
Known = Annotated[
    dt.datetime | None,
    typer.Option(
        "--as-known-at",
        parser=_time,
        metavar="TIME",
        help="What was published then. UTC, unless it has an offset.",
    ),
]
Format = Annotated[
    Literal["table", "csv", "json", "xlsx"] | None,
    typer.Option("--format", help="By default a table, or what the ending of --output says."),
]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"riskengine {__version__}")
        raise typer.Exit


@app.callback()
def riskengine(
    context: typer.Context,
    desk: Annotated[Path, typer.Option(envvar="RISKENGINE_DESK", metavar="DIR", help="The desk's folder.")] = Path(),
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """End-of-day marks, risk and hedges for a volatility desk. Start with `riskengine demo`."""
    context.obj = desk


def open_desk(context: typer.Context) -> "Workspace":
    """The desk that the command line names."""
    from riskengine.workspace.workspace import Workspace

    return Workspace(context.obj)


Command = Callable[..., None]


def command(name: str | None = None, **settings: Any) -> Callable[[Command], Command]:
    """Registers a command. An argument that its request refuses is an error of usage."""

    def register(function: Command) -> Command:
        @functools.wraps(function)
        def called(**arguments: Any) -> None:
            try:
                function(**arguments)
            except BadArgument as error:
                raise typer.BadParameter(error.cause) from None

        return app.command(name, **settings)(called)

    return register


def with_options(name: str, group: Callable[..., Any]) -> Callable[[Command], Command]:
    """Gives a command the options of ``group``, whose result it receives as its parameter ``name``."""

    def decorate(command: Command) -> Command:
        own, shared = inspect.signature(command), inspect.signature(group).parameters

        @functools.wraps(command)
        def extended(**arguments: Any) -> None:
            grouped = group(**{key: arguments.pop(key) for key in shared})
            command(**arguments, **{name: grouped})

        parameters = [*(each for each in own.parameters.values() if each.name != name), *shared.values()]
        keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
        extended.__signature__ = own.replace(parameters=keywords)  # type: ignore[attr-defined]
        extended.__annotations__ = {each.name: each.annotation for each in keywords}
        return extended

    return decorate
