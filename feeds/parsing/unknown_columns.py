"""Checks on the columns that a layout does not read, so that a misspelt heading does not silently lose data."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

from riskengine.feeds.errors import quote_text
from riskengine.feeds.parsing.headings import IGNORE, key, mapped_keys
from riskengine.feeds.parsing.sheet import InputSheet

_PAYOFF_WORDS = re.compile(r"(?i)(?<![a-z])(cap|capped|floor|barrier|corridor|knock[a-z]*)(?![a-z])")
_TRADE_HEADINGS = re.compile(
    r"side|buysell|bs|direction|(last|fill|filled|exec|executed|order|trade|net)?(qty|quantity|shares)|lots|position"
    r"|(exec|execution|fill|order|clord|trade|deal)(id|no|number|ref)|ordertype|commissions?|account(id|no|number)?"
)
_SIDES = {"buy", "sell", "b", "s", "bot", "sld", "bought", "sold", "long", "short"}
_SAMPLE = 200
_REMEDY = f'rename it, or under [columns] map it to a column or to "{IGNORE}"'


def check_unknown_columns(sheet: InputSheet, known: Collection[str]) -> None:
    """Add a note for each unread column, or a problem if its heading looks misspelt or suggests a cap or a barrier."""
    used = {index for indices in sheet.indices.values() for index in indices}
    absent = [column for column in known if column not in sheet]
    keys = mapped_keys(sheet.grid.headings, sheet.options.columns)
    for index, heading in enumerate(sheet.grid.headings):
        if index in used or keys[index] in (IGNORE, "line") or not heading:
            continue
        if intended := next((column for column in absent if _resembles(key(heading), key(column))), None):
            sheet.add_problem(f"column {quote_text(heading)} looks like a misspelling of {intended}; {_REMEDY}")
        elif "cap" in known and _PAYOFF_WORDS.search(heading) and any(sheet.cells_at(index).to_pylist()):
            sheet.add_problem(f"column {quote_text(heading)} seems to change the payoff, and is not known; {_REMEDY}")
        else:
            sheet.note(f"column {quote_text(heading)} is not known, and is left out")


def refuse_trade_records(sheet: InputSheet) -> None:
    """Raise ``FeedError`` if a file of prices has columns that show it to hold executions, orders or positions.

    Those have a symbol and a price too, and so could pass for market data.
    """
    keys = mapped_keys(sheet.grid.headings, sheet.options.columns)
    for index, heading in enumerate(sheet.grid.headings):
        cells = {cell.lower() for cell in sheet.cells_at(index)[:_SAMPLE].to_pylist()} - {""}
        is_read = any(index in indices for indices in sheet.indices.values())
        if (
            keys[index] != IGNORE
            and not is_read
            and (_TRADE_HEADINGS.fullmatch(keys[index]) or (cells and cells <= _SIDES))
        ):
            sheet.add_problem(
                f"column {quote_text(heading)} shows that these are executions, orders or positions, and not the "
                f'market\'s closing prices; if they really are closing prices, map it to "{IGNORE}" under [columns]'
            )
            sheet.check()


def _resembles(heading: str, column: str) -> bool:
    shuffled = sorted(heading) == sorted(column)
    one_typo = len(heading) == len(column) and sum(a != b for a, b in zip(heading, column, strict=True)) == 1
    return shuffled or one_typo or SequenceMatcher(None, heading, column).ratio() >= 0.8
