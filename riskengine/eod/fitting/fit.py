"""Fits a surface and its models to a chain or a grid, or reuses the published fit if its inputs are the same."""

import datetime as dt
import hashlib
import json
from collections.abc import Sequence
from dataclasses import astuple, fields, replace

import numpy as np

from riskengine.eod.fitting.stored_markets import calibrated_in
from riskengine.ledger.market import stored_grids
from riskengine.market.chain import Chain
from riskengine.market.curve import Curve
from riskengine.market.instruments import Instrument
from riskengine.market.realized import History
from riskengine.market.surface import build_surface
from riskengine.market.vol_grid import grid_prices
from riskengine.schema.events import Event
from riskengine.valuation.calibrations import CalibratedMarket, calibrate_market

_YEAR = dt.timedelta(days=365)


def fit_chain(
    chain: Chain,
    history: History,
    quoted_spot: float | None,
    curve: Curve,
    earlier: CalibratedMarket | None,
    vvix: list[float] | None,
    published: bytes | None,
    origin: str = "",
) -> CalibratedMarket:
    """Fit a surface, and the Heston and Bates models, to a day's option prices.

    The models' search starts from ``earlier``, the last chain's fit. ``published`` is the day's stored market, if any,
    which is used again if its inputs are the same. ``origin`` is the text of the grid, if the prices came from one.
    """
    spot = quoted_spot or (np.nan if history.missing_closes else history.spot)
    starts = (earlier.model, earlier.jumps.model or earlier.jumps.earlier) if earlier else (None, None)
    parameters = [number for model in starts for number in (astuple(model) if model else [None])]
    # Computed numbers stay out of the digest: their last digits depend on the machine, and ``verify`` allows for that.
    numbers = [spot, history.spot, *(vvix or [np.nan]), *curve.days, *curve.rates, *parameters]
    digest = _digest(chain, history, origin)
    source = (digest, *(None if each is None or np.isnan(each) else float(each) for each in numbers))
    if published and (known := calibrated_in(published)) and known.source == source:
        return known
    surface = build_surface(chain, history.day, history.calendar, curve, spot)
    return replace(calibrate_market(surface, history.spot, earlier, vvix), source=source)


def fit_grid(
    parts: Sequence[Event],
    history: History,
    instrument: Instrument,
    curve: Curve,
    earlier: CalibratedMarket | None,
    vvix: list[float] | None,
    published: bytes | None,
) -> tuple[CalibratedMarket, float | None]:
    """Fit a surface and its models to a volatility grid, and return them with the spot that the grid gives."""
    points, day = stored_grids.stored_points(parts), history.day
    grid = stored_grids.as_grid(points, day, history.calendar)
    spot = grid.quoted_spot or (np.nan if history.missing_closes else history.spot)
    paid = float(history.dividends(day - _YEAR, day) / history.splits_since(day - _YEAR))
    past_yield = round(paid / spot, 6) if np.isfinite(spot) else 0.0
    prices, assumed = grid_prices(grid, day, instrument, curve, spot, past_yield)
    origin = json.dumps([points, past_yield, instrument.option_multiplier()])
    fitted = fit_chain(prices, history, grid.quoted_spot, curve, earlier, vvix, published, origin)
    return replace(fitted, from_grid=True, assumed=assumed), grid.quoted_spot


def _digest(chain: Chain, history: History, origin: str) -> str:
    """Return a digest of the day, its quotes or their origin, and the sessions up to the last expiry."""
    sessions = history.calendar.sessions
    ahead = sessions[(sessions >= np.datetime64(history.day)) & (sessions <= chain.expiry.max(initial=sessions[0]))]
    digest = hashlib.sha256(str(history.day).encode() + ahead.tobytes() + origin.encode())
    for field in () if origin else fields(chain):
        column = getattr(chain, field.name)
        digest.update("|".join(column.tolist()).encode() if field.name == "root" else column.tobytes())
    return digest.hexdigest()[:32]
