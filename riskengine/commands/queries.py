"""The commands that read what the desk has published."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from riskengine.commands.arguments import Number, Text
from riskengine.commands.command import Group, Option, Variant, command
from riskengine.commands.context import INCOMPLETE_STATUS, Context
from riskengine.commands.options import AsKnownAt, Date, Filters, TradeId
from riskengine.errors import BadArgument
from riskengine.schema import analysis, audit, books, cash, markets, measures, trades
from riskengine.schema import tickets as hedging
from riskengine.schema.table import Table

if TYPE_CHECKING:
    from riskengine.workspace.selection import Selection

_MOST_SESSIONS = 756
_ByBook = Annotated[Literal["trade", "book"], Option("A row for each trade, or for each book.")]
_InCurrency = Annotated[Text | None, Option("Convert to this currency, at each day's spot rate.", "--in", "CURRENCY")]


def _read_view(context: Context, selection: "Selection", currency: str | None = None) -> Table:
    """Return the chosen view on the selected days, converted to a currency if one is given."""
    from riskengine.analysis.queries import read_days

    return _convert(context, read_days(context.store, context.table, selection), selection, currency)


def _convert(context: Context, table: Table, selection: "Selection", currency: str | None) -> Table:
    if currency is None:
        return table
    from riskengine.analysis.conversion import Converter

    return Converter(context.store, _currency_code(currency), selection.known).convert(table)


def _currency_code(text: str) -> str:
    if not re.fullmatch("[A-Z]{3}", text.upper()):
        raise BadArgument("in_currency", f"{text!r} is not a three-letter code such as USD")
    return text.upper()


@command(Group.QUERIES, trades.POSITIONS, Variant(trades.NET_POSITIONS, {"net": True}))
def positions(
    context: Context,
    selection: Filters,
    net: Annotated[bool, Option("Listed positions, netted by book and symbol.")] = False,
) -> Table:
    """The terms of each open trade."""
    if net:
        from riskengine.analysis.net_positions import net_positions

        return net_positions(context.store, selection)
    from riskengine.analysis import queries

    return queries.positions(context.store, selection)


@command(
    Group.QUERIES,
    trades.REALIZED,
    Variant(books.REALIZED_BY_BOOK, {"by": "book"}),
    Variant(markets.REALIZED_BY_UNDERLYING, {"by": "underlying"}),
)
def realized(
    context: Context,
    selection: Filters,
    by: Annotated[Literal["trade", "book", "underlying"], Option("What each row is for.")] = "trade",
) -> Table:
    """Running realized variance."""
    return _read_view(context, selection)


@command(Group.QUERIES, trades.MARKS, Variant(trades.MARKS_BY_METHOD, {"methods": True}))
def marks(
    context: Context,
    selection: Filters,
    methods: Annotated[bool, Option("A row for each method that applies.")] = False,
) -> Table:
    """What each trade is worth."""
    return _read_view(context, selection)


@command(Group.QUERIES, books.TOTALS, glossary=measures.GREEKS)
def totals(context: Context, selection: Filters, in_currency: _InCurrency = None) -> Table:
    """Each book's value, model reserve, P&L and risk."""
    return _read_view(context, selection, in_currency)


@command(Group.QUERIES, hedging.TICKETS)
def tickets(context: Context, selection: Filters) -> Table:
    """The hedges to trade, and what became of them."""
    return _read_view(context, selection)


@command(Group.QUERIES, hedging.HEDGES)
def hedges(context: Context, selection: Filters) -> Table:
    """What each book's tickets achieve: daily risk and stress loss, and their cost."""
    return _read_view(context, selection)


@command(Group.QUERIES, hedging.TICKET_FILLS)
def fills(context: Context, selection: Filters) -> Table:
    """What was done, with its slippage against the ticket."""
    from riskengine.analysis.queries import read_all_dates

    return read_all_dates(context.store, context.table, selection)


@command(Group.QUERIES, hedging.EXECUTIONS)
def executions(context: Context, selection: Filters) -> Table:
    """The brokers' executions, and whether each is in the books."""
    from riskengine.analysis.queries import read_all_dates

    return read_all_dates(context.store, context.table, selection)


