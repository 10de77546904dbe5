"""The expected variance and days that a corridor has yet to count, from the smiles of every expiry before its end.

Barriers are fixed while the forward moves, so the sum runs day by day. A test on a return's own close shifts each
barrier by that return, which is taken to be normal with the local standard deviation. Barriers are log distances from
spot.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from riskengine.arrays import Floats, Ints
from riskengine.market.black import normal_density
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.pricing.heston import Heston
from riskengine.pricing.weighted.grid import BarrierGrid, interpolate_table
from riskengine.pricing.weighted.laws import DailyLaws, interpolate_at_deviations

# Gauss's three-point rules on z > 0, for the normal density and for z² times it. Each has half of the mass.
_SIZES = ((0.26948, 0.25165), (1.19961, 0.22367), (2.54527, 0.02468))
_SIZES_BY_VARIANCE = ((0.77889, 0.16276), (1.82053, 0.29393), (3.14024, 0.04331))
_FAR = 8.0
_MAX_RANDOMNESS = 2.0
NARROW = 4.0
"""The width, in daily standard deviations, below which a single return can jump across a corridor."""


@dataclass(frozen=True, eq=False)
class CorridorTable:
    """A table of the variance and the days that a corridor expects to count, by barrier and number of returns.

    It leaves out the first return, which depends on today's close.
    """

    laws: DailyLaws
    model: Heston | None = None
    """A Heston model, used only to estimate how uncertain a day's variance is once spot is known."""

    @cached_property
    def grid(self) -> BarrierGrid:
        """The barriers at which the sums are tabulated."""
        return BarrierGrid(2 * self.laws.daily_deviation, 0.1, -66, 66)

    @cached_property
    def _variance(self) -> dict[str, tuple[Floats, Floats]]:
        return self._sums(self.laws.variance_below, _SIZES_BY_VARIANCE, np.sqrt(1 + 0.75 * self._randomness))

    @cached_property
    def _days(self) -> dict[str, tuple[Floats, Floats]]:
        return self._sums(self.laws.probability_below, _SIZES, 1 / np.sqrt(1 + 0.25 * self._randomness))

    @cached_property
    def _randomness(self) -> Floats:
        """How uncertain a day's variance v is once the close is known: c = Var v / (E v)², by day and level of spot.

        It corrects the size of the returns that cross a barrier, since it raises E v^1.5 by about 3c/8 and lowers E
        v^0.5 by c/8.
        """
        local, model = SESSIONS_IN_YEAR * self.laws.local_deviation**2, self.model
        if model is None:
            return np.zeros_like(local)
        years = np.arange(len(local))[:, None] / SESSIONS_IN_YEAR
        residual_variance = (
            model.sigma**2 * (1 - model.rho**2) * -np.expm1(-2 * model.kappa * years) / (2 * model.kappa)
        )
        return np.asarray(np.minimum(residual_variance / local, _MAX_RANDOMNESS))

    def variance(self, returns: Ints, lower: Floats, upper: Floats, test: str) -> Floats:
        """Return the expected sum of squares of the returns in range, from the second to number ``returns``."""
        return self._sum_in_range(self._variance, returns, lower, upper, test, by_variance=True)

    def days(self, returns: Ints, lower: Floats, upper: Floats, test: str) -> Floats:
        """Return the expected number of returns in range, from the second to number ``returns``."""
        return self._sum_in_range(self._days, returns, lower, upper, test, by_variance=False)

    def _sum_in_range(
        self,
        sums: dict[str, tuple[Floats, Floats]],
        returns: Ints,
        lower: Floats,
        upper: Floats,
        test: str,
        by_variance: bool,
    ) -> Floats:
        row = returns * len(self.grid.nodes)
        (low, low_share), (high, high_share) = self.grid.locate(lower), self.grid.locate(upper)

        def between(test: str) -> Floats:
            return interpolate_table(sums[test][1], row + high, high_share) - interpolate_table(
                sums[test][0], row + low, low_share
            )

        inside = between(test)
        width = (upper - lower) / self.laws.daily_deviation
        if test == "both" and (width < NARROW).any():
            # A return that spans the whole corridor was subtracted once at each barrier, so add one back.
            w = np.clip(width, 1e-6, NARROW)
            double_counted = 2 * ((2 if by_variance else 1) * normal_density(w) / w - ndtr(-w))
            inside = inside + (width < NARROW) * double_counted * between("previous")
        return np.maximum(inside, 0.0)

    def _sums(
        self, below: Floats, sizes: tuple[tuple[float, float], ...], widening: Floats
    ) -> dict[str, tuple[Floats, Floats]]:
        """Return, for each ``barrier_test``, the variance or days below each barrier, cumulated over the returns.

        ``below`` gives the daily amounts. Each test has two flattened tables, one for a lower barrier and one for an
        upper, whose difference is the amount in range.
        """
        laws = self.laws
        index = (self.grid.nodes - laws.log_forward[:-1, None]) / laws.deviation
        step = interpolate_at_deviations(laws.local_deviation * widening, index) / laws.deviation
        unshifted = interpolate_at_deviations(below, index)
        raised, lowered = (
            unshifted / 2
            + sum(weight * interpolate_at_deviations(below, index + way * size * step) for size, weight in sizes)
            for way in (1, -1)
        )

        def cumulate(daily: Floats) -> Floats:
            return np.vstack([np.zeros((2, daily.shape[1])), np.cumsum(daily[1:], axis=0)]).ravel()

        previous, current = cumulate(unshifted), cumulate(raised + lowered - unshifted)
        return {
            "previous": (previous, previous),
            "current": (current, current),
            "both": (cumulate(raised), cumulate(lowered)),
        }


def next_return(known: Floats, deviation: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the next return's expected square in range, and the probability that it ends in range.

    The return is ``known`` plus a normal move with standard deviation ``deviation``. The barriers apply to the move.
    """
    known, deviation, lower, upper = np.broadcast_arrays(known, np.maximum(deviation, 1e-12), lower, upper)
    chance = ((lower <= 0) & (upper >= 0)).astype(float)
    square = chance * (known**2 + deviation**2)
    near = np.minimum(np.abs(lower), np.abs(upper)) < _FAR * deviation
    mean, size = known[near], deviation[near]
    low, high = (np.clip(barrier[near] / size, -_FAR, _FAR) for barrier in (lower, upper))
    chance[near] = ndtr(high) - ndtr(low)
    at_low, at_high = (normal_density(edge) * size * (2 * mean + size * edge) for edge in (low, high))
    square[near] = (mean**2 + size**2) * chance[near] + at_low - at_high
    return square, chance
