"""Each underlying's calendar, as the desk has configured it."""

from functools import cache

from riskengine.market.calendar import Calendar, exchange_calendar
from riskengine.settings import Settings, Underlying


def calendar_of(settings: Settings, symbol: str) -> Calendar:
    """The underlying's calendar, with the desk's own closures. A volatility index follows its equity index."""
    return _calendar(settings.underlying(settings.priced_from(symbol)))


@cache
def _calendar(facts: Underlying) -> Calendar:
    return exchange_calendar(facts.calendar, {each.date: each.announced or each.date for each in facts.closures})
