"""Commands that work something out and store nothing."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Literal

import typer

from riskengine.cli.app import Book, Date, From, Known, Through, amount_option, command, date_option, open_desk
from riskengine.cli.output import Printer, printing, progress, tell
from riskengine.reports.rows import Rows


@command()
@printing
def explain(
    context: typer.Context,
    trade_id: Annotated[str, typer.Argument(metavar="TRADE_ID")],
    show: Printer,
    date: Date = None,
    known: Known = None,
    check: Annotated[bool, typer.Option("--check", help="Check Heston's value by its PDE and by simulation.")] = False,
) -> None:
    """Every input and intermediate value of one mark."""
    from riskengine.analysis import explain as explaining
    from riskengine.commands.requests import Explanation

    request = Explanation.of(trade_id=trade_id, date=date, as_known_at=known, check=check)
    show("explain", explaining.explain(open_desk(context), request))


@command()
@printing
def quote(
    context: typer.Context,
    show: Printer,
    product: Annotated[
        str | None, typer.Argument(help="A product of a trades file, log_contract or amortizing_call.")
    ] = None,
    underlying: Annotated[str | None, typer.Option(metavar="SYM")] = None,
    end: Annotated[
        list[str] | None, typer.Option(metavar="DATE", help="A date, 3M or Jun26. Several give a grid.")
    ] = None,
    start: Annotated[dt.date | None, date_option("--start", help="The start date. By default the day itself.")] = None,
    strike: Annotated[
        list[str] | None, typer.Option(metavar="K", help="By default the fair strike. Several give a grid.")
    ] = None,
    side: Literal["buy", "sell"] = "buy",
    vega_notional: Annotated[float | None, amount_option("By default 100,000.")] = None,
    quantity: Annotated[float | None, typer.Option(help="Contracts, or cash for each unit of a payoff.")] = None,
    cap: Annotated[float | None, typer.Option(help="A multiple of the strike.")] = None,
    lower_barrier: Annotated[float | None, typer.Option(help="A level of the underlying.")] = None,
    upper_barrier: Annotated[float | None, typer.Option(help="A level of the underlying.")] = None,
    barrier_test: Literal["both", "previous", "current"] | None = None,
    members: Annotated[str | None, typer.Option(help="A correlation swap's, as in AAPL;MSFT.")] = None,
    weights: Annotated[str | None, typer.Option(help="The members', as in 2;1. By default equal.")] = None,
    book: Annotated[str | None, typer.Option(help="The book whose methods and policy apply.")] = None,
    policy: Annotated[str, typer.Option(help="Keys over the book's, as in synthetic,daily_sampling=true.")] = "",
    date: Date = None,
    methods: Annotated[bool, typer.Option("--methods", help="Show the value under each method.")] = False,
    hedge: Annotated[bool, typer.Option("--hedge", help="Show the trades that would hedge it.")] = False,
    unwind: Annotated[str | None, typer.Option(metavar="TRADE_ID", help="Price the closing of a booked trade.")] = None,
) -> None:
    """Price, risk and hedge of a trade that is not booked."""
    from riskengine.analysis.backtest import parse_policy
    from riskengine.analysis.pretrade.quote import quotes
    from riskengine.analysis.pretrade.unwind import quote_unwind
    from riskengine.commands.requests import Unwinding, quote_grid

    if methods and hedge:
        raise typer.BadParameter("give --methods or --hedge, not both")
    terms = {
        "product": product,
        "underlying": underlying,
        "side": side,
        "start_date": start,
        "end_date": _each(end),
        "book": book,
    }
    sizes = {"strike": _each(strike), "vega_notional": vega_notional, "quantity": quantity, "cap": cap}
    sizes |= {"lower_barrier": lower_barrier, "upper_barrier": upper_barrier}
    own = {"barrier_test": barrier_test, "members": members, "weights": weights}
    view = "hedge" if hedge else "methods" if methods else "price"
    if unwind is None:
        if not (product and underlying and end):
            raise typer.BadParameter("give a product, --underlying and --end, or else --unwind")
        grid = quote_grid({**terms, **sizes, **own}, date=date, show=view, policy=parse_policy(policy))
        rows = quotes(open_desk(context), grid)
    elif any((product, underlying, end, start, book, policy, side != "buy", *sizes.values(), *own.values())):
        raise typer.BadParameter("--unwind takes the trade's own terms")
    else:
        rows = quote_unwind(open_desk(context), Unwinding.of(trade_id=unwind, date=date, show=view))
    show({"hedge": "hedge", "methods": "marks_by_method"}.get(view, "quote"), rows)


def _each(stated: list[str] | None) -> list[str]:
    return [value.strip() for values in stated or () for value in values.split(",")]


@command("what-if")
@printing
def what_if(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A trades file.")],
    show: Printer,
    date: Date = None,
    book: Annotated[str | None, typer.Option(help="The book of trades that name none.")] = None,
    tickets: Annotated[bool, typer.Option("--tickets", help="Show the tickets that the books would get.")] = False,
) -> None:
    """Risk, stress, value at risk, limits and tickets with a file's trades added."""
    from riskengine.analysis.pretrade import what_if as service
    from riskengine.commands.requests import WhatIf

    rows = service.what_if(open_desk(context), WhatIf.of(file=file, date=date, book=book, tickets=tickets))
    show("what_if_tickets" if tickets else "what_if", rows)


@command()
@printing
def backtest(
    context: typer.Context,
    show: Printer,
    policy: Annotated[
        list[str] | None, typer.Option(help="Such as strip, or swaps,empirical,band=0.05. Repeatable.")
    ] = None,
    first: From = None,
    last: Through = None,
    book: Book = None,
    each_trade: Annotated[bool, typer.Option("--each-trade", help="Hedge each trade by itself.")] = False,
) -> None:
    """Compare hedge policies on stored history."""
    from riskengine.analysis import backtest as backtesting
    from riskengine.commands.requests import Backtest

    request = Backtest.of(policies=policy, start=first, through=last, book=book, each_trade=each_trade)
    show(
        "backtest",
        backtesting.backtest(open_desk(context), request, progress),
    )


@command()
@printing
def validate(show: Printer) -> None:
    """Recompute the papers' reference values."""
    from riskengine.pricing.validation.checks import reference_checks

    checks = reference_checks()
    columns = ["source", "quantity", "paper", "checked", "ours", "tolerance", "ok"]
    show("validate", Rows(columns, [tuple(getattr(check, name) for name in columns) for check in checks]))
    missed = sum(not check.ok for check in checks)
    tell(f"{len(checks) - missed} of {len(checks)} reference values are met.")
    raise typer.Exit(int(missed > 0))


@command()
@printing
def verify(context: typer.Context, show: Printer) -> None:
    """Rebuild the desk from its event log, and compare."""
    from riskengine.eod import verify as verifying

    rows = verifying.verify(open_desk(context), progress)
    if rows.rows or show.format != "table":
        show("verify", Rows(rows.columns, rows.rows))
    for note in rows.notes:
        tell(note)
    raise typer.Exit(int(bool(rows.rows)))
