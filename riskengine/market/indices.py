"""The built-in indices, with their exchanges' contract specifications.

A specification that could not be confirmed with the exchange is listed in the instrument's ``assumed``.
"""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from riskengine.market.instruments import Instrument, RootTerms

_FUTURE = frozenset({"future_multiplier", "future_tick"})
_OPTIONS = frozenset({"multiplier", "style", "settlement", "expiry", "tick"})
_SHARE_CLASS = re.compile(r"([A-Z]{1,5})[-./ ]?([ABC])")
_PENNY = ((0.0, 0.01),)
_INDEX = Instrument("", index=True, style="european")


def _pm_settled_roots(*names: str) -> tuple[RootTerms, ...]:
    return tuple(RootTerms(name, "pm") for name in names)


def _standard_roots(*names: str) -> tuple[RootTerms, ...]:
    return tuple(RootTerms(name) for name in names)


_UNITED_STATES = (
    replace(
        _INDEX,
        symbol="SPX",
        spellings=("GSPC", "SP500", "S&P500", "INX"),
        settlement="monthly_am",
        roots=_pm_settled_roots("SPXW", "SPXPM", "SPXQ"),
        future_multiplier=50.0,
        future_tick=0.25,
    ),
    replace(
        _INDEX,
        symbol="NDX",
        spellings=("NASDAQ100",),
        settlement="monthly_am",
        roots=_pm_settled_roots("NDXP"),
        future_multiplier=20.0,
        future_tick=0.25,
    ),
    replace(
        _INDEX,
        symbol="RUT",
        settlement="monthly_am",
        roots=_pm_settled_roots("RUTW", "RUTQ"),
        future_multiplier=50.0,
        future_tick=0.1,
    ),
    replace(
        _INDEX,
        symbol="VIX",
        volatility_of="SPX",
        spellings=("VIXCLS", "VX"),
        settlement="am",
        expiry="vix",
        ticks=((0.0, 0.01), (3.0, 0.05)),
        roots=_standard_roots("VIXW"),
        future_multiplier=1000.0,
        future_tick=0.05,
    ),
    replace(_INDEX, symbol="DJX", settlement="monthly_am", roots=_pm_settled_roots("DJXW"), assumed=_FUTURE | {"tick"}),
    replace(_INDEX, symbol="DJI", spellings=("DJIA",), future_multiplier=5.0, future_tick=1.0),
    replace(_INDEX, symbol="XSP", ticks=_PENNY, assumed=_FUTURE),
    replace(_INDEX, symbol="MRUT", ticks=_PENNY, assumed=_FUTURE),
    replace(_INDEX, symbol="XND", assumed=_FUTURE | {"tick"}),
    replace(_INDEX, symbol="OEX", style="american", assumed=_FUTURE | {"tick"}),
    *(
        replace(_INDEX, symbol=symbol, assumed=_FUTURE | {"tick", "settlement"})
        for symbol in ("XEO", "NQX", "RUI", "MXEA", "MXEF", "NASDAQCOM")
    ),
)

_EUROPE = (
    replace(
        _INDEX,
        symbol="SX5E",
        spellings=("STOXX50E", "EUROSTOXX50", "ESTX50"),
        calendar="XEUR",
        currency="EUR",
        close_time=dt.time(17, 30),
        multiplier=10.0,
        intraday_settlement=True,
        ticks=((0.0, 0.1),),
        roots=_standard_roots("OESX", "OES1", "OES2", "OES4", "OES5"),
        future_multiplier=10.0,
        future_tick=1.0,
    ),
    replace(
        _INDEX,
        symbol="DAX",
        spellings=("GDAXI", "DAX40"),
        calendar="XETR",
        currency="EUR",
        multiplier=5.0,
        intraday_settlement=True,
        ticks=((0.0, 0.1), (25.0, 0.5), (250.0, 1.0)),
        roots=(*_standard_roots("ODAX", "ODX1", "ODX2", "ODX4", "ODX5"), RootTerms("ODXS", multiplier=1.0)),
        future_multiplier=25.0,
        future_tick=1.0,
    ),
    replace(
        _INDEX,
        symbol="CAC",
        spellings=("FCHI", "CAC40", "PX1"),
        calendar="XPAR",
        currency="EUR",
        multiplier=10.0,
        intraday_settlement=True,
        ticks=((0.0, 0.1),),
        roots=_standard_roots("PXA", "1PX", "2PX", "4PX", "5PX"),
        future_multiplier=10.0,
        future_tick=0.5,
    ),
    replace(
        _INDEX,
        symbol="SMI",
        spellings=("SSMI",),
        calendar="XSWX",
        currency="CHF",
        multiplier=10.0,
        settlement="monthly_am",
        ticks=((0.0, 0.1),),
        roots=_standard_roots("OSMI", "OSM1", "OSM2", "OSM4", "OSM5"),
        future_multiplier=10.0,
        future_tick=1.0,
        assumed=frozenset({"settlement"}),
    ),
    replace(
        _INDEX,
        symbol="UKX",
        spellings=("FTSE", "FTSE100"),
        calendar="XLON",
        currency="GBP",
        multiplier=10.0,
        settlement="monthly_am",
        ticks=((0.0, 0.5),),
        roots=_standard_roots("ESX"),
        future_multiplier=10.0,
        future_tick=0.5,
    ),
)

