"""Every layout that a grid or a JSON document may have. A vendor's module is named here and nowhere else."""

from collections.abc import Callable
from typing import Any, NamedTuple

from riskengine.feeds.layouts import (
    cboe,
    chains,
    closes,
    executions,
    fills,
    futures,
    fx,
    rates,
    statements,
    swap_quotes,
    trades,
    treasury,
)
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import Vocabulary
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.table import Table


class Layout(NamedTuple):
    """A family of files: its headings, those that give it away, and how to read it."""

    vocabulary: Vocabulary
    signs: tuple[str, ...]  # any one of these sets of columns
    read: Callable[[Sheet], Table]


class JsonLayout(NamedTuple):
    """A family of JSON documents that are no flat list of records: how to know one, and how to read it."""

    fits: Callable[[Any], bool]
    read: Callable[[Any, str, ReadOptions], Table]


# The first that fits is taken, so the more particular come first.
LAYOUTS = (
    Layout(trades.HEADINGS, ("trade_id product", "trade_id action"), trades.read),
    Layout(fills.HEADINGS, ("ticket_id",), fills.read),
    Layout(executions.HEADINGS, executions.SIGNS, executions.read),
    Layout(trades.HEADINGS, ("trade_id", "product side", "vega_notional", "variance_notional"), trades.read),
    Layout(cboe.HEADINGS, ("calls puts bid ask",), cboe.read),
    Layout(swap_quotes.HEADINGS, ("product end_date",), swap_quotes.read),
    Layout(chains.HEADINGS, chains.SIGNS, chains.read),
    Layout(futures.HEADINGS, futures.SIGNS, futures.read),
    Layout(fx.HEADINGS, fx.SIGNS, fx.read),
    Layout(fx.ECB_HEADINGS, fx.ECB_SIGNS, fx.read_ecb),
    Layout(fx.FRED_HEADINGS, fx.FRED_SIGNS, fx.read_fred),
    Layout(rates.HEADINGS, ("days rate",), rates.read),
    Layout(treasury.HEADINGS, treasury.SIGNS, treasury.read),
    Layout(closes.HEADINGS, closes.SIGNS, closes.read),
)
STATEMENT = Layout(statements.HEADINGS, statements.SIGNS, statements.read)
JSON_LAYOUTS = (JsonLayout(cboe.is_json_chain, cboe.read_json),)
