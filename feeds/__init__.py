"""Readers that turn input files into validated tables. Private to riskengine.

A module in ``formats`` turns bytes into a ``TextGrid``, whose cells are text. The grid's headings identify its
``FileLayout``. The layout reads the grid through an ``InputSheet``, which parses cells and collects problems, and
returns an ``InputTable``: the typed rows of one kind of data.
"""

from riskengine.feeds.errors import FeedError
from riskengine.feeds.options import KnownInstruments, ProductSpec, ReadOptions, TermSpec, TradeSpec
from riskengine.feeds.reader import file_bytes, read_bytes, read_file
from riskengine.feeds.table import COLUMNS, InputTable

__all__ = [
    "COLUMNS",
    "FeedError",
    "InputTable",
    "KnownInstruments",
    "ProductSpec",
    "ReadOptions",
    "TermSpec",
    "TradeSpec",
    "file_bytes",
    "read_bytes",
    "read_file",
]
