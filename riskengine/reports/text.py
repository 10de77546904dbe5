"""Values and tables as text: a value for a person, and a table as CSV or JSON."""

import csv
import json
from typing import Any, TextIO

from riskengine.schema.table import Table, csv_cell


def format_value(value: Any, decimals: int | None = 0) -> str:
    """Format a value for a person, with thousands separators, or to six figures if ``decimals`` is None.

    Control characters in text are spelt out, since they may have come from a file.
    """
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value if value.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in value)
    if decimals is None:
        return f"{value:z,.2f}".removesuffix(".00") if abs(value) >= 10_000 else f"{round(value, 8):z,.6g}"
    return f"{value:z,.{decimals}f}"


def write_csv(table: Table, stream: TextIO) -> None:
    """Write a table as CSV, unrounded. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(table.schema.names)
    writer.writerows(map(csv_cell, row) for row in table.rows)


def write_json(table: Table, stream: TextIO) -> None:
    """Write a table as one JSON array of flat objects, unrounded, with null for what is missing."""
    encode, names = json.JSONEncoder(allow_nan=False).encode, table.schema.names
    lines = ",\n".join(encode(dict(zip(names, row, strict=True))) for row in table.rows)
    stream.write(f"[\n{lines}\n]\n" if lines else "[]\n")
