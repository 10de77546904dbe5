"""Moves of the market, many at once, for sensitivities, stress and value at risk."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Columns, Floats, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.units import BUCKETS, POINTS

TENORS = np.array(list(BUCKETS.values()), dtype=float)

_LOWEST_VOL = 0.01


@dataclass(frozen=True, eq=False)
class Shocks(Columns):
    """One scenario to a row. All but ``spot`` have a column for each bucket, and are linear between them."""

    spot: Floats
    """An instant gap in spot, as a simple return. The smile moves with it, and it adds to realized variance."""
    vol_shift: Floats
    """Vol points added to the variance strike. The smile is stretched to match."""
    vol_factor: Floats
    """A multiple of the variance strike, applied before the shift."""
    convexity: Floats
    """A multiple of the gap between the variance strike and the volatility strike."""

    @classmethod
    def of(
        cls,
        count: int,
        spot: ArrayLike = 0,
        vol_shift: ArrayLike = 0,
        vol_factor: ArrayLike = 1,
        convexity: ArrayLike = 1,
    ) -> Self:
        """Scenarios from numbers, one number for each scenario, or whole rows of buckets."""

        def by_bucket(values: ArrayLike) -> Floats:
            array = np.asarray(values, dtype=float)
            return np.broadcast_to(array[:, None] if array.ndim == 1 else array, (count, len(TENORS)))

        gaps = np.broadcast_to(np.asarray(spot, dtype=float), count)
        return cls(gaps, by_bucket(vol_shift), by_bucket(vol_factor), by_bucket(convexity))

    def without_gaps(self) -> Self:
        """The same moves of the surface, with spot still."""
        return replace(self, spot=np.zeros(len(self)))

    def total_variance(self, variance: Floats, sessions: Floats) -> Floats:
        """Total variances to those maturities in each scenario: scenarios by maturities."""
        years = sessions / SESSIONS_IN_YEAR
        vol = np.sqrt(ratio(variance, years, 0.0))
        weights = bucket_weights(sessions)
        moved = vol * (self.vol_factor @ weights) + self.vol_shift @ weights / POINTS
        return np.asarray(np.maximum(moved, np.minimum(vol, _LOWEST_VOL)) ** 2 * years)

    def convexity_at(self, sessions: Floats) -> Floats:
        """The multiple of convexity at those maturities: scenarios by maturities."""
        return self.convexity @ bucket_weights(sessions)


def bucket_weights(sessions: Floats) -> Floats:
    """Each maturity's split between its two nearest buckets: buckets by maturities, columns adding to one."""
    place = np.interp(sessions, TENORS, np.arange(len(TENORS)))
    return np.asarray(np.maximum(1 - np.abs(place - np.arange(len(TENORS))[:, None]), 0.0))


NO_SHOCK = Shocks.of(1)
