"""Monotone cubic interpolation, which neither overshoots nor rings. SciPy's takes too long to import."""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats


class MonotoneCubic:
    """A curve for each column of ``y`` over rising ``x``, level outside it. Two points give a line.

    The slope at a point is that of the parabola through it and its neighbours, held within Hyman's
    (1983) bounds. A value thus depends on two points on each side, or on the three at an end.
    """

    def __init__(self, x: Floats, y: Floats, slopes: Floats | None = None) -> None:
        if len(x) == 1:
            x, y = np.append(x, x + 1), np.vstack([y, y])
        self._x, self._width = x, np.diff(x)
        width, rise = self._width[:, None], np.diff(y, axis=0)
        slopes = _limited(parabola_slopes(x, y) if slopes is None else slopes, rise / width)
        left, right = slopes[:-1] * width, slopes[1:] * width
        self._powers = np.array([y[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])

    def __call__(self, x: ArrayLike) -> Floats:
        """The curves' values, along a new last axis."""
        x = np.clip(x, self._x[0], self._x[-1])
        piece = np.searchsorted(self._x[1:-1], x, side="right")
        t = ((x - self._x[piece]) / self._width[piece])[..., None]
        constant, linear, square, cube = self._powers[:, piece]
        return np.asarray(constant + t * (linear + t * (square + t * cube)))


def parabola_slopes(x: Floats, y: Floats) -> Floats:
    """At each point, the slope of the parabola through the three nearest."""
    return np.asarray(np.gradient(y, x, axis=0, edge_order=min(len(x) - 1, 2)))  # type: ignore[call-overload]


def _limited(slopes: Floats, chords: Floats) -> Floats:
    before, after = np.vstack([chords[:1], chords]), np.vstack([chords, chords[-1:]])
    most = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.asarray(np.sign(after) * np.clip(np.sign(after) * slopes, 0.0, most))


class TermStructure:
    """Total variance by trading days ahead, from 0 today through each expiry's, and never falling."""

    def __init__(self, sessions: Floats, variance: Floats) -> None:
        x, y = np.append(0.0, sessions), np.maximum.accumulate(np.append(0.0, variance))
        self._x, self._y = x, y
        self._cubic = MonotoneCubic(x, y[:, None]) if len(sessions) >= 3 else None
        # The last two expiries may be days apart, so the forward variance is read over a longer stretch.
        since = 0.6 * x[-1]
        self._onward = max((y[-1] - self._listed(since)) / (x[-1] - since), 0.25 * y[-1] / x[-1])

    def __call__(self, sessions: ArrayLike) -> Floats:
        """Past the last expiry, variance accrues as it did over the last 40% of the way there."""
        sessions = np.asarray(sessions, dtype=float)
        return np.asarray(self._listed(sessions) + self._onward * np.maximum(sessions - self._x[-1], 0.0))

    def _listed(self, sessions: Floats) -> Floats:
        return self._cubic(sessions)[..., 0] if self._cubic else np.interp(sessions, self._x, self._y)
