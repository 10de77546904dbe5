"""The commands that close the books."""

from typing import Annotated, Literal

from pydantic import Field

from riskengine.commands.arguments import FilePath, IsoDate, Label, Number, Text
from riskengine.commands.command import Group, Option, command
from riskengine.commands.context import Context
from riskengine.commands.options import AsKnownAt, Book, Date, DateOrder, DecimalMark, TradeId
from riskengine.errors import BadArgument
from riskengine.schema import audit
from riskengine.schema.table import Table


@command(Group.CONTROL, audit.SIGN_OFFS, writes=True)
def sign_off(
    context: Context,
    date: Annotated[IsoDate | None, Option("With none, list the sign-offs.", metavar="[DATE]", positional=True)] = None,
    reason: Annotated[Label | None, Option("Why a day with unpriced or stale trades is signed.")] = None,
) -> Table | None:
    """Close the books through a day. This cannot be undone."""
    from riskengine.ledger import sign_offs

    if date is None and reason is None:
        return sign_offs.sign_offs(context.store)
    if date is None:
        raise BadArgument("date", "give the last day to close, such as 2025-03-21")
    with context.workspace.writing() as store:
        message = sign_offs.sign_off(store, date, reason, context.workspace.now())
    context.tell(message)
    return None


@command(Group.CONTROL, audit.SIGN_OFFS, in_terminal=False)
def sign_offs(context: Context) -> Table:
    """Each sign-off, with its time and reason."""
    from riskengine.ledger.sign_offs import sign_offs

    return sign_offs(context.store)


@command(Group.CONTROL, audit.HISTORY)
def history(context: Context, trade_id: TradeId, as_known_at: AsKnownAt = None) -> Table:
    """Each event of a trade, and the file that it came from."""
    from riskengine.analysis.closing.history import history

    return history(context.store, trade_id, as_known_at)


@command(Group.CONTROL, audit.RECONCILIATION, audit.POSITION_BREAKS)
def reconcile(
    context: Context,
    file: Annotated[
        FilePath,
        Option("Marks with trade_id and pv, or positions with symbol and quantity.", metavar="FILE", positional=True),
    ],
    date: Date = None,
    book: Book = None,
    counterparty: Annotated[Text | None, Option("Only the trades with this counterparty.")] = None,
    tolerance: Annotated[Number, Field(ge=0), Option("The difference allowed, in vol points of vega notional.")] = 0.01,
    sign: Annotated[
        Literal["ours", "theirs"] | None, Option("Whose side it is signed from. By default this is inferred.")
    ] = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
) -> Table:
    """Our marks against a counterparty's, or our positions against a broker's, with the likely cause of each break."""
    from riskengine.analysis.closing.reconcile import reconcile
    from riskengine.workspace.selection import Selection

    return reconcile(
        context.store,
        context.workspace.config,
        file,
        Selection(date, book=book),
        counterparty=counterparty,
        tolerance=tolerance,
        sign=sign,
        file_options={"date_order": date_order, "decimal": decimal},
    )