@command(Group.QUERIES, trades.RISK, Variant(books.RISK_BY_BOOK, {"by": "book"}), glossary=measures.GREEKS)
def risk(context: Context, selection: Filters, by: _ByBook = "trade", in_currency: _InCurrency = None) -> Table:
    """Sensitivities; for books, before hedges too."""
    return _read_view(context, selection, in_currency)


@command(
    Group.QUERIES,
    trades.PNL,
    Variant(books.PNL_BY_BOOK, {"by": "book"}),
    Variant(trades.PNL_BY_GREEK, {"greeks": True}),
    Variant(books.PNL_BY_GREEK_BY_BOOK, {"by": "book", "greeks": True}),
    glossary=measures.PNL,
)
def pnl(
    context: Context,
    selection: Filters,
    by: _ByBook = "trade",
    greeks: Annotated[bool, Option("What yesterday's sensitivities predicted, and the residual.")] = False,
    to_date: Annotated[Literal["month", "inception"] | None, Option("Sum over the month so far, or all days.")] = None,
    in_currency: _InCurrency = None,
) -> Table:
    """Profit and loss, by cause."""
    if to_date is None:
        return _read_view(context, selection, in_currency)
    from riskengine.analysis.pnl_to_date import pnl_to_date

    currency = None if in_currency is None else _currency_code(in_currency)
    return pnl_to_date(context.store, context.table, selection, to_date, currency)


@command(Group.QUERIES, books.STRESS)
def stress(
    context: Context,
    selection: Filters,
    spot: Annotated[Number | None, Option("A gap in spot, in percent, for a scenario of your own.")] = None,
    vol: Annotated[Number | None, Option("That scenario's shift in volatility, in vol points.")] = None,
    vol_of_vol: Annotated[Number | None, Option("That scenario's change in vol-of-vol, in percent.")] = None,
) -> Table:
    """Revaluation under spot gaps and vol shifts."""
    moves = {"spot": spot, "vol": vol, "vol_of_vol": vol_of_vol}
    if not (scenario := {name: move for name, move in moves.items() if move is not None}):
        return _read_view(context, selection)
    from riskengine.analysis.pretrade.stress import ad_hoc_stress

    return ad_hoc_stress(context.store, selection, scenario)


@command(
    Group.QUERIES,
    books.VALUE_AT_RISK,
    Variant(books.VALUE_AT_RISK_OF_DESK, {"by": "desk"}, without=("book",)),
    Variant(books.KUPIEC_BY_BOOK, {"backtest": True}, without=("in_currency",)),
    Variant(books.KUPIEC_OF_DESK, {"by": "desk", "backtest": True}, without=("book", "in_currency")),
)
def var(
    context: Context,
    selection: Filters,
    by: Annotated[Literal["book", "desk"], Option("A row for each book, or for all together.")] = "book",
    backtest: Annotated[bool, Option("Each day's figure against the next day's P&L, with Kupiec's test.")] = False,
    in_currency: _InCurrency = None,
) -> Table:
    """Historical value at risk and expected shortfall."""
    from riskengine.analysis.conversion import value_at_risk_across_currencies
    from riskengine.analysis.queries import var_backtest

    if backtest and in_currency is not None:
        raise BadArgument("in_currency", "a backtest is in each book's own currency")
    if backtest:
        return var_backtest(context.store, selection, of_desk=by == "desk")
    if in_currency is None:
        return _read_view(context, selection)
    return _convert(
        context, value_at_risk_across_currencies(context.store, context.table, selection), selection, in_currency
    )


@command(Group.QUERIES, analysis.PACKAGES, Variant(analysis.PACKAGE_LEGS, {"legs": True}))
def packages(
    context: Context, selection: Filters, legs: Annotated[bool, Option("A row for each leg.")] = False
) -> Table:
    """Dispersion trades: their value, and the correlation that they imply and have realized."""
    from riskengine.analysis.packages import packages

    return packages(context.store, selection, legs)


@command(Group.QUERIES, markets.FX)
def fx(context: Context, selection: Filters) -> Table:
    """The exchange rates that each day used."""
    return _read_view(context, selection)


@command(Group.QUERIES, Variant(analysis.CRIF, without=("start", "through"), also=("book", "underlying")))
def crif(context: Context, selection: Filters) -> Table:
    """Sensitivities in ISDA's interchange format."""
    from riskengine.analysis.crif import crif

    table, is_complete = crif(context.store, context.workspace.config, selection)
    context.exit_status = 0 if is_complete else INCOMPLETE_STATUS
    return table


