"""Parsing of the maturity and strike labels of volatility grids, such as 3M, Jun25, 4000, 90%, 25P and ATMF."""

import re
import unicodedata
from typing import NamedTuple

from riskengine.feeds.parsing import dates
from riskengine.feeds.parsing.headings import key
from riskengine.feeds.parsing.shorthand import TENOR, is_maturity

_NUMBER = r"[-+]?(?:[0-9][0-9.,' \u00a0\u202f]*(?<=[0-9])|[.,][0-9]+)(?:[eE][-+][0-9]+)?"
_SIDE, _DELTA = r"c|p|call|put", r"d|δ|delta"
_PLAIN = re.compile(rf"\$?({_NUMBER}) ?(%?)")
_BY_DELTA = (
    re.compile(rf"(?P<number>{_NUMBER})%?[-_ ]?(?:{_DELTA})?[-_ ]?(?P<side>{_SIDE})"),
    re.compile(rf"(?:{_DELTA})?(?P<side>{_SIDE})[-_ ]?(?P<number>{_NUMBER})[-_ ]?(?:{_DELTA})?"),
    re.compile(rf"(?P<number>{_NUMBER})[-_ ]?(?:{_DELTA})(?P<side>)"),
    re.compile(rf"(?:vol|delta)[-_ ]?(?P<number>{_NUMBER})(?P<side>)"),
)
_FRACTION = re.compile(r"([0-9]{1,4}(?:[.,][0-9]+)?) ?([dwmy])[a-z]*", re.IGNORECASE)
_DAYS_IN = {"d": 1, "w": 7, "m": 365 / 12, "y": 365}


class StrikeLabel(NamedTuple):
    """A volatility grid's strike, moneyness or delta label, split into text for the columns that ``points`` reads."""

    axis: str
    """The column that ``number`` belongs in: ``strike``, ``moneyness`` or ``delta``."""
    number: str
    type: str = ""
    basis: str = ""


def parse_strike_label(label: str, axis: str) -> StrikeLabel | None:
    """Parse a label such as 4000, 90%, 25P or ATMF, or return None. ``axis`` is what a bare number stands for."""
    text = unicodedata.normalize("NFKC", label).strip().lower().replace("−", "-")
    if key(text) in ("atmf", "atmfwd", "atmforward"):
        return StrikeLabel("moneyness", "100%", basis="forward")
    if key(text) in ("atm", "atmvol"):
        return StrikeLabel("delta", "50%") if axis == "delta" else StrikeLabel("moneyness", "100%")
    if plain := _PLAIN.fullmatch(text):
        return StrikeLabel("moneyness" if plain[2] and axis == "strike" else axis, plain[1] + plain[2])
    for pattern in _BY_DELTA:
        if found := pattern.fullmatch(text):
            return StrikeLabel("delta", found["number"], found["side"])
    return None


def is_plain_number(label: str) -> bool:
    """Return whether a label is a bare number, with no percent sign or letters."""
    return bool((plain := _PLAIN.fullmatch(label.strip())) and not plain[2])


def is_date_or_tenor(label: str) -> bool:
    """Return whether a label is a date or a tenor. Five digits count as a strike, not as a spreadsheet's date."""
    if dates.SERIAL.fullmatch(label):
        return False
    fraction = _FRACTION.fullmatch(label) and TENOR.fullmatch(re.sub("[.,]", "", label))
    return bool(fraction or is_maturity(label) or dates.parse_date(label, "mdy") or dates.parse_date(label, "dmy"))


def parse_tenor(label: str, unit: str = "") -> str | None:
    """Return a tenor as a whole number followed by D, W, M or Y, or None if the label is not a tenor.

    ``unit`` is the unit of a bare number. A fractional tenor is rounded to whole days.
    """
    text = label + unit if is_plain_number(label) else label
    found = _FRACTION.fullmatch(text)
    if not found or not TENOR.fullmatch(re.sub("[.,][0-9]+", "", text)):
        return None
    count, unit = float(found[1].replace(",", ".")), found[2].lower()
    return f"{count:.0f}{unit.upper()}" if count.is_integer() else f"{count * _DAYS_IN[unit]:.0f}D"
