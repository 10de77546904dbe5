"""The log of an unattended process: one line for each message, on standard error, as text or as JSON."""

import datetime as dt
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from riskengine.reports.text import format_value


class _LineFormatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = f"{dt.datetime.fromtimestamp(record.created, dt.UTC):%Y-%m-%dT%H:%M:%SZ}"
        level, message = record.levelname.lower(), record.getMessage()
        trace = {"traceback": self.formatException(record.exc_info)} if record.exc_info else {}
        if self._as_json:
            line = {"time": time, "level": level, "message": message}
            return json.dumps(line | getattr(record, "facts", {}) | trace, default=str)
        # A file's name or content may hold control characters, which could forge a line.
        return "\n".join([f"{time} {level}: {format_value(message)}", *trace.values()])


@contextmanager
def logging_as(log_format: str) -> Iterator[None]:
    """Write the package's log to standard error within the block. In JSON, a record's ``facts`` are further keys."""
    logger, handler = logging.getLogger("riskengine"), logging.StreamHandler()
    handler.setFormatter(_LineFormatter(log_format == "json"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
