"""Array types and the small helpers that the domain shares."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
"""Whole days, ``datetime64[D]``."""
Texts = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class Columns:
    """A table as parallel arrays. Subclasses list the columns."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Bools | Ints) -> Self:
        """The chosen rows."""
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})


def among(texts: Texts, wanted: Iterable[str]) -> Bools:
    """Whether each text is one of those wanted."""
    found = np.zeros(len(texts), dtype=bool)
    for text in wanted:
        found |= texts == text
    return found


def blank(count: int) -> Texts:
    """That many empty texts."""
    return np.full(count, "", dtype=object)


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Floats:
    """``top / bottom``, and ``otherwise`` where ``bottom`` is zero."""
    empty = np.asarray(bottom) == 0
    return np.where(empty, otherwise, np.divide(top, np.where(empty, 1.0, bottom)))


def iso_dates(days: Any) -> list[str]:
    """Dates as ISO text."""
    distinct, which = np.unique(np.asarray(days, dtype="datetime64[D]").view(np.int64), return_inverse=True)
    return list(np.datetime_as_string(distinct.view("datetime64[D]")).astype(object)[which].tolist())
