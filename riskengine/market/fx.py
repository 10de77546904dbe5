"""A day's exchange rates, all against one currency. This module imports no numerical library."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple


class FxQuote(NamedTuple):
    """An exchange rate on a date, in units of ``quote`` for one ``base``."""

    base: str
    quote: str
    rate: float
    date: dt.date


class ConversionRate(NamedTuple):
    """A conversion factor, or None if there is none. ``fault`` says why it is missing or comes from an earlier day."""

    value: float | None
    fault: str


@dataclass(frozen=True)
class ExchangeRates:
    """A day's exchange rates against one ``currency``.

    ``unit_values`` gives the value of one unit of each currency, and the date of the oldest quote used to derive it.
    """

    day: dt.date
    currency: str
    unit_values: Mapping[str, tuple[float, dt.date]]

    @classmethod
    def from_quotes(cls, day: dt.date, currency: str, quotes: Iterable[FxQuote]) -> "ExchangeRates":
        """Build the rates by inverting and crossing quotes, preferring the most recent path and then the shortest."""
        newest_first = sorted(quotes, key=lambda each: (day - each.date, each.base, each.quote))
        unit_values = {currency: (1.0, day)}
        for oldest in sorted({each.date for each in newest_first}, reverse=True):
            while True:
                found: dict[str, tuple[float, dt.date]] = {}
                for base, quote, rate, date in newest_first:
                    for new, known, multiple in ((base, quote, rate), (quote, base, 1 / rate)):
                        if date >= oldest and new not in unit_values and known in unit_values:
                            found.setdefault(new, (multiple * unit_values[known][0], min(date, unit_values[known][1])))
                if not found:
                    break
                unit_values |= found
        return cls(day, currency, unit_values)

    def rate(self, base: str, quote: str) -> ConversionRate:
        """Return the units of ``quote`` for one ``base``. An unknown rate is None, and never defaults to 1."""
        if base == quote:
            return ConversionRate(1.0, "")
        if base not in self.unit_values or quote not in self.unit_values:
            return ConversionRate(None, f"no {base}/{quote} exchange rate on {self.day}")
        (top, first), (bottom, second) = self.unit_values[base], self.unit_values[quote]
        dated = min(first, second)
        old = f"no {base}/{quote} exchange rate on {self.day}: that of {dated} is used"
        return ConversionRate(top / bottom, old if dated < self.day else "")