@command(Group.QUERIES, cash.CASHFLOWS, Variant(cash.CASH_LEDGER, {"ledger": True}))
def cashflows(
    context: Context,
    selection: Filters,
    ledger: Annotated[bool, Option("Every cash entry that was booked, paid or not. By default on all days.")] = False,
    in_currency: _InCurrency = None,
) -> Table:
    """The payments that are due, or the whole ledger of cash."""
    if not ledger:
        return _read_view(context, selection, in_currency)
    from riskengine.analysis.queries import cash_ledger

    return _convert(context, cash_ledger(context.workspace, selection), selection, in_currency)


@command(Group.QUERIES, cash.DIARY)
def diary(
    context: Context,
    selection: Filters,
    days: Annotated[int, Field(ge=1, le=_MOST_SESSIONS), Option("How many sessions to look ahead.", metavar="N")] = 10,
) -> Table:
    """What is coming: maturities, expiries, deliveries, cash, ex-dates and holidays."""
    from riskengine.analysis.diary import diary

    return diary(context.store, selection, days)


@command(Group.QUERIES, Variant(analysis.EXPOSURE, also=("book", "underlying")))
def exposure(context: Context, selection: Filters, in_currency: _InCurrency = None) -> Table:
    """What each counterparty owes: now, under stress, and in cash that is due."""
    from riskengine.analysis.closing.exposure import exposure

    return _convert(context, exposure(context.store, selection), selection, in_currency)


@command(Group.QUERIES, audit.EXCEPTIONS)
def exceptions(context: Context, selection: Filters) -> Table:
    """Breaches, unpriced and stale trades, and warnings."""
    return _read_view(context, selection)


@command(Group.QUERIES, markets.SURFACE, Variant(markets.REJECTED_EXPIRIES, {"rejected": True}))
def surface(
    context: Context,
    selection: Filters,
    rejected: Annotated[bool, Option("The expiries that could not be fitted, and why.")] = False,
) -> Table:
    """Each expiry's forward, volatilities and fit."""
    return _read_view(context, selection)


@command(Group.QUERIES, markets.VIX)
def vix(context: Context, selection: Filters) -> Table:
    """The 30-day volatility index, by Cboe's method."""
    return _read_view(context, selection)


@command(Group.QUERIES, markets.HESTON)
def heston(context: Context, selection: Filters) -> Table:
    """The calibrated Heston model and its fit error."""
    return _read_view(context, selection)


@command(Group.QUERIES, markets.BATES)
def bates(context: Context, selection: Filters) -> Table:
    """The calibrated model with jumps, and its fit error."""
    return _read_view(context, selection)


@command(Group.QUERIES, audit.RESTATEMENTS)
def restatements(context: Context, selection: Filters) -> Table:
    """What each correction changed."""
    from riskengine.analysis import queries

    return queries.restatements(context.store, selection)


@command(Group.QUERIES, audit.RUNS)
def runs(context: Context, selection: Filters) -> Table:
    """Each run, with its version, settings and files."""
    from riskengine.analysis import queries

    return queries.runs(context.store, selection)


@command(Group.QUERIES, Variant(markets.INSTRUMENTS, without=("start", "through"), also=("book", "underlying")))
def instruments(
    context: Context,
    selection: Filters,
    symbol: Annotated[Text | None, Option("Only this underlying, under any of its names.", positional=True)] = None,
) -> Table:
    """The terms that the desk uses for each underlying and option root."""
    from riskengine.analysis.instruments import instruments
    from riskengine.ledger.underlyings import desk_name

    store, config = context.store, context.workspace.config
    return instruments(
        store, config, replace(selection, underlying=desk_name(store, config, symbol)) if symbol else selection
    )


@command(Group.QUERIES, audit.EXPLANATION)
def explain(
    context: Context,
    trade_id: TradeId,
    date: Date = None,
    as_known_at: AsKnownAt = None,
    check: Annotated[bool, Option("Check Heston's value by its PDE and by simulation.")] = False,
) -> Table:
    """Every input and intermediate value of one mark."""
    from riskengine.analysis.explain import explain
    from riskengine.workspace.selection import Selection

    return explain(context.store, trade_id, Selection(date, known=as_known_at), check)
