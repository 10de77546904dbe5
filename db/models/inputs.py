"""The SQL tables of ``schema.inputs``."""

import sqlalchemy as sa

from riskengine.db.models.base import metadata, sql_columns
from riskengine.schema import inputs
from riskengine.schema.table import TableSchema


def _table(schema: TableSchema, required: str = "", indexed: str = "") -> sa.Table:
    return sa.Table(
        schema.name,
        metadata,
        *sql_columns(schema.columns, f"{schema.key} {required} event_id"),
        sa.PrimaryKeyConstraint(*schema.key.split()),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"]),
        *(sa.Index(None, name) for name in indexed.split()),
    )


closes = _table(inputs.CLOSES, required="dividend split disrupted")
chain_parts = _table(inputs.CHAIN_PARTS, required="underlying date", indexed="date")
rates = _table(inputs.RATES, required="rate")
exchange_rates = _table(inputs.EXCHANGE_RATES, required="rate", indexed="date")
future_prices = _table(inputs.FUTURE_PRICES, required="price")
swap_quotes = _table(inputs.SWAP_QUOTES, required="bid ask")
trades = _table(
    inputs.TRADE_VERSIONS,
    required="book underlying product side currency hedge trade_date premium_date mean_adjusted outstanding "
    "unwind_cash revision",
    indexed="final_date",
)
fills = _table(
    inputs.FILLS,
    required="fill_id ticket_id trade_id date quantity price recorded_at",
    indexed="ticket_id execution_id fill_id trade_id",
)
executions = _table(
    inputs.BROKER_EXECUTIONS,
    required="execution_id date instrument underlying side quantity price recorded_at",
    indexed="date execution_id broker_id cancels instrument",
)
cancellations = _table(inputs.CANCELLATIONS, required="recorded_at")
