"""Every layout that a grid or a JSON document may have. A vendor's module is named here and nowhere else."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from riskengine.feeds.layouts import closes, executions, fills, futures, fx, rates, statements, swap_quotes, treasury
from riskengine.feeds.layouts.chains import cboe
from riskengine.feeds.layouts.chains import table as chains
from riskengine.feeds.layouts.grids import matrix, points
from riskengine.feeds.layouts.trades import blotter
from riskengine.feeds.layouts.trades import table as trades
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import EXPIRY, Found, Vocabulary
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.table import Table


class Layout(NamedTuple):
    """A family of files: its kind, its headings, those that give it away, and how to read it."""

    kind: str
    vocabulary: Vocabulary
    signs: tuple[str, ...]  # any one of these sets of columns
    read: Callable[[Sheet], Table]
    whole: str = ""
    """The columns of a complete file. One that is complete as two kinds is refused."""
    against: tuple[str, ...] = ()
    """Headings that no such file has, as keys: any one of these sets."""
    find: Callable[[Sequence[str], ReadOptions], Found | None] | None = None
    """Takes the place of ``signs``, where a fixed set of headings cannot tell."""


class JsonLayout(NamedTuple):
    """A family of JSON documents that are no flat list of records: how to know one, and how to read it."""

    fits: Callable[[Any], bool]
    read: Callable[[Any, str, ReadOptions], Table]


_TRADES = "trade_id product side strike"
_QUOTES = ("bid ask",)
_OPTIONS = ("strike", "strikeprice", "putcall", "callput", "optiontype", "markiv", "impliedvolatility")
_EXPIRIES = ("expiry", *EXPIRY.split())

# The first that fits is taken, so the more particular come first.
LAYOUTS = (
    Layout("trades", trades.HEADINGS, ("trade_id product", "trade_id action"), blotter.read),
    Layout("fills", fills.HEADINGS, ("ticket_id",), fills.read),
    Layout("executions", executions.HEADINGS, executions.SIGNS, executions.read),
    Layout("trades", trades.HEADINGS, ("trade_id", "product side", "vega_notional", "variance_notional"), blotter.read),
    Layout("trades", blotter.HEADINGS, blotter.SIGNS, blotter.read, _TRADES, _QUOTES),
    Layout("grid", points.HEADINGS, (), points.read, "date underlying expiry strike vol", find=points.find),
    Layout("grid", points.HEADINGS, (), matrix.read, find=matrix.find_headed),
    Layout("chain", cboe.HEADINGS, ("calls puts bid ask",), cboe.read),
    Layout("swap_quotes", swap_quotes.HEADINGS, ("product end_date",), swap_quotes.read),
    Layout("chain", chains.HEADINGS, chains.SIGNS, chains.read, "expiry strike type bid ask"),
    Layout("futures", futures.HEADINGS, futures.SIGNS, futures.read, "date underlying expiry price", _OPTIONS),
    Layout("fx", fx.HEADINGS, fx.SIGNS, fx.read, "date base quote rate"),
    Layout("fx", fx.ECB_HEADINGS, fx.ECB_SIGNS, fx.read_ecb),
    Layout("fx", fx.FRED_HEADINGS, fx.FRED_SIGNS, fx.read_fred),
    Layout("rates", rates.HEADINGS, ("days rate",), rates.read, "date days rate"),
    Layout("rates", treasury.HEADINGS, treasury.SIGNS, treasury.read),
    Layout("closes", closes.HEADINGS, closes.SIGNS, closes.read, "date underlying close", (*_OPTIONS, *_EXPIRIES)),
    Layout("grid", points.HEADINGS, (), matrix.read, find=matrix.find_bare),
)
STATEMENT = Layout("statement", statements.HEADINGS, statements.SIGNS, statements.read, "trade_id pv")
JSON_LAYOUTS = (JsonLayout(cboe.is_json_chain, cboe.read_json),)
