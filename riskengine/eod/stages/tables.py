"""The tables that a day publishes. Rows are held against their table, so a misnamed column is an error."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from riskengine.db.models import results
from riskengine.db.models.base import Model
from riskengine.frames import as_frame

TABLES: dict[str, type[Model]] = {
    model.__table__.name: model
    for model in (
        results.UnderlyingDay,
        results.Slice,
        results.TradeDay,
        results.MethodMark,
        results.BookDay,
        results.StressResult,
        results.HedgeResult,
        results.TailRisk,
        results.DeskTailRisk,
        results.ConvertedTailRisk,
        results.DayRate,
        results.CashDue,
        results.Notice,
    )
}


class Notice(NamedTuple):
    """A row of ``exceptions``. The book and the underlying are empty where it is about none."""

    kind: str
    book: str
    underlying: str
    message: str


def from_columns(model: type[Model], columns: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
    """Rows of a table, from every one of its columns and no other."""
    if wrong := set(columns).symmetric_difference(_names(model)):
        raise KeyError(f"{model.__table__.name} and its rows differ in the columns {sorted(map(str, wrong))}")
    return as_frame({name: columns[name] for name in _names(model)})


def from_records(model: type[Model], records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Rows of a table, each of which may leave out what it has no value for."""
    if wrong := {name for record in records for name in record}.difference(_names(model)):
        raise KeyError(f"{model.__table__.name} has none of the columns {sorted(wrong)}")
    if not records:
        return _empty(model).copy()
    return pd.DataFrame(records, columns=_names(model))


def joined(model: type[Model], parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of each part in turn."""
    filled = [part for part in parts if len(part)]
    if len(filled) == 1:
        return filled[0].reset_index(drop=True)
    return pd.concat(filled, ignore_index=True) if filled else from_records(model, [])


@cache
def _empty(model: type[Model]) -> pd.DataFrame:
    return pd.DataFrame([], columns=_names(model))


@cache
def _names(model: type[Model]) -> list[str]:
    return [column.name for column in model.__table__.columns if column.name != "day_id"]
