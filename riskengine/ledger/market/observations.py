"""Market data that is a row of numbers for an underlying and a day. Only a new or changed row becomes an event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.db.store import Store
from riskengine.feeds import InputTable
from riskengine.ledger.intake import EventHandler, InputKind, Intake
from riskengine.ledger.payloads import Payload, json_records
from riskengine.schema import inputs
from riskengine.schema.events import Event, EventKind
from riskengine.schema.table import TableSchema
from riskengine.words import format_list

# Some vendors print closes in single precision, which is no correction.
_RELATIVE_TOLERANCE = 1e-7


def observation_kind(name: str, payload: type[Payload], schema: TableSchema) -> InputKind:
    """Return the kind of input for rows that need no checks. The table's key tells a correction from a new row."""

    def events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
        yield observation_events(payload, compare_with_stored(table, intake, schema))

    return InputKind(name, events, {payload.kind: observation_handler(schema)}, (schema,))


def compare_with_stored(
    table: InputTable, intake: Intake, schema: TableSchema, kept: Sequence[str] = ()
) -> pd.DataFrame:
    """Return a file's rows with the added column ``is_new``, which is true where a row is new or has changed.

    In the ``kept`` columns, a row that is already stored keeps its stored value.
    """
    frame, key = table.frame, schema.key.split()
    names = [name for name in frame.columns if name != "line"]
    first, last = frame["date"].min().date(), frame["date"].max().date()
    stored = intake.store.market.read(schema, first, last, frame["underlying"].unique().tolist())
    if stored.empty:
        return frame.reset_index(drop=True).assign(is_new=True)
    stored = stored[names].astype(frame.dtypes[names].to_dict())
    both = frame.merge(stored.assign(is_stored=1.0), on=key, how="left", suffixes=("", "_stored"))
    is_stored = both["is_stored"].notna()
    for name in kept:
        both[name] = np.where(is_stored, both[f"{name}_stored"], both[name]).astype(frame.dtypes[name])
    same = is_stored.to_numpy(copy=True)
    for name in set(names) - set(key):
        new, old = both[name].to_numpy(dtype=float), both[f"{name}_stored"].to_numpy(dtype=float)
        same &= np.isclose(new, old, rtol=_RELATIVE_TOLERANCE, atol=0.0, equal_nan=True)
    corrected = both[is_stored & ~same]
    if len(corrected):
        which = [
            f"{symbol} {day}" for symbol, day in zip(corrected["underlying"], iso_dates(corrected["date"]), strict=True)
        ]
        intake.notes.append(f"corrects the stored {table.kind.replace('_', ' ')} for {format_list(which)}")
    return both[list(frame.columns)].assign(is_new=~same)


def observation_events(payload: type[Payload], rows: pd.DataFrame) -> list[Event]:
    """Return an event for each row that ``compare_with_stored`` has marked as new."""
    rows = rows[rows["is_new"]]
    values = json_records(rows.drop(columns=["underlying", "date", "line", "is_new"]))
    columns = (rows["underlying"].tolist(), iso_dates(rows["date"]), values, rows["line"].tolist())
    return [payload(**given).event(symbol, day, line) for symbol, day, given, line in zip(*columns, strict=True)]


def observation_handler(schema: TableSchema) -> EventHandler:
    """Return the handler that stores each event as one row of a table, in place of any row with the same key."""

    def store_rows(store: Store, events: list[Event]) -> None:
        rows = [[{"underlying": e.subject, "date": e.date, "event_id": e.id, **e.payload}] for e in events]
        store.market.replace(schema, schema.key.split(), rows)

    return store_rows


@dataclass(frozen=True)
class FutureSettled(Payload):
    """A volatility future's daily settlement price."""

    kind = EventKind.FUTURE_SETTLED
    expiry: str
    price: float


@dataclass(frozen=True)
class SwapQuoted(Payload):
    """A dealer's quote in vol points, for a swap that starts on the day."""

    kind = EventKind.SWAP_QUOTED
    product: str
    end_date: str
    bid: float
    ask: float


FUTURES = observation_kind("futures", FutureSettled, inputs.FUTURE_PRICES)
SWAP_QUOTES = observation_kind("swap_quotes", SwapQuoted, inputs.SWAP_QUOTES)
