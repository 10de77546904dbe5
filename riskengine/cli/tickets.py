"""Commands that record what became of tickets and trades."""

import datetime as dt
from dataclasses import replace
from typing import Annotated, Any, Literal

import typer

from riskengine.cli.app import Book, amount_option, command, date_option, open_desk, with_options
from riskengine.cli.output import Printer, printing, tell
from riskengine.cli.queries import selection_options
from riskengine.words import format_count

_MOST_SHOWN = 10

TradeId = Annotated[str, typer.Argument(metavar="TRADE_ID")]
Effective = Annotated[dt.date, date_option("--date", help="The day from which it applies.")]


@command()
@printing
@with_options("selection", selection_options)
def orders(
    context: typer.Context,
    selection: dict[str, Any],
    show: Printer,
    layout: Annotated[
        Literal["basket", "rfq"] | None,
        typer.Option("--as", help="Interactive Brokers' basket file, or the text to send a dealer."),
    ] = None,
) -> None:
    """The open tickets, netted across books, each with a limit."""
    from riskengine.analysis import orders as service
    from riskengine.commands.requests import Orders
    from riskengine.workspace.selection import Selection

    rows = service.orders(open_desk(context), Orders.of(selection=Selection.of(**selection), layout=layout))
    if layout and show.format == "table":
        show = replace(show, format="csv" if layout == "basket" else "text")
    show("orders", rows)


@command()
def fill(
    context: typer.Context,
    ticket_ids: Annotated[list[str] | None, typer.Argument(metavar="TICKET_ID")] = None,
    every: Annotated[bool, typer.Option("--all", help="Fill every open ticket.")] = False,
    book: Book = None,
    quantity: Annotated[float | None, amount_option("How much was done. By default all that is left.")] = None,
    price: Annotated[float | None, typer.Option(help="The price, or a swap's strike. By default the ticket's.")] = None,
    date: Annotated[dt.date | None, date_option("--date", help="The trade date. By default the ticket's.")] = None,
    fill_id: Annotated[str | None, typer.Option(help="Your own reference, which can be recorded only once.")] = None,
    counterparty: Annotated[str | None, typer.Option(help="With whom it was done.")] = None,
    fee: Annotated[float | None, typer.Option(help="The commission paid, in cash.")] = None,
) -> None:
    """Record that tickets, packages or orders were done."""
    from riskengine.commands.requests import Fills
    from riskengine.ledger import ticket_changes as tickets

    if (
        every == bool(ticket_ids)
        or (every and any(value is not None for value in (quantity, price, date, fill_id, counterparty, fee)))
        or (book and not every)
    ):
        raise typer.BadParameter("give ticket ids, or else --all with at most --book")
    request = Fills.of(
        ticket_ids=ticket_ids or (),
        quantity=quantity,
        price=price,
        date=date,
        fill_id=fill_id,
        counterparty=counterparty,
        fee=fee,
    )
    done = tickets.fill(open_desk(context), None if every else request, book)
    for each in done.records() if len(done.rows) <= _MOST_SHOWN else ():
        tell(f"Position {each['trade_id']}: {each['quantity']:,.0f} at {each['price']:,g} on {each['date']}")
    for note in done.notes:
        tell(f"note: {note}")
    tell(f"Recorded {format_count(len(done.rows), 'fill')}; `run` marks them." if done.rows else "No ticket is open.")


@command()
def cancel(context: typer.Context, ticket_ids: Annotated[list[str], typer.Argument(metavar="TICKET_ID...")]) -> None:
    """Record that tickets will not be done."""
    from riskengine.ledger import ticket_changes as tickets

    tickets.cancel(open_desk(context), ticket_ids)
    tell(f"Cancelled {', '.join(ticket_ids)}.")


@command()
def amend(
    context: typer.Context,
    trade_id: TradeId,
    terms: Annotated[list[str], typer.Argument(metavar="TERM=VALUE...", help="Columns of a trades file.")],
    date: Effective,
) -> None:
    """Change a trade's terms from a date."""
    if not all("=" in term for term in terms):
        raise typer.BadParameter("each change is written as strike=21.5")
    _change(context, "amend", trade_id, date, dict(term.split("=", 1) for term in terms))


@command()
def unwind(
    context: typer.Context,
    trade_id: TradeId,
    date: Effective,
    amount: Annotated[float, amount_option("The cash that the desk receives; negative if it pays.")],
    share: Annotated[float, typer.Option(help="The share of what is outstanding.")] = 1.0,
) -> None:
    """Close all or part of a trade for cash."""
    _change(context, "unwind", trade_id, date, {"amount": amount, "share": share})


@command()
def void(
    context: typer.Context,
    trade_id: TradeId,
    date: Annotated[dt.date | None, date_option("--date", help="From this day. By default it never existed.")] = None,
) -> None:
    """Cancel a trade."""
    _change(context, "cancel", trade_id, date, {})


def _change(context: typer.Context, action: str, trade_id: str, date: dt.date | None, terms: dict[str, Any]) -> None:
    from riskengine.commands.requests import Change
    from riskengine.ledger.changes import change_trade

    request = Change.of(action=action, trade_id=trade_id, effective_date=date, terms=terms)
    for note in change_trade(open_desk(context), request):
        tell(f"note: {note}")
    tell("`run` restates the days that a change touches.")
