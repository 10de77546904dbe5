"""The commands that compute something and store nothing."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from riskengine.commands.arguments import FilePath, IsoDate, Label, Number, Text, check_argument
from riskengine.commands.command import Group, Option, Variant, command
from riskengine.commands.context import Context
from riskengine.commands.options import Book, Date, From, Through
from riskengine.errors import BadArgument
from riskengine.schema import analysis, audit
from riskengine.schema.table import Table


@command(
    Group.ANALYSIS,
    analysis.QUOTE,
    Variant(analysis.QUOTE_BY_METHOD, {"methods": True}),
    Variant(analysis.QUOTE_HEDGE, {"hedge": True}),
)
def quote(
    context: Context,
    product: Annotated[
        Any, Option("A product of a trades file, log_contract or amortizing_call.", positional=True)
    ] = None,
    underlying: Annotated[Text | None, Option("The underlying.", metavar="SYM")] = None,
    end_date: Annotated[
        Any,
        Option(
            "A date, 3M or Jun26. Several give a grid.", "--end", "DATE", terminal_type=list[str], splits_commas=True
        ),
    ] = None,
    start_date: Annotated[IsoDate | None, Option("The start date. By default the day itself.", "--start")] = None,
    strike: Annotated[
        Any,
        Option(
            "By default the fair strike. Several give a grid.", metavar="K", terminal_type=list[str], splits_commas=True
        ),
    ] = None,
    side: Annotated[Literal["buy", "sell"], Option("The desk's side.")] = "buy",
    vega_notional: Annotated[Number | None, Option("By default 100,000.", is_amount=True)] = None,
    quantity: Annotated[Number | None, Option("Contracts, or cash for each unit of a payoff.")] = None,
    cap: Annotated[Number | None, Option("The cap, as a multiple of the strike.")] = None,
    lower_barrier: Annotated[Number | None, Option("A level of the underlying.")] = None,
    upper_barrier: Annotated[Number | None, Option("A level of the underlying.")] = None,
    barrier_test: Annotated[
        Literal["both", "previous", "current"] | None,
        Option("Which closes must be inside the barriers for a return to count."),
    ] = None,
    members: Annotated[Text | None, Option("A correlation swap's members, as in AAPL;MSFT.")] = None,
    weights: Annotated[Text | None, Option("The members' weights, as in 2;1. By default equal.")] = None,
    book: Annotated[Text | None, Option("The book whose methods and policy apply.")] = None,
    policy: Annotated[
        Text | dict[str, Any] | None, Option("Keys that override the book's, as in synthetic,daily_sampling=true.")
    ] = None,
    date: Date = None,
    methods: Annotated[bool, Option("Show the value under each method.")] = False,
    hedge: Annotated[bool, Option("Show the trades that would hedge it.")] = False,
    unwind: Annotated[Text | None, Option("Price the closing of this booked trade.", metavar="TRADE_ID")] = None,
    terms: Annotated[dict[str, Any] | None, Option("Any further columns of a trades file.", python_only=True)] = None,
) -> Table:
    """Price, risk and hedge of a trade that is not booked."""
    from riskengine.analysis.backtest import parse_policy
    from riskengine.analysis.pretrade.quote import QuoteView, quote_grid
    from riskengine.analysis.pretrade.unwind import quote_unwind

    show: QuoteView = "hedge" if hedge else "methods" if methods else "price"
    given = {
        "product": product,
        "underlying": underlying,
        "end_date": end_date,
        "start_date": start_date,
        "strike": strike,
        "vega_notional": vega_notional,
        "quantity": quantity,
        "cap": cap,
        "lower_barrier": lower_barrier,
        "upper_barrier": upper_barrier,
        "barrier_test": barrier_test,
        "members": members,
        "weights": weights,
        "book": book,
    }
    if unwind is not None:
        if policy or side != "buy" or any(value is not None for value in given.values()):
            raise BadArgument("unwind", "--unwind takes the trade's own terms, so give no others")
        return quote_unwind(context.store, unwind, date, show)
    grid = _grid_of_terms(given | {"side": side} | (terms or {}))
    if len(grid) > 1 and show != "price":
        raise BadArgument(
            "show", "--methods and --hedge take one end date and one strike; with several, only prices are given"
        )
    keys = parse_policy(policy) if isinstance(policy, str) else policy or {}
    return quote_grid(context.store, context.workspace.config, grid, date, show, keys)


def _grid_of_terms(terms: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the checked terms for each end date and strike, where either may be a list."""
    axes = (terms["end_date"], terms["strike"])
    ends, strikes = (
        list(each) or [None] if isinstance(each, Collection) and not isinstance(each, str) else [each] for each in axes
    )
    return [_check_terms(terms | {"end_date": end, "strike": strike}) for end in ends for strike in strikes]


