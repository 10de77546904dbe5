"""An underlying's market as a day stores it. The readers must go on reading every form that a release has stored."""

import datetime as dt
import json
import zlib
from functools import lru_cache
from typing import Any

from riskengine.errors import decoding
from riskengine.ledger.market.histories import history_on
from riskengine.market.curve import Curve
from riskengine.market.realized import Closes
from riskengine.market.surface import Surface
from riskengine.settings import Settings
from riskengine.valuation.calibrations import CalibratedMarket
from riskengine.valuation.market import Market

_PRICES = ("futures", "settlements", "dealer")


def pack(value: Any) -> bytes:
    """Return a value as compressed JSON."""
    return zlib.compress(json.dumps(value, separators=(",", ":")).encode(), 3)


def unpack(packed: bytes) -> Any:
    """Return the value that ``pack`` was given."""
    with decoding("a day's stored market"):
        return json.loads(zlib.decompress(packed))


def pack_market(market: Market) -> bytes:
    """Pack a market for storing, without its closes, which have their own table."""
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
    """Return the market that ``pack_market`` was given, with these closes."""
    stored, calibrated = _unpack_cached(blob)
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
        calibrated,
        stored["chain_fault"],
        futures,
        settlements,
        dealer,
        settings.market,
        settings.underlying(symbol),
        actions,
        index_surfaces={name: Surface.from_dict(each) for name, each in stored.get("index_surfaces", {}).items()},
    )


def calibrated_in(blob: bytes) -> CalibratedMarket | None:
    """Return the surface and the models of a stored market, or None if it had none."""
    return _unpack_cached(blob)[1]


@lru_cache(maxsize=4)
def _unpack_cached(blob: bytes) -> tuple[dict[str, Any], CalibratedMarket | None]:
    """Unpack a market, sharing one object among the days and runs that read it, so that its tables are built once."""
    stored = unpack(blob)
    calibrated = stored.pop("implied")
    return stored, CalibratedMarket.from_dict(calibrated) if calibrated else None
