"""Columns of a native file that are not read. A misspelt term would otherwise be lost without a word."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

from riskengine.feeds.errors import quoted
from riskengine.feeds.parsing.headings import IGNORE, key, mapped_keys
from riskengine.feeds.parsing.sheet import Sheet

_PAYOFF_WORDS = re.compile(r"(?i)(?<![a-z])(cap|capped|floor|barrier|corridor|knock[a-z]*)(?![a-z])")
_REMEDY = f'rename it, or under [columns] map it to a column or to "{IGNORE}"'


def review_unknown_columns(sheet: Sheet, known: Collection[str]) -> None:
    """Note each column that is not read, and refuse one that may be a term under another name."""
    used = {place for places in sheet.found.values() for place in places}
    absent = [column for column in known if column not in sheet]
    keys = mapped_keys(sheet.grid.headings, sheet.options.columns)
    for place, heading in enumerate(sheet.grid.headings):
        if place in used or keys[place] in (IGNORE, "line") or not heading:
            continue
        if meant := next((column for column in absent if _resembles(key(heading), key(column))), None):
            sheet.problem(f"column {quoted(heading)} looks like a misspelling of {meant}; {_REMEDY}")
        elif "cap" in known and _PAYOFF_WORDS.search(heading) and any(sheet.trimmed(place).to_pylist()):
            sheet.problem(f"column {quoted(heading)} seems to change the payoff, and is not known; {_REMEDY}")
        else:
            sheet.note(f"column {quoted(heading)} is not known, and is left out")


def _resembles(heading: str, column: str) -> bool:
    shuffled = sorted(heading) == sorted(column)
    one_slip = len(heading) == len(column) and sum(a != b for a, b in zip(heading, column, strict=True)) == 1
    return shuffled or one_slip or SequenceMatcher(None, heading, column).ratio() >= 0.8
