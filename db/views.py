"""The query behind each published table that is read from the database. Each is also stored as a SQL view.

A query is a function of ``known``. With None it gives the latest results, as the stored view does. With a time it
gives what had been published and recorded by then.
"""

import datetime as dt
from collections.abc import Callable
from functools import reduce
from operator import add, sub
from typing import Any

import sqlalchemy as sa

from riskengine.db.models import inputs, log, results
from riskengine.db.rows import Query
from riskengine.schema import audit, books, cash, markets, measures, tickets, trades
from riskengine.schema.common import TicketStatus
from riskengine.schema.table import TableSchema

NOTHING_LEFT = 1e-9
"""A quantity below this is rounding error."""

Known = dt.datetime | None
View = Callable[[Known], Query]

_NO_BOOK = sa.cast(sa.null(), sa.Text)


def current_days(known: Known) -> sa.Subquery:
    """Return the publication that stands for each day, or that stood at a past time."""
    days = results.days.c
    return (
        sa.select(results.days)
        .where(_by_then(days.published_at, known), ~_by_then(days.superseded_at, known))
        .subquery()
    )


def _by_then(time: sa.ColumnElement[Any], known: Known) -> sa.ColumnElement[bool]:
    """Return the condition that a time, which may be NULL, had come by ``known``."""
    return time.is_not(None) if known is None else time.is_not(None) & (time <= known)


def _select(schema: TableSchema, source: sa.FromClause, **computed: Any) -> Query:
    """Select a schema's columns. Each is taken from ``computed``, or else from the source's column of that name."""
    return sa.select(*((computed[name] if name in computed else source.c[name]).label(name) for name in schema.names))


def _day_view(schema: TableSchema, table: sa.Table, *conditions: sa.ColumnElement[bool], **computed: Any) -> View:
    """Return the view of each day's rows in one stored table."""

    def query(known: Known) -> Query:
        days = current_days(known)
        rows = days.join(table, table.c.day_id == days.c.id)
        return _select(schema, table, date=days.c.date, **computed).select_from(rows).where(*conditions)

    return query


def _model_view(schema: TableSchema, prefix: str) -> View:
    """Return the view of a model's daily fit, on the days when the underlying had its own chain.

    A column is stored under ``prefix`` and its name, as in ``heston_kappa``, or else under its plain name.
    """
    stored = results.underlying_days.c
    prefixed = {name: stored[prefix + name] for name in schema.names if prefix + name in stored}

    def query(known: Known) -> Query:
        rows = _day_view(schema, results.underlying_days, **prefixed)(known)
        return rows.where(stored.surface_date == rows.selected_columns.date)

    return query


def _greek_pnl(table: sa.Table) -> dict[str, Any]:
    predicted = {greek.name: table.c[f"predicted_{greek.name}"] for greek in measures.GREEKS}
    return predicted | {"other": reduce(sub, predicted.values(), table.c.total - table.c.residual)}


def _outstanding_sizes() -> dict[str, Any]:
    terms = inputs.trades.c
    return {name: terms[name] * terms.outstanding for name in ("vega_notional", "variance_notional", "quantity")}


def positions_on(days: sa.Subquery) -> Query:
    """Return the terms of the trades that are open on each ``date`` of a subquery."""
    terms, date = inputs.trades.c, days.c.date
    in_force = (terms.valid_from <= date) & (terms.valid_to.is_(None) | (terms.valid_to > date))
    is_open = (terms.outstanding > 0) & (
        terms.end_date.is_(None) | (terms.end_date >= date) | (terms.payment_date > date)
    )
    rows = days.join(inputs.trades, in_force & is_open)
    return _select(trades.POSITIONS, inputs.trades, date=date, **_outstanding_sizes()).select_from(rows)


