"""How the three tables that grow with a large desk are stored. A view of each one's name puts it together again.

What many rows have in common is stored once, and a value that its formula gives to the last bit is stored as NULL.
Nothing is rounded or compressed, so any SQL client reads the views.
"""

from collections.abc import Callable, Collection, Iterable
from functools import reduce
from operator import add
from typing import Any

from sqlalchemy import BigInteger, Column, Date, DateTime, ForeignKey, Index, Integer, Table, Text

from riskengine.db.models.base import Model, metadata
from riskengine.db.models.results import MethodMark, Ticket, TradeDay

Formulas = dict[str, Callable[[Any], Any]]
"""By column. Each takes a table's columns by name, in SQL or as arrays. A stored desk depends on them as they are."""


def _sum(row: Any, names: Iterable[str]) -> Any:
    return reduce(add, (row[name] for name in names))


_CAUSES = ("realized", "implied_vol", "skew_convexity", "spot", "rates_carry")
_OTHER_CAUSES = ("new_trades", "cash_flows", "run_off", "corrections", "opening", "prior_period")
_BUCKETS = ("vega_2w", "vega_1m", "vega_2m", "vega_3m", "vega_6m", "vega_9m", "vega_1y", "vega_18m", "vega_2y")
_PREDICTED = tuple(f"predicted_{name}" for name in ("vega", "skew", "vol_of_vol", "delta", "gamma", "theta", "rho"))


def _unexplained(row: Any) -> Any:
    return row["total"] - _sum(row, (*_CAUSES, *_OTHER_CAUSES))


TRADE_FORMULAS: Formulas = {
    "last_value": lambda row: row["pv"],
    "model_reserve": lambda row: row["pv_high"] - row["pv_low"],
    "vega": lambda row: _sum(row, _BUCKETS),
    "unexplained": _unexplained,
    "residual": lambda row: _sum(row, _CAUSES) + _unexplained(row) - _sum(row, _PREDICTED),
}
TICKET_FORMULAS: Formulas = {"package": lambda row: row["ticket_id"], "price": lambda row: row["strike"]}

LABEL = (
    "trade_id", "book", "underlying", "product", "currency", "status", "method", "reason", "hedge", "open",
    "expected_n", "knock_out_date", "last_cash", "last_outstanding", "last_revision", "run_off", "corrections",
    "prior_period",
)  # fmt: skip
"""The columns of a trade's day that are seldom other than they were the day before."""
FIGURES = tuple(name for name in TradeDay.__table__.c.keys() if name not in ("day_id", *LABEL))  # noqa: SIM118
GROUP = (
    "book", "underlying", "priced_from", "currency", "instrument", "side", "root", "settlement", "start_date",
    "multiplier",
)  # fmt: skip
"""The columns that many of a day's tickets share."""
LINE = (
    "place", "package", "symbol", "expiry", "strike", "quantity", "price", "limit_price", "cost", "vega_before",
    "vega_after", "delta_before", "delta_after",
)  # fmt: skip


def _columns(model: type[Model], names: Iterable[str], formulas: Collection[str] = ()) -> list[Column[Any]]:
    whole = model.__table__.c
    return [Column(name, whole[name].type, nullable=whole[name].nullable or name in formulas) for name in names]


def _id() -> Column[int]:
    return Column("id", Integer, primary_key=True, autoincrement=False)


def _trade_on_day() -> list[Column[int]]:
    return [
        Column("day_id", Integer, ForeignKey("days.id"), primary_key=True),
        Column("label_id", Integer, ForeignKey("trade_labels.id"), primary_key=True),
    ]


trade_labels = Table(
    "trade_labels", metadata, _id(), Column("digest", BigInteger), *_columns(TradeDay, LABEL), Index(None, "trade_id")
)
trade_figures = Table(
    "trade_figures", metadata, *_trade_on_day(), *_columns(TradeDay, FIGURES), sqlite_with_rowid=False
)
method_figures = Table(
    "method_figures",
    metadata,
    *_trade_on_day(),
    Column("method", Text, primary_key=True),
    *_columns(MethodMark, ("fair_strike", "pv", "reason")),
    sqlite_with_rowid=False,
)

# A ticket's id begins with its day, so a day's tickets lie together and need no index by date.
ticket_days = Table(
    "ticket_days",
    metadata,
    Column("date", Date, primary_key=True),
    Column("first_id", Text, nullable=False),
    Column("last_id", Text, nullable=False),
)
# A reason is cut at its last number, which is all that most reasons differ in.
ticket_groups = Table(
    "ticket_groups",
    metadata,
    _id(),
    *_columns(Ticket, ("date", *GROUP, "issued_at", "superseded_at")),
    Column("reason_start", Text, nullable=False),
    Column("reason_end", Text, nullable=False),
    Index(None, "superseded_at"),
)
ticket_lines = Table(
    "ticket_lines",
    metadata,
    Column("ticket_id", Text, primary_key=True),
    Column("group_id", Integer, ForeignKey("ticket_groups.id"), nullable=False),
    *_columns(Ticket, LINE, TICKET_FORMULAS),
    Column("reason_number", Text, nullable=False),
    # This one counts before its group's.
    Column("superseded_at", DateTime),
    Column("withdrawn_at", DateTime),
    sqlite_with_rowid=False,
)
