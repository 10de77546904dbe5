"""The days on which a currency can be paid."""

from functools import cache

import numpy as np

from riskengine.arrays import Dates

# The payment systems that the ``holidays`` library knows: Fedwire, TARGET and Brazil's.
_PAYMENT_SYSTEMS = {"USD": "XFED", "EUR": "XECB", "BRL": "BVMF"}
# Elsewhere, the country and the region of the currency's financial centre.
_FINANCIAL_CENTRES = {
    "GBP": "GB ENG", "CHF": "CH ZH", "SEK": "SE", "NOK": "NO", "DKK": "DK", "PLN": "PL", "CZK": "CZ", "HUF": "HU",
    "JPY": "JP", "HKD": "HK", "CNY": "CN", "CNH": "HK", "KRW": "KR", "TWD": "TW", "SGD": "SG", "INR": "IN MH",
    "THB": "TH", "MYR": "MY", "IDR": "ID", "PHP": "PH", "AUD": "AU NSW", "NZD": "NZ", "CAD": "CA ON", "MXN": "MX",
    "ZAR": "ZA", "TRY": "TR",
}  # fmt: skip
# Categories in which the library keeps the days on which banks shut although the law does not make them.
_BANK_HOLIDAY_CATEGORIES = {
    "CH": ("optional", "de_facto"),
    "HK": ("optional",),
    "CA": ("government",),
    "SE": ("de_facto",),
}


def following_banking_day(days: Dates, currency: str) -> Dates:
    """The first day on or after each on which banks pay. For a currency that is not listed, the day itself."""
    known = days[~np.isnat(days)]
    if not len(known) or currency not in _PAYMENT_SYSTEMS | _FINANCIAL_CENTRES:
        return days
    first, last = (day.item().year for day in (known.min(), known.max()))
    closed = [day for year in range(first, last + 2) for day in _bank_holidays(currency, year)]
    return np.asarray(np.busday_offset(days, 0, roll="forward", holidays=closed))


@cache
def _bank_holidays(currency: str, year: int) -> list[str]:
    import holidays

    if currency in _PAYMENT_SYSTEMS:
        return [str(day) for day in holidays.financial_holidays(_PAYMENT_SYSTEMS[currency], years=year)]
    country, _, region = _FINANCIAL_CENTRES[currency].partition(" ")
    supported = holidays.country_holidays(country).supported_categories
    categories = [name for name in ("public", *_BANK_HOLIDAY_CATEGORIES.get(country, ("bank",))) if name in supported]
    found = holidays.country_holidays(country, subdiv=region or None, years=year, categories=categories)
    # Zurich's banks also keep Berchtold's Day.
    return [*map(str, found), *([f"{year}-01-02"] if currency == "CHF" else [])]
