"""Seeded daily paths on the day's forwards, with each day's mean variance scaled to the strip's."""

from collections.abc import Iterator

import numpy as np

from riskengine.arrays import Floats
from riskengine.pricing.heston import Heston
from riskengine.pricing.monte_carlo import daily_moves
from riskengine.pricing.weighted.laws import DailyLaws, interpolate_at_deviations

DailySteps = Iterator[tuple[Floats, Floats]]
"""For each day, every path's ln(close / today's spot), and the expected square of the return that led to it."""

_SEED = 1


def heston_steps(model: Heston, laws: DailyLaws, paths: int) -> DailySteps:
    """Yield daily steps simulated under Heston's model."""
    level = np.zeros(paths)
    for day, (move, integral, _) in enumerate(daily_moves(model, len(laws.steps), paths, _SEED)):
        factor = laws.steps[day] / max(float(integral.mean()), 1e-300)
        level = _advance(level, np.sqrt(factor) * (move + integral / 2), factor * integral)
        yield level + laws.log_forward[day + 1], factor * integral


def local_vol_steps(laws: DailyLaws, paths: int) -> DailySteps:
    """Yield daily steps simulated under Dupire's local volatility, which has the same smiles and no random variance."""
    level, random = np.zeros(paths), np.random.default_rng(_SEED)
    for day, step in enumerate(laws.steps):
        variance = (
            interpolate_at_deviations(laws.local_deviation[day : day + 1], level[None] / laws.deviation[day])[0] ** 2
        )
        variance *= step / variance.mean()
        normal = random.standard_normal(paths // 2)
        level = _advance(level, np.sqrt(variance) * np.append(normal, -normal), variance)
        yield level + laws.log_forward[day + 1], variance


def _advance(level: Floats, shock: Floats, variance: Floats) -> Floats:
    """Return the next log levels. Subtracting the sample mean of the shocks keeps the paths centred on the forward."""
    return np.asarray(level + shock - shock.mean() - variance / 2)
