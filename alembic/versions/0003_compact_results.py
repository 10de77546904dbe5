"""The third format stores trades' days and tickets in pieces. Views of the old tables' names read as they did."""

from functools import reduce
from operator import add

import sqlalchemy as sa
from alembic import op

from riskengine.db.database import StorageError

revision = "0003"
down_revision = "0002"

MARKET_CAUSES = ["realized", "implied_vol", "skew_convexity", "spot", "rates_carry"]
OTHER_CAUSES = ["new_trades", "cash_flows", "run_off", "corrections", "opening", "prior_period"]
BUCKETS = [f"vega_{name}" for name in ("2w", "1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y")]
PREDICTED = [f"predicted_{name}" for name in ("vega", "skew", "vol_of_vol", "delta", "gamma", "theta", "rho")]
LABEL = [
    "trade_id", "book", "underlying", "product", "currency", "status", "method", "reason", "hedge", "open",
    "expected_n", "knock_out_date", "last_cash", "last_outstanding", "last_revision", "run_off", "corrections",
    "prior_period",
]  # fmt: skip
GROUP = [
    "date", "book", "underlying", "priced_from", "currency", "instrument", "side", "root", "settlement", "start_date",
    "multiplier", "issued_at", "superseded_at",
]  # fmt: skip
LINE = [
    "place", "package", "symbol", "expiry", "strike", "quantity", "price", "limit_price", "cost", "vega_before",
    "vega_after", "delta_before", "delta_after", "withdrawn_at",
]  # fmt: skip


def upgrade() -> None:
    trades, methods, tickets = (
        sa.Table(name, sa.MetaData(), autoload_with=op.get_bind())
        for name in ("trade_days", "method_marks", "issued_tickets")
    )
    _trades(trades, methods)
    _tickets(tickets)
    for old in (trades, methods, tickets):
        op.drop_table(old.name)


def _trades(old: sa.Table, methods: sa.Table) -> None:
    labels = op.create_table(
        "trade_labels",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("digest", sa.BigInteger()),
        *_like(old, LABEL),
        sa.PrimaryKeyConstraint("id", name="pk_trade_labels"),
    )
    distinct = sa.select(*old.c[tuple(LABEL)]).distinct().subquery()
    _fill(labels, sa.select(sa.func.row_number().over(order_by=distinct.c.trade_id).label("id"), distinct))
    op.create_index("ix_trade_labels_trade_id", "trade_labels", ["trade_id"])
    labelled = old.join(labels, _same(old, labels, LABEL))

    def total(names: list[str]) -> sa.ColumnElement[float]:
        return reduce(add, old.c[tuple(names)])

    unexplained = old.c.total - total(MARKET_CAUSES + OTHER_CAUSES)
    formulas = {
        "last_value": old.c.pv,
        "model_reserve": old.c.pv_high - old.c.pv_low,
        "vega": total(BUCKETS),
        "unexplained": unexplained,
        "residual": total(MARKET_CAUSES) + unexplained - total(PREDICTED),
    }
    names = [column.name for column in old.c if column.name not in ("day_id", *LABEL)]
    figures = _by_trade_and_day("trade_figures", _like(old, names))
    rows = sa.select(old.c.day_id, labels.c.id.label("label_id"), *_less(old, names, formulas)).select_from(labelled)
    _fill(figures, rows.order_by(old.c.day_id), whole=old)

    names = ["method", "fair_strike", "pv", "reason"]
    rows = sa.select(old.c.day_id, labels.c.id.label("label_id"), *methods.c[tuple(names)]).select_from(
        labelled.join(methods, (methods.c.day_id == old.c.day_id) & (methods.c.trade_id == old.c.trade_id))
    )
    _fill(_by_trade_and_day("method_figures", _like(methods, names), "method"), rows, whole=methods)


