"""The SQL tables of what runs publish. A restated day is stored beside the old one, which stays readable.

Three tables grow with a large desk: trades' days, other methods' marks and tickets. Each is stored in pieces, so that
what many rows share is stored once, and is read whole through a view of its name. Nothing is rounded or compressed.
"""

from typing import Any

import sqlalchemy as sa

from riskengine.db.models.base import id_column, metadata, sql_columns
from riskengine.schema import audit, books, cash, markets, tickets
from riskengine.schema.table import TableSchema
from riskengine.schema.tickets import ISSUED_TICKETS
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS

days = sa.Table(
    "days",
    metadata,
    id_column(),
    sa.Column("date", sa.Date, nullable=False, index=True),
    sa.Column("run_id", sa.Integer, sa.ForeignKey("run_log.id"), nullable=False),
    sa.Column("published_at", sa.DateTime, nullable=False),
    sa.Column("superseded_at", sa.DateTime),
    sa.Column("last_event_id", sa.Integer, nullable=False),
    sa.Column("outdated", sa.Boolean, nullable=False),
    sa.Column("complete", sa.Boolean, nullable=False),
    sa.Column("format", sa.Integer, nullable=False, server_default="3"),
    sa.Column("has_ledger", sa.Boolean, nullable=False, server_default=sa.false()),
)
"""``db.days.Publication`` describes the columns."""


def _day_id() -> sa.Column[int]:
    return sa.Column("day_id", sa.Integer, sa.ForeignKey("days.id"), nullable=False, autoincrement=False)


def _day_table(schema: TableSchema, required: str = "") -> sa.Table:
    columns = sql_columns(schema.columns, f"{schema.key} {required}")
    return sa.Table(schema.name, metadata, _day_id(), *columns, sa.PrimaryKeyConstraint("day_id", *schema.key.split()))


underlying_days = _day_table(markets.UNDERLYING_DAYS, required="observations market")
slices = _day_table(markets.SLICES, required="expiry")
day_rates = _day_table(markets.DAY_RATES, required="quote rate rate_date")
book_days = _day_table(books.BOOK_DAYS, required="trades unpriced stale live_swaps_and_options")
stress_results = _day_table(books.STRESS_RESULTS, required="scenario spot_gap vol_shift vol_of_vol_shift complete")
tail_risks = _day_table(books.TAIL_RISKS, required="confidence scenarios")
desk_tail_risks = _day_table(books.DESK_TAIL_RISKS, required="confidence scenarios")
converted_tail_risks = _day_table(books.CONVERTED_TAIL_RISKS, required="currency confidence scenarios")
hedge_results = _day_table(tickets.HEDGE_RESULTS, required="policy cost tickets")
notices = _day_table(audit.NOTICES, required="kind message")
restatement_log = _day_table(audit.RESTATEMENT_LOG, required="trades cause")


def _cash_table(schema: TableSchema, indexed: str) -> sa.Table:
    columns = sql_columns(schema.columns, "due_date trade_id book underlying kind currency amount")
    return sa.Table(schema.name, metadata, _day_id(), *columns, *(sa.Index(None, name) for name in indexed.split()))


cash_due = _cash_table(cash.CASH_DUE, indexed="day_id")
cash_entries = _cash_table(cash.CASH_ENTRIES, indexed="day_id trade_id due_date")

LABEL_COLUMNS = TRADE_DAYS.pick(
    "trade_id book underlying product currency status method reason hedge open expected_n knock_out_date last_cash "
    "last_outstanding last_revision run_off corrections prior_period"
)
"""The columns of a trade's day that are usually the same as the day before."""
FIGURE_COLUMNS = tuple(column for column in TRADE_DAYS.columns if column not in LABEL_COLUMNS)

trade_labels = sa.Table(
    "trade_labels",
    metadata,
    id_column(),
    sa.Column("digest", sa.BigInteger),
    *sql_columns(LABEL_COLUMNS, required="trade_id book underlying product currency status method hedge open"),
    sa.Index(None, "trade_id"),
)


def _figures_table(name: str, columns: list[sa.Column[Any]], *key: str) -> sa.Table:
    label_id = sa.Column("label_id", sa.Integer, sa.ForeignKey("trade_labels.id"), nullable=False)
    primary_key = sa.PrimaryKeyConstraint("day_id", "label_id", *key)
    return sa.Table(name, metadata, _day_id(), label_id, *columns, primary_key, sqlite_with_rowid=False)


