"""Implied variance beyond the quoted strikes.

A wing follows the expiries nearby for as far as they are quoted, at the same number of standard deviations
and scaled to its own steepness. Past them all, total variance goes on as a straight line in log-strike,
which is the shape that Lee's moment formula gives any law with power tails.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.market.sketch import GRID, Sketch

_STEEPEST = 1.0
"""Of total variance in log-strike. At 2 the log contract would be worth infinity."""
_MATCH = 8
"""The grid steps inside its last quote over which an expiry's steepness is compared with its neighbours'."""
_MEMORY = 4
"""The grid steps over which the straight line takes its slope."""
_REACH = 0.5
"""A neighbour's weight falls by e over this distance in log time."""
_OWN_WEIGHT = 0.2


def with_wings(sketches: Sequence[Sketch], sessions: Floats) -> list[Sketch]:
    """The sketches, with their variance extended over the whole grid."""
    variance = np.array([sketch.variance for sketch in sketches])
    k = np.array([sketch.k for sketch in sketches])
    first, last = np.array([(sketch.first, sketch.last) for sketch in sketches]).T
    distance = np.abs(np.log(sessions[:, None] / sessions))
    nearness = np.exp(-distance / _REACH) / (distance + 0.05)
    end = len(GRID) - 1
    variance = _extend(variance, k, first, last, nearness)
    variance = _extend(variance[:, ::-1], -k[:, ::-1], end - last, end - first, nearness)[:, ::-1]
    return [replace(sketch, variance=row) for sketch, row in zip(sketches, variance, strict=True)]


def _extend(quoted: Floats, k: Floats, first: Ints, last: Ints, nearness: Floats) -> Floats:
    """Every row continued to the right of its ``last`` point. Square arrays are borrower by lender."""
    inner = np.maximum(last - _MATCH, first)
    at_edge = quoted[:, last].T
    rise = 1 - quoted[:, inner].T / at_edge
    # The borrower's rise over the lender's, drawn to one where the lender is too level to compare with.
    steepness = np.clip((np.diag(rise)[:, None] * rise + 0.003) / (rise**2 + 0.003), 0.0, 2.0)
    edge = np.diag(at_edge)
    gain = steepness * edge[:, None] / at_edge
    nearness = nearness * (first <= inner[:, None])

    variance = quoted.copy()
    rows = np.arange(len(last))
    for point in range(last.min() + 1, len(GRID)):
        back = np.minimum(np.maximum(point - 1 - _MEMORY, first), point - 2)
        slope = (variance[:, point - 1] - variance[rows, back]) / (k[:, point - 1] - k[rows, back])
        step = k[:, point] - k[:, point - 1]
        # A falling wing levels off.
        own = np.where(slope < 0, 0.7 * slope, slope) * step
        # A lender fades out towards its own last quote, so that one more or less changes little.
        weight = nearness * np.clip((last - point + 1) / _MEMORY, 0.0, 1.0)
        lent = (weight * gain) @ (quoted[:, point] - quoted[:, point - 1])
        change = (lent + _OWN_WEIGHT * own) / (weight.sum(axis=1) + _OWN_WEIGHT)
        grown = np.maximum(variance[:, point - 1] + np.minimum(change, _STEEPEST * step), 0.25 * edge)
        variance[:, point] = np.where(point > last, grown, quoted[:, point])
    return variance
