"""The rows that a day stores for each underlying's market."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.eod.fitting.stored_markets import pack
from riskengine.eod.tables import from_records
from riskengine.errors import PricingError
from riskengine.market.black import implied_total_vol
from riskengine.market.chain import Chain
from riskengine.market.surface import Surface
from riskengine.market.vix import vix
from riskengine.pricing.vvix import model_vvix
from riskengine.products.units import POINTS
from riskengine.schema.markets import SLICES, UNDERLYING_DAYS
from riskengine.valuation.calibrations import CalibratedMarket
from riskengine.valuation.market import Market, annualized_vol


def underlying_day(market: Market, packed: bytes, chain: Chain | None, move: Floats | None) -> pd.DataFrame:
    """Return an underlying's row of ``UNDERLYING_DAYS``. ``chain`` is None if the day has no usable chain."""
    log_return, observations, squares = market.history.running_totals()
    row: dict[str, Any] = {
        "underlying": market.history.symbol,
        "surface_date": np.datetime64(market.surface.date) if market.calibrated else np.datetime64("NaT", "D"),
        "close": np.nan if market.history.missing_closes else market.history.spot,
        "log_return": log_return,
        "observations": observations,
        "sum_squared_returns": squares,
        "move": None if move is None else pack(move.tolist()),
        "market": packed,
    }
    if chain is not None and market.calibrated:
        row |= _model_columns(market.calibrated)
        try:
            if market.calibrated.from_grid:
                raise PricingError("Cboe's method needs quotes, and the day has only a volatility grid")
            row["vix"] = vix(chain, market.day, market.calendar, market.curves[market.currency])
        except PricingError as error:
            row["vix_reason"] = str(error)
    return from_records(UNDERLYING_DAYS, [row])


def _model_columns(calibrated: CalibratedMarket) -> dict[str, Any]:
    """Return each model's parameters, fit error and VVIX, and the VVIX of the VIX chain."""
    heston, bates = calibrated.model, calibrated.jumps.model
    row = {"fit_error": calibrated.model_error, "heston_reason": calibrated.model_fault}
    row |= {"bates_fit_error": calibrated.jumps.error, "bates_reason": calibrated.jumps.fault}
    if calibrated.vvix is not None:
        row["chain_vvix"] = POINTS * calibrated.vvix[0]
    if heston:
        row |= asdict(heston)
        row["heston_vvix"] = POINTS * float(model_vvix(heston.v0, heston.kappa, heston.theta, heston.sigma))
    if bates:
        row |= {f"bates_{name}": value for name, value in asdict(bates).items()}
        vvix = model_vvix(bates.v0, bates.kappa, bates.theta, bates.sigma, bates.jump_strip_variance)
        row["bates_vvix"] = POINTS * float(vvix)
    return row


def slices(symbol: str, surface: Surface) -> pd.DataFrame:
    """Return the rows of ``SLICES``: each expiry that was fitted, and then each that could not be."""
    at_the_money = implied_total_vol(0.0, [listed.smile.otm(0.0) for listed in surface.slices])
    fitted = [
        {
            "expiry": np.datetime64(listed.expiry),
            "root": listed.root,
            "settlement": "am" if listed.am else "pm",
            "sessions": listed.sessions,
            "forward": listed.forward,
            "discount_factor": listed.discount_factor,
            "atm_vol": annualized_vol(vol**2, listed.sessions),
            "variance_strike": annualized_vol(listed.smile.total_variance, listed.sessions),
            "total_variance": listed.smile.total_variance,
            "extrapolated_share": listed.extrapolated_share,
            "quotes": listed.quotes,
            "quotes_in_spread": listed.quotes_in_spread,
            "dropped": sum(listed.dropped.values()),
            "dropped_why": "; ".join(f"{count} {why}" for why, count in listed.dropped.items() if count),
            "reason": listed.flag,
        }
        for listed, vol in zip(surface.slices, at_the_money, strict=True)
    ]
    rejected = [vars(each) | {"expiry": np.datetime64(each.expiry)} for each in surface.rejected]
    rows = [row | {"underlying": symbol, "place": place} for place, row in enumerate(fitted + rejected)]
    return from_records(SLICES, rows)