trade_figures = _figures_table("trade_figures", sql_columns(FIGURE_COLUMNS))
method_figures = _figures_table("method_figures", sql_columns(METHOD_MARKS.columns[1:], required="method"), "method")

GROUP_COLUMNS = ISSUED_TICKETS.pick(
    "book underlying priced_from currency instrument side reason root settlement start_date multiplier"
)
"""The columns that many of a day's tickets share."""
LINE_COLUMNS = tuple(
    column for column in ISSUED_TICKETS.columns if column not in GROUP_COLUMNS and column.name != "date"
)

ticket_days = sa.Table(
    "ticket_days",
    metadata,
    sa.Column("date", sa.Date, primary_key=True),
    sa.Column("first_id", sa.Text, nullable=False),
    sa.Column("last_id", sa.Text, nullable=False),
)
"""The range of each day's ids. An id begins with its day, so a day's tickets lie together and need no index by date."""

ticket_groups = sa.Table(
    "ticket_groups",
    metadata,
    id_column(),
    sa.Column("date", sa.Date, nullable=False),
    *sql_columns(GROUP_COLUMNS, required="book underlying priced_from currency instrument side reason"),
    sa.Column("issued_at", sa.DateTime, nullable=False),
    sa.Column("superseded_at", sa.DateTime, index=True),
)
"""A later day supersedes whole groups, which takes one write for thousands of tickets."""

ticket_lines = sa.Table(
    "ticket_lines",
    metadata,
    sa.Column("group_id", sa.Integer, sa.ForeignKey("ticket_groups.id"), nullable=False),
    *sql_columns(
        LINE_COLUMNS,
        required="ticket_id place package quantity price cost vega_before vega_after delta_before delta_after",
    ),
    sa.Column("superseded_at", sa.DateTime),
    sa.Column("withdrawn_at", sa.DateTime),
    sa.PrimaryKeyConstraint("ticket_id"),
    sqlite_with_rowid=False,
)
"""Running a day again closes single tickets. It supersedes one that was partly done, and withdraws any other."""

_whole = sa.MetaData()
trade_days = sa.Table(
    TRADE_DAYS.name,
    _whole,
    sa.Column("day_id", sa.Integer),
    *sql_columns(TRADE_DAYS.columns),
    sa.Column("label_id", sa.Integer),
)
method_marks = sa.Table(METHOD_MARKS.name, _whole, sa.Column("day_id", sa.Integer), *sql_columns(METHOD_MARKS.columns))
issued_tickets = sa.Table(
    ISSUED_TICKETS.name,
    _whole,
    *sql_columns(ISSUED_TICKETS.columns),
    *(sa.Column(name, sa.DateTime) for name in ("issued_at", "superseded_at", "withdrawn_at")),
)
JOINING_VIEWS = tuple(_whole.tables)


def sql_table(schema: TableSchema) -> sa.Table:
    """Return the SQLAlchemy table for a stored table. For one that is split over several, it is the joining view."""
    return (_whole if schema.name in _whole.tables else metadata).tables[schema.name]


def joining_views() -> dict[str, sa.Select[*tuple[Any, ...]]]:
    """Return the query of each view that joins several SQL tables into one stored table, keyed by its name."""

    def select(view: sa.Table, stored: dict[str, Any]) -> sa.Select[*tuple[Any, ...]]:
        return sa.select(*(stored[column.name].label(column.name) for column in view.c))

    ticket: dict[str, Any] = {**ticket_groups.c, **ticket_lines.c, "date": ticket_days.c.date}
    ticket["superseded_at"] = sa.func.coalesce(ticket_lines.c.superseded_at, ticket_groups.c.superseded_at)
    # If it joined on the groups' dates as well, SQLite would read every ticket to find those of one day.
    of_day = ticket_lines.c.ticket_id.between(ticket_days.c.first_id, ticket_days.c.last_id)
    return {
        trade_days.name: select(trade_days, {**trade_labels.c, **trade_figures.c}).select_from(
            trade_figures.join(trade_labels)
        ),
        method_marks.name: select(method_marks, {**trade_labels.c, **method_figures.c}).select_from(
            method_figures.join(trade_labels)
        ),
        issued_tickets.name: select(issued_tickets, ticket).select_from(
            ticket_days.join(ticket_lines, of_day).join(ticket_groups)
        ),
    }
