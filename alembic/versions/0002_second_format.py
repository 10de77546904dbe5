"""The second format. It only adds, so every stored value stays as it is."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _own_terms()
    _hedge_results()
    _jumps_and_reserve()
    _desk_value_at_risk()
    _executions()
    _barriers()
    _currencies()
    _prior_period()


def _own_terms() -> None:
    op.add_column("trades", sa.Column("own_terms", sa.Text()))


def _hedge_results() -> None:
    figures = [f"{figure}_{when}" for figure in ("risk", "stress") for when in ("unhedged", "before", "after")]
    op.create_table(
        "hedge_results",
        sa.Column("day_id", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("book", "underlying", "currency", "policy")),
        *(sa.Column(name, sa.Double()) for name in figures),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("tickets", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name="fk_hedge_results_day_id"),
        sa.PrimaryKeyConstraint("day_id", "book", "underlying", "currency", name="pk_hedge_results"),
    )


def _jumps_and_reserve() -> None:
    bates = ("v0", "kappa", "theta", "sigma", "rho", "intensity", "jump_mean", "jump_deviation", "fit_error", "vvix")
    for name in ("heston_vvix", "chain_vvix", *(f"bates_{name}" for name in bates)):
        op.add_column("underlying_days", sa.Column(name, sa.Double()))
    op.add_column("underlying_days", sa.Column("bates_reason", sa.Text()))
    greeks = ("vega", "skew", "vol_of_vol", "delta", "gamma", "theta", "rho")
    for table in ("trade_days", "book_days"):
        for name in ("pv_low", "pv_high", *(f"predicted_{name}" for name in greeks), "residual"):
            op.add_column(table, sa.Column(name, sa.Double()))


def _desk_value_at_risk() -> None:
    for name in ("share", "contribution"):
        op.add_column("tail_risks", sa.Column(name, sa.Double()))
    op.create_table(
        "desk_tail_risks",
        sa.Column("day_id", sa.Integer(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("confidence", sa.Double(), nullable=False),
        sa.Column("scenarios", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Double()) for name in ("var", "expected_shortfall")),
        sa.Column("reason", sa.Text()),
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name="fk_desk_tail_risks_day_id"),
        sa.PrimaryKeyConstraint("day_id", "currency", name="pk_desk_tail_risks"),
    )


def _executions() -> None:
    op.add_column("trades", sa.Column("fee", sa.Double()))
    op.add_column("issued_tickets", sa.Column("limit_price", sa.Double()))
    op.add_column("restatement_log", sa.Column("pnl_change", sa.Double()))
    op.add_column("fills", sa.Column("fee", sa.Double()))
    op.add_column("fills", sa.Column("counterparty", sa.Text()))
    op.add_column("fills", sa.Column("execution_id", sa.Text()))
    op.add_column("fills", sa.Column("voided_at", sa.DateTime()))
    op.create_index("ix_fills_execution_id", "fills", ["execution_id"])
    op.execute(
        """UPDATE fills SET voided_at = (
            SELECT MIN(recorded_at) FROM events WHERE kind = 'trade_cancelled' AND subject = fills.trade_id)
        WHERE NOT EXISTS (SELECT 1 FROM trades WHERE trade_id = fills.trade_id AND outstanding > 0)"""
    )
    op.create_table(
        "broker_executions",
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("execution_id", "instrument", "underlying", "side")),
        *(sa.Column(name, sa.Text()) for name in ("symbol", "root", "currency", "counterparty", "reference")),
        *(sa.Column(name, sa.Double(), nullable=False) for name in ("quantity", "price")),
        *(sa.Column(name, sa.Double()) for name in ("strike", "multiplier", "fee")),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("expiry", sa.Date()),
        sa.Column("recorded_at", sa.DateTime(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"], name="fk_broker_executions_event_id"),
        sa.PrimaryKeyConstraint("execution_id", name="pk_broker_executions"),
    )
    op.create_index("ix_broker_executions_date", "broker_executions", ["date"])


def _barriers() -> None:
    op.add_column("trade_days", sa.Column("days_in_range", sa.Integer()))
    op.add_column("trade_days", sa.Column("squared_returns_in_range", sa.Double()))
    op.add_column("trade_days", sa.Column("knock_out_date", sa.Date()))


def _currencies() -> None:
    op.create_table(
        "exchange_rates",
        sa.Column("date", sa.Date(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("base", "quote")),
        sa.Column("rate", sa.Double(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"], name="fk_exchange_rates_event_id"),
        sa.PrimaryKeyConstraint("base", "quote", "date", name="pk_exchange_rates"),
    )
    op.create_index("ix_exchange_rates_date", "exchange_rates", ["date"])
    op.create_table(
        "day_rates",
        sa.Column("day_id", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("base", "quote")),
        sa.Column("rate", sa.Double(), nullable=False),
        sa.Column("rate_date", sa.Date(), nullable=False),
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name="fk_day_rates_day_id"),
        sa.PrimaryKeyConstraint("day_id", "base", name="pk_day_rates"),
    )
    op.create_table(
        "converted_tail_risks",
        sa.Column("day_id", sa.Integer(), nullable=False),
        sa.Column("place", sa.Integer(), autoincrement=False, nullable=False),
        *(sa.Column(name, sa.Text()) for name in ("book", "reason")),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("confidence", sa.Double(), nullable=False),
        sa.Column("scenarios", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Double()) for name in ("var", "expected_shortfall", "share", "contribution")),
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name="fk_converted_tail_risks_day_id"),
        sa.PrimaryKeyConstraint("day_id", "place", name="pk_converted_tail_risks"),
    )


def _prior_period() -> None:
    for table in ("trade_days", "book_days"):
        op.add_column(table, sa.Column("prior_period", sa.Double()))
        op.execute(f"UPDATE {table} SET prior_period = 0 WHERE total IS NOT NULL")
