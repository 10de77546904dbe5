"""Barriers on a grid that is finest near spot, and smooth interpolation between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.arrays import Floats, Ints


@dataclass(frozen=True)
class BarrierGrid:
    """Log distances from spot of ``scale`` × sinh(``step`` × n), for n from ``first`` to ``last``."""

    scale: float
    step: float
    first: int
    last: int

    @cached_property
    def nodes(self) -> Floats:
        """The distances."""
        return np.asarray(self.scale * np.sinh(self.step * np.arange(self.first, self.last + 1)))

    def fractional_index(self, distance: Floats) -> Floats:
        """The fractional number of the node at each distance."""
        return np.asarray(np.arcsinh(distance / self.scale) / self.step - self.first)

    def locate(self, distance: Floats) -> tuple[Ints, Floats]:
        """The second of the four nodes around each distance, and the share of the way to the third."""
        index = np.clip(self.fractional_index(distance), 1, self.last - self.first - 1 - 1e-9)
        node = index.astype(np.int64)
        return node, index - node


def cubic(before: Floats, low: Floats, high: Floats, after: Floats, share: Floats) -> Floats:
    """Catmull and Rom's spline through four evenly spaced values. Its slope is continuous, so gamma is steady."""
    third = 3 * (low - high) + after - before
    second = before + high - 2 * low - third
    return np.asarray(low + 0.5 * share * (high - before + share * (second + share * third)))


def interpolate_table(values: Floats, at: Ints, share: Floats) -> Floats:
    """A flat table, between the places ``at`` and the next."""
    return cubic(values[at - 1], values[at], values[at + 1], values[at + 2], share)
