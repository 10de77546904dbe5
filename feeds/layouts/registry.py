"""The registry of every layout that a tabular file or a JSON document may have. Add a new vendor's module here."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from riskengine.feeds.layouts import closes, fills, futures, fx, rates, statements, swap_quotes, treasury
from riskengine.feeds.layouts.brokers import executions, positions
from riskengine.feeds.layouts.chains import cboe
from riskengine.feeds.layouts.chains import table as chains
from riskengine.feeds.layouts.grids import matrix, points
from riskengine.feeds.layouts.trades import blotter
from riskengine.feeds.layouts.trades import table as trades
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import EXPIRY, ColumnIndices, HeadingSpellings
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable


class FileLayout(NamedTuple):
    """One arrangement of a tabular file: its headings, the columns that identify it, and its reader.

    ``kind`` is the kind of data that it holds, such as ``closes``, ``chain`` or ``trades``.
    """

    kind: str
    spellings: HeadingSpellings
    signatures: tuple[str, ...]  # a file must have all the columns of any one signature
    read: Callable[[InputSheet], InputTable]
    complete_columns: str = ""
    """The columns of a file that needs no options, separated by spaces.

    A file that has all of them for two kinds of data is refused unless --kind chooses one.
    """
    excluded_headings: tuple[str, ...] = ()
    """Sets of heading keys that rule the layout out. A file is excluded if it has all the keys of any one set."""
    find: Callable[[Sequence[str], ReadOptions], ColumnIndices | None] | None = None
    """A function that finds the columns, for a layout that fixed ``signatures`` cannot identify."""


class JsonLayout(NamedTuple):
    """A family of JSON documents with a vendor's own structure: a test that recognises one, and its reader."""

    matches: Callable[[Any], bool]
    read: Callable[[Any, str, ReadOptions], InputTable]


_TRADES = "trade_id product side strike"
_QUOTES = ("bid ask",)
_OPTIONS = ("strike", "strikeprice", "putcall", "callput", "optiontype", "markiv", "impliedvolatility")
_EXPIRIES = ("expiry", *EXPIRY.split())

# The first layout that matches is used, so the more specific ones come first.
LAYOUTS = (
    FileLayout("trades", trades.HEADINGS, ("trade_id product", "trade_id action"), blotter.read),
    FileLayout("fills", fills.HEADINGS, ("ticket_id",), fills.read),
    FileLayout("executions", executions.HEADINGS, executions.SIGNATURES, executions.read),
    FileLayout(
        "trades", trades.HEADINGS, ("trade_id", "product side", "vega_notional", "variance_notional"), blotter.read
    ),
    FileLayout("trades", blotter.HEADINGS, blotter.SIGNATURES, blotter.read, _TRADES, _QUOTES),
    FileLayout("grid", points.HEADINGS, (), points.read, "date underlying expiry strike vol", find=points.find),
    FileLayout("grid", points.HEADINGS, (), matrix.read, find=matrix.find_with_row_heading),
    FileLayout("chain", cboe.HEADINGS, ("calls puts bid ask",), cboe.read),
    FileLayout("swap_quotes", swap_quotes.HEADINGS, ("product end_date",), swap_quotes.read),
    FileLayout("chain", chains.HEADINGS, chains.SIGNATURES, chains.read, "expiry strike type bid ask"),
    FileLayout("futures", futures.HEADINGS, futures.SIGNATURES, futures.read, "date underlying expiry price", _OPTIONS),
    FileLayout("fx", fx.HEADINGS, fx.SIGNATURES, fx.read, "date base quote rate"),
    FileLayout("fx", fx.ECB_HEADINGS, fx.ECB_SIGNATURES, fx.read_ecb),
    FileLayout("fx", fx.FRED_HEADINGS, fx.FRED_SIGNATURES, fx.read_fred),
    FileLayout("rates", rates.HEADINGS, ("days rate",), rates.read, "date days rate"),
    FileLayout("rates", treasury.HEADINGS, treasury.SIGNATURES, treasury.read),
    FileLayout(
        "closes", closes.HEADINGS, closes.SIGNATURES, closes.read, "date underlying close", (*_OPTIONS, *_EXPIRIES)
    ),
    FileLayout("grid", points.HEADINGS, (), matrix.read, find=matrix.find_with_corner),
)
STATEMENTS = (
    FileLayout("statement", statements.HEADINGS, statements.SIGNATURES, statements.read, "trade_id pv"),
    FileLayout("positions", positions.HEADINGS, positions.SIGNATURES, positions.read),
)
JSON_LAYOUTS = (JsonLayout(cboe.is_json_chain, cboe.read_json),)
