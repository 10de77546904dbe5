"""Commands that work something out and store nothing."""

import datetime as dt
from typing import Annotated, Literal

import typer

from riskengine.cli.app import Book, Date, From, Known, Through, command, date_option, open_desk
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
    from riskengine.engine.requests import Explanation
    from riskengine.engine.services import explain as explaining

    request = Explanation.of(trade_id=trade_id, date=date, as_known_at=known, check=check)
    show("explain", explaining.explain(open_desk(context), request))


@command()
@printing
def quote(
    context: typer.Context,
    show: Printer,
    product: Annotated[str, typer.Argument(help="A product of a trades file, log_contract or amortizing_call.")],
    underlying: Annotated[str, typer.Option(metavar="SYM")],
    end: Annotated[dt.date, date_option("--end", help="The end date, or the expiry.")],
    start: Annotated[dt.date | None, date_option("--start", help="The start date. By default the day itself.")] = None,
    strike: Annotated[float | None, typer.Option(help="By default the fair strike.")] = None,
    side: Literal["buy", "sell"] = "buy",
    vega_notional: Annotated[float | None, typer.Option(help="By default 100,000.")] = None,
    quantity: Annotated[float | None, typer.Option(help="Contracts, or cash for each unit of a payoff.")] = None,
    cap: Annotated[float | None, typer.Option(help="A multiple of the strike.")] = None,
    book: Annotated[str | None, typer.Option(help="The book whose methods and policy apply.")] = None,
    policy: Annotated[str, typer.Option(help="Keys over the book's, as in synthetic,daily_sampling=true.")] = "",
    date: Date = None,
    methods: Annotated[bool, typer.Option("--methods", help="Show the value under each method.")] = False,
    hedge: Annotated[bool, typer.Option("--hedge", help="Show the trades that would hedge it.")] = False,
) -> None:
    """Price, risk and hedge of a trade that is not booked."""
    from riskengine.engine.requests import Quote
    from riskengine.engine.services import what_if
    from riskengine.engine.services.backtest import parse_policy

    if methods and hedge:
        raise typer.BadParameter("give --methods or --hedge, not both")
    terms = {
        "product": product,
        "underlying": underlying,
        "side": side,
        "start_date": start,
        "end_date": end,
        "book": book,
    }
    sizes = {"strike": strike, "vega_notional": vega_notional, "quantity": quantity, "cap": cap}
    view = "hedge" if hedge else "methods" if methods else "price"
    request = Quote.of(terms={**terms, **sizes}, date=date, show=view, policy=parse_policy(policy))
    rows = what_if.quote(open_desk(context), request)
    show({"hedge": "hedge", "methods": "marks_by_method"}.get(view, "quote"), rows)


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
    from riskengine.engine.requests import Backtest
    from riskengine.engine.services import backtest as backtesting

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
    from riskengine.engine.services import verify as verifying

    rows = verifying.verify(open_desk(context), progress)
    if rows.rows or show.format != "table":
        show("verify", Rows(rows.columns, rows.rows))
    for note in rows.notes:
        tell(note)
    raise typer.Exit(int(bool(rows.rows)))
