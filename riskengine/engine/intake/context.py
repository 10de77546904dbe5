"""What the steps that turn a table into events share."""

from dataclasses import dataclass, field
from functools import cache

from sqlalchemy import Connection

from riskengine.market.calendar import Calendar, exchange_calendar
from riskengine.settings import Settings, Underlying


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


def calendar_of(settings: Settings, symbol: str) -> Calendar:
    """The underlying's calendar, with the desk's own closures. A volatility index follows its equity index."""
    return _calendar(settings.underlying(settings.priced_from(symbol)))


def some(values: list[str], most: int = 5) -> str:
    """A list in words, cut short if it is long."""
    return ", ".join(values[:most]) + (f" and {len(values) - most:,} more" if len(values) > most else "")


@cache
def _calendar(facts: Underlying) -> Calendar:
    return exchange_calendar(facts.calendar, {each.date: each.announced or each.date for each in facts.closures})
