"""Commands that read the desk."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from riskengine.cli.app import Book, Date, From, Known, Through, Underlying, app, open_desk, with_options
from riskengine.cli.output import Printer, printing

if TYPE_CHECKING:
    from riskengine.engine.selection import Selection

ByBook = Annotated[Literal["trade", "book"], typer.Option(help="A row for each trade, or for each book.")]


def _selection(
    date: Date = None,
    first: From = None,
    last: Through = None,
    book: Book = None,
    underlying: Underlying = None,
    known: Known = None,
) -> "Selection":
    from riskengine.engine.selection import Selection

    if date and (first or last):
        raise typer.BadParameter("give either --date, or --from and --through")
    return Selection(date, first, last, book, underlying, known)


selecting = with_options("selection", _selection)


def _answer(
    context: typer.Context,
    name: str,
    selection: "Selection",
    show: Printer,
    by: str = "trade",
    to_date: str | None = None,
) -> None:
    from riskengine.engine.services.queries import query

    name = name if by == "trade" else f"{name}_by_{by}"
    show(name, query(open_desk(context), name, selection, to_date))


def _plain_query(command: str, view: str, summary: str) -> None:
    @app.command(command, help=summary)
    @printing
    @selecting
    def answer(context: typer.Context, selection: "Selection", show: Printer) -> None:
        _answer(context, view, selection, show)


_plain_query("positions", "positions", "The terms of each open trade.")


@app.command()
@printing
@selecting
def realized(
    context: typer.Context,
    selection: "Selection",
    show: Printer,
    by: Annotated[Literal["trade", "book", "underlying"], typer.Option(help="What each row is for.")] = "trade",
) -> None:
    """Running realized variance."""
    _answer(context, "realized", selection, show, by)


@app.command()
@printing
@selecting
def marks(
    context: typer.Context,
    selection: "Selection",
    show: Printer,
    methods: Annotated[bool, typer.Option("--methods", help="A row for each method that applies.")] = False,
) -> None:
    """What each trade is worth."""
    _answer(context, "marks_by_method" if methods else "marks", selection, show)


_plain_query("totals", "totals", "Each book's value, model reserve, P&L and risk.")
_plain_query("tickets", "tickets", "The hedges to trade, and what became of them.")


@app.command()
@printing
@selecting
def risk(context: typer.Context, selection: "Selection", show: Printer, by: ByBook = "trade") -> None:
    """Sensitivities; for books, before hedges too."""
    _answer(context, "risk", selection, show, by)


@app.command()
@printing
@selecting
def pnl(
    context: typer.Context,
    selection: "Selection",
    show: Printer,
    by: ByBook = "trade",
    to_date: Annotated[
        Literal["month", "inception"] | None, typer.Option(help="Sum over the month so far, or all days.")
    ] = None,
) -> None:
    """Profit and loss, by cause."""
    _answer(context, "pnl", selection, show, by, to_date)


@app.command()
@printing
@selecting
def stress(
    context: typer.Context,
    selection: "Selection",
    show: Printer,
    spot: Annotated[float | None, typer.Option(help="A gap in spot, in percent, for a scenario of your own.")] = None,
    vol: Annotated[float | None, typer.Option(help="Its shift in vol points.")] = None,
    vol_of_vol: Annotated[float | None, typer.Option(help="Its change in vol-of-vol, in percent.")] = None,
) -> None:
    """Revaluation under spot gaps and vol shifts."""
    if spot is None and vol is None and vol_of_vol is None:
        _answer(context, "stress", selection, show)
        return
    from riskengine.engine.services.what_if import stress_now

    show(
        "stress",
        stress_now(open_desk(context), selection, {"spot": spot or 0, "vol": vol or 0, "vol_of_vol": vol_of_vol or 0}),
    )


_plain_query("var", "value_at_risk", "Historical value at risk and expected shortfall.")
_plain_query("cashflows", "cashflows", "Premiums and settlements that are due.")
_plain_query("exceptions", "exceptions", "Breaches, unpriced and stale trades, and doubts.")


@app.command()
@printing
@selecting
def surface(
    context: typer.Context,
    selection: "Selection",
    show: Printer,
    rejected: Annotated[
        bool, typer.Option("--rejected", help="The expiries that could not be fitted, and why.")
    ] = False,
) -> None:
    """Each expiry's forward, volatilities and fit."""
    _answer(context, "rejected_expiries" if rejected else "surface", selection, show)


_plain_query("vix", "vix", "The 30-day volatility index, by Cboe's method.")
_plain_query("heston", "heston", "The calibrated Heston model and its fit error.")
_plain_query("restatements", "restatements", "What each correction changed.")
_plain_query("runs", "runs", "Each run, with its version, settings and files.")
