"""Extrapolation of implied variance beyond the quoted strikes.

The puts of all expiries, and then the calls, are treated as noisy observations of one surface. Each wing is filled with
that surface's conditional mean (kriging; Rasmussen and Williams, equation 2.25). An expiry's total volatility is its
own level, plus a shape that the whole chain shares, plus deviations that nearby expiries have in common. So a wing is
interpolated where both neighbours are quoted, and follows distant expiries where only they are quoted. A quote with a
wider spread has less weight.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskengine.arrays import Bools, Floats
from riskengine.market.black import black, black_vega
from riskengine.market.fitting.sketch import GRID, Sketch

_USUAL_SCALE = 0.2
"""The at-the-money total volatility for which the constants below are stated."""
_POWER = 0.75
"""Far out, total volatility grows as this power of log-strike: midway between the 1 that index puts show over their
listed strikes and the 1/2 of Lee's moment formula."""
_KNOTS = 0.05 * np.arange(40)
_BENDS = np.sqrt(0.05) * np.exp(-3 * (_KNOTS - 0.5))
"""How freely the slope changes at each knot. Wings straighten further out, so that one far quote cannot turn them."""
_SHARED, _NEARBY, _OWN = (0.5, 0.4), (0.15, 0.15), (0.005, 0.005)
"""The typical slope and curvature of the chain's shape, of nearby expiries' deviation, and of an expiry's own."""
_REACH = 1.4
"""The distance in log time over which expiries' deviations are correlated."""
_EVENT_SESSIONS = 50
"""Below this many sessions an expiry's shape is increasingly its own, since a single event can determine it."""
_MAX_GROUP_SIZE = 100
_BIN = 0.25
"""Quotes are averaged into one observation for each bin of this width in the grid's coordinate."""
_MISFIT = 0.03
"""The relative error in volatility that is allowed even for a quote with no spread."""
_STEEPEST_VOL = 0.35
"""The cap on a wing's slope of total volatility in log-strike. Index wings stay under it, unlike at-the-money skew."""
_NEGLIGIBLE_PRICE = 1e-4
"""The price, as a share of a put's strike or of a call's forward, below which a wing stops steepening.

Such an option is worth a few ticks, so any steepening in its quotes is rounding. From there, total variance grows at
most linearly, as it does under power-law tails.
"""
_FAR = (2.5, 3.0)
_STEEPEST, _FAR_SLOPE = 1.0, 0.15
"""The bounds on the slope of total variance in log-strike, near the forward and far from it.

Between the ``_FAR`` distances, the bound falls from the first value to the second plus the at-the-money variance.
Strikes under a twentieth of the forward are not listed, yet the log contract weights them without limit: at a slope of
2 its value would be infinite.
"""


def with_wings(sketches: Sequence[Sketch], sessions: Floats, trust: Floats) -> list[Sketch]:
    """Return each expiry's ``Sketch`` extrapolated beyond its quotes, to both ends of ``GRID``.

    ``trust``, up to 1, scales how much each expiry's quotes influence the other expiries' wings.
    """
    # Kriging's memory grows as the square of the expiries, so a very long list is split into interleaved groups.
    groups, extended = math.ceil(len(sketches) / _MAX_GROUP_SIZE), list(sketches)
    for group in range(groups):
        extended[group::groups] = _extend_group(sketches[group::groups], sessions[group::groups], trust[group::groups])
    return extended


def _extend_group(sketches: Sequence[Sketch], sessions: Floats, trust: Floats) -> list[Sketch]:
    variance = np.array([sketch.variance for sketch in sketches])
    scale = np.array([[sketch.scale] for sketch in sketches])
    first, last = np.array([(sketch.first, sketch.last) for sketch in sketches]).T
    covariance = _covariance(scale[:, 0], sessions, trust)
    rows = np.arange(len(sketches))
    for side, edge in ((1, last), (-1, len(GRID) - 1 - first)):
        outwards = variance[:, ::side]
        k = side * scale * np.sinh(GRID[::side])
        vol = _krige([_observations(sketch, side) for sketch in sketches], covariance, scale, _depth(k, scale))
        beyond = np.arange(len(GRID)) > edge[:, None]
        np.copyto(outwards, _join_wing(outwards[rows, edge, None], vol, k, scale, beyond), where=beyond)
    return [replace(sketch, variance=row) for sketch, row in zip(sketches, variance, strict=True)]


