"""Files in, validated tables out. Private to riskengine.

A format turns bytes into a ``Grid`` of text. The ``Layout`` that its headings belong to reads it, through a
``Sheet`` that parses cells and gathers problems, into a ``Table``: the typed rows of one kind of data.
"""

from riskengine.feeds.errors import FeedError
from riskengine.feeds.options import KnownInstruments, ProductWords, ReadOptions, TermWords, TradeWords
from riskengine.feeds.reader import file_bytes, read_bytes, read_file
from riskengine.feeds.table import COLUMNS, Table

__all__ = [
    "COLUMNS",
    "FeedError",
    "KnownInstruments",
    "ProductWords",
    "ReadOptions",
    "Table",
    "TermWords",
    "TradeWords",
    "file_bytes",
    "read_bytes",
    "read_file",
]
