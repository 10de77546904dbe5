"""The fourth format stores every figure and every reason whole, so that NULL only ever means that there is none.

It also notes the format that published each day, drops the versions of a trade that follow its closing, and adds the
cash ledger, futures' margin and the versions of executions.
The ledger's entries for earlier days need the event log, so `eod.cash` adds them.
"""

import zlib
from contextlib import suppress
from functools import reduce
from operator import add

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

MARKET_CAUSES = ["realized", "implied_vol", "skew_convexity", "spot", "rates_carry"]
OTHER_CAUSES = ["new_trades", "cash_flows", "run_off", "corrections", "opening", "prior_period"]
BUCKETS = [f"vega_{name}" for name in ("2w", "1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y")]
MARGINED = ["future", "vix_future", "variance_future"]
PREDICTED = [f"predicted_{name}" for name in ("vega", "skew", "vol_of_vol", "delta", "gamma", "theta", "rho")]


def upgrade() -> None:
    _store_figures_whole()
    _store_tickets_whole()
    _add_format_of_days()
    _drop_versions_after_closing()
    _add_ledger()
    _add_margin()
    _keep_versions_of_executions()


def _table(name: str) -> sa.Table:
    return sa.Table(name, sa.MetaData(), autoload_with=op.get_bind())


def _store_figures_whole() -> None:
    """Format 0003 stored NULL for a figure that one of these formulas gave to the last bit."""
    figures, labels = _table("trade_figures"), _table("trade_labels")
    row = {**figures.c}
    for name in ("run_off", "corrections", "prior_period"):
        row[name] = sa.select(labels.c[name]).where(labels.c.id == figures.c.label_id).scalar_subquery()

    def total(names: list[str]) -> sa.ColumnElement[float]:
        return reduce(add, (row[name] for name in names))

    unexplained = row["total"] - total(MARKET_CAUSES + OTHER_CAUSES)
    formulas = {
        "last_value": row["pv"],
        "model_reserve": row["pv_high"] - row["pv_low"],
        "vega": total(BUCKETS),
        "unexplained": unexplained,
        "residual": total(MARKET_CAUSES) + unexplained - total(PREDICTED),
    }
    op.execute(figures.update().values({name: sa.func.coalesce(row[name], value) for name, value in formulas.items()}))


def _store_tickets_whole() -> None:
    """Format 0003 stored NULL for a package that was the ticket's id, and for a price that was its strike."""
    _store_reasons_whole()
    lines = _table("ticket_lines")
    package, price = (
        sa.func.coalesce(lines.c.package, lines.c.ticket_id),
        sa.func.coalesce(lines.c.price, lines.c.strike),
    )
    op.execute(lines.update().values(package=package, price=price))
    with op.batch_alter_table("ticket_lines", table_kwargs={"sqlite_with_rowid": False}) as table:
        table.alter_column("package", nullable=False)
        table.alter_column("price", nullable=False)
        table.drop_column("reason_number")


def _store_reasons_whole() -> None:
    """Give each whole reason a group. Format 0003 kept a reason's last number apart, with the ticket."""
    op.add_column("ticket_groups", sa.Column("old_id", sa.Integer()))
    op.add_column("ticket_groups", sa.Column("old_number", sa.Text()))
    op.create_index("ix_ticket_groups_old", "ticket_groups", ["old_id", "old_number"])
    groups, lines = _table("ticket_groups"), _table("ticket_lines")
    last_id = op.get_bind().scalar(sa.select(sa.func.max(groups.c.id))) or 0
    pairs = sa.select(lines.c.group_id, lines.c.reason_number).where(lines.c.reason_number != "").distinct().subquery()
    new = {
        **groups.c,
        "id": last_id + sa.func.row_number().over(order_by=list(pairs.c)),
        "reason_start": groups.c.reason_start + pairs.c.reason_number,
        "old_id": pairs.c.group_id,
        "old_number": pairs.c.reason_number,
    }
    rows = sa.select(*new.values()).join_from(pairs, groups, groups.c.id == pairs.c.group_id)
    op.execute(groups.insert().from_select(list(new), rows))
    new_id = sa.select(groups.c.id).where(
        groups.c.old_id == lines.c.group_id, groups.c.old_number == lines.c.reason_number
    )
    op.execute(lines.update().where(lines.c.reason_number != "").values(group_id=new_id.scalar_subquery()))
    op.execute(groups.update().values(reason_start=groups.c.reason_start + groups.c.reason_end))
    # Deleting the groups that are now empty would make PostgreSQL scan the tickets for each, so they stay.
    op.drop_index("ix_ticket_groups_old", "ticket_groups")
    with op.batch_alter_table("ticket_groups") as table:
        table.alter_column("reason_start", new_column_name="reason")
        for name in ("reason_end", "old_id", "old_number"):
            table.drop_column(name)


