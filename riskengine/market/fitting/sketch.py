"""The sketch: a first, smooth curve through an expiry's implied volatilities, which need not be free of arbitrage.

The sketch identifies stray quotes, fills the gaps between coarse strikes, and is the starting point for the wings. All
expiries share one grid of asinh(k / at-the-money total volatility), so that they can be compared.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from riskengine.arrays import Bools, Floats
from riskengine.errors import PricingError
from riskengine.market.black import black, black_vega
from riskengine.market.fitting.quotes import OtmQuotes

STEP = 1 / 16
GRID = STEP * np.arange(-80, 65)

_MAX_FIRM_SPREAD = 0.25
"""A quote whose half spread exceeds this share of its price says little about the slope of a wing."""
_KNOT_STEP = 0.25
_ROUGHNESS = {1: 3.0, 2: 0.3, 3: 0.03}
"""The usual size of the first, second and third differences of log volatility from knot to knot."""
_MIN_VOL_ERROR = 5e-4
"""The smallest relative error that is assumed in any quote's volatility."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """A first, smooth curve through one expiry's quotes, as total variance on ``GRID``. It may allow arbitrage.

    Only the points from ``first`` to ``last`` are based on quotes.
    """

    quotes: OtmQuotes
    """The quotes that remain after stray ones are dropped."""
    scale: float
    """The approximate at-the-money total volatility."""
    variance: Floats
    first: int
    last: int
    flat_error: float | None
    """For a flat smile, the standard error that price rounding leaves in ``scale``. None for any other smile."""

    @property
    def k(self) -> Floats:
        """The value of ln(strike / forward) at each point of ``GRID``."""
        return np.asarray(self.scale * np.sinh(GRID))


def draw_sketch(quotes: OtmQuotes, tick: float) -> Sketch:
    """Fit a penalized cubic spline to the quotes' log volatilities. ``tick`` is in the units of the prices."""
    nearest = np.argsort(np.abs(quotes.k), kind="stable")[:3]
    scale = float(np.median(quotes.total_vol[nearest]))
    if np.min(np.abs(quotes.k) / quotes.total_vol - 0.5 * quotes.total_vol) > 2.5:
        raise PricingError("no usable quote is near the money")
    u = np.arcsinh(quotes.k / scale)
    uncertainty = quotes.half_spread / (black_vega(quotes.k, quotes.total_vol) * quotes.total_vol)
    knots = _KNOT_STEP * np.arange(np.floor(u[0] / _KNOT_STEP) - 2, np.ceil(u[-1] / _KNOT_STEP) + 3)
    heights, valid = _fit_spline(_basis(u, knots), np.log(quotes.total_vol / scale), uncertainty)
    quotes, u = quotes.take(valid), u[valid]

    firm = quotes.half_spread < _MAX_FIRM_SPREAD * quotes.mid
    ends = (u[firm] if firm.sum() >= 3 else u)[[0, -1]]
    first, last = np.clip(np.rint((ends - GRID[0]) / STEP).astype(int), 0, len(GRID) - 1)
    flat_vol = _flat_vol(quotes, scale, tick)
    if flat_vol is not None:
        error = tick / np.sqrt(12) / float(np.linalg.norm(black_vega(quotes.k, flat_vol)))
        return Sketch(quotes, flat_vol, np.full(len(GRID), flat_vol**2), first, last, error)
    log_vol = _basis(np.clip(GRID, GRID[first], GRID[last]), knots) @ heights
    return Sketch(quotes, scale, scale**2 * np.exp(2 * np.clip(log_vol, -5, 5)), first, last, None)


def pool_flat(sketches: list[Sketch], sessions: Floats) -> list[Sketch]:
    """Give flat smiles one common volatility, if all are flat and price rounding explains their differences."""
    if any(sketch.flat_error is None for sketch in sketches):
        return sketches
    vol, error = np.array([(sketch.scale, sketch.flat_error) for sketch in sketches]).T / np.sqrt(sessions)
    common = np.average(vol, weights=error**-2)
    if np.any(np.abs(vol - common) > 4 * error):
        return sketches
    scales = (common * np.sqrt(sessions)).tolist()
    return [replace(sketch, scale=scale) for sketch, scale in zip(sketches, scales, strict=True)]


def _basis(u: Floats, knots: Floats) -> Floats:
    distance = np.abs(u[:, None] - knots) / _KNOT_STEP
    outer, inner = np.maximum(2 - distance, 0.0), np.maximum(1 - distance, 0.0)
    return np.asarray((outer * outer * outer - 4 * inner * inner * inner) / 6)


@cache
def _penalty(knots: int) -> Floats:
    rough = np.vstack([np.diff(np.eye(knots), order, axis=0) / size for order, size in _ROUGHNESS.items()])
    return np.asarray(rough.T @ rough)


def _fit_spline(basis: Floats, log_vol: Floats, uncertainty: Floats) -> tuple[Floats, Bools]:
    """Return the spline's coefficients and a mask of the quotes kept, dropping any that their neighbours contradict."""
    penalty = _penalty(basis.shape[1])
    # A mid's error is much smaller than its half spread.
    weight = np.clip(0.3 * uncertainty, _MIN_VOL_ERROR, 1.0) ** -2
    while True:
        projection = np.linalg.inv(basis.T * weight @ basis + penalty) @ basis.T
        heights = projection @ (weight * log_vol)
        freedom = np.maximum(1 - weight * np.einsum("ij,ji->i", basis, projection), 1e-9)
        # Each quote's distance from the spline through the others, in vol and in standard errors.
        miss = np.abs(log_vol - basis @ heights) / freedom
        z_score = miss * np.sqrt(weight * freedom)
        stray = (z_score > 8) & (miss > 0.02 + 2 * uncertainty)
        if not stray.any() or np.count_nonzero(weight) <= max(5, 0.7 * len(weight)):
            return heights, weight > 0
        weight[np.argmax(z_score * stray)] = 0.0


def _flat_vol(quotes: OtmQuotes, vol: float, tick: float) -> float | None:
    """Return the single total volatility that reproduces every mid to within rounding, or None."""
    call = quotes.k >= 0
    rounding = 2 * tick / black_vega(quotes.k, quotes.total_vol) + 0.01 * vol
    if np.max(quotes.total_vol - rounding) > np.min(quotes.total_vol + rounding):
        return None
    for _ in range(4):
        vega, miss = black_vega(quotes.k, vol), quotes.mid - black(quotes.k, vol, call)
        vol += float(np.clip(vega @ miss / (vega @ vega + 1e-300), -0.5 * vol, vol))
    if np.any(np.abs(miss) > 1.1 * tick + 1e-6 * vol):
        return None
    # Coarse ticks can hide a smile in each single quote, while the errors taken together still reveal it.
    shapes = np.linalg.qr(vega[:, None] * np.vander(quotes.k / vol, 3))[0]
    return vol if np.linalg.norm(miss @ shapes) < 1.2 * tick + 1e-6 * vol else None