def booked_positions() -> Query:
    """Return the latest terms of each trade, with no date, for a desk that has not processed a day yet."""
    terms = inputs.trades.c
    rows = _select(trades.POSITIONS, inputs.trades, date=sa.cast(sa.null(), sa.Date), **_outstanding_sizes())
    return rows.where(terms.valid_to.is_(None), terms.outstanding > 0)


def _marks_by_method(known: Known) -> Query:
    mark, other = results.trade_days.c, results.method_figures.c
    of_trade = (other.day_id == mark.day_id) & (other.label_id == mark.label_id)
    # A caution about the mark is no fault of its method, so it is left out where methods are compared.
    reason = sa.case((mark.pv.is_(None) | ~sa.exists().where(of_trade), mark.reason))
    official = _day_view(trades.MARKS_BY_METHOD, results.trade_days, mark.open, reason=reason, official=sa.true())
    figures = {name: other[name] for name in ("method", "fair_strike", "pv", "reason")}
    others = _day_view(trades.MARKS_BY_METHOD, results.trade_days, mark.open, official=sa.false(), **figures)
    both = official(known).union_all(
        others(known).join(results.method_figures, of_trade).where(other.method != mark.method)
    )
    return sa.select(both.subquery())


def _totals(known: Known) -> Query:
    book = results.book_days.c
    sums: dict[str, Any] = {name: sa.func.sum(book[name]) for name in books.TOTALS.names[3:] if name in book}
    sums |= {"pnl": sa.func.sum(book.total), "complete": sa.func.sum(book.unpriced + book.stale) == 0}
    rows = _day_view(books.TOTALS, results.book_days, **sums)(known)
    return rows.group_by(rows.selected_columns.date.element, book.book, book.currency)


def _var_backtest(schema: TableSchema, table: sa.Table) -> View:
    """Return the view of each value at risk beside the market's P&L on the next day processed, if that is complete."""

    def query(known: Known) -> Query:
        today, tomorrow, later = (current_days(known) for _ in range(3))
        risk, book = table.c, results.book_days.c
        owner = [risk.book, risk.currency] if "book" in risk else [risk.currency]
        next_date = sa.select(sa.func.min(later.c.date)).where(later.c.date > today.c.date).scalar_subquery()
        rows = (
            today.join(table, risk.day_id == today.c.id)
            .join(tomorrow, tomorrow.c.date == next_date)
            .join(results.book_days, sa.and_(book.day_id == tomorrow.c.id, *(book[key.name] == key for key in owner)))
        )
        pnl = sa.func.sum(reduce(add, (book[cause.name] for cause in (*measures.MARKET_CAUSES, measures.UNEXPLAINED))))
        computed = {
            "date": today.c.date,
            "book": risk.get("book", _NO_BOOK),
            "pnl": pnl,
            "breach": pnl < -risk.var - 0.005,
        }
        return (
            _select(schema, table, **computed)
            .select_from(rows)
            .where(risk.var.is_not(None))
            .group_by(today.c.date, *owner, risk.confidence, risk.var)
            .having(sa.func.sum(book.unpriced + book.stale) == 0)
        )

    return query


def _restatements(known: Known) -> Query:
    day, row = results.days.c, results.restatement_log.c
    change = sa.func.coalesce(row.pv_after, 0) - sa.func.coalesce(row.pv_before, 0)
    of_day = {name: day[name] for name in ("date", "published_at", "run_id")}
    rows = _select(audit.RESTATEMENTS, results.restatement_log, change=change, **of_day)
    return rows.select_from(results.days.join(results.restatement_log)).where(_by_then(day.published_at, known))


def _fill_counts(known: Known) -> sa.ColumnElement[bool]:
    """Return the condition that a fill had been recorded, and its position not voided."""
    fill = inputs.fills.c
    return _by_then(fill.recorded_at, known) & ~_by_then(fill.voided_at, known)


