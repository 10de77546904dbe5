"""The Typer application, which is built from the declarations in ``riskengine.commands``."""

import datetime as dt
import inspect
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from pydantic import Field

from riskengine.cli.output import Destination, TerminalContext, print_line, tell
from riskengine.commands import COMMANDS
from riskengine.commands.command import REQUIRED, Command, Group, Option, command
from riskengine.commands.context import Context
from riskengine.errors import BadArgument, RiskEngineError
from riskengine.schema.table import Table
from riskengine.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

# The command checks dates and times itself, so Typer passes them on as text.
_AS_TEXT = {dt.date: "DATE", dt.datetime: "TIME"}
_OUTPUT_OPTIONS = {
    "format": Annotated[
        Literal["table", "csv", "json", "xlsx"] | None,
        typer.Option("--format", help="By default a table, or what the ending of --output says."),
    ],
    "output": Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")],
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"riskengine {__version__}")
        raise typer.Exit


@app.callback()
def riskengine(
    context: typer.Context,
    desk: Annotated[Path, typer.Option(envvar="RISKENGINE_DESK", metavar="DIR", help="The desk's folder.")] = Path(),
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """End-of-day marks, risk and hedges for a volatility desk. Start with `riskengine demo`."""
    context.obj = desk


# This command is declared here, since the pages themselves are built on the others.
@command(Group.OPERATIONS, writes=True)
def web(
    context: Context,
    port: Annotated[int, Field(ge=0, le=65535), Option("The port on 127.0.0.1. With 0, any that is free.")] = 8750,
    read_only: Annotated[bool, Option("Refuse every change.")] = False,
) -> None:
    """The desk in a browser, on this machine alone."""
    if not all(map(find_spec, ("flask", "waitress"))):
        raise RiskEngineError("the pages need the 'web' extra: pip install '.[web]'")
    from riskengine.web.app import serve

    def announce(address: str) -> None:
        context.tell("Open this address, and keep its token to yourself. Ctrl-C stops the server.")
        print_line(address)

    serve(context.workspace.folder, port, read_only, announce)


TERMINAL_COMMANDS = [each for each in (*COMMANDS.values(), web) if each.in_terminal]


def flag_of(option: Option) -> str:
    """Return an option's flag on the command line, or for a positional argument the word that stands for it."""
    if option.positional:
        return option.metavar or option.name.upper()
    return option.flag or f"--{option.name.replace('_', '-')}"


def _parse_amount(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        from riskengine.feeds.parsing import shorthand

    if not (match := re.fullmatch(shorthand.AMOUNT, text.strip(), re.IGNORECASE)):
        raise typer.BadParameter(f"{text!r} is not a number such as 100000 or 100k")
    amount = shorthand.amount(*match.groups())
    tell(f"note: {text} is read as {amount:,.0f}")
    return amount


def _parameter(option: Option, is_offered: bool) -> inspect.Parameter:
    """Return the parameter from which Typer makes an option or a positional argument."""
    kind = option.plain_type
    settings: dict[str, Any] = {
        "help": option.help,
        "metavar": option.metavar or _AS_TEXT.get(kind),
        "hidden": not is_offered,
    }
    if option.is_amount:
        kind, settings = float, settings | {"parser": _parse_amount, "metavar": "AMOUNT"}
    kind = str if kind in _AS_TEXT else kind
    declared = typer.Argument(**settings) if option.positional else typer.Option(flag_of(option), **settings)
    annotation = Annotated[kind | None if option.default is None else kind, declared]  # type: ignore[valid-type]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)


def _register(declared: Command) -> None:
    """Add a command to the application."""
    options = [option for option in declared.options.values() if not option.python_only]

    def call(typer_context: typer.Context, format: str | None = None, output: Path | None = None, **given: Any) -> None:
        destination = Destination.choose(format, output)
        for name in (option.name for option in options if option.splits_commas and given[option.name]):
            given[name] = [value.strip() for values in given[name] for value in values.split(",")]
        # Messages about a table are printed after it.
        with TerminalContext(typer_context.obj, defers_messages=bool(declared.variants)) as context:
            try:
                result = declared.execute(context, {name: value for name, value in given.items() if value != []})
            except BadArgument as error:
                named = declared.options.get(error.argument)
                raise typer.BadParameter(error.cause, param_hint=f"'{flag_of(named)}'" if named else None) from None
            if isinstance(result, Table) and declared.variants:
                destination.write(result)
            elif isinstance(result, Path):
                print_line(str(result))
            for note in result.notes if isinstance(result, Table) else ():
                tell(f"note: {note}")
        raise typer.Exit(context.exit_status)

    keyword, offered = inspect.Parameter.KEYWORD_ONLY, declared.offered()
    parameters = [inspect.Parameter("typer_context", keyword, annotation=typer.Context, default=REQUIRED)]
    parameters += [_parameter(option, option in offered) for option in options]
    for name, annotation in _OUTPUT_OPTIONS.items() if declared.variants else ():
        parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    # Click leaves a paragraph's lines as they are after a backspace.
    glossary = "\n".join(["\b", *(f"{column.name:<15} {column.help}" for column in declared.glossary)])
    app.command(declared.name, help=declared.help, epilog=glossary if declared.glossary else None)(call)


for _declared in TERMINAL_COMMANDS:
    _register(_declared)
