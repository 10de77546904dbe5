"""Monotone cubic interpolation, which neither overshoots nor oscillates, and a variance term structure built on it.

SciPy's interpolator takes longer to import than a surface takes to fit, and its slopes are less accurate.
"""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats

_CLOCK_START = 63.0
"""The offset, in trading days, that makes average variance nearly a parabola in ln(trading days + offset)."""
_PIECES = 4
_WEEK = 5


class MonotoneCubic:
    """A monotone cubic through each column of ``y`` over ascending ``x``, flat outside it. Two points give a line.

    The slope at a point is that of the parabola through the point and its neighbours, held within Hyman's (1983)
    bounds. A value thus depends on the two points on each side of it, or on the three at an end.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        if len(x) == 1:
            x, y = np.append(x, x + 1), np.vstack([y, y])
        self._x, self._width = x, np.diff(x)
        width, rise = self._width[:, None], np.diff(y, axis=0)
        slopes = _slopes(width, rise / width)
        left, right = slopes[:-1] * width, slopes[1:] * width
        self._powers = np.array([y[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])

    def __call__(self, x: ArrayLike) -> Floats:
        """Return the curves' values at ``x``, along a new last axis."""
        x = np.minimum(np.maximum(x, self._x[0]), self._x[-1])
        piece = self._x[1:-1].searchsorted(x, side="right")
        t = ((x - self._x[piece]) / self._width[piece])[..., None]
        constant, linear, square, cube = self._powers.take(piece, axis=1)
        return np.asarray(constant + t * (linear + t * (square + t * cube)))


def _slopes(width: Floats, chords: Floats) -> Floats:
    if len(chords) == 1:
        return np.vstack([chords, chords])
    # A parabola gives most weight to the shorter step, which between expiries a day apart is mostly noise.
    short, long = np.minimum(width[:-1], width[1:]), np.maximum(width[:-1], width[1:])
    weight = np.minimum(long, 4 * short) / (short + long)
    share = np.where(width[:-1] <= width[1:], weight, 1 - weight)
    inner = share * chords[:-1] + (1 - share) * chords[1:]
    slopes = np.vstack([2 * chords[0] - inner[0], inner, 2 * chords[-1] - inner[-1]])
    before, after = np.vstack([chords[:1], chords]), np.vstack([chords, chords[-1:]])
    most = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.asarray(np.sign(after) * np.clip(np.sign(after) * slopes, 0.0, most))


class TermStructure:
    """Total variance as a non-decreasing function of trading days ahead, from 0 today through each expiry's value."""

    def __init__(self, sessions: Floats, variance: Floats) -> None:
        x, y = np.append(0.0, sessions), np.maximum.accumulate(np.append(0.0, variance))
        self._x, self._y = x, y
        self._cubic = MonotoneCubic(*_refine_grid(x, y)) if len(sessions) >= 3 else None
        # The last two expiries may be days apart, so the forward variance is read over a longer stretch.
        since = 0.6 * x[-1]
        self._forward_variance = max((y[-1] - self._interpolate(since)) / (x[-1] - since), 0.25 * y[-1] / x[-1])

    def __call__(self, sessions: ArrayLike) -> Floats:
        """Return the total variance. Past the last expiry it accrues at its rate over the last 40% of that time."""
        sessions = np.asarray(sessions, dtype=float)
        return np.asarray(
            self._interpolate(sessions) + self._forward_variance * np.maximum(sessions - self._x[-1], 0.0)
        )

    def _interpolate(self, sessions: Floats) -> Floats:
        return self._cubic(sessions)[..., 0] if self._cubic else np.interp(sessions, self._x, self._y)


def _refine_grid(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return maturities ``x`` and total variances ``y`` with more points added between them.

    The new points come from interpolating variance per day, which is smoother than total variance.
    """
    clock = np.log(x + _CLOCK_START)
    average = MonotoneCubic(clock[1:], (y[1:] / x[1:])[:, None])
    shares = np.arange(_PIECES) / _PIECES
    finer = x[:-1, None] + np.diff(x)[:, None] * shares
    at = np.log(finer + _CLOCK_START)
    rate = average(at)[..., 0]
    # Before the first expiry, extend the trend just after it backwards. A step that the next one does not continue is
    # an event, such as earnings, and says nothing about the weeks before.
    steps = np.diff(y[1:4] / x[1:4])
    if x[1] <= _WEEK or steps[0] * steps[1] > 0:
        rate[0] = np.clip(3 * rate[0] - 2 * average(1.5 * clock[1] - 0.5 * at[0])[:, 0], rate[0] / 2, 2 * rate[0])
    between = np.maximum.accumulate(np.clip(rate * finer, y[:-1, None], y[1:, None]), axis=1)
    between[:, 0] = y[:-1]
    return np.append(finer, x[-1]), np.append(between, y[-1])[:, None]
