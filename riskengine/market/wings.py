"""Implied variance beyond the quoted strikes.

A wing follows the expiries nearby for as far as they are quoted, scaled to its own level and steepness.
Past them all, total variance goes on as a straight line in log-strike, which is the shape that Lee's moment
formula gives any law with power tails.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.market.sketch import GRID, Sketch

_STEEPEST = 1.0
"""Of total variance in log-strike. At 2 the log contract would be worth infinity."""
_STEEPEST_VOL = 0.35
"""Of total volatility in log-strike. Index smiles stay under it, and one stale quote does not."""
_FAR = (1.5, 2.5)
_FAR_SLOPE = 0.15
"""Between those distances from the forward, the straight line's slope is brought down to at most this plus
the at-the-money variance. Strikes under a tenth of the forward hardly trade, yet the log contract weighs
them without limit, and one five-cent quote must not set that whole tail."""
_MATCH = 8
"""The grid steps inside its last quote over which an expiry's steepness is compared with its neighbours'."""
_MEMORY = 4
"""The grid steps over which the straight line takes its slope, and over which a lender fades out."""
_REACH = 0.5
"""A neighbour's weight falls by e over this distance in log time."""
_OWN_WEIGHT = 0.05


def with_wings(sketches: Sequence[Sketch], sessions: Floats, trust: Floats) -> list[Sketch]:
    """The sketches, extended over the whole grid. ``trust`` is each one's weight as a lender."""
    variance = np.array([sketch.variance for sketch in sketches])
    scale = np.array([[sketch.scale] for sketch in sketches])
    first, last = np.array([(sketch.first, sketch.last) for sketch in sketches]).T
    distance = np.abs(np.log(sessions[:, None] / sessions))
    nearness = trust[:, None] * np.exp(-distance / _REACH) / (distance + 0.05)
    k, end = scale * np.sinh(GRID), len(GRID) - 1
    # Near the money smiles match at equal standard deviations, and far from it at equal strikes.
    x = k / np.sqrt(scale)
    variance = _extend(variance, k, x, first, last, nearness)
    mirrored = _extend(variance[:, ::-1], -k[:, ::-1], -x[:, ::-1], end - last, end - first, nearness)
    return [replace(sketch, variance=row[::-1]) for sketch, row in zip(sketches, mirrored, strict=True)]


def _extend(quoted: Floats, k: Floats, x: Floats, first: Ints, last: Ints, nearness: Floats) -> Floats:
    """Every row continued to the right of its ``last`` point. Rows are compared at equal ``x``."""
    lent, weight = _borrow(quoted, x, first, last, nearness)
    variance, rows = quoted.copy(), np.arange(len(last))
    floor, at_the_money = 0.25 * quoted[rows, last], quoted[:, np.abs(k[0]).argmin(), None]
    steepest = np.interp(k, _FAR, [_STEEPEST, _FAR_SLOPE]) + at_the_money
    for at in range(last.min(), k.shape[1] - 1):
        back = np.minimum(np.maximum(at - _MEMORY, first), at - 1)
        slope = (variance[:, at] - variance[rows, back]) / (k[:, at] - k[rows, back])
        step = k[:, at + 1] - k[:, at]
        # A falling wing levels off.
        own = np.minimum(np.maximum(slope, 0.7 * slope), steepest[:, at]) * step
        change = (lent[:, at] + _OWN_WEIGHT * own) / (weight[:, at] + _OWN_WEIGHT)
        most = np.minimum(2 * _STEEPEST_VOL * np.sqrt(variance[:, at]), _STEEPEST) * step
        grown = np.maximum(variance[:, at] + np.minimum(change, most), floor)
        variance[:, at + 1] = np.where(at >= last, grown, quoted[:, at + 1])
    return variance


def _borrow(quoted: Floats, x: Floats, first: Ints, last: Ints, nearness: Floats) -> tuple[Floats, Floats]:
    """The weighted sum of the other rows' rise over each step of each row, and the sum of the weights."""
    rows, start = np.arange(len(last)), last.min()
    inner = np.maximum(last - _MATCH, first)
    edge = quoted[rows, last]
    own_rise = 1 - quoted[rows, inner] / edge
    x_inner, x_edge, x_wing = x[rows, inner], x[rows, last], x[:, start:]
    lent, weight = np.zeros((2, len(last), x.shape[1] - 1))
    for lender, (own_x, variance) in enumerate(zip(x, quoted, strict=True)):
        near = np.where(x_inner >= own_x[first[lender]], nearness[lender], 0.0)
        takers = np.flatnonzero((near > 0.01 * _OWN_WEIGHT) & (x_edge < x_edge[lender]))
        at_edge = np.interp(x_edge[takers], own_x, variance)
        rise = 1 - np.interp(x_inner[takers], own_x, variance) / at_edge
        # The borrower's rise over the lender's, drawn to one where the lender is too level to compare with.
        steepness = np.clip((own_rise[takers] * rise + 0.02) / (rise**2 + 0.02), 0.0, 2.0)
        # Fading out towards its last quote, a lender changes little by having one more or one less.
        fade = own_x[[max(last[lender] - _MEMORY, 0), last[lender]]]
        share = near[takers, None] * np.interp(x_wing[takers, 1:], fade, [1.0, 1 / _MEMORY], right=0.0)
        rises = np.diff(np.interp(x_wing[takers], own_x, variance))
        lent[takers, start:] += share * (steepness * edge[takers] / at_edge)[:, None] * rises
        weight[takers, start:] += share
    return lent, weight
