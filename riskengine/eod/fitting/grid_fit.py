"""The surface and models of a day that has a volatility grid and no usable chain."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np

from riskengine.eod.fitting.fit import fit_chain
from riskengine.ledger.market import stored_grids as grids
from riskengine.ledger.payloads import Event
from riskengine.market.curve import Curve
from riskengine.market.instruments import Instrument
from riskengine.market.realized import History
from riskengine.market.vol_grid import grid_prices
from riskengine.valuation.calibrations import CalibratedMarket

_YEAR = dt.timedelta(days=365)


def fit_grid(
    parts: list[Event],
    history: History,
    instrument: Instrument,
    curve: Curve,
    earlier: CalibratedMarket | None,
    vvix: list[float] | None,
    published: bytes | None,
) -> tuple[CalibratedMarket, float | None]:
    """The fit, and the spot that the grid states."""
    points, day = grids.stored_points(parts), history.day
    grid = grids.as_grid(points, day, history.calendar)
    spot = grid.quoted_spot or (np.nan if history.missing_closes else history.spot)
    paid = float(history.dividends(day - _YEAR, day) / history.splits_since(day - _YEAR))
    past_yield = round(paid / spot, 6) if np.isfinite(spot) else 0.0
    prices, assumed = grid_prices(grid, day, instrument, curve, spot, past_yield)
    origin = json.dumps([points, past_yield, instrument.option_multiplier()])
    fitted = fit_chain(prices, history, grid.quoted_spot, curve, earlier, vvix, published, origin)
    return replace(fitted, from_grid=True, assumed=assumed), grid.quoted_spot
