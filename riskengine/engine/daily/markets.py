"""An underlying's market for one day: fitted from the day's inputs, stored, and read back."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskengine.db.bulk import pack, unpack
from riskengine.engine.calendars import calendar_of
from riskengine.engine.intake.chains import SPOT_TOLERANCE, WRONG_SPOT
from riskengine.engine.log import chains
from riskengine.engine.log.events import Event
from riskengine.errors import PricingError
from riskengine.market.chain import Chain
from riskengine.market.curve import Curve
from riskengine.market.realized import Closes, History
from riskengine.market.surface import build_surface
from riskengine.pricing.calibration import calibrate
from riskengine.settings import Settings
from riskengine.valuation.snapshot import Implied, Prices, Snapshot

_FORWARD_TOLERANCE = 0.04
# Beyond this many trading days, carry alone can take a forward far from the close.
_NEAR = 126
_PRICES = ("futures", "settlements", "dealer")


@dataclass(frozen=True, eq=False)
class MarketInputs:
    """What the log holds for one underlying up to a day."""

    symbol: str
    day: dt.date
    settings: Settings
    closes: Closes
    curves: Mapping[str, Curve]
    chain: list[Event]
    earlier_chain: list[Event]
    """The previous session's, to tell a repeat by."""
    futures: Mapping[str, Prices]
    settlements: Mapping[str, Prices]
    dealer: Mapping[str, Prices]


def fit_market(inputs: MarketInputs, before: Snapshot | None) -> tuple[Snapshot, Chain | None, list[str]]:
    """The day's market, its chain if that was usable, and any doubts about the data."""
    symbol, day, rules = inputs.symbol, inputs.day, inputs.settings.market
    history = _history(symbol, day, inputs.closes, inputs.settings)
    currency = inputs.settings.underlying(symbol).currency
    implied, chain, doubts = before.implied if before else None, None, []
    fault = f"no chain for {symbol} on {history.calendar.shift(day, 0)}"
    if before and not history.calendar.count(before.day, day):
        fault = before.chain_fault
    if inputs.chain:
        quotes, told = chains.stored_chain(inputs.chain), inputs.chain[-1].payload
        earlier = inputs.earlier_chain
        try:
            if earlier and not told["forced"] and chains.repeats(quotes, chains.stored_chain(earlier)):
                raise PricingError(f"it repeats the quotes of {earlier[0].date}")
            fitted = _fit(quotes, history, told["spot"], inputs.curves[currency], implied)
            doubts = _doubts(fitted, history, told["spot"], told["forced"])
            implied, chain, fault = fitted, quotes, ""
        except PricingError as error:
            fault = f"the {symbol} chain of {day} is not usable: {error}"
    if implied and history.calendar.count(implied.surface.date, day) > rules.max_stale_days:
        implied = None
    prices = (inputs.futures, inputs.settlements, inputs.dealer)
    if before and not history.calendar.is_session(day):
        prices = (before.futures, inputs.settlements, before.dealer)
    return Snapshot(history, currency, inputs.curves, implied, fault, *prices, rules), chain, doubts


def pack_market(market: Snapshot) -> bytes:
    """All but the closes, which have their own table."""
    stored: dict[str, Any] = {
        "implied": market.implied.to_dict() if market.implied else None,
        "chain_fault": market.chain_fault,
        "curves": {currency: [curve.days, curve.rates] for currency, curve in sorted(market.curves.items())},
    }
    for name in _PRICES:
        stored[name] = {
            key: {str(day): price for day, price in prices.items()} for key, prices in getattr(market, name).items()
        }
    return pack(stored)


def unpack_market(blob: bytes, symbol: str, day: dt.date, closes: Closes, settings: Settings) -> Snapshot:
    """The inverse of ``pack_market``."""
    stored = unpack(blob)
    futures, settlements, dealer = (
        {
            key: {dt.date.fromisoformat(end): price for end, price in prices.items()}
            for key, prices in stored[name].items()
        }
        for name in _PRICES
    )
    return Snapshot(
        _history(symbol, day, closes, settings),
        settings.underlying(symbol).currency,
        {currency: Curve(tuple(days), tuple(rates)) for currency, (days, rates) in stored["curves"].items()},
        Implied.from_dict(stored["implied"]) if stored["implied"] else None,
        stored["chain_fault"],
        futures,
        settlements,
        dealer,
        settings.market,
    )


def _history(symbol: str, day: dt.date, closes: Closes, settings: Settings) -> History:
    return History(symbol, closes, calendar_of(settings, symbol), day, settings.underlying(symbol).confirmed_jumps)


def _fit(chain: Chain, history: History, quoted_spot: float | None, curve: Curve, earlier: Implied | None) -> Implied:
    spot = quoted_spot or (np.nan if history.awaited else history.spot)
    surface = build_surface(chain, history.day, history.calendar, curve, spot)
    try:
        fit = calibrate(surface, earlier.model if earlier else None)
    except PricingError as error:
        return Implied(surface, history.spot, None, np.nan, f"Heston could not be calibrated: {error}")
    return Implied(surface, history.spot, fit.model, fit.rmse, "")


def _doubts(implied: Implied, history: History, quoted_spot: float | None, forced: bool) -> list[str]:
    """Holds the chain against the close. If they are far apart one is wrong, and no mark on both can be trusted."""
    nearest = implied.surface.nodes[0]
    if history.awaited or np.isnan(history.level(history.day)) or not (quoted_spot or nearest.sessions < _NEAR):
        return []
    name, level = ("spot", quoted_spot) if quoted_spot else ("nearest forward", nearest.forward)
    gap, doubt = (
        abs(level / history.spot - 1),
        f"the chain's {name} is {level:,.2f}, but the close is {history.spot:,.2f}",
    )
    if gap > WRONG_SPOT and not forced:
        raise PricingError(f"{doubt}; correct one of them, or ingest the chain with --force")
    return [doubt] if gap > (SPOT_TOLERANCE if quoted_spot else _FORWARD_TOLERANCE) else []
