"""Files in, validated tables out. Private to riskengine.

A format turns bytes into a ``TextGrid`` of text. The ``FileLayout`` that its headings belong to reads it, through an
``InputSheet`` that parses cells and gathers problems, into an ``InputTable``: the typed rows of one kind of data.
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
