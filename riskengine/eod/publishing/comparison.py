"""Finds where two versions of a table differ."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskengine.arrays import Bools
from riskengine.eod.fitting.stored_markets import unpack
from riskengine.frames import Groups
from riskengine.schema.column import Column, ColumnType, Style
from riskengine.schema.table import TableSchema

# Another machine's arithmetic may differ in the last digits, which is no restatement.
_TOLERANCE = 1e-9
_MOST_IN_A_COLUMN = 3


class Difference(NamedTuple):
    """One difference, in words."""

    text: str
    is_wording: bool = False
    """Whether both versions have a reason or a message there, and only its words differ."""


def differences(
    ours: pd.DataFrame, theirs: pd.DataFrame, schema: TableSchema, slack: float = 1.0
) -> Iterator[Difference]:
    """Yield the first few differences in each column, matching rows by key. ``slack`` widens the tolerance."""
    if len(ours) != len(theirs):
        yield Difference(f"{len(ours):,} rows against {len(theirs):,}")
    if len(ours) != len(theirs) or ours.empty:
        return
    keys, tolerance = schema.key.split(), _TOLERANCE * slack
    mine, other = (
        {str(name): _comparable(values, schema[str(name)]) for name, values in frame.items()}
        for frame in (ours, theirs)
    )
    my_rows, other_rows = (
        np.argsort(Groups.by(*(each[key] for key in keys)).number, kind="stable") for each in (mine, other)
    )
    for column in schema.pick(mine):
        left, right = mine[column.name][my_rows], other[column.name][other_rows]
        unlike = np.flatnonzero(~_same(left, right, column, tolerance))
        is_wording = np.array([_is_reworded(left[row], right[row], column, tolerance) for row in unlike], dtype=bool)
        # Differences of substance come first, so that rewordings never crowd them out.
        for index in np.argsort(is_wording, kind="stable")[:_MOST_IN_A_COLUMN]:
            row, their_row = ours.iloc[my_rows[unlike[index]]], theirs.iloc[other_rows[unlike[index]]]
            values = f"is {row[column.name]} against {their_row[column.name]}"
            where = f"{column.name} of {' '.join(str(row[key]) for key in keys)}"
            yield Difference(f"{where} {'differs' if column.type == ColumnType.BYTES else values}", is_wording[index])


def _same(left: Any, right: Any, column: Column, tolerance: float) -> Bools:
    equal = np.asarray(left == right)
    if equal.all():
        return equal
    if left.dtype.kind == "f":
        return np.asarray(np.isclose(left, right, rtol=tolerance, atol=tolerance, equal_nan=True))
    if column.type == ColumnType.BYTES:
        for row in np.flatnonzero(~equal):
            equal[row] = bool(left[row] and right[row] and _same_json(unpack(left[row]), unpack(right[row]), tolerance))
    return equal


def _is_reworded(left: Any, right: Any, column: Column, tolerance: float) -> bool:
    if column.type == ColumnType.BYTES:
        return bool(left and right and _same_json(unpack(left), unpack(right), tolerance, any_wording=True))
    return bool(column.style == Style.PROSE and left and right)


def _same_json(ours: Any, theirs: Any, tolerance: float, any_wording: bool = False) -> bool:
    """Return whether two JSON values are equal within a tolerance. With ``any_wording``, sentences may differ."""
    if isinstance(ours, float) and isinstance(theirs, float):
        return ours == theirs or bool(np.isclose(ours, theirs, rtol=tolerance, atol=tolerance, equal_nan=True))
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(
            _same_json(ours[key], theirs[key], tolerance, any_wording) for key in ours
        )
    if isinstance(ours, list) and isinstance(theirs, list):
        pairs = zip(ours, theirs, strict=False)
        return len(ours) == len(theirs) and all(_same_json(a, b, tolerance, any_wording) for a, b in pairs)
    are_sentences = all(isinstance(each, str) and " " in each for each in (ours, theirs))
    return bool(ours == theirs) or (any_wording and are_sentences)


def _comparable(values: "pd.Series[Any]", column: Column) -> Any:
    if column.type in (ColumnType.NUMBER, ColumnType.INTEGER):
        return values.to_numpy(dtype=float)
    if column.type in (ColumnType.DATE, ColumnType.TIME):
        times = values if values.dtype.kind == "M" else values.astype("datetime64[us]")
        return np.asarray(times, "datetime64[us]").view(np.int64)
    return values.to_numpy(dtype=object, na_value="")