def ticket_balances(known: Known) -> sa.Subquery:
    """Return each issued ticket with its ``status``, the quantities ``filled`` and ``left``, and ``cancelled``.

    This is the one place where a ticket's balance is worked out.
    """
    issued, fill, cancellation = results.issued_tickets.c, inputs.fills.c, inputs.cancellations.c
    filled = sa.select(sa.func.sum(fill.quantity)).where(fill.ticket_id == issued.ticket_id, _fill_counts(known))
    cancelled = sa.exists().where(cancellation.ticket_id == issued.ticket_id, _by_then(cancellation.recorded_at, known))
    done = (
        sa.select(
            results.issued_tickets,
            sa.func.coalesce(filled.scalar_subquery(), 0).label("filled"),
            cancelled.label("cancelled"),
        )
        .where(_by_then(issued.issued_at, known))
        .subquery()
    )
    ticket = done.c
    left = ticket.quantity - ticket.filled
    status = sa.case(
        (left <= NOTHING_LEFT, TicketStatus.FILLED.value),
        (ticket.cancelled, TicketStatus.CANCELLED.value),
        (_by_then(ticket.superseded_at, known) | _by_then(ticket.withdrawn_at, known), TicketStatus.SUPERSEDED.value),
        (ticket.filled > 0, TicketStatus.PARTLY_FILLED.value),
        else_=TicketStatus.OPEN.value,
    )
    return sa.select(done, left.label("left"), status.label("status")).subquery()


def is_listed(balances: sa.Subquery, known: Known) -> sa.ColumnElement[bool]:
    """Return the condition that a ticket is shown. One that was withdrawn before any of it was done is not."""
    return ~_by_then(balances.c.withdrawn_at, known) | (balances.c.filled > 0)


def _tickets(known: Known) -> Query:
    balances = ticket_balances(known)
    return _select(tickets.TICKETS, balances).where(is_listed(balances, known))


def _ticket_fills(known: Known) -> Query:
    fill, ticket = inputs.fills.c, results.issued_tickets.c
    sign = sa.case((ticket.side == "buy", 1), else_=-1)
    slippage = sign * (fill.price - ticket.price) * fill.quantity * sa.func.coalesce(ticket.multiplier, 1)
    terms = {name: ticket[name] for name in tickets.TICKET_FILLS.names if name in ticket and name not in fill}
    rows = _select(tickets.TICKET_FILLS, inputs.fills, ticket_price=ticket.price, slippage=slippage, **terms)
    return rows.join_from(inputs.fills, results.issued_tickets, ticket.ticket_id == fill.ticket_id).where(
        _fill_counts(known)
    )


def matched_quantity(known: Known, *conditions: sa.ColumnElement[bool]) -> sa.ColumnElement[float]:
    """Return how much of an execution has filled tickets, counting the fills that meet the conditions."""
    fill, execution_id = inputs.fills.c, inputs.executions.c.execution_id
    its_own = (fill.execution_id == execution_id) | ((fill.fill_id == execution_id) & fill.execution_id.is_(None))
    filled = sa.select(sa.func.sum(fill.quantity)).where(its_own, _fill_counts(known), *conditions)
    return sa.func.coalesce(filled.scalar_subquery(), 0)


def is_own_trade() -> sa.ColumnElement[bool]:
    """Return the condition that a trade is the listed one that an execution has booked under its own id."""
    trade = inputs.trades.c
    return (trade.trade_id == inputs.executions.c.execution_id) & trade.quantity.is_not(None)


def _executions(known: Known) -> Query:
    execution, event, matched = inputs.executions.c, log.events.c, matched_quantity(known)
    booked = sa.exists().where(is_own_trade(), event.id == inputs.trades.c.event_id, _by_then(event.recorded_at, known))
    status = sa.case(
        (matched >= execution.quantity - NOTHING_LEFT, "matched"),
        (booked, "booked"),
        (execution.status.is_not(None), execution.status),
        (matched > 0, "partly_matched"),
        else_="unmatched",
    )
    rows = _select(tickets.EXECUTIONS, inputs.executions, status=status, matched=matched)
    return rows.where(_by_then(execution.recorded_at, known), ~_by_then(execution.superseded_at, known))


