"""The strip that replicates the variance in a range: 2/x² options at each strike x in it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskengine.arrays import Floats


class RangeWeighting(NamedTuple):
    """A weight of 1 between two levels, of which the lower may be 0 and the upper infinite."""

    lower: float
    upper: float

    @staticmethod
    def payoff(weightings: Sequence[Any], amounts: Floats, k: Floats, forward: float) -> Floats:
        """See ``Weighting``. One pays 2x (1/a − 1/c) − 2 ln(c/a), with spot x and F held in range as c and a."""
        lower, upper = np.array(weightings).T
        spots = forward * np.exp(np.append(k, 0.0))
        inverse, logs = (_clipped_sum(f, lower, upper, amounts, spots) for f in (np.reciprocal, np.log))
        return np.asarray(2 * (spots * (inverse[-1] - inverse) - (logs - logs[-1]))[:-1])


def _clipped_sum(f: Callable[[Floats], Floats], lower: Floats, upper: Floats, amounts: Floats, x: Floats) -> Floats:
    """Σ amount × f(x held between its barriers), by running sums over the barriers in order."""

    def beyond(barriers: Floats, way: int) -> Floats:
        finite = np.flatnonzero((barriers > 0) & np.isfinite(barriers))
        order = finite[np.argsort(way * barriers[finite])]
        passed = np.searchsorted(way * barriers[order], way * x)
        sizes, values = (np.append(0.0, np.cumsum(amounts[order] * each)) for each in (1.0, f(barriers[order])))
        return np.asarray(values[passed] - sizes[passed] * f(x))

    return np.asarray(amounts.sum() * f(x) + beyond(upper, 1) + beyond(lower, -1))
