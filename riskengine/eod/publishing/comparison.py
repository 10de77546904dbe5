"""Reads a publication's tables, and says where two versions of one differ."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Date, DateTime, Float, Integer, LargeBinary, select

from riskengine.arrays import Bools
from riskengine.db.bulk import read_frame, unpack
from riskengine.db.models.base import Model
from riskengine.frames import Groups

# Another machine's arithmetic may differ in the last digits, which is no restatement.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-9


def stored_table(connection: Connection, model: type[Model], day_id: int, names: Sequence[str] = ()) -> pd.DataFrame:
    """One publication's rows of a table, with those columns or else all."""
    table = model.__table__.c
    columns = [table[name] for name in names] or [column for column in table if column.name != "day_id"]
    return read_frame(connection, select(*columns).where(table.day_id == day_id))


def differences(ours: pd.DataFrame, theirs: pd.DataFrame, model: type[Model], slack: float = 1.0) -> Iterator[str]:
    """Where two versions of a table differ, in words. ``slack`` widens the tolerance on numbers."""
    keys = [column.name for column in model.__table__.primary_key if column.name in ours]
    if len(ours) != len(theirs):
        yield f"{len(ours):,} rows against {len(theirs):,}"
    if len(ours) != len(theirs) or ours.empty:
        return
    kinds = {column.name: column.type for column in model.__table__.columns}
    mine, other = (
        {str(name): _comparable(values, kinds[str(name)]) for name, values in frame.items()} for frame in (ours, theirs)
    )
    my_rows, other_rows = (
        np.argsort(Groups.by(*(each[key] for key in keys)).number, kind="stable") for each in (mine, other)
    )
    for name in mine:
        left, right = mine[name][my_rows], other[name][other_rows]
        for at in np.flatnonzero(~_same(left, right, kinds[name], slack))[:3]:
            row, their_row = ours.iloc[my_rows[at]], theirs.iloc[other_rows[at]]
            values = "differs" if isinstance(kinds[name], LargeBinary) else f"is {row[name]} against {their_row[name]}"
            yield f"{name} of {' '.join(str(row[key]) for key in keys)} {values}"


def _same(left: Any, right: Any, kind: Any, slack: float) -> Bools:
    equal = np.asarray(left == right)
    if equal.all():
        return equal
    if left.dtype.kind == "f":
        return np.asarray(np.isclose(left, right, rtol=_RELATIVE * slack, atol=_ABSOLUTE * slack, equal_nan=True))
    if isinstance(kind, LargeBinary):
        for at in np.flatnonzero(~equal):
            equal[at] = bool(left[at] and right[at] and _alike(unpack(left[at]), unpack(right[at]), slack))
    return equal


def _alike(ours: Any, theirs: Any, slack: float) -> bool:
    """Whether two JSON values are the same, but for the last digits of their numbers."""
    if isinstance(ours, float) and isinstance(theirs, float):
        return ours == theirs or bool(
            np.isclose(ours, theirs, rtol=_RELATIVE * slack, atol=_ABSOLUTE * slack, equal_nan=True)
        )
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_alike(ours[key], theirs[key], slack) for key in ours)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(_alike(a, b, slack) for a, b in zip(ours, theirs, strict=True))
    return bool(ours == theirs)


def _comparable(column: "pd.Series[Any]", kind: Any) -> Any:
    if isinstance(kind, Float | Integer):
        return column.to_numpy(dtype=float)
    if isinstance(kind, Date | DateTime):
        return np.asarray(
            column if column.dtype.kind == "M" else column.astype("datetime64[us]"), "datetime64[us]"
        ).view(np.int64)
    return column.to_numpy(dtype=object, na_value="")
