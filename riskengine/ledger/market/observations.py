"""Inputs that are a row of numbers for an underlying and a day. Only what is new or changed becomes an event."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from riskengine.arrays import iso_dates
from riskengine.db.bulk import read_frame
from riskengine.db.models.base import Model
from riskengine.feeds import InputTable
from riskengine.ledger.context import Handler, InputKind, Intake
from riskengine.ledger.handlers import replace_rows
from riskengine.ledger.payloads import Event, Fact, payloads
from riskengine.words import format_list

# Some vendors print closes in single precision, which is no correction.
_SAME = 1e-7


def observed_kind(name: str, fact: type[Fact], model: type[Model]) -> InputKind:
    """The kind of such an input that has no checks of its own. The model's key tells a correction from a new row."""

    def events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
        yield new_events(fact, compared(table, intake, model))

    return InputKind(name, events, {fact.kind: store_observations(model)}, (model,))


def compared(table: InputTable, intake: Intake, model: type[Model], kept: Sequence[str] = ()) -> pd.DataFrame:
    """The rows, with ``news`` true on those that differ from what is held. The ``kept`` columns take the held value."""
    frame, columns, key = table.frame, model.__table__.columns, model.__table__.primary_key.columns.keys()
    names = [name for name in frame.columns if name != "line"]
    query = select(*(columns[name] for name in names)).where(
        columns["underlying"].in_(frame["underlying"].unique().tolist()),
        columns["date"].between(frame["date"].min().date(), frame["date"].max().date()),
    )
    held = read_frame(intake.connection, query)
    if held.empty:
        return frame.reset_index(drop=True).assign(news=True)
    held = held.astype(frame.dtypes[names].to_dict())
    both = frame.merge(held.assign(held=1.0), on=key, how="left", suffixes=("", "_held"))
    known = both["held"].notna()
    for name in kept:
        both[name] = np.where(known, both[f"{name}_held"], both[name]).astype(bool if name == "disrupted" else float)
    same = known.to_numpy(copy=True)
    for name in set(names) - set(key):
        new, old = both[name].to_numpy(dtype=float), both[f"{name}_held"].to_numpy(dtype=float)
        same &= np.isclose(new, old, rtol=_SAME, atol=0.0, equal_nan=True)
    corrected = both[known & ~same]
    if len(corrected):
        which = [
            f"{symbol} {day}" for symbol, day in zip(corrected["underlying"], iso_dates(corrected["date"]), strict=True)
        ]
        intake.notes.append(f"corrects the {table.kind.replace('_', ' ')} held for {format_list(which)}")
    return both[list(frame.columns)].assign(news=~same)


def new_events(fact: type[Fact], rows: pd.DataFrame) -> list[Event]:
    """An event for each of the compared rows that is news."""
    rows = rows[rows["news"]]
    values = payloads(rows.drop(columns=["underlying", "date", "line", "news"]))
    columns = (rows["underlying"].tolist(), iso_dates(rows["date"]), values, rows["line"].tolist())
    return [fact(**stated).event(symbol, day, line) for symbol, day, stated, line in zip(*columns, strict=True)]


def store_observations(model: type[Model]) -> Handler:
    """The handler that stores each event as a row, in place of any with its key."""

    def store(connection: Connection, events: list[Event]) -> None:
        rows = [[{"underlying": e.subject, "date": e.date, "event_id": e.id, **e.payload}] for e in events]
        replace_rows(connection, model, model.__table__.primary_key.columns.keys(), rows)

    return store
