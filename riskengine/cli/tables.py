"""What a terminal shows of each command's rows, by the name of their sheet. CSV and JSON have every column."""

from riskengine.commands.catalogue import QUERIES
from riskengine.reports.terminal import TextTable
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import column_names

_QUOTED = "product side start_date end_date strike method forward fair_strike price premium pv cash model_reserve"

TABLES = {
    "explain": TextTable("section name value", precise=True, keys=2),
    "validate": TextTable("source quantity paper checked ours ok", precise=True, keys=2),
    "verify": TextTable("table", footnote="difference"),
    "backtest": TextTable(
        "book trade_id policy days pnl_std share_of_unhedged worst_day pnl tickets turnover cost", keys=2
    ),
    "quote": TextTable(" ".join([_QUOTED, *column_names(GREEKS)]), precise=True),
    "hedge": TextTable("instrument symbol side quantity start_date expiry strike price cost", precise=True),
    "instruments": TextTable(
        "symbol root currency calendar close_time multiplier future_multiplier style settlement tick source",
        precise=True,
        keys=2,
    ),
    "orders": TextTable(
        "order_id side quantity crossed instrument expiry strike limit_price cost", totals="cost", by_underlying=True
    ),
    "what_if": TextTable("book measure before after change limit breach", keys=2),
    "what_if_tickets": TextTable("book side quantity instrument expiry strike price cost", totals="cost"),
    "sign_offs": TextTable("date recorded_at"),
    "history": TextTable("recorded_at date event file line", footnote="changes"),
    "reconcile": TextTable(
        "trade_id status our_pv their_pv difference vol_points=difference_in_vol_points likely_cause", footnote="detail"
    ),
    "status": TextTable(keys=2),
    "fetch": TextTable(keys=4),
    "read": TextTable(precise=True, keys=0),
} | {variant.view: variant.table for query in QUERIES.values() for variant in query.variants}
