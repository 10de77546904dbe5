"""Moves of the market, many at once, for sensitivities, stress and value at risk."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats, ParallelArrays, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.units import POINTS
from riskengine.schema.measures import BUCKETS

TENORS = np.array(list(BUCKETS.values()), dtype=float)
MONEYNESS = np.array([-20.0, -13.0, -9.0, -6.0, -4.0, -2.5, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.5])
"""Strikes as ln(strike / forward) over the root of the total variance. Far puts hold much of an index's."""
SEASONING = np.linspace(0.0, 1.0, 6)
"""The root of the share of a swap's variance that has accrued."""

VOL_OF_VOL_BUMP = 1.1**2
"""The multiple of convexity for a tenth more vol-of-vol, with whose square it grows."""

_LOWEST_VOL = 0.01


@dataclass(frozen=True, eq=False)
class Shocks(ParallelArrays):
    """One scenario to a row. All but ``spot`` have a column for each bucket, and are linear between them."""

    spot: Floats
    """An instant gap in spot, as a simple return. The smile moves with it, and it adds to realized variance."""
    vol_shift: Floats
    """Vol points added to the variance strike. The smile is stretched to match."""
    vol_factor: Floats
    """A multiple of the variance strike, applied before the shift."""
    convexity: Floats
    """A multiple of the gap between the variance strike and the volatility strike."""
    smile: Floats
    """A change of the smile's shape, with a last axis for ``MONEYNESS``: the log of the multiple of implied volatility,
    beyond that of the variance strike."""
    seasoned: Floats
    """What ``smile`` does to the volatility that a volatility swap has still to see, with a last axis for
    ``SEASONING``. A scenario that has it needs no ``convexity`` for these swaps."""

    @classmethod
    def of(
        cls,
        count: int,
        spot: ArrayLike = 0,
        vol_shift: ArrayLike = 0,
        vol_factor: ArrayLike = 1,
        convexity: ArrayLike = 1,
        smile: ArrayLike = 0,
    ) -> Self:
        """Scenarios from numbers, one number for each scenario, or whole rows of buckets."""

        def by_bucket(values: ArrayLike) -> Floats:
            array = np.asarray(values, dtype=float)
            return np.broadcast_to(array[:, None] if array.ndim == 1 else array, (count, len(TENORS)))

        gaps = np.broadcast_to(np.asarray(spot, dtype=float), count)
        shapes = np.broadcast_to(np.asarray(smile, dtype=float), (count, len(TENORS), len(MONEYNESS)))
        seasoned = np.broadcast_to(0.0, (count, len(TENORS), len(SEASONING)))
        return cls(gaps, by_bucket(vol_shift), by_bucket(vol_factor), by_bucket(convexity), shapes, seasoned)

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

    def volatility_gap(self, gap: Floats, sessions: Floats, accrued: Floats, remaining: Floats) -> Floats:
        """From the share by which volatility swaps lie below the root of their variance, that in each scenario."""
        scaled = self.convexity_at(sessions) * gap
        reshaped = np.asarray(self.seasoned.any(axis=(1, 2)))
        if not reshaped.any():
            return scaled
        share, weights = ratio(accrued, accrued + remaining, 1.0), bucket_weights(sessions)
        index = np.sqrt(share) * (len(SEASONING) - 1)
        change = sum(
            np.maximum(1 - np.abs(index - node), 0.0) * (self.seasoned[:, :, node] @ weights)
            for node in range(len(SEASONING))
        )
        to_come = np.maximum((1 - gap) ** 2 - share, 0.0)
        return np.where(reshaped[:, None], 1 - np.sqrt(share + to_come * np.exp(2 * change)), scaled)

    def smile_at(self, sessions: float, moneyness: Floats) -> Floats:
        """The multiple of implied volatility at one maturity. ``moneyness`` has a row for each scenario."""
        shapes = self.smile.transpose(0, 2, 1) @ bucket_weights(np.array([sessions]))[:, 0]
        index = np.interp(moneyness, MONEYNESS, np.arange(len(MONEYNESS)))
        below = np.minimum(index.astype(int), len(MONEYNESS) - 2)
        low, high = (np.take_along_axis(shapes, at, axis=1) for at in (below, below + 1))
        return np.asarray(np.exp(low + (index - below) * (high - low)))


def bucket_weights(sessions: Floats) -> Floats:
    """Each maturity's split between its two nearest buckets: buckets by maturities, columns adding to one."""
    index = np.interp(sessions, TENORS, np.arange(len(TENORS)))
    return np.asarray(np.maximum(1 - np.abs(index - np.arange(len(TENORS))[:, None]), 0.0))


NO_SHOCK = Shocks.of(1)
