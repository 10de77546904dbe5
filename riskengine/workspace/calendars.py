"""Each underlying's calendar, as the desk has configured it."""

from riskengine.market.calendar import Calendar
from riskengine.settings import Settings


def calendar_of(settings: Settings, symbol: str) -> Calendar:
    """The underlying's calendar, with the desk's own closures. A volatility index follows its equity index."""
    return settings.underlying(settings.pricing_underlying(symbol)).trading_calendar()
