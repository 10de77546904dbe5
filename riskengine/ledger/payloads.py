"""The payloads of events: their typed form, and how a table's rows become them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

from riskengine.db.events import EventSummary
from riskengine.schema.events import Event, EventKind
from riskengine.schema.table import Record
from riskengine.words import format_list

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Payload:
    """The content of one kind of event, with its types. Dates are ISO text.

    The fields are the keys that are stored, so a new one needs a default and an old one is never removed.
    """

    kind: ClassVar[EventKind]

    def event(self, subject: str, date: str, line: int | None = None, quotes: bytes | None = None) -> Event:
        """Return the event that stores this payload. A field whose default is None is left out while it is None."""
        omitted = [each.name for each in fields(self) if each.default is None and getattr(self, each.name) is None]
        payload = {name: value for name, value in vars(self).items() if name not in omitted}
        return Event(self.kind, subject, date, payload, line, quotes)

    @classmethod
    def of(cls, event: Event) -> Self:
        """Return the payload of a stored event of this kind."""
        return cls(**event.payload)


def json_records(frame: "pd.DataFrame") -> list[Record]:
    """Return a DataFrame's rows as payloads hold them: dates are ISO text, and missing values are left out."""
    from riskengine.arrays import iso_dates

    rows: list[dict[str, Any]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        (given,) = column.notna().to_numpy().nonzero()
        values = column.iloc[given]
        cells = iso_dates(values) if column.dtype.kind == "M" else values.tolist()
        for row, cell in zip(given.tolist(), cells, strict=True):
            rows[row][str(name)] = cell
    return rows


def describe_events(events: Iterable[EventSummary]) -> str:
    """Describe events by kind and subject, as in ``trade amended (V1, V2); close observed (SPX)``."""
    subjects: dict[str, dict[str, None]] = {}
    for event in events:
        subjects.setdefault(event.kind.replace("_", " "), {})[event.subject] = None
    return "; ".join(f"{kind} ({format_list(list(names), 3)})" for kind, names in subjects.items())
