"""What the smiles imply for each future close: its distribution, and the variance of the return that follows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from riskengine.arrays import Floats, ratio
from riskengine.market.smile import Smile

_STEP, _SCALE, _HALF = 0.025, 0.7, 180
DEVIATIONS = _SCALE * np.sinh(_STEP * np.arange(-_HALF, _HALF + 1))
"""A grid of strikes, as ln(strike / forward) over the square root of the total variance."""
_MIN_VARIANCE = 1e-12
_WIDEST_LOCAL_FACTOR = 3.0


def strip_shapes(smiles: Sequence[Smile]) -> Floats:
    """Return three curves on ``DEVIATIONS`` for each smile, with shape (smiles, 3, deviations).

    The curves are the share of the variance strip below each strike, that share's slope, and the probability of ending
    below the strike.
    """
    shapes = []
    for smile in smiles:
        k = DEVIATIONS * np.sqrt(smile.total_variance)
        slope = np.exp(-k) * smile.otm(k)
        below = np.append(0.0, np.cumsum(np.diff(DEVIATIONS) * (slope[1:] + slope[:-1]) / 2))
        probability = ndtr((k[:, None] - smile.means) / smile.vols + smile.vols / 2) @ smile.weights
        shapes.append([below / below[-1], slope / below[-1], probability])
    return np.array(shapes)


@dataclass(frozen=True, eq=False)
class DailyLaws:
    """The distribution of each future close, in arrays whose row 0 is today. Variances are sums of squared returns."""

    variance: Floats
    """The total variance from today to each close."""
    log_forward: Floats
    """ln(forward / today's spot)."""
    shapes: Floats
    """The curves of ``strip_shapes`` for each close."""
    daily_deviation: float
    """The standard deviation of a typical day's return. It only sets the spacing of the barrier grids."""

    @classmethod
    def from_shapes(
        cls, shapes: Floats, sessions: Floats, variance: Floats, log_forward: Floats, daily_deviation: float
    ) -> "DailyLaws":
        """Build the distribution of each close from ``strip_shapes`` of the expiries that are ``sessions`` ahead.

        Days between two expiries blend their shapes, as ``Surface.smile`` does.
        """
        index = np.interp(np.log(np.arange(len(variance)) + 21), np.log(sessions + 21), np.arange(len(sessions)))
        weights = np.maximum(1 - np.abs(index[:, None] - np.arange(len(sessions))), 0.0)
        return cls(variance, log_forward, np.tensordot(weights, shapes, 1), daily_deviation)

    @cached_property
    def steps(self) -> Floats:
        """The variance of the return that follows each close but the last."""
        return np.maximum(np.diff(self.variance), _MIN_VARIANCE)

    @cached_property
    def deviation(self) -> Floats:
        """The square root of the total variance to each close but the last, as a column."""
        return np.asarray(np.sqrt(np.maximum(self.variance[:-1], _MIN_VARIANCE))[:, None])

    @cached_property
    def variance_below(self) -> Floats:
        """The part of each day's variance that comes from starting the day below each strike of ``DEVIATIONS``.

        It is the day's rise in the value of the variance strip below that strike. That value is V g(k / √V), for total
        variance V, log-strike k, and the share g of the strip that lies below it.
        """
        share, slope = self.shapes[:, 0], self.shapes[:, 1]
        stretching = self.steps[:, None] * (share - DEVIATIONS * slope / 2)[:-1]
        return np.asarray(stretching + (self.variance[:, None] * np.gradient(share, axis=0))[:-1])

    @property
    def probability_below(self) -> Floats:
        """The probability that each close but the last is below each of ``DEVIATIONS``."""
        return self.shapes[:-1, 2]

    @cached_property
    def local_deviation(self) -> Floats:
        """Dupire's one-day standard deviation of the return that follows a close at each of ``DEVIATIONS``."""
        mass, density = np.gradient(self.variance_below, axis=1), np.gradient(self.probability_below, axis=1)
        multiple = ratio(mass / self.steps[:, None], np.where(density > 1e-12, density, 0.0), 1.0)
        limit = _WIDEST_LOCAL_FACTOR**2
        return np.asarray(np.sqrt(self.steps[:, None] * np.clip(multiple, 1 / limit, limit)))


def interpolate_at_deviations(rows: Floats, deviations: Floats) -> Floats:
    """Interpolate each row of values on ``DEVIATIONS`` at its own row of ``deviations``, flat outside the grid."""
    index = np.clip(np.arcsinh(deviations / _SCALE) / _STEP + _HALF, 0, 2 * _HALF - 1e-9)
    below = index.astype(np.int64)
    at, flat = below + len(DEVIATIONS) * np.arange(len(rows))[:, None], rows.ravel()
    low = flat[at]
    return np.asarray(low + (index - below) * (flat[at + 1] - low))
