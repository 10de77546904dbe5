"""Parsing of the symbols of underlyings and listed options."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskengine.feeds.table import TEXT

_OCC = r"^[A-Z][A-Z0-9./]{0,5} *[0-9]{6}[CP][0-9]{8}$"
# OptionMetrics drops the strike's leading zeros, and Polygon puts O: in front.
_LOOSE = re.compile(r"(?:O:)?([A-Z][A-Z0-9./]{0,5} *[0-9]{6}[CP])([0-9]{3,8})")
# Cboe's older downloads: year, day, then a letter for the month, A to L for calls and M to X for puts.
_DESCRIPTION = re.compile(
    r".* (?P<strike>[0-9]{1,5}(?:\.[0-9]{1,3})?) "
    r"\((?P<root>[A-Z]+[0-9]?)(?P<year>[0-9]{2})(?P<day>[0-9]{2})(?P<letter>[A-X])[0-9.]+(?:-\w)?\)"
)
_ROOT, _STRIKE = r"(?P<root>[A-Z][A-Z0-9./]{0,5})", r"(?P<strike>[0-9]{1,5}(?:\.[0-9]{1,3})?)"
_YEAR, _MONTH, _DAY, _RIGHT = "(?P<year>[0-9]{2})", "(?P<month>[0-9]{2})", "(?P<day>[0-9]{2})", "(?P<right>[CP])"
_AMERICAN_DATE = rf"(?P<month>[0-9]{{1,2}})/(?P<day>[0-9]{{1,2}})/(?:20)?{_YEAR}"
_VENDORS = (
    # Barchart: SPY|20210115|310.00C
    re.compile(rf"\$?{_ROOT}\|20{_YEAR}{_MONTH}{_DAY}\|{_STRIKE}(?P<weekly>W?){_RIGHT}"),
    # Bloomberg: SPX US 06/21/24 C5000 Index
    re.compile(rf"{_ROOT}(?: [A-Z]{{2}})? {_AMERICAN_DATE} {_RIGHT}{_STRIKE}(?: INDEX| EQUITY)?"),
    # Schwab: SPX 06/21/2024 5000.00 C
    re.compile(rf"\$?{_ROOT} {_AMERICAN_DATE} {_STRIKE} {_RIGHT}"),
    # thinkorswim and Fidelity: .AIG190412C45.5
    re.compile(rf"[-.]{_ROOT}{_YEAR}{_MONTH}{_DAY}{_RIGHT}{_STRIKE}"),
    # TD Ameritrade: AAPL_062124C150
    re.compile(rf"{_ROOT}_{_MONTH}{_DAY}{_YEAR}{_RIGHT}{_STRIKE}"),
)


def plain_symbol(text: str) -> str:
    """Return a ticker or option root in capitals, without padding or a final full stop."""
    return unicodedata.normalize("NFKC", text).strip().upper().removesuffix(".") or text


def underlying_name(text: str, aliases: Mapping[str, str], spellings: Mapping[str, str]) -> str:
    """Return the desk's name for an underlying: in capitals, without a vendor's index mark, and with aliases applied.

    ``spellings`` are the other names of known instruments, which the user's ``aliases`` override.
    """
    user_names = {plain_symbol(spelling): plain_symbol(name) for spelling, name in aliases.items()}
    written = plain_symbol(text)
    bare = re.sub(r"^(?:RIC:|I:)?[\^.$_]?| INDEX$|(?: US)? EQUITY$|\.X$", "", written) or written
    name = spellings.get(bare.replace(" ", ""), bare)
    return user_names.get(written) or user_names.get(bare) or user_names.get(name) or name


def option_terms(symbols: "pd.Series[str]") -> pd.DataFrame:
    """Return the root, expiry, type and strike of each option symbol. All four are missing for any other text."""
    text = pc.utf8_upper(pa.array(symbols))
    if pc.any(pc.invert(pc.match_substring_regex(text, _OCC))).as_py():
        text = pa.array([as_occ((symbol or "")[:100]) for symbol in text.to_pylist()], pa.string())
    # A root may hold digits and padding, so the fields are counted from the right.
    fields = ((0, -15), (-15, -9), (-9, -8), (-8, None))
    root, date, letter, strike = (pc.utf8_slice_codeunits(text, *field) for field in fields)
    codes, days = pd.factorize(date.to_pandas())
    expiries = pd.to_datetime("20" + days, format="%Y%m%d", errors="coerce").to_numpy("datetime64[D]")
    return pd.DataFrame(
        {
            "root": pc.utf8_rtrim_whitespace(root).to_pandas().astype(TEXT),
            "expiry": np.append(expiries, np.datetime64("NaT", "D"))[codes],
            "type": pc.if_else(pc.equal(letter, "C"), "call", "put").to_pandas().astype(TEXT),
            "strike": pc.cast(strike, pa.float64()).to_numpy(zero_copy_only=False) / 1000,
        }
    )


def as_occ(symbol: str) -> str | None:
    """Convert a vendor's option symbol, given in capitals, to the OCC form. Return None if it is not recognised."""
    for pattern in _VENDORS:
        if terms := pattern.fullmatch(symbol):
            # A dollar marks an index, whose weekly options have a root of their own.
            root = terms["root"] + (terms.groupdict().get("weekly", "") if symbol.startswith("$") else "")
            day = f"{terms['year']}{terms['month']:0>2}{terms['day']:0>2}"
            return f"{root}{day}{terms['right']}{round(1000 * float(terms['strike'])):08}"
    if loose := _LOOSE.fullmatch(symbol):
        return loose[1] + loose[2].zfill(8)
    match = _DESCRIPTION.fullmatch(symbol)
    if match is None:
        return None
    put, month = divmod(ord(match["letter"]) - ord("A"), 12)
    strike = round(1000 * float(match["strike"]))
    return f"{match['root']}{match['year']}{month + 1:02}{match['day']}{'CP'[put]}{strike:08}"
