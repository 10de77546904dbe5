"""Files in, validated tables out. Private to riskengine."""

from riskengine.feeds.errors import FeedError
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.reader import file_bytes, read_bytes, read_file
from riskengine.feeds.table import COLUMNS, Table

__all__ = ["COLUMNS", "FeedError", "ReadOptions", "Table", "file_bytes", "read_bytes", "read_file"]