def _runs(known: Known) -> Query:
    return _select(audit.RUNS, log.runs, run_id=log.runs.c.id).where(_by_then(log.runs.c.started_at, known))


_trades, _books, _slices = results.trade_days, results.book_days, results.slices
_is_complete = _books.c.unpriced + _books.c.stale == 0

VIEWS: dict[TableSchema, View] = {
    trades.POSITIONS: lambda known: positions_on(current_days(known)),
    trades.MARKS: _day_view(trades.MARKS, _trades, _trades.c.open),
    trades.MARKS_BY_METHOD: _marks_by_method,
    trades.REALIZED: _day_view(trades.REALIZED, _trades, _trades.c.open, _trades.c.expected_n.is_not(None)),
    trades.RISK: _day_view(trades.RISK, _trades, _trades.c.open),
    trades.PNL: _day_view(trades.PNL, _trades),
    trades.PNL_BY_GREEK: _day_view(
        trades.PNL_BY_GREEK, _trades, _trades.c.residual.is_not(None), **_greek_pnl(_trades)
    ),
    cash.CASHFLOWS: _day_view(cash.CASHFLOWS, results.cash_due),
    cash.CASH_LEDGER: _day_view(cash.CASH_LEDGER, results.cash_entries),
    books.TOTALS: _totals,
    books.REALIZED_BY_BOOK: _day_view(
        books.REALIZED_BY_BOOK, _books, _books.c.live_swaps_and_options > 0, complete=_is_complete
    ),
    books.RISK_BY_BOOK: _day_view(books.RISK_BY_BOOK, _books, _books.c.trades > 0, complete=_is_complete),
    books.PNL_BY_BOOK: _day_view(books.PNL_BY_BOOK, _books, complete=_is_complete),
    books.PNL_BY_GREEK_BY_BOOK: _day_view(
        books.PNL_BY_GREEK_BY_BOOK, _books, _books.c.residual.is_not(None), complete=_is_complete, **_greek_pnl(_books)
    ),
    books.STRESS: _day_view(books.STRESS, results.stress_results),
    books.VALUE_AT_RISK: _day_view(books.VALUE_AT_RISK, results.tail_risks),
    books.VALUE_AT_RISK_OF_DESK: _day_view(books.VALUE_AT_RISK_OF_DESK, results.desk_tail_risks, book=_NO_BOOK),
    books.VALUE_AT_RISK_CONVERTED: _day_view(books.VALUE_AT_RISK_CONVERTED, results.converted_tail_risks),
    books.VAR_BACKTEST: _var_backtest(books.VAR_BACKTEST, results.tail_risks),
    books.VAR_BACKTEST_OF_DESK: _var_backtest(books.VAR_BACKTEST_OF_DESK, results.desk_tail_risks),
    markets.REALIZED_BY_UNDERLYING: _day_view(markets.REALIZED_BY_UNDERLYING, results.underlying_days),
    markets.SURFACE: _day_view(markets.SURFACE, _slices, _slices.c.forward.is_not(None)),
    markets.REJECTED_EXPIRIES: _day_view(markets.REJECTED_EXPIRIES, _slices, _slices.c.forward.is_(None)),
    markets.VIX: _model_view(markets.VIX, "vix_"),
    markets.HESTON: _model_view(markets.HESTON, "heston_"),
    markets.BATES: _model_view(markets.BATES, "bates_"),
    markets.FX: _day_view(markets.FX, results.day_rates),
    tickets.TICKETS: _tickets,
    tickets.HEDGES: _day_view(tickets.HEDGES, results.hedge_results),
    tickets.TICKET_FILLS: _ticket_fills,
    tickets.EXECUTIONS: _executions,
    audit.EXCEPTIONS: _day_view(audit.EXCEPTIONS, results.notices),
    audit.RESTATEMENTS: _restatements,
    audit.RUNS: _runs,
}
