"""The append-only record of all that the desk has been told, and the record of its runs."""

import sqlalchemy as sa

from riskengine.db.models.base import id_column, metadata, sql_columns
from riskengine.schema.audit import RUNS

sources = sa.Table(
    "sources",
    metadata,
    id_column(),
    *(sa.Column(name, sa.Text, nullable=False) for name in ("sha256", "options", "name", "layout")),
    sa.Column("recorded_at", sa.DateTime, nullable=False),
    sa.UniqueConstraint("sha256", "options"),
)
"""Each file that was ingested, with the options that it was read under."""

events = sa.Table(
    "events",
    metadata,
    id_column(),
    sa.Column("kind", sa.Text, nullable=False, index=True),
    sa.Column("subject", sa.Text, nullable=False, index=True),
    sa.Column("business_date", sa.Date, nullable=False),
    sa.Column("recorded_at", sa.DateTime, nullable=False),
    sa.Column("source_id", sa.Integer, sa.ForeignKey("sources.id")),
    sa.Column("line", sa.Integer),
    sa.Column("payload", sa.Text, nullable=False),
    sa.Column("quotes", sa.LargeBinary),
)
"""``schema.events.Event`` describes the columns. Triggers refuse any change to a row."""

runs = sa.Table(
    "run_log",
    metadata,
    id_column(),
    *sql_columns(RUNS.columns[1:], required="started_at status days version last_event_id files configuration"),
)
"""Each run that had work to do. One that was killed keeps the status ``running`` until the next one starts."""
