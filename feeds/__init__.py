"""Readers that turn input files into validated tables. Private to riskengine.

A module in ``formats`` turns bytes into a ``TextGrid``: rows and columns of text under a row of headings. The headings
identify a ``FileLayout``, which is one way of arranging one kind of data, such as closes, an option chain or trades.
The layout reads the cells through an ``InputSheet``, which parses them and collects problems, and returns the typed
rows as an ``InputTable``.

A problem refuses the whole file, by raising ``FeedError``. A note is only shown to the user. A native layout is
riskengine's own, as docs/files.md describes it, rather than a vendor's.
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
