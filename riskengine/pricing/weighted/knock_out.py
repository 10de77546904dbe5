"""The variance and the days before a knock-out, for every pair of barriers, from one set of paths."""

from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.pricing.weighted.grid import BarrierGrid, cubic, interpolate_table
from riskengine.pricing.weighted.laws import DailyLaws
from riskengine.pricing.weighted.paths import DailySteps

PATHS = 30_000
"""The number of paths, enough for a standard error under 0.03 vol points on a one-year swap."""


@dataclass(frozen=True, eq=False)
class KnockOutTable:
    """Cumulative expected variance and days before a knock-out, by number of returns and distance to each barrier.

    The sums leave out the first return, which always counts.
    """

    laws: DailyLaws
    grid: BarrierGrid
    sums: Floats
    """The variance and the days, as two rows that are each a flattened table."""

    @classmethod
    def from_paths(cls, laws: DailyLaws, days: DailySteps, start: int = 0) -> "KnockOutTable":
        """Build the table from simulated days, for swaps whose first level is the close ``start`` days ahead."""
        grid = BarrierGrid(2 * laws.daily_deviation, 0.2, -13, 33)
        size = len(grid.nodes) + 1
        daily = np.zeros((2, len(laws.variance), size, size))
        cell: Ints | None = None
        down = up = np.zeros(1, dtype=np.int64)
        for day, (level, variance) in enumerate(days, start=1):
            if cell is not None:
                daily[0, day] = np.bincount(cell, variance, size**2).reshape(size, size) / len(level)
                daily[1, day] = np.bincount(cell, None, size**2).reshape(size, size) / len(level)
            if day >= start:
                # For each path, find the nearest barrier on each side that it has not yet reached.
                index = grid.fractional_index(level) + grid.first
                down = np.maximum(down, (1 - grid.first - index).astype(np.int64))
                up = np.maximum(up, (1 - grid.first + index).astype(np.int64))
                cell = np.minimum(down, size - 3) * size + np.minimum(up, size - 3)
        sums = daily.cumsum(axis=1).cumsum(axis=2).cumsum(axis=3)[:, :, :-1, :-1]
        return cls(laws, grid, sums.reshape(2, -1))

    def variance(self, returns: Ints, lower: Floats, upper: Floats, test: str = "") -> Floats:
        """Return the expected sum of squared returns up to a knock-out, from the second to number ``returns``."""
        return self._read(self.sums[0], returns, lower, upper)

    def days(self, returns: Ints, lower: Floats, upper: Floats, test: str = "") -> Floats:
        """Return the expected number of returns up to a knock-out, from the second to number ``returns``."""
        return self._read(self.sums[1], returns, lower, upper)

    def _read(self, sums: Floats, returns: Ints, lower: Floats, upper: Floats) -> Floats:
        size = len(self.grid.nodes)
        (down, down_share), (up, up_share) = self.grid.locate(-lower), self.grid.locate(upper)
        before, low, high, after = (
            interpolate_table(sums, (returns * size + down + offset) * size + up, up_share) for offset in (-1, 0, 1, 2)
        )
        return np.maximum(cubic(before, low, high, after, down_share), 0.0)
