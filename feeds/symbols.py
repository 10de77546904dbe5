"""Names of underlyings and of listed options."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_SPELLINGS = {
    "SPX": "GSPC SP500 S&P500 INX SPXW SPXPM SPXQ",
    "VIX": "VIXCLS VIXW VX",
    "NDX": "NASDAQ100 NDXP",
    "RUT": "RUTW RUTQ",
    "DJI": "DJIA",
    "SX5E": "STOXX50E",
    "UKX": "FTSE",
    "DAX": "GDAXI",
    "NKY": "N225",
}
ALIASES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}

# Indices whose standard monthly options settle on the opening prices.
OPENING_SETTLED = frozenset({"SPX", "NDX", "RUT", "DJX"})
EUROPEAN = OPENING_SETTLED | {"VIX", "XSP", "XEO", "XND", "MRUT", "MXEA", "MXEF", "RUI", "NQX"}
EUROPEAN |= {"SX5E", "UKX", "DAX", "NKY", "SMI", "HSI"}
INDICES = EUROPEAN | {"OEX", "DJI", "NASDAQCOM"}

# A root may hold digits, so the pattern is anchored on the right. OptionMetrics drops the leading zeros.
_OCC = r"^(?:O:|\.)?(?P<root>[A-Z][A-Z0-9./]{0,5}) *(?P<date>[0-9]{6})(?P<type>[CP])(?P<strike>[0-9]{3,8})$"
# Cboe's older downloads: year, day, then a letter for the month, A to L for calls and M to X for puts.
_DESCRIPTION = re.compile(
    r".*?(?P<strike>[0-9.]+) \((?P<root>[A-Z]+[0-9]?)(?P<year>[0-9]{2})(?P<day>[0-9]{2})(?P<letter>[A-X])"
    r"[0-9.]+(?:-\w)?\)"
)


def underlying_name(text: str, aliases: Mapping[str, str]) -> str:
    """The desk's name for an underlying: upper case, without a vendor's index mark, and aliased."""
    own = {spelling.strip().upper(): name.strip().upper() for spelling, name in aliases.items()}
    written = text.strip().upper()
    bare = re.sub(r"^(?:RIC:|I:)?[\^.$_]?| INDEX$|(?: US)? EQUITY$|\.X$", "", written) or written
    name = ALIASES.get(bare.replace(" ", ""), bare)
    return own.get(written) or own.get(bare) or own.get(name) or name


def option_terms(symbols: "pd.Series[str]") -> pd.DataFrame:
    """The root, expiry, type and strike in each option symbol; all missing where it is not one."""
    text = pc.utf8_upper(pa.array(symbols))
    parts = pc.extract_regex(text, _OCC)
    if parts.null_count > text.null_count:
        text = pa.array([_as_occ(symbol) for symbol in text.to_pylist()], pa.string())
        parts = pc.extract_regex(text, _OCC)
    root, date, letter, strike = (pc.struct_field(parts, place) for place in range(4))
    codes, days = pd.factorize(date.to_pandas())
    expiries = pd.to_datetime("20" + days, format="%Y%m%d", errors="coerce").to_numpy("datetime64[D]")
    return pd.DataFrame(
        {
            "root": root.to_pandas().astype("str"),
            "expiry": np.append(expiries, np.datetime64("NaT", "D"))[codes],
            "type": pc.if_else(pc.equal(letter, "C"), "call", "put").to_pandas().astype("str"),
            "strike": pc.cast(strike, pa.float64()).to_numpy(zero_copy_only=False) / 1000,
        }
    )


def _as_occ(symbol: str | None) -> str | None:
    match = _DESCRIPTION.fullmatch(symbol[:100]) if symbol else None
    if match is None or not re.fullmatch(r"[0-9]{1,5}(\.[0-9]+)?", match["strike"]):
        return symbol
    put, month = divmod(ord(match["letter"]) - ord("A"), 12)
    strike = round(1000 * float(match["strike"]))
    return f"{match['root']}{match['year']}{month + 1:02}{match['day']}{'CP'[put]}{strike:08}"
