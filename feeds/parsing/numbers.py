"""Parsing of numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from riskengine.feeds.formats.grid import AMBIGUOUS_MARK

_UNIT = re.compile(r"^(?:US\$|[$€£¥]) ?| ?[$€£¥%]$")
_SPACED = re.compile(r"[0-9]{1,3}(?:[ '’_][0-9]{3})+(?:[.,][0-9]*)?")
_FORMS = {
    mark: re.compile(
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})?"
        rf"(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]{{1,3}})?"
    )
    for mark, group in (".,", ",.")
}


def plain_readings(cells: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Parse a whole Arrow array as ``readings`` parses one cell: with a decimal point, and with a decimal comma.

    This is the fast path. A cell that is anything but signed digits with at most one point or comma gives NaN.
    """
    plain = pc.match_substring_regex(cells, r"^-?[0-9]{1,15}([.,][0-9]+)?$")
    pointed = pc.replace_substring(pc.if_else(plain, cells, "nan"), ",", ".")
    as_decimal = pc.cast(pointed, pa.float64())
    either = pc.match_substring_regex(cells, AMBIGUOUS_MARK)
    as_thousands = pc.if_else(either, pc.round(pc.multiply(as_decimal, 1000)), math.nan)
    point, comma = (pc.if_else(pc.match_substring(cells, other), as_thousands, as_decimal) for other in ",.")
    return point.to_numpy().copy(), comma.to_numpy().copy()


def readings(text: str) -> tuple[float, float]:
    """Return a cell's value with a decimal point and its value with a decimal comma. An invalid reading is NaN.

    A currency or percent sign is dropped. Brackets or a trailing minus make the value negative.
    """
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").lstrip("'")
    text = _UNIT.sub("", text)
    sign = 1.0
    if text.startswith("(") and text.endswith(")"):
        sign, text = -1.0, text[1:-1]
    elif text.startswith(("-", "+")):
        sign, text = (-1.0 if text[0] == "-" else 1.0), text[1:]
    elif text.endswith("-"):
        sign, text = -1.0, text[:-1]
    text = _UNIT.sub("", text)
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’_]", "", text)
    return sign * _value(text, ".", ","), sign * _value(text, ",", ".")


def _value(text: str, mark: str, group: str) -> float:
    if not _FORMS[mark].fullmatch(text):
        return math.nan
    try:
        value = float(text.replace(group, "").replace(mark, "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def is_number(text: str) -> bool:
    """Return whether a text is a number under either decimal mark."""
    return any(map(math.isfinite, readings(text)))


def evident_decimal_mark(text: str) -> str | None:
    """Return the decimal mark under which a text is a number, or None if it is a number under both or neither."""
    point, comma = map(math.isfinite, readings(text))
    return None if point == comma else "." if point else ","
