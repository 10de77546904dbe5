"""A day's exchange rates, all against one currency. It loads no numerical library."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple


class FxQuote(NamedTuple):
    """Units of ``quote`` for one ``base``."""

    base: str
    quote: str
    rate: float
    date: dt.date


class ConversionRate(NamedTuple):
    """What an amount is multiplied by, or None. ``fault`` says why it is absent, or not the day's own."""

    value: float | None
    fault: str


@dataclass(frozen=True)
class ExchangeRates:
    """``unit_values`` is one unit of each currency in ``currency``, with the date of the oldest quote behind it."""

    day: dt.date
    currency: str
    unit_values: Mapping[str, tuple[float, dt.date]]

    @classmethod
    def from_quotes(cls, day: dt.date, currency: str, quotes: Iterable[FxQuote]) -> "ExchangeRates":
        """Inverts and crosses as needed. The freshest path wins, and then the shortest."""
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
        """Units of ``quote`` for one ``base``. One that is not known is never 1."""
        if base == quote:
            return ConversionRate(1.0, "")
        if base not in self.unit_values or quote not in self.unit_values:
            return ConversionRate(None, f"no {base}/{quote} exchange rate on {self.day}")
        (top, first), (bottom, second) = self.unit_values[base], self.unit_values[quote]
        dated = min(first, second)
        old = f"no {base}/{quote} exchange rate on {self.day}: that of {dated} is used"
        return ConversionRate(top / bottom, old if dated < self.day else "")
