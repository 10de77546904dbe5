"""An underlying's market as a day stores it. A reader must go on reading every form that a release has stored."""

import datetime as dt
from functools import lru_cache
from typing import Any

from riskengine.db.bulk import pack, unpack
from riskengine.market.corporate_actions import CorporateActions, review_closes
from riskengine.market.curve import Curve
from riskengine.market.realized import Closes, History
from riskengine.market.surface import Surface
from riskengine.settings import Settings
from riskengine.valuation.calibrations import CalibratedMarket
from riskengine.valuation.market import Market

_PRICES = ("futures", "settlements", "dealer")


def pack_market(market: Market) -> bytes:
    """All but the closes, which have their own table."""
    stored: dict[str, Any] = {
        "implied": market.calibrated.to_dict() if market.calibrated else None,
        "chain_fault": market.chain_fault,
        "curves": {currency: [curve.days, curve.rates] for currency, curve in sorted(market.curves.items())},
    }
    stored["index_surfaces"] = {name: surface.to_dict() for name, surface in market.index_surfaces.items()}
    for name in _PRICES:
        stored[name] = {
            key: {str(day): price for day, price in prices.items()} for key, prices in getattr(market, name).items()
        }
    return pack(stored)


def unpack_market(blob: bytes, symbol: str, day: dt.date, closes: Closes, settings: Settings) -> Market:
    """The inverse of ``pack_market``."""
    stored, implied = _unpacked(blob)
    futures, settlements, dealer = (
        {
            key: {dt.date.fromisoformat(end): price for end, price in prices.items()}
            for key, prices in stored[name].items()
        }
        for name in _PRICES
    )
    history, actions = history_on(symbol, day, closes, settings)
    return Market(
        history,
        settings.underlying(symbol).currency,
        {currency: Curve(tuple(days), tuple(rates)) for currency, (days, rates) in stored["curves"].items()},
        implied,
        stored["chain_fault"],
        futures,
        settlements,
        dealer,
        settings.market,
        settings.underlying(symbol),
        actions,
        index_surfaces={name: Surface.from_dict(each) for name, each in stored.get("index_surfaces", {}).items()},
    )


def implied_in(blob: bytes) -> CalibratedMarket | None:
    """The surface and the models of a stored market."""
    return _unpacked(blob)[1]


@lru_cache(maxsize=4)
def _unpacked(blob: bytes) -> tuple[dict[str, Any], CalibratedMarket | None]:
    """Today is tomorrow's day before, and is run again after its fills. One object keeps its tables for all."""
    stored = unpack(blob)
    implied = stored.pop("implied")
    return stored, CalibratedMarket.from_dict(implied) if implied else None


def history_on(symbol: str, day: dt.date, closes: Closes, settings: Settings) -> tuple[History, CorporateActions]:
    """The closes up to a day, on the underlying's own calendar, and what their splits and dividends come to."""
    instrument, calendar = settings.underlying(symbol), settings.calendar(symbol)
    closes, actions = review_closes(closes, instrument, calendar, day)
    return History(symbol, closes, calendar, day, instrument.confirmed_jumps), actions
