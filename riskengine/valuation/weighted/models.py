"""A day's market as the tables and paths that weighted swaps are read from. Each is built once, and only if needed."""

from functools import lru_cache

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.surface import Surface
from riskengine.pricing.heston import Heston
from riskengine.pricing.weighted import caps, knock_out
from riskengine.pricing.weighted.corridor import CorridorTable
from riskengine.pricing.weighted.laws import DailyLaws, shapes_of
from riskengine.pricing.weighted.paths import heston_days, local_vol_days
from riskengine.valuation.snapshot import Snapshot

_BLOCK = 21


def horizon(end: Floats) -> int:
    """The days that serve those maturities, rounded up so that groups of trades share their tables."""
    return int(np.ceil((end.max() + 1) / _BLOCK) * _BLOCK)


@lru_cache(maxsize=4)
def _shapes(surface: Surface) -> Floats:
    return shapes_of([node.smile for node in surface.nodes])


@lru_cache(maxsize=4)
def daily_laws(market: Snapshot, days: int) -> DailyLaws:
    """Of so many closes after today's."""
    surface, history, sessions = market.surface, market.history, np.arange(days + 1.0)
    forwards = surface.forward(sessions + market.age)
    spot = forwards[0] if history.disrupted or history.awaited else history.spot / market.forward_shift
    return DailyLaws.between(
        _shapes(surface),
        surface.node_sessions,
        market.variance_to(sessions),
        np.log(forwards / spot),
        max(market.daily_deviation, 1e-4),
    )


@lru_cache(maxsize=4)
def corridor_table(market: Snapshot, days: int) -> CorridorTable:
    """From the smiles, with a small allowance from Heston's model if there is one."""
    return CorridorTable(daily_laws(market, days), market.implied.model if market.implied else None)


@lru_cache(maxsize=8)
def knock_out_table(market: Snapshot, days: int, method: str, start: int) -> knock_out.KnockOutTable:
    """By ``heston`` or ``local_vol``."""
    laws = daily_laws(market, days)
    if method == "local_vol":
        return knock_out.KnockOutTable.simulated(laws, local_vol_days(laws, knock_out.PATHS), start)
    return knock_out.KnockOutTable.simulated(laws, heston_days(_heston(market), laws, knock_out.PATHS), start)


@lru_cache(maxsize=3)
def cap_outcomes(market: Snapshot, days: int) -> caps.Outcomes:
    """Under the day's Heston model."""
    return caps.Outcomes.of(heston_days(_heston(market), daily_laws(market, days), caps.PATHS))


def _heston(market: Snapshot) -> Heston:
    assert market.implied is not None
    assert market.implied.model is not None
    return market.implied.model
