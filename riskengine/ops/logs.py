"""The log of an unattended process: one line for each message, on standard error, as text or as JSON."""

import datetime as dt
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from riskengine.reports.formats import shown


class _Lines(logging.Formatter):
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
        return "\n".join([f"{time} {level}: {shown(message, 0)}", *trace.values()])


@contextmanager
def logging_as(log_format: str) -> Iterator[None]:
    """Writes the package's log within the block. A record's ``facts`` become further keys of its JSON."""
    logger, handler = logging.getLogger("riskengine"), logging.StreamHandler()
    handler.setFormatter(_Lines(log_format == "json"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
