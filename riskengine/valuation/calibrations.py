"""The day's two models fitted to a surface, under the discipline of a VIX chain if the desk has one."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from riskengine.errors import PricingError
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.surface import Surface
from riskengine.pricing.calibration import calibrate
from riskengine.pricing.heston import Heston
from riskengine.pricing.vvix import HORIZONS
from riskengine.valuation.jump_model import JumpModel
from riskengine.valuation.market import CalibratedMarket

_MAX_EXTRAPOLATED_SHARE = 0.5


def chain_vvix(index_surfaces: Mapping[str, Surface]) -> list[float] | None:
    """The variance strikes of a volatility index's own options, as decimals, at the ``HORIZONS`` that they reveal."""
    for _, surface in sorted(index_surfaces.items()):
        quoted = surface.extrapolated_share(HORIZONS) < _MAX_EXTRAPOLATED_SHARE
        if quoted[0] and surface.node_sessions[0] <= 2 * HORIZONS[0]:
            strikes = np.sqrt(surface.total_variance(HORIZONS) * SESSIONS_IN_YEAR / HORIZONS)
            return [float(strike) for strike in strikes[quoted]]
    return None


def calibrate_market(
    surface: Surface, spot: float, earlier: CalibratedMarket | None, vvix: list[float] | None
) -> CalibratedMarket:
    """The surface with both models. ``earlier`` is the last chain's."""
    jumps = JumpModel.fit(surface, (earlier.jumps.model or earlier.jumps.earlier) if earlier else None, vvix)
    model, error, fault = fit_heston(surface, earlier.model if earlier else None, vvix)
    return CalibratedMarket(surface, spot, model, error, fault, jumps=jumps, vvix=vvix)


def fit_heston(surface: Surface, start: Heston | None, vvix: list[float] | None) -> tuple[Heston | None, float, str]:
    """The model and its error, or the fault. A ``vvix`` that no fit of the surface can meet is left out."""
    try:
        fit = calibrate(surface, start, vvix)
    except PricingError as error:
        if vvix is not None:
            return fit_heston(surface, start, None)
        return None, np.nan, f"Heston could not be calibrated: {error}"
    return fit.model, fit.rmse, ""


@lru_cache(maxsize=4)
def refit_model(tilted: CalibratedMarket, with_jumps: bool) -> CalibratedMarket:
    """A tilted surface with one of its models fitted to it again. The model stays as it was if that fails."""
    if with_jumps:
        jumps = JumpModel.fit(tilted.surface, tilted.jumps.earlier, tilted.vvix)
        return replace(tilted, jumps=jumps if jumps.model else tilted.jumps)
    return replace(tilted, model=fit_heston(tilted.surface, tilted.model, tilted.vvix)[0] or tilted.model)