def _tickets(old: sa.Table) -> None:
    days = op.create_table(
        "ticket_days",
        sa.Column("date", sa.Date(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("first_id", "last_id")),
        sa.PrimaryKeyConstraint("date", name="pk_ticket_days"),
    )
    dates = op.get_bind().scalars(sa.select(old.c.date).distinct())
    spans = [{"date": day, "first_id": f"{day:%Y%m%d}-00000000", "last_id": f"{day:%Y%m%d}-FFFFFFFF"} for day in dates]
    op.bulk_insert(days, spans)
    groups = op.create_table(
        "ticket_groups",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        *_like(old, GROUP),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("reason_start", "reason_end")),
        sa.PrimaryKeyConstraint("id", name="pk_ticket_groups"),
    )
    shared = [*old.c[tuple(GROUP)], old.c.reason.label("reason_start")]
    number, nothing = sa.func.dense_rank().over(order_by=[*old.c[tuple(GROUP)], old.c.reason]), sa.literal("")
    _fill(groups, sa.select(number.label("id"), *shared, nothing.label("reason_end")).distinct())
    op.create_index("ix_ticket_groups_superseded_at", "ticket_groups", ["superseded_at"])
    formulas = {"package": old.c.ticket_id, "price": old.c.strike}
    lines = op.create_table(
        "ticket_lines",
        sa.Column("ticket_id", sa.Text(), nullable=False),
        sa.Column("group_id", sa.Integer(), nullable=False),
        *_like(old, [*LINE, "superseded_at"], nullable=tuple(formulas)),
        sa.Column("reason_number", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["group_id"], ["ticket_groups.id"], name="fk_ticket_lines_group_id"),
        sa.PrimaryKeyConstraint("ticket_id", name="pk_ticket_lines"),
        sqlite_with_rowid=False,
    )
    rows = sa.select(
        old.c.ticket_id, number.label("group_id"), *_less(old, LINE, formulas), nothing.label("reason_number")
    )
    of_day = (days.c.date == old.c.date) & old.c.ticket_id.between(days.c.first_id, days.c.last_id)
    _fill(lines, rows.join_from(old, days, of_day).order_by(old.c.ticket_id), whole=old)


def _by_trade_and_day(name: str, columns: list[sa.Column[object]], *key: str) -> sa.Table:
    return op.create_table(
        name,
        *(sa.Column(each, sa.Integer(), nullable=False) for each in ("day_id", "label_id")),
        *columns,
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name=f"fk_{name}_day_id"),
        sa.ForeignKeyConstraint(["label_id"], ["trade_labels.id"], name=f"fk_{name}_label_id"),
        sa.PrimaryKeyConstraint("day_id", "label_id", *key, name=f"pk_{name}"),
        sqlite_with_rowid=False,
    )


def _like(old: sa.Table, names: list[str], nullable: tuple[str, ...] = ()) -> list[sa.Column[object]]:
    return [sa.Column(name, old.c[name].type, nullable=old.c[name].nullable or name in nullable) for name in names]


def _same(old: sa.Table, new: sa.Table, names: list[str]) -> sa.ColumnElement[bool]:
    return sa.and_(
        *(
            old.c[name].is_not_distinct_from(new.c[name]) if old.c[name].nullable else old.c[name] == new.c[name]
            for name in names
        )
    )


def _less(
    old: sa.Table, names: list[str], formulas: dict[str, sa.ColumnElement[float]]
) -> list[sa.ColumnElement[object]]:
    """Those columns, with NULL where the formula gives the value."""
    return [
        sa.func.nullif(old.c[name], formulas[name]).label(name) if name in formulas else old.c[name] for name in names
    ]


def _fill(new: sa.Table, rows: sa.Select[tuple[object, ...]], whole: sa.Table | None = None) -> None:
    """``whole`` is a table whose every row must have found its place."""
    op.execute(new.insert().from_select(list(rows.selected_columns.keys()), rows))
    if whole is not None:
        held, moved = (op.get_bind().scalar(sa.select(sa.func.count()).select_from(each)) for each in (whole, new))
        if held != moved:
            raise StorageError(
                f"only {moved:,} of the {held:,} rows of {whole.name} could be moved; nothing was changed"
            )
