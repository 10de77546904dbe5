"""Rows as CSV and JSON."""

import csv
import json
from typing import Any, TextIO

from riskengine.reports.rows import Rows

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(rows: Rows, stream: TextIO) -> None:
    """Unrounded. Text that a spreadsheet would run as a formula gets a leading apostrophe, which reading drops."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(rows.columns)
    writer.writerows(map(_cell, row) for row in rows.rows)


def write_json(rows: Rows, stream: TextIO) -> None:
    """One array of flat objects, unrounded, with null for what is missing."""
    encode = json.JSONEncoder(allow_nan=False).encode
    lines = ",\n".join(encode(dict(zip(rows.columns, row, strict=True))) for row in rows.rows)
    stream.write(f"[\n{lines}\n]\n" if lines else "[]\n")


def _cell(value: Any) -> Any:
    if type(value) is str:
        return f"'{value}" if value.lstrip("'").startswith(_FORMULA_STARTS) else value
    return str(value).lower() if type(value) is bool else value
