"""Which days and rows a query is about."""

import datetime as dt
from dataclasses import dataclass

from riskengine.db.days import Publication
from riskengine.db.store import Store
from riskengine.errors import RiskEngineError

NO_DAY_YET = "no day has been processed yet: put closes, chains and trades in the inbox, and type `riskengine run`"


@dataclass(frozen=True)
class Selection:
    """The filters of a query. With no dates it means the last day processed."""

    date: dt.date | None = None
    first: dt.date | None = None
    last: dt.date | None = None
    book: str | None = None
    underlying: str | None = None
    known: dt.datetime | None = None
    """Give what had been published by this time, in UTC without a zone, and not the latest."""

    @property
    def has_dates(self) -> bool:
        """Whether the selection names a day or a range of days."""
        return bool(self.date or self.first or self.last)

    @property
    def span(self) -> tuple[dt.date, dt.date]:
        """The first and last day selected. An open end is the earliest or latest date there is."""
        return self.date or self.first or dt.date.min, self.date or self.last or dt.date.max

    @property
    def filters(self) -> dict[str, str]:
        """The selected book and underlying, keyed by column."""
        named = {"book": self.book, "underlying": self.underlying}
        return {column: value for column, value in named.items() if value is not None}


def selected_days(store: Store, selection: Selection) -> list[Publication]:
    """Return the processed days that a selection means, oldest first.

    Asking for a day that was never processed is an error, since no rows would look like an empty book.
    """
    days = store.days.all(selection.known)
    if not selection.has_dates:
        return list(days.values())[-1:]
    first, last = selection.span
    if chosen := [day for date, day in days.items() if first <= date <= last]:
        return chosen
    asked = f"{selection.date} has not been processed" if selection.date else "none of those days has been processed"
    hint = f"the days processed run from {min(days)} to {max(days)}" if days else "`riskengine run` processes days"
    raise RiskEngineError(f"{asked}{' as of that time' if selection.known else ''}; {hint}")


def selected_day(store: Store, selection: Selection) -> Publication:
    """Return the last of the selected days, or raise an error if the desk has processed none."""
    if days := selected_days(store, selection):
        return days[-1]
    raise RiskEngineError(NO_DAY_YET)


def outdated_notes(*days: Publication) -> list[str]:
    """Return a note about the first of these days that is out of date, if any is."""
    dates = [day.date for day in days if day.outdated]
    return [f"inputs have changed since {date} was processed: `riskengine run` updates it" for date in dates[:1]]