_HANG_SENG = replace(
    _INDEX,
    calendar="XHKG",
    currency="HKD",
    multiplier=50.0,
    intraday_settlement=True,
    expiry="month_end",
    ticks=((0.0, 1.0),),
    future_multiplier=50.0,
    future_tick=1.0,
)
_ASIA = (
    replace(
        _INDEX,
        symbol="NKY",
        spellings=("N225", "NIKKEI225", "NK225"),
        calendar="XTKS",
        currency="JPY",
        multiplier=1000.0,
        settlement="am",
        expiry="second_friday",
        ticks=((0.0, 1.0), (100.0, 5.0)),
        future_multiplier=1000.0,
        future_tick=10.0,
    ),
    replace(_HANG_SENG, symbol="HSI", spellings=("HANGSENG",), roots=(RootTerms("MHI", multiplier=10.0),)),
    replace(_HANG_SENG, symbol="HSCEI", spellings=("HSCE",)),
    replace(
        _INDEX,
        symbol="KOSPI200",
        spellings=("KS200", "KOSPI2"),
        calendar="XKRX",
        currency="KRW",
        multiplier=250_000.0,
        expiry="second_thursday",
        ticks=((0.0, 0.01), (10.0, 0.05)),
        future_multiplier=250_000.0,
        future_tick=0.05,
        assumed=_FUTURE,
    ),
    replace(
        _INDEX,
        symbol="XJO",
        spellings=("AXJO", "AS51", "ASX200"),
        calendar="XASX",
        currency="AUD",
        multiplier=10.0,
        settlement="am",
        expiry="third_thursday",
        ticks=((0.0, 1.0),),
        future_multiplier=25.0,
        future_tick=1.0,
        assumed=frozenset({"multiplier", "tick"}),
    ),
    # The library has no calendar for the NSE, so Bombay's is used. The lot size and the expiry day change often.
    replace(
        _INDEX,
        symbol="NIFTY",
        spellings=("NIFTY50", "NSEI"),
        calendar="XBOM",
        currency="INR",
        assumed=_FUTURE | {"multiplier", "expiry", "tick"},
    ),
)

INDICES = {index.symbol: index for index in (*_UNITED_STATES, *_EUROPE, *_ASIA)}
SPELLINGS = {
    spelling: index.symbol
    for index in INDICES.values()
    for spelling in (*index.spellings, *(root.name for root in index.roots))
}
"""The built-in index for each vendor's name and option root."""


def other_spellings(symbol: str) -> list[str]:
    """Return an index's other names, or a share class's other spellings: BRK-B, BRK.B, BRK/B, BRK B and BRKB."""
    names: list[str] = []
    if symbol in INDICES or symbol in SPELLINGS:
        index = INDICES[SPELLINGS.get(symbol, symbol)]
        names = [index.symbol, *index.spellings]
    elif match := _SHARE_CLASS.fullmatch(symbol):
        names = [mark.join(match.groups()) for mark in (".", "-", "/", " ", "")]
    return [name for name in names if name != symbol]


def build_instrument(symbol: str, given: Mapping[str, Any], keys: frozenset[str]) -> Instrument:
    """Return an underlying's ``Instrument``: the built-in or default one, overridden by the ``given`` fields.

    ``keys`` are the configuration keys that the desk set, which therefore no longer count as assumed.
    """
    known = INDICES.get(SPELLINGS.get(symbol, symbol))
    if known:
        roots = {root.name: root for root in (*known.roots, *given.get("roots", ()))}
        merged = {"roots": tuple(roots.values()), "spellings": (*known.spellings, *given.get("spellings", ()))}
        return replace(known, **{**given, **merged}, symbol=symbol, assumed=known.assumed - keys, configured=keys)
    index = given.get("index", "volatility_of" in given)
    instrument = replace(_INDEX if index else Instrument(symbol), **given, symbol=symbol, configured=keys)
    assumed = _FUTURE | _OPTIONS | {"calendar", "currency"}
    if "calendar" in keys and instrument.in_united_states:
        # The clearing house's terms are the same for every stock.
        assumed -= {"currency"} if index else _OPTIONS | {"currency"}
    if index:
        assumed -= {"style"}
    if instrument.volatility_of:
        assumed -= {"calendar"}
    return replace(instrument, assumed=assumed - keys)
