"""How brokers name listed contracts, and which trading day they give a trade. The names are Interactive Brokers'."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np

from riskengine.market.calendar import as_days
from riskengine.market.instruments import Instrument


class Listing(NamedTuple):
    """A broker's symbol for a contract's underlying, and the exchange to which an order for it goes."""

    symbol: str
    exchange: str


_US_FUTURES = {
    ("SPX", 50.0): Listing("ES", "CME"),
    ("SPX", 5.0): Listing("MES", "CME"),
    ("NDX", 20.0): Listing("NQ", "CME"),
    ("NDX", 2.0): Listing("MNQ", "CME"),
    ("RUT", 50.0): Listing("RTY", "CME"),
    ("RUT", 5.0): Listing("M2K", "CME"),
    ("DJI", 5.0): Listing("YM", "CBOT"),
    ("DJI", 0.5): Listing("MYM", "CBOT"),
    ("VIX", 1000.0): Listing("VIX", "CFE"),
    ("VIX", 100.0): Listing("VXM", "CFE"),
}
_ABROAD = {
    "SX5E": Listing("ESTX50", "EUREX"),
    "DAX": Listing("DAX", "EUREX"),
    "SMI": Listing("SMI", "EUREX"),
    "CAC": Listing("CAC40", "MONEP"),
    "UKX": Listing("Z", "ICEEU"),
    "NKY": Listing("N225", "OSE.JPN"),
    "HSI": Listing("HSI", "HKFE"),
    "HSCEI": Listing("HHI.HK", "HKFE"),
    "KOSPI200": Listing("K200", "KSE"),
    "XJO": Listing("SPI", "SNFE"),
    "NIFTY": Listing("NIFTY50", "NSE"),
}
# Elsewhere abroad, only the future's name is known.
_OPTIONS_ABROAD = ("SX5E", "DAX", "SMI", "NKY")
_STOP_THE_DAY_BEFORE = ("SMI", "NKY")

FUTURE_MULTIPLIERS = {listing.symbol: size for (_, size), listing in _US_FUTURES.items()} | {"VX": 1000.0}
"""The multiplier of each future whose symbol settles it."""
FUTURE_ROOTS = {
    **{listing.symbol: symbol for (symbol, _), listing in _US_FUTURES.items()},
    **{listing.symbol: symbol for symbol, listing in _ABROAD.items()},
    **{"VX": "VIX", "FESX": "SX5E", "FDAX": "DAX", "FSMI": "SMI", "HHI": "HSCEI"},
}
"""The underlying of each symbol that a broker or an exchange gives to a future."""

# From these local times on, a trade in an index's derivatives belongs to the next trading day.
_EVENING_SESSIONS = {"XTKS": dt.time(16, 30), "XHKG": dt.time(17), "XKRX": dt.time(18), "XASX": dt.time(17, 10)}
_US_FUTURES_EVENING, _US_OPTIONS_EVENING = dt.time(18), dt.time(20)
_SHARE_CLASS = re.compile(r"([A-Z]{1,5})[-./ ]([A-Z])")


def future_listing(instrument: Instrument, multiplier: float) -> Listing | None:
    """Return the broker's name for an underlying's future, or None if that is not known."""
    return _US_FUTURES.get((instrument.symbol, multiplier)) or _ABROAD.get(instrument.symbol)


def stock_or_option_listing(instrument: Instrument) -> Listing | None:
    """Return the broker's name for a stock, or for any underlying's options, or None if that is not known."""
    if instrument.in_united_states and instrument.currency == "USD":
        match = _SHARE_CLASS.fullmatch(instrument.symbol)
        return Listing(" ".join(match.groups()) if match else instrument.symbol, "SMART")
    return _ABROAD[instrument.symbol] if instrument.symbol in _OPTIONS_ABROAD else None


def plain_root(root: str) -> str:
    """Return an option's root without the punctuation of a share class: BRKB for BRK.B."""
    return re.sub(r"\W", "", root)


def option_class(instrument: Instrument, root: str, expiry: dt.date, settlement: str) -> str:
    """Return the class of an option, or empty text if it is not known.

    A chain that names no roots gives each option its underlying's symbol as its root.
    """
    if root and root != instrument.symbol:
        return plain_root(root)
    names, is_monthly = [each.name for each in instrument.roots], is_monthly_expiry(instrument, expiry)
    if not instrument.in_united_states:
        return names[0] if names and is_monthly else ""
    is_weekly = settlement == "pm" if instrument.settlement == "monthly_am" else instrument.index and not is_monthly
    return names[0] if names and is_weekly else plain_root(instrument.symbol)


def is_monthly_expiry(instrument: Instrument, expiry: dt.date) -> bool:
    """Return whether the monthly contracts settle on a day."""
    return bool(instrument.monthly_expiry(as_days(expiry).reshape(1)) == np.datetime64(expiry))


def last_trading_day(instrument: Instrument, expiry: dt.date, settlement: str) -> dt.date:
    """Return the last day on which a contract trades. Most that settle on the opening stop the day before."""
    stops_early = settlement == "am" and (instrument.in_united_states or instrument.symbol in _STOP_THE_DAY_BEFORE)
    return instrument.trading_calendar().session(expiry, -1 if stops_early else 0)


def session_of(instrument: Instrument, is_future: bool, moment: dt.datetime) -> dt.date:
    """Return the trading day to which a trade belongs. A time with no zone is on the exchange's clock."""
    calendar = instrument.trading_calendar()
    local = moment.astimezone(calendar.zone) if moment.tzinfo else moment
    evening = _EVENING_SESSIONS.get(instrument.calendar)
    if instrument.in_united_states:
        evening = _US_FUTURES_EVENING if is_future else _US_OPTIONS_EVENING
    is_evening = evening is not None and (instrument.index or is_future) and local.time() >= evening
    return calendar.session(local.date() - dt.timedelta(days=not is_evening), 1)
