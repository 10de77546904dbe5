"""A day's exchange rates, all against one currency. It loads no numerical library."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Quote(NamedTuple):
    """Units of ``quote`` for one ``base``."""

    base: str
    quote: str
    rate: float
    date: dt.date


class Rate(NamedTuple):
    """What an amount is multiplied by, or None. ``fault`` says why it is absent, or not the day's own."""

    value: float | None
    fault: str


@dataclass(frozen=True)
class ExchangeRates:
    """``worth`` is one unit of each currency in ``currency``, with the date of the oldest quote that went into it."""

    day: dt.date
    currency: str
    worth: Mapping[str, tuple[float, dt.date]]

    @classmethod
    def crossed(cls, day: dt.date, currency: str, quotes: Iterable[Quote]) -> "ExchangeRates":
        """Inverts and crosses as needed. The freshest path wins, and then the shortest."""
        newest_first = sorted(quotes, key=lambda each: (day - each.date, each.base, each.quote))
        worth = {currency: (1.0, day)}
        for oldest in sorted({each.date for each in newest_first}, reverse=True):
            while True:
                found: dict[str, tuple[float, dt.date]] = {}
                for base, quote, rate, date in newest_first:
                    for new, known, multiple in ((base, quote, rate), (quote, base, 1 / rate)):
                        if date >= oldest and new not in worth and known in worth:
                            found.setdefault(new, (multiple * worth[known][0], min(date, worth[known][1])))
                if not found:
                    break
                worth |= found
        return cls(day, currency, worth)

    def rate(self, base: str, quote: str) -> Rate:
        """Units of ``quote`` for one ``base``. One that is not known is never 1."""
        if base == quote:
            return Rate(1.0, "")
        if base not in self.worth or quote not in self.worth:
            return Rate(None, f"no {base}/{quote} exchange rate on {self.day}")
        (top, first), (bottom, second) = self.worth[base], self.worth[quote]
        dated = min(first, second)
        old = f"no {base}/{quote} exchange rate on {self.day}: that of {dated} is used"
        return Rate(top / bottom, old if dated < self.day else "")
