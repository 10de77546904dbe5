"""Grouping and DataFrame helpers for plain arrays. pandas is too slow for steps that run hundreds of times a day."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Ints

_MAX_GROUP_COUNT = 2**31


@dataclass(frozen=True, eq=False)
class Groups:
    """A grouping of rows by equal keys. The groups are numbered in the sorted order of their keys."""

    number: Ints
    """The group number of each row."""
    first: Ints
    """The index of each group's first row."""

    @classmethod
    def by(cls, *keys: Any) -> Self:
        """Group rows by one array for each key. Missing values form a group of their own."""
        number, count = np.zeros(len(keys[0]), dtype=np.int64), 1
        for key in keys:
            codes, distinct = pd.factorize(np.asarray(key), sort=True)
            number, count = number * (len(distinct) + 1) + codes % (len(distinct) + 1), count * (len(distinct) + 1)
            if count > _MAX_GROUP_COUNT:
                number, count = np.unique(number, return_inverse=True)[1], len(number)
        _, first, number = np.unique(number, return_index=True, return_inverse=True)
        return cls(number, first)

    def __len__(self) -> int:
        return len(self.first)

    def rows(self) -> list[Ints]:
        """Return the row indices of each group."""
        ends = np.cumsum(np.bincount(self.number))
        return np.split(np.argsort(self.number, kind="stable"), ends)[:-1]

    def sums(self, values: Any) -> Floats:
        """Return the sum of each group's values, ignoring NaN."""
        values = np.asarray(values, dtype=float)
        return np.asarray(np.bincount(self.number, np.where(np.isnan(values), 0.0, values), len(self)), dtype=float)


def as_frame(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Return a DataFrame over the arrays without copying them.

    Text stays in object arrays. pandas would otherwise copy it into Arrow, and the engine would copy it back.
    """
    return pd.DataFrame({name: _keep_text_as_objects(column) for name, column in columns.items()}, copy=False)


def _keep_text_as_objects(column: Any) -> Any:
    is_text = isinstance(column, np.ndarray) and column.dtype.kind in "OU"
    return pd.Index(column, dtype=object, copy=False) if is_text else column
