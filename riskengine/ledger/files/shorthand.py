"""A trader's shorthand in a request, which reads as it does in a file."""

import datetime as dt
import re
from typing import Any

from riskengine.feeds.parsing import shorthand
from riskengine.feeds.parsing.headings import key
from riskengine.ledger.files.instruments import known_instruments
from riskengine.settings import Settings
from riskengine.valuation import registry


def amount_in(text: str) -> float | None:
    """The number that 100k or 1.5m stands for, or None for any other text."""
    match = re.fullmatch(shorthand.AMOUNT, text.strip(), re.IGNORECASE)
    return shorthand.amount(*match.groups()) if match else None


def product_named(text: str) -> str:
    """The product that a spelling such as Var Swap means, or else the text itself."""
    spelt = (name for name, each in registry.products().items() if key(text) in (key(name), *each.spellings.split()))
    return next(spelt, text)


def write_out_end(terms: dict[str, Any], day: dt.date, settings: Settings) -> list[str]:
    """Turns an ``end_date`` such as 3M or Jun26 into a date, and says how it was read."""
    stated = terms["end_date"]
    if not isinstance(stated, str):
        return []
    start = terms.get("start_date", day)
    terms["end_date"] = shorthand.maturity(stated, start, terms["underlying"], known_instruments(settings))
    return [f"{stated} is read as {terms['end_date']}"]