def _check_terms(terms: dict[str, Any]) -> dict[str, Any]:
    """Check each term against the type of its column in a trades file, and drop those that are None."""
    from riskengine.feeds.layouts.trades.table import CHOICES
    from riskengine.feeds.parsing.shorthand import is_maturity
    from riskengine.valuation import registry

    for name in ("product", "underlying", "end_date"):
        if terms[name] is None:
            raise BadArgument(name, "give a product, --underlying and --end, or else --unwind")
    of_kind: dict[str, Any] = {"date": IsoDate, "number": Number, "text": Text, "flag": bool}
    types = {name: of_kind[term.kind] for name, term in registry.terms().items()}
    choices = CHOICES | {name: term.choices for name, term in registry.terms().items() if term.choices}
    types |= {name: Literal[*allowed] for name, allowed in choices.items()}
    types["product"] = Any if callable(terms["product"]) else Text
    if isinstance(terms["end_date"], str) and is_maturity(terms["end_date"]):
        # It becomes a date later, when the day and the exchange that it counts on are known.
        types["end_date"] = Text
    return {
        name: check_argument(name, types.get(name, Any), value) for name, value in terms.items() if value is not None
    }


@command(Group.ANALYSIS, analysis.WHAT_IF, Variant(analysis.WHAT_IF_TICKETS, {"tickets": True}))
def what_if(
    context: Context,
    file: Annotated[FilePath, Option("A trades file.", metavar="FILE", positional=True)],
    date: Date = None,
    book: Annotated[Label | None, Option("The book of trades that name none.")] = None,
    tickets: Annotated[bool, Option("Show the tickets that the books would get.")] = False,
) -> Table:
    """Risk, stress, value at risk, limits and tickets with a file's trades added."""
    from riskengine.analysis.pretrade.what_if import what_if

    return what_if(context.store, context.workspace.config, file, date, book, tickets)


@command(Group.ANALYSIS, analysis.BACKTEST, Variant(analysis.BACKTEST_BY_TRADE, {"each_trade": True}))
def backtest(
    context: Context,
    policies: Annotated[
        tuple[Text, ...] | None, Option("A policy such as strip, or swaps,empirical,band=0.05. Repeatable.", "--policy")
    ] = None,
    start: From = None,
    through: Through = None,
    book: Book = None,
    each_trade: Annotated[bool, Option("Hedge each trade by itself.")] = False,
) -> Table:
    """Compare hedge policies on stored history."""
    from riskengine.analysis.backtest import backtest
    from riskengine.workspace.selection import Selection

    selection = Selection(first=start, last=through, book=book)
    return backtest(context.store, context.workspace.config, policies or (), selection, each_trade, context.progress)


@command(Group.ANALYSIS, audit.VALIDATION)
def validate(context: Context) -> Table:
    """Recompute the papers' reference values."""
    from riskengine.pricing.validation import reference_checks

    checks = reference_checks()
    met = sum(check.ok for check in checks)
    context.tell(f"{met} of {len(checks)} reference values are met.")
    context.exit_status = int(met < len(checks))
    return Table(audit.VALIDATION, [tuple(getattr(check, name) for name in audit.VALIDATION.names) for check in checks])


@command(Group.ANALYSIS, audit.VERIFICATION)
def verify(context: Context) -> Table:
    """Rebuild the desk from its event log, and compare it with what is stored."""
    from riskengine.eod.verify import verify

    table, verdict = verify(context.workspace, context.progress)
    context.tell(verdict)
    context.exit_status = int(bool(table.rows))
    return table
