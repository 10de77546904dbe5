"""Files in, validated tables out. Private to riskengine."""

from feeds.errors import FeedError
from feeds.options import ReadOptions
from feeds.reader import file_bytes, read_bytes, read_file
from feeds.table import COLUMNS, Table

__all__ = ["COLUMNS", "FeedError", "ReadOptions", "Table", "file_bytes", "read_bytes", "read_file"]
