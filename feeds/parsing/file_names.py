"""Dates and underlyings in a file's name, which are used only if the file's content lacks them."""

import datetime as dt
import re

from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import dates
from riskengine.feeds.parsing.symbols import underlying_name

_DATE = re.compile(
    r"(?<![0-9])(?:(?:19|20)[0-9]{2}([-_.]?)[01][0-9]\1[0-3][0-9]"
    r"|[0-3]?[0-9][-_ ]?[A-Za-z]{3,9}[-_ ]?(?:[0-9]{4}|[0-9]{2})"
    r"|[0-3][0-9][-_.][0-3][0-9][-_.](?:19|20)[0-9]{2})(?![0-9])"
)
_NO_TICKER = re.compile(
    "CSV|TXT|JSON|XLSX|GZ|ZIP|DATA|FILE|EOD|ED|EQ|CHAINS?|OPT(ION)?|CLOSES?|PRICES?|VOLS?|IV|GRID|OMON|EXPORT|COPY"
    "|FINAL|TEST|NEW|OLD|ALL|US|USD|EUR|CALLS|PUTS|QUOTES|DAILY|HIST|INDEX|NSE|CBOE|WSJ|FRED"
)


def dates_in(name: str, options: ReadOptions) -> list[dt.date]:
    """Return the dates in a file's name, earliest first. An ambiguous date is skipped unless --date-order is given."""
    found = set()
    for match in _DATE.finditer(_stem(name)):
        text = match[0].replace("_", "-")
        order = dates.evident_order(text) or "mdy"
        if order != "either" or options.date_order:
            found.add(dates.parse_date(text, str(options.date_order) if order == "either" else order))
    return sorted(filter(None, found))


def underlying_in(name: str, options: ReadOptions) -> str | None:
    """Return the underlying in a file's name, or None unless there is exactly one candidate.

    A candidate is a known index, an alias, or a word in capitals that could be a ticker.
    """
    words = re.findall(r"[A-Za-z][A-Za-z0-9]*(?:[.-][A-C](?![A-Za-z0-9]))?", _DATE.sub(" ", _stem(name)))
    known = {*options.instruments.indices, *(alias.upper() for alias in options.aliases.values())}
    names = {word: underlying_name(word, options.aliases, options.instruments.spellings) for word in words}
    capitals = [word for word in words if re.fullmatch(r"[A-Z]{2,6}([.-][A-C])?", word)]
    tickers = {names[word] for word in capitals if not _NO_TICKER.fullmatch(word)}
    found = (known & set(names.values())) | tickers
    return found.pop() if len(found) == 1 else None


def _stem(name: str) -> str:
    """Return the last part of a path inside an archive."""
    return name.rpartition("/")[2]
