"""The distribution of a weighted variance about its mean, which is all that a cap needs from a model."""

import numpy as np

from riskengine.arrays import Floats, ratio
from riskengine.pricing.weighted.paths import DailySteps

PATHS = 8_192
_EDGES = np.unique(np.round(PATHS * (1 - np.linspace(0, 1, 41)[1:] ** 2.5)).astype(np.int64) % PATHS)
_EDGES = np.union1d(0, _EDGES)
BAND_PROBABILITIES = np.diff(np.append(_EDGES, PATHS)) / PATHS
"""The probability of each band of outcomes, lowest first. The bands narrow toward the tail, where a cap binds."""

BandKey = tuple[str, int, int, float, float, float]


class CapPaths:
    """Simulated levels ln(close / today's spot), with a row for each close from today's and a column for each path."""

    def __init__(self, levels: Floats) -> None:
        self.levels = levels
        self._known: dict[BandKey, Floats] = {}

    @classmethod
    def of(cls, days: DailySteps) -> "CapPaths":
        """Collect the levels from a simulation of ``PATHS`` paths."""
        return cls(np.array([np.zeros(PATHS), *(level for level, _ in days)], dtype=np.float32))

    def bands(self, *key: str | float) -> Floats:
        """Sort the paths into bands by variance in excess of the cap, and return each band's variance and counted days.

        Both are multiples of their means over all paths. The shape is (2, bands), and ``BAND_PROBABILITIES`` gives each
        band's share of the paths.

        The arguments are the weighting (``gamma``, ``knock_out`` or a corridor's ``barrier_test``), the first and the
        last close in days from today, the lower and upper barriers as log distances from spot, and the variance by
        which each day that counts raises the cap.
        """
        weight, start, end, lower, upper, per_day = key
        typed = (str(weight), int(start), int(end), float(lower), float(upper), float(per_day))
        if typed not in self._known:
            self._known[typed] = self._bands(*typed)
        return self._known[typed]

    def _bands(self, weight: str, start: int, end: int, lower: float, upper: float, per_day: float) -> Floats:
        levels = self.levels[start : end + 1]
        inside = (levels >= lower) & (levels <= upper)
        if weight == "gamma":
            weights = np.exp(levels[1:] - levels[0])
        elif weight == "knock_out":
            weights = np.logical_and.accumulate(inside[:-1], axis=0)
        else:
            weights = (inside[:-1] | (weight == "current")) & (inside[1:] | (weight == "previous"))
        sums = np.array([(weights * np.diff(levels, axis=0) ** 2).sum(axis=0), weights.sum(axis=0)], dtype=float)
        ordered = sums[:, np.argsort(sums[0] - per_day * sums[1], kind="stable")]
        means = np.add.reduceat(ordered, _EDGES, axis=1) / (PATHS * BAND_PROBABILITIES)
        return ratio(means, sums.mean(axis=1, keepdims=True), 1.0)
