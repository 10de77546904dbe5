"""The tables and simulated paths that value weighted swaps on a day's market. Each is built on first use and cached."""

from functools import lru_cache

import numpy as np

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.surface import Surface
from riskengine.pricing.heston import Heston
from riskengine.pricing.weighted import caps, knock_out
from riskengine.pricing.weighted.corridor import CorridorTable
from riskengine.pricing.weighted.laws import DailyLaws, strip_shapes
from riskengine.pricing.weighted.paths import heston_steps, local_vol_steps
from riskengine.valuation.market import Market

_BLOCK = 21


def horizon(end: Floats) -> int:
    """Return how many days a table must cover to reach every maturity, rounded up so that trades can share tables."""
    return int(np.ceil((end.max() + 1) / _BLOCK) * _BLOCK)


@lru_cache(maxsize=4)
def _node_shapes(surface: Surface) -> Floats:
    return strip_shapes([node.smile for node in surface.nodes])


@lru_cache(maxsize=4)
def daily_laws(market: Market, days: int) -> DailyLaws:
    """Return the distribution of each of the next ``days`` closes."""
    surface, history, sessions = market.surface, market.history, np.arange(days + 1.0)
    forwards = surface.forward(sessions + market.age)
    spot = forwards[0] if history.disrupted or history.missing_closes else history.spot / market.forward_shift
    return DailyLaws.from_shapes(
        _node_shapes(surface),
        surface.node_sessions,
        market.variance_to(sessions),
        np.log(forwards / spot),
        max(market.daily_deviation, 1e-4),
    )


@lru_cache(maxsize=4)
def corridor_table(market: Market, days: int) -> CorridorTable:
    """Return the corridor table, built from the smiles with a small correction from Heston's model if it exists."""
    return CorridorTable(daily_laws(market, days), market.calibrated.model if market.calibrated else None)


@lru_cache(maxsize=8)
def knock_out_table(market: Market, days: int, method: str, start: int) -> knock_out.KnockOutTable:
    """Return the knock-out table, simulated by ``method``, which is ``heston`` or ``local_vol``."""
    laws = daily_laws(market, days)
    if method == "local_vol":
        return knock_out.KnockOutTable.from_paths(laws, local_vol_steps(laws, knock_out.PATHS), start)
    return knock_out.KnockOutTable.from_paths(laws, heston_steps(_require_heston(market), laws, knock_out.PATHS), start)


@lru_cache(maxsize=3)
def cap_paths(market: Market, days: int) -> caps.CapPaths:
    """Return the daily paths that value caps, simulated under the day's Heston model."""
    return caps.CapPaths.of(heston_steps(_require_heston(market), daily_laws(market, days), caps.PATHS))


def _require_heston(market: Market) -> Heston:
    calibrated = market.require_calibrated()
    if calibrated.model is None:
        raise PricingError(calibrated.model_fault)
    return calibrated.model
