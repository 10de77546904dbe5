"""Conversion of JSON with no known vendor's structure into rows and columns of text."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

from riskengine.feeds.errors import refusal
from riskengine.feeds.formats.grid import TextGrid, from_records
from riskengine.feeds.formats.nested import TIME, JsonRecord, records
from riskengine.feeds.parsing import dates
from riskengine.feeds.parsing.symbols import as_occ

_SIDES = {"call": re.compile(r"ce|calls?(_?(options?|map|expdatemap))?", re.IGNORECASE)}
_SIDES["put"] = re.compile(r"pe|puts?(_?(options?|map|expdatemap))?", re.IGNORECASE)


def json_grid(document: Any, name: str) -> TextGrid:
    """Return a ``TextGrid`` with a row for each record in a JSON document. A record's position is its line number."""
    notes: list[str] = []
    is_flat = isinstance(document, list) and all(isinstance(record, dict) for record in document)
    if is_flat and not any(isinstance(value, dict | list) for record in document for value in record.values()):
        return from_records(name, document, range(1, len(document) + 1))
    try:
        found = records(document, _read_key, notes)
    except RecursionError:
        raise refusal(name, None, "is JSON that is nested too deeply") from None
    if not any(found):
        raise refusal(name, None, "is JSON with no objects in it to read as rows")
    found = [{field: value for field, value in record.items() if value is not None} for record in found]
    _use_latest_time(found)
    return replace(from_records(name, found, range(1, len(found) + 1)), notes=list(dict.fromkeys(notes)))


@lru_cache(maxsize=4096)
def _read_key(key: str) -> JsonRecord:
    """Return the field that a JSON key itself gives, if it is an option type, strike, symbol, underlying or expiry.

    An expiry may be followed by its days to expiry, as in ``2024-06-21:30``.
    """
    for side, spelling in _SIDES.items():
        if spelling.fullmatch(key):
            return {"call_put": side}
    if re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", key):
        return {"strike_px": key}
    if as_occ(key.upper()):
        return {"occ_symbol": key}
    if re.fullmatch(r"[\^$]?[A-Z]{1,6}", key):
        return {"underlier": key}
    day = re.sub(r":[0-9]+$", "", key) if key.count(":") == 1 else key
    return {"expiry": day} if dates.parse_date(day, "mdy") or dates.parse_date(day, "dmy") else {}


def _use_latest_time(found: list[JsonRecord]) -> None:
    """Stamp every record with the latest quote time, which is taken as the time of the snapshot.

    A quote's own time is when it last changed, which may be days earlier.
    """
    given = {str(record[TIME]) for record in found if record.get(TIME)}
    moments = {text: moment.timestamp() for text in given if (moment := dates.parse_moment(text, "mdy"))}
    if moments and not any("date" in record for record in found):
        latest = max(moments, key=moments.__getitem__)
        for record in found:
            record[TIME] = latest
