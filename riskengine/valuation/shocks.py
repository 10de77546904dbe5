"""Batches of market scenarios, for sensitivities, stress and value at risk."""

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
"""The grid of strikes, as ln(strike / forward) / √(total variance).

It reaches far below the forward because far puts hold much of an index's variance.
"""
SEASONING = np.linspace(0.0, 1.0, 6)
"""The stages of a swap's life at which shocks are tabulated: the square root of the share of variance accrued."""

VOL_OF_VOL_BUMP = 1.1**2
"""The factor on convexity when vol-of-vol rises by a tenth. Convexity grows with the square of vol-of-vol."""

_LOWEST_VOL = 0.01


@dataclass(frozen=True, eq=False)
class Shocks(ParallelArrays):
    """Market scenarios, one to a row.

    Every field but ``spot`` has a column for each maturity bucket, and is interpolated linearly between buckets.
    """

    spot: Floats
    """An instant gap in spot, as a simple return. The smile moves with it, and it adds to realized variance."""
    vol_shift: Floats
    """Vol points added to the variance strike. The smile is stretched to match."""
    vol_factor: Floats
    """The factor on the variance strike, applied before ``vol_shift``."""
    convexity: Floats
    """The factor on the gap between the variance strike and the volatility strike."""
    smile: Floats
    """The change in the smile's shape, with a last axis for ``MONEYNESS``.

    Each value is the log of the factor on implied volatility, less the log of the factor on the variance strike.
    """
    seasoned: Floats
    """The log change that ``smile`` causes in a volatility swap's remaining volatility.

    Its last axis is for ``SEASONING``. Where a scenario has it, these swaps ignore ``convexity``.
    """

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
        """Build ``count`` scenarios.

        Each shock is a scalar, one number for each scenario, or a row for each scenario with a column for each maturity
        bucket.
        """

        def by_bucket(values: ArrayLike) -> Floats:
            array = np.asarray(values, dtype=float)
            return np.broadcast_to(array[:, None] if array.ndim == 1 else array, (count, len(TENORS)))

        gaps = np.broadcast_to(np.asarray(spot, dtype=float), count)
        shapes = np.broadcast_to(np.asarray(smile, dtype=float), (count, len(TENORS), len(MONEYNESS)))
        seasoned = np.broadcast_to(0.0, (count, len(TENORS), len(SEASONING)))
        return cls(gaps, by_bucket(vol_shift), by_bucket(vol_factor), by_bucket(convexity), shapes, seasoned)

    def total_variance(self, variance: Floats, sessions: Floats) -> Floats:
        """Return the shocked total variance to each maturity: scenarios by maturities."""
        years = sessions / SESSIONS_IN_YEAR
        vol = np.sqrt(ratio(variance, years, 0.0))
        weights = bucket_weights(sessions)
        moved = vol * (self.vol_factor @ weights) + self.vol_shift @ weights / POINTS
        return np.asarray(np.maximum(moved, np.minimum(vol, _LOWEST_VOL)) ** 2 * years)

    def convexity_at(self, sessions: Floats) -> Floats:
        """Return the factor on the gap between the variance and volatility strikes: scenarios by maturities."""
        return self.convexity @ bucket_weights(sessions)

    def volatility_gap(self, gap: Floats, sessions: Floats, accrued: Floats, remaining: Floats) -> Floats:
        """Return the shocked convexity of volatility swaps: scenarios by trades.

        ``gap`` is the unshocked convexity: the share by which each swap lies below the square root of its variance.
        """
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
        """Return the factor on implied volatility at one maturity. ``moneyness`` has a row for each scenario."""
        shapes = self.smile.transpose(0, 2, 1) @ bucket_weights(np.array([sessions]))[:, 0]
        index = np.interp(moneyness, MONEYNESS, np.arange(len(MONEYNESS)))
        below = np.minimum(index.astype(int), len(MONEYNESS) - 2)
        low, high = (np.take_along_axis(shapes, at, axis=1) for at in (below, below + 1))
        return np.asarray(np.exp(low + (index - below) * (high - low)))


def bucket_weights(sessions: Floats) -> Floats:
    """Return each maturity's weights on its two nearest buckets: buckets by maturities, columns summing to one."""
    index = np.interp(sessions, TENORS, np.arange(len(TENORS)))
    return np.asarray(np.maximum(1 - np.abs(index - np.arange(len(TENORS))[:, None]), 0.0))


NO_SHOCK = Shocks.of(1)
