"""Which days and rows a request is about."""

import datetime as dt
from dataclasses import dataclass

from riskengine.commands.arguments import Day, Request, Start, Text, Through, Time
from riskengine.errors import BadArgument, RiskEngineError


@dataclass(frozen=True)
class Selection(Request):
    """Which rows to give. With no dates, those of the last day processed."""

    date: Day | None = None
    first: Start = None
    last: Through = None
    book: Text | None = None
    underlying: Text | None = None
    as_known_at: Time | None = None
    """A time without a zone is UTC."""

    def __post_init__(self) -> None:
        if self.date and (self.first or self.last):
            raise BadArgument("date", "give either --date, or --from and --through")

    @property
    def known(self) -> dt.datetime | None:
        """``as_known_at`` as times are stored."""
        time = self.as_known_at
        return time.astimezone(dt.UTC).replace(tzinfo=None) if time and time.tzinfo else time


def chosen_days(days: dict[dt.date, bool], selection: Selection) -> list[dt.date]:
    """The processed days that a selection means. A day that was never processed is an error, not an empty book."""
    if not (selection.date or selection.first or selection.last):
        return list(days)[-1:]
    first, last = (
        selection.date or selection.first or dt.date.min,
        selection.date or selection.last or dt.date.max,
    )
    if chosen := [day for day in days if first <= day <= last]:
        return chosen
    asked = f"{selection.date} has not" if selection.date else "no day in that range has"
    held = f"the days processed run from {min(days)} to {max(days)}" if days else "`riskengine run` processes days"
    raise RiskEngineError(f"{asked} been processed{' as of that time' if selection.known else ''}; {held}")
