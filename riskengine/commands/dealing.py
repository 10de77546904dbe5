"""The commands that give the orders, and record what became of tickets and trades."""

import datetime as dt
import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from riskengine.commands.arguments import Cell, IsoDate, Label, Number, Text, check_argument
from riskengine.commands.command import Group, Option, Variant, command
from riskengine.commands.context import Context
from riskengine.commands.options import Filters, TradeId
from riskengine.errors import BadArgument, RiskEngineError
from riskengine.schema.table import Table
from riskengine.schema.tickets import BASKET, ORDERS, QUOTE_REQUESTS
from riskengine.words import format_count

_MOST_FILLS_LISTED = 10
_EffectiveDate = Annotated[IsoDate, Option("The day from which it applies.", "--date")]


@command(
    Group.DEALING,
    Variant(ORDERS, also=("book",)),
    Variant(BASKET, {"layout": "basket"}, also=("book", "underlying")),
    Variant(QUOTE_REQUESTS, {"layout": "rfq"}, also=("book", "underlying")),
)
def orders(
    context: Context,
    selection: Filters,
    layout: Annotated[
        Literal["basket", "rfq"] | None,
        Option("Interactive Brokers' basket file, or the text to send a dealer.", "--as"),
    ] = None,
) -> Table:
    """The open tickets, netted across books, each with a limit."""
    from riskengine.analysis.orders import orders

    return orders(context.store, context.workspace.config, selection, layout)


@command(Group.DEALING, writes=True)
def fill(
    context: Context,
    ticket_ids: Annotated[
        tuple[Text, ...] | None, Option("Tickets, packages or orders.", metavar="TICKET_ID", positional=True)
    ] = None,
    every: Annotated[bool, Option("Fill every open order, as `orders` shows them.", "--all")] = False,
    execution: Annotated[
        bool, Option("The ids are a broker's executions. What fills no order becomes a trade of --book.")
    ] = False,
    book: Annotated[
        Label | None, Option("With --all, only this book. With --execution, the book to take them.")
    ] = None,
    quantity: Annotated[
        Number | None, Option("How much was done. By default all that is left.", is_amount=True)
    ] = None,
    price: Annotated[Number | None, Option("The price, or a swap's strike. By default the ticket's.")] = None,
    date: Annotated[IsoDate | None, Option("The trade date. By default the ticket's.")] = None,
    fill_id: Annotated[Label | None, Option("Your own reference, which can be recorded only once.")] = None,
    counterparty: Annotated[Label | None, Option("With whom it was done.")] = None,
    fee: Annotated[Number | None, Option("The commission paid, in cash.")] = None,
    force: Annotated[bool, Option("Take a price that is far from the ticket's limit.")] = False,
) -> Table:
    """Record that tickets, packages or orders were done."""
    from riskengine.ledger.dealing import book_executions, fill_all, record_fills
    from riskengine.ledger.tickets.fills import FillRequest

    of_one_ticket = any(value is not None for value in (quantity, price, fill_id, fee))
    if execution and (every or of_one_ticket or date or counterparty or not (book and ticket_ids)):
        raise BadArgument("execution", "give the executions' ids and --book, and nothing else")
    if (
        every == (ticket_ids is not None)
        or (book and not every and not execution)
        or (every and (of_one_ticket or date))
    ):
        raise BadArgument("ticket_ids", "give ticket ids, or else --all with at most --book and --counterparty")
    if of_one_ticket and len(ticket_ids or ()) != 1:
        raise RiskEngineError("a quantity, a price, a fee or a fill id goes with exactly one ticket")
    if fee is not None and not math.isfinite(fee):
        raise BadArgument("fee", f"should be an amount of cash, not {fee}")
    requests = [FillRequest(each, quantity, price, date, fill_id, "", counterparty, fee) for each in ticket_ids or ()]
    workspace = context.workspace
    with workspace.writing() as store:
        config, now = workspace.config, workspace.now()
        if execution:
            done = book_executions(store, config, ticket_ids or (), book or "", now)
        elif every:
            done = fill_all(store, config, book, now, counterparty)
        else:
            done = record_fills(store, config, requests, now, force)
    for each in done.records() if len(done.rows) <= _MOST_FILLS_LISTED else ():
        context.tell(f"Position {each['trade_id']}: {each['quantity']:,.0f} at {each['price']:,g} on {each['date']}")
    context.tell(
        f"Recorded {format_count(len(done.rows), 'fill')}; `run` marks them." if done.rows else "No ticket is open."
    )
    return done


@command(Group.DEALING, writes=True)
def cancel(
    context: Context,
    ticket_ids: Annotated[
        tuple[Text, ...], Option("Tickets, packages or orders.", metavar="TICKET_ID...", positional=True)
    ],
) -> None:
    """Record that tickets will not be done."""
    from riskengine.ledger.dealing import cancel_tickets

    with context.workspace.writing() as store:
        cancel_tickets(store, context.workspace.config, ticket_ids, context.workspace.now())
    context.tell(f"Cancelled {', '.join(ticket_ids)}.")


def _parse_terms(terms: Any) -> Any:
    """Turn the command line's ``TERM=VALUE`` words into a dictionary, and leave a dictionary as it is."""
    if isinstance(terms, list) and not all("=" in term for term in terms):
        raise ValueError("each change is written as strike=21.5")
    return dict(term.split("=", 1) for term in terms) if isinstance(terms, list) else terms


@command(Group.DEALING, writes=True)
def amend(
    context: Context,
    trade_id: TradeId,
    terms: Annotated[
        dict[str, Any],
        BeforeValidator(_parse_terms),
        Option("Columns of a trades file.", metavar="TERM=VALUE...", positional=True, terminal_type=list[str]),
    ],
    effective_date: _EffectiveDate,
) -> None:
    """Change a trade's terms from a date."""
    cells = {name: check_argument(name, Cell, value) for name, value in terms.items()}
    _change_trade(context, trade_id, "amend", effective_date, cells)


@command(Group.DEALING, writes=True)
def unwind(
    context: Context,
    trade_id: TradeId,
    effective_date: _EffectiveDate,
    amount: Annotated[Cell, Option("The cash that the desk receives; negative if it pays.", is_amount=True)],
    share: Annotated[Cell, Option("The share of what is outstanding.", terminal_type=float)] = 1.0,
    payment_date: Annotated[IsoDate | None, Option("The day on which the cash is paid. By default --date.")] = None,
) -> None:
    """Close all or part of a trade for cash."""
    _change_trade(
        context, trade_id, "unwind", effective_date, {"amount": amount, "share": share, "payment_date": payment_date}
    )


@command(Group.DEALING, writes=True)
def void(
    context: Context,
    trade_id: TradeId,
    effective_date: Annotated[IsoDate | None, Option("From this day. By default it never existed.", "--date")] = None,
) -> None:
    """Cancel a trade."""
    _change_trade(context, trade_id, "cancel", effective_date, {})


def _change_trade(context: Context, trade_id: str, action: str, date: dt.date | None, cells: dict[str, Any]) -> None:
    from riskengine.ledger.dealing import change_trade

    workspace = context.workspace
    with workspace.writing() as store:
        notes = change_trade(
            store, workspace.config, trade_id, action, cells | {"effective_date": date}, workspace.now()
        )
    for note in notes:
        context.note(note)
    context.tell("`run` restates the days that a change touches.")
