"""The options that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from riskengine.commands.arguments import IsoDate, Label, Text, UtcTime
from riskengine.commands.command import Option, OptionGroup
from riskengine.commands.context import Context
from riskengine.errors import BadArgument

if TYPE_CHECKING:
    from riskengine.workspace.selection import Selection

Date = Annotated[IsoDate | None, Option("The day. By default the last one processed.")]
From = Annotated[IsoDate | None, Option("The first day.", "--from")]
Through = Annotated[IsoDate | None, Option("The last day.")]
Book = Annotated[Text | None, Option("Only this book.")]
AsKnownAt = Annotated[UtcTime | None, Option("What had been published by this time. UTC, unless it has an offset.")]
TradeId = Annotated[Text, Option("The trade.", metavar="TRADE_ID", positional=True)]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, Option("Whether 03/04/2023 in the file has the day or the month first.")
]
DecimalMark = Annotated[Literal[".", ","] | None, Option("The file's decimal mark.")]


def build_selection(
    context: Context,
    date: Date = None,
    start: From = None,
    through: Through = None,
    book: Book = None,
    underlying: Annotated[Text | None, Option("Only this underlying.", metavar="SYM")] = None,
    as_known_at: AsKnownAt = None,
) -> "Selection":
    """Return a query's filters, with the underlying under the desk's own name for it."""
    from riskengine.ledger.underlyings import desk_name
    from riskengine.workspace.selection import Selection

    if date and (start or through):
        raise BadArgument("date", "give either --date, or --from and --through")
    underlying = underlying and desk_name(context.store, context.workspace.config, underlying)
    return Selection(date, start, through, book, underlying, as_known_at)


def _file_options(
    context: Context,
    kind: Annotated[Text | None, Option("What the file holds, if two kinds fit: chain, closes…")] = None,
    underlying: Annotated[Text | None, Option("The underlying, if the file has none.", metavar="SYM")] = None,
    date: Annotated[IsoDate | None, Option("The trading day, if the file has none.")] = None,
    book: Annotated[
        Label | None, Option("The book, for trades that have none and executions that fill no order.")
    ] = None,
    currency: Annotated[Text | None, Option("The currency, if the file has none.")] = None,
    party: Annotated[Text | None, Option("Which party of an FpML trade is the desk.")] = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Annotated[Text | None, Option("The text's encoding, such as cp1252.")] = None,
    strike_unit: Annotated[Literal["points", "decimal"] | None, Option("Whether 20% is written 20 or 0.20.")] = None,
    only: Annotated[tuple[Text, ...] | None, Option("Take only this trade. Repeatable.", metavar="TRADE_ID")] = None,
) -> dict[str, Any]:
    return {name: value for name, value in locals().items() if name != "context"}


Filters = Annotated["Selection", OptionGroup(build_selection)]
"""The options that choose a query's days, book and underlying."""
FileOptions = Annotated[dict[str, Any], OptionGroup(_file_options)]
"""The answers to what a file leaves open. docs/files.md describes each."""