def _add_format_of_days() -> None:
    """A day of format 0001 is told by its stored markets, which have no smiles of volatility indices."""
    op.add_column("days", sa.Column("format", sa.Integer(), nullable=False, server_default="3"))
    connection, days, markets = op.get_bind(), _table("days"), _table("underlying_days")
    for day_id in connection.scalars(sa.select(days.c.id)).all():
        market = connection.scalar(sa.select(markets.c.market).filter_by(day_id=day_id).limit(1))
        # A damaged market must not keep the whole desk from opening. `verify` reports it.
        with suppress(zlib.error):
            if market is not None and b'"index_surfaces"' not in zlib.decompress(market):
                op.execute(days.update().filter_by(id=day_id).values(format=1))


def _drop_versions_after_closing() -> None:
    """Earlier formats gave a closed trade a version for each later change, and counted its cash again from there."""
    connection, trades, days, events = op.get_bind(), _table("trades"), _table("days"), _table("events")
    terms = trades.c
    closes_early = terms.valid_to.is_not(None) & ((terms.outstanding == 0) | (terms.payment_date < terms.valid_to))
    signed = connection.scalar(sa.select(sa.func.max(events.c.business_date)).filter_by(kind="day_signed_off"))
    # The earliest such version of a trade comes last, and so decides its dates.
    for last in connection.execute(sa.select(trades).where(closes_early).order_by(terms.valid_from.desc())).all():
        own = terms.trade_id == last.trade_id
        final_date = last.valid_from if last.outstanding == 0 else last.payment_date
        op.execute(trades.delete().where(own, terms.valid_from > last.valid_from))
        op.execute(trades.update().where(own, terms.valid_from == last.valid_from).values(valid_to=None))
        op.execute(trades.update().where(own).values(final_date=final_date))
        touched = days.update().where(days.c.superseded_at.is_(None), days.c.date > final_date)
        op.execute((touched.where(days.c.date > signed) if signed else touched).values(outdated=True))


def _add_ledger() -> None:
    op.add_column("days", sa.Column("has_ledger", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("trades", sa.Column("unwind_payment_date", sa.Date()))
    op.add_column("trades", sa.Column("netted_cash", sa.Double()))
    op.create_table(
        "cash_entries",
        sa.Column("day_id", sa.Integer(), sa.ForeignKey("days.id", name="fk_cash_entries_day_id"), nullable=False),
        sa.Column("due_date", sa.Date(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("trade_id", "book", "underlying", "kind")),
        sa.Column("counterparty", sa.Text()),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("amount", sa.Double(), nullable=False),
        sa.Column("product", sa.Text()),
    )
    for name in ("day_id", "trade_id", "due_date"):
        op.create_index(f"ix_cash_entries_{name}", "cash_entries", [name])
    # A trade may now have several payments of one kind due.
    with op.batch_alter_table("cash_due") as table:
        table.drop_constraint("pk_cash_due", type_="primary")
        table.add_column(sa.Column("product", sa.Text()))
        table.create_index("ix_cash_due_day_id", ["day_id"])
    due, figures, labels = _table("cash_due"), _table("trade_figures"), _table("trade_labels")
    that_day = (
        sa.exists().where(figures.c.day_id == due.c.day_id, figures.c.label_id == labels.c.id).correlate(due, labels)
    )
    product = sa.select(labels.c.product).where(labels.c.trade_id == due.c.trade_id, that_day).limit(1)
    op.execute(due.update().values(product=product.scalar_subquery()))


def _add_margin() -> None:
    """A future's margin is its value. Nothing else has any."""
    for name in ("trade_figures", "book_days"):
        op.add_column(name, sa.Column("margin", sa.Double()))
    connection, figures, labels, books = op.get_bind(), *map(_table, ("trade_figures", "trade_labels", "book_days"))
    futures = sa.select(labels.c.id).where(labels.c.product.in_(MARGINED), labels.c.status != "corrected")
    op.execute(figures.update().where(figures.c.label_id.in_(futures)).values(margin=figures.c.pv))
    keys = [figures.c.day_id, labels.c.book, labels.c.underlying, labels.c.currency]
    sums = sa.select(*keys, sa.func.sum(figures.c.margin))
    sums = sums.where(figures.c.label_id == labels.c.id, figures.c.margin.is_not(None))
    for day_id, book, underlying, currency, margin in connection.execute(sums.group_by(*keys)).all():
        own = books.update().filter_by(day_id=day_id, book=book, underlying=underlying, currency=currency)
        connection.execute(own.values(margin=margin))


def _keep_versions_of_executions() -> None:
    """A broker's correction adds a version of the execution, and one of each of its fills."""
    for name, indexed in (("fills", "fill_id trade_id"), ("broker_executions", "execution_id instrument")):
        with op.batch_alter_table(name) as table:
            table.drop_constraint(f"pk_{name}", type_="primary")
            table.create_primary_key(f"pk_{name}", ["event_id"])
        for column in indexed.split():
            op.create_index(f"ix_{name}_{column}", name, [column])
    op.add_column("broker_executions", sa.Column("foreign_fee", sa.Double()))
    op.add_column("broker_executions", sa.Column("superseded_at", sa.DateTime()))
    for column in ("fee_currency", "status", "broker_id", "cancels"):
        op.add_column("broker_executions", sa.Column(column, sa.Text()))
    for column in ("broker_id", "cancels"):
        op.create_index(f"ix_broker_executions_{column}", "broker_executions", [column])