def _join_wing(at_edge: Floats, vol: Floats, k: Floats, scale: Floats, beyond: Bools) -> Floats:
    """Return a wing's total variance, continuing from ``at_edge``, its value at the last quote.

    It follows the changes in the extrapolated total volatility ``vol``, within bounds on the slope.
    """
    step = np.diff(k, prepend=0.0)
    rise = np.minimum(np.diff(vol, prepend=0.0), _STEEPEST_VOL * step)
    # A falling wing levels off.
    vol = np.maximum(np.sqrt(at_edge) + (beyond * rise).cumsum(axis=1), 0.5 * np.sqrt(at_edge))
    slope = np.diff(vol**2, prepend=0.0) / step
    unpriced = beyond & (black(k, vol, True) < _NEGLIGIBLE_PRICE)
    straight = np.minimum.accumulate(np.where(unpriced, np.maximum(slope, 0.0), np.inf), axis=1)
    steepest = np.minimum(np.interp(k, _FAR, [_STEEPEST, _FAR_SLOPE]) + scale**2, _STEEPEST)
    return np.asarray(at_edge + (beyond * step * np.minimum(slope, np.minimum(straight, steepest))).cumsum(axis=1))


def _depth(k: Floats, scale: Floats | float) -> Floats:
    """Return the depth of each strike: its distance into the wing, on a scale that makes wings straight and comparable.

    ``k`` is the log distance from the forward, positive into the wing. ``scale`` is the at-the-money total volatility.
    """
    # Near the money smiles match at equal standard deviations, and far from it at equal strikes.
    x = k * np.sqrt(_USUAL_SCALE / scale)
    return np.asarray(x * np.hypot(x, 1.0) ** (_POWER - 1))


def _observations(sketch: Sketch, side: int) -> Floats:
    """Return one wing's quotes, averaged in bins, as three rows: ``_depth``, total volatility and its squared error.

    They run from about one standard deviation out to the last quote. ``side`` is 1 for calls and −1 for puts.
    """
    quotes = sketch.quotes
    u = np.arcsinh(side * quotes.k / sketch.scale)
    outer = u >= min(1.0, u.max() - 3 * _BIN)
    k, vol, spread = quotes.k[outer], quotes.total_vol[outer], quotes.half_spread[outer]
    # When a spread is as wide as the price, the mid reflects the minimum bid and a standard offer more than value.
    uncertainty = 0.5 * spread / black_vega(k, vol) * (1 + 3 * spread / quotes.mid[outer])
    weight = 1 / (uncertainty**2 + (_MISFIT * vol) ** 2)
    bins = np.unique(np.rint((u.max() - u[outer]) / _BIN), return_inverse=True)[1]
    sums = [np.bincount(bins, weight * each) for each in (_depth(side * k, sketch.scale), vol)]
    # Neighbouring quotes have correlated errors, so n of them count as √n.
    return np.asarray(np.array([*sums, np.sqrt(np.bincount(bins))]) / np.bincount(bins, weight))


def _covariance(scale: Floats, sessions: Floats, trust: Floats) -> Floats:
    """Return two covariance matrices between expiries: one of their wings' slopes, and one of their curvatures."""
    size = scale / _USUAL_SCALE
    distance = np.abs(np.log(sessions[:, None] / sessions)) / _REACH
    shared = np.outer(size, size) ** 1.25
    nearby = (1 + distance) * np.exp(-distance)
    own = np.diag((size * (1 + _EVENT_SESSIONS / sessions) / trust) ** 2)
    return np.asarray(np.tensordot(np.array([_SHARED, _NEARBY, _OWN]).T ** 2, [shared, nearby, own], 1))


def _krige(observations: list[Floats], covariance: Floats, scale: Floats, wanted: Floats) -> Floats:
    """Estimate each expiry's total volatility at the ``wanted`` values of ``_depth``, from all the expiries' quotes.

    The result has a row for each expiry. Only its shape is meaningful: each row is off by a constant.
    """
    row = np.repeat(np.arange(len(observations)), [each.shape[1] for each in observations])
    depth, vol, error = np.hstack(observations)
    slopes, bends = covariance[:, :, row]
    hinges = _hinges(depth)
    level = (row[:, None] == row) * (10 * scale[row]) ** 2
    gram = level + slopes[row] * np.outer(depth, depth) + bends[row] * (hinges @ hinges.T)
    coefficients = np.linalg.solve(gram + np.diag(error), vol - scale[row, 0])
    curvature_part = _hinges(wanted) @ (bends * coefficients @ hinges)[:, :, None]
    return np.asarray((slopes @ (coefficients * depth))[:, None] * wanted + curvature_part[:, :, 0])


def _hinges(depth: Floats) -> Floats:
    return np.asarray(np.maximum(depth[..., None] - _KNOTS, 0.0) * _BENDS)
