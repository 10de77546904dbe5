"""Commands that read the desk: one for each query in the catalogue."""

import inspect
from typing import Annotated, Any

import typer

from riskengine.cli.app import Book, Date, From, Known, Through, Underlying, command, open_desk, with_options
from riskengine.cli.output import Printer, printing
from riskengine.commands.catalogue import QUERIES, Option, Query


def selection_options(
    date: Date = None,
    start: From = None,
    through: Through = None,
    book: Book = None,
    underlying: Underlying = None,
    as_known_at: Known = None,
) -> dict[str, Any]:
    """The options that choose days, books and underlyings."""
    return dict(locals())


def _parameter(option: Option) -> inspect.Parameter:
    flag = typer.Option(option.flag or f"--{option.name.replace('_', '-')}", help=option.help)
    annotation = Annotated[option.kind, flag]  # type: ignore[name-defined]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)


def _register(query: Query) -> None:
    def own_options(**stated: Any) -> dict[str, Any]:
        return stated

    own_options.__signature__ = inspect.Signature(list(map(_parameter, query.options)))  # type: ignore[attr-defined]
    # Click leaves a paragraph's lines as they are after a backspace.
    glossary = "\n".join(["\b", *(f"{each.name:<15} {each.help} ({each.unit})" for each in query.measures)])

    @command(query.command, help=query.help, epilog=glossary if query.measures else None)
    @printing
    @with_options("selection", selection_options)
    @with_options("options", own_options)
    def answer(context: typer.Context, options: dict[str, Any], selection: dict[str, Any], show: Printer) -> None:
        from riskengine.analysis import queries
        from riskengine.commands.requests import question

        request = question(query.command, **options, **selection)
        rows = queries.answer(open_desk(context), request)
        show(request.variant.view, rows)
        if not rows.complete:
            raise typer.Exit(3)


for _query in QUERIES.values():
    _register(_query)


@command()
@printing
@with_options("selection", selection_options)
def instruments(
    context: typer.Context,
    selection: dict[str, Any],
    show: Printer,
    symbol: Annotated[str | None, typer.Argument(help="Only this underlying, under any of its names.")] = None,
) -> None:
    """What the desk believes about each underlying and option root."""
    from riskengine.analysis import instruments as query
    from riskengine.workspace.selection import Selection

    chosen = Selection.of(**selection | {"underlying": symbol or selection["underlying"]})
    show("instruments", query.instruments(open_desk(context), chosen))
