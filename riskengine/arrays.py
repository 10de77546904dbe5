"""Array type aliases, and small array helpers that the domain packages share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
"""An array of whole days, ``datetime64[D]``."""
Texts = NDArray[np.object_]

_MISSING_VALUES: dict[Any, tuple[Any, Any]] = {
    Texts: (object, ""),
    Floats: (float, np.nan),
    Ints: (np.int64, 0),
    Bools: (bool, False),
    Dates: ("datetime64[D]", "NaT"),
}
"""For each type of column, its dtype and the value that stands for missing."""


@dataclass(frozen=True, eq=False)
class ParallelArrays:
    """A table stored as arrays of equal length. A subclass declares the columns as fields."""

    @classmethod
    @cache
    def names(cls) -> tuple[str, ...]:
        """Return the names of the columns, in order."""
        return tuple(field.name for field in fields(cls))

    @classmethod
    def create(cls, count: int, **given: Any) -> Self:
        """Build a table of ``count`` rows from an array or a single value for each given column.

        A column that is not given is filled with its type's missing value. An unknown name is a ``TypeError``.
        """
        columns = {}
        for field in fields(cls):
            dtype, missing = _MISSING_VALUES[field.type]
            columns[field.name] = np.empty(count, dtype=dtype)
            columns[field.name][:] = np.asarray(given.pop(field.name, missing), dtype=dtype)
        return cls(**columns, **given)

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Return one table with the rows of all the parts, in order."""
        if not parts:
            return cls.create(0)
        return cls(*[np.concatenate([getattr(part, name) for part in parts]) for name in cls.names()])

    def columns(self) -> dict[str, Any]:
        """Return the arrays, keyed by column name."""
        return {name: getattr(self, name) for name in self.names()}

    def __len__(self) -> int:
        return len(getattr(self, self.names()[0]))

    def take(self, rows: Bools | Ints) -> Self:
        """Return the rows that a mask or an index array selects. A mask of the wrong length is an ``IndexError``."""
        chosen = np.arange(len(self))[rows] if getattr(rows, "dtype", None) == np.bool_ else rows
        return type(self)(*[getattr(self, name)[chosen] for name in self.names()])


def isin(texts: Texts, wanted: Iterable[str]) -> Bools:
    """Return a mask of the texts that are among ``wanted``."""
    found = np.zeros(len(texts), dtype=bool)
    for text in wanted:
        found |= texts == text
    return found


def empty_texts(count: int) -> Texts:
    """Return an object array of ``count`` empty strings."""
    texts = np.empty(count, dtype=object)
    texts.fill("")
    return texts


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Return ``top / bottom``, with ``otherwise`` where ``bottom`` is zero."""
    empty = np.asarray(bottom) == 0
    if not empty.any():
        return np.asarray(np.divide(top, bottom))
    return np.where(empty, otherwise, np.divide(top, np.where(empty, 1.0, bottom)))


def iso_dates(days: Any) -> list[str]:
    """Return an array of dates as a list of ISO strings."""
    distinct, which = np.unique(np.asarray(days, dtype="datetime64[D]").view(np.int64), return_inverse=True)
    return list(np.datetime_as_string(distinct.view("datetime64[D]")).astype(object)[which].tolist())


def join_texts(first: Texts, *others: Texts) -> Texts:
    """Join the arrays' non-empty texts row by row, separated by semicolons."""
    for other in others:
        if (present := other != "").any():
            first = first.copy()
            first[present] = np.where(first[present] == "", other[present], first[present] + "; " + other[present])
    return first
