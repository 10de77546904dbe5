"""The second format. It only adds, so every stored row stays as it is."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _own_terms()
    _hedge_results()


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
