"""What the steps that turn a table into events share."""

from dataclasses import dataclass, field

from sqlalchemy import Connection

from riskengine.engine.calendars import calendar_of
from riskengine.market.calendar import Calendar
from riskengine.settings import Settings


@dataclass
class Intake:
    """One file's transaction. ``notes`` gathers what the user should be told about it."""

    connection: Connection
    settings: Settings
    force: bool = False
    notes: list[str] = field(default_factory=list)

    def calendar(self, symbol: str) -> Calendar:
        """The calendar of an underlying."""
        return calendar_of(self.settings, symbol)
