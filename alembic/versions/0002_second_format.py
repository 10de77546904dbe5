"""The second format. It only adds, so every stored row stays as it is."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _own_terms()


def _own_terms() -> None:
    op.add_column("trades", sa.Column("own_terms", sa.Text()))
