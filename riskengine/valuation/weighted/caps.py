"""Caps on weighted swaps. Each swap's own method gives the mean, and Heston's paths give the spread around it."""

from typing import Any

import numpy as np

from riskengine.arrays import Floats, Texts, empty_texts
from riskengine.pricing.weighted.caps import BAND_PROBABILITIES
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import Pricer, ReserveScenario
from riskengine.valuation.shocks import Shocks
from riskengine.valuation.weighted.models import cap_paths, horizon

_VOL_OF_VOL_RANGE = Shocks.of(2, convexity=[0.75**2, 1.25**2])
"""Shocks to vol-of-vol of 25% either way: wider than for a plain swap's cap, since these paths have no jumps."""


def model_faults(market: Market, end: Floats) -> Texts:
    """Return, for each unexpired trade, why the day has no Heston model. The texts are empty if it has one."""
    fault = empty_texts(len(end))
    if market.calibrated and market.calibrated.model is None:
        fault[end > 0] = market.calibrated.model_fault
    return fault


def cap_bands(market: Market, weight: str, start: Floats, end: Floats, *terms: Floats | float) -> Floats:
    """Return the distribution of each trade's remaining variance and counted days, from which its cap is valued.

    Simulated outcomes are grouped into bands, and each band's values are multiples of the means. The shape is (2,
    bands, trades). ``terms`` are the two barriers and the rise in the cap for each counted day, as ``CapPaths.bands``
    takes them.
    """
    bands = np.ones((2, len(BAND_PROBABILITIES), len(end)))
    columns = np.broadcast_arrays(np.ceil(start), np.ceil(end), *terms)
    for row in np.flatnonzero(end > 0):
        bands[:, :, row] = cap_paths(market, horizon(end)).bands(weight, *(each[row] for each in columns))
    return bands


def excess_over_cap(
    bands: Floats, convexity: Floats, known: Floats, variance: Floats, allowed: Floats | float
) -> Floats:
    """Return the expected variance above the cap, E (known + future variance − future cap)⁺: scenarios by trades.

    ``variance`` and ``allowed`` are the means of the future variance and of the cap still to accrue, and ``bands``,
    from ``cap_bands``, is the spread around them. That spread is scaled by the square root of ``convexity``, each
    scenario's factor on convexity.
    """
    width, excess = np.sqrt(convexity), np.zeros_like(variance)
    for chance, multiple, days in zip(BAND_PROBABILITIES, *bands, strict=True):
        spread = variance * (multiple - 1) - allowed * (days - 1)
        excess += chance * np.maximum(known + variance - allowed + width * spread, 0.0)
    return excess


def cap_scenario(pricer: Pricer[Any], state: Any) -> ReserveScenario:
    """Return the reserve scenario for a cap: the values with less vol-of-vol and with more."""
    return ReserveScenario("vol_of_vol", pricer.revalue(state, _VOL_OF_VOL_RANGE))
