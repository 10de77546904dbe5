"""Barriers on a grid that is finest near spot, and smooth interpolation between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.arrays import Floats, Ints


@dataclass(frozen=True)
class BarrierGrid:
    """A grid of log distances from spot, ``scale`` × sinh(``step`` × n) for n from ``first`` to ``last``."""

    scale: float
    step: float
    first: int
    last: int

    @cached_property
    def nodes(self) -> Floats:
        """The log distances from spot, in ascending order."""
        return np.asarray(self.scale * np.sinh(self.step * np.arange(self.first, self.last + 1)))

    def fractional_index(self, distance: Floats) -> Floats:
        """Return the position of each distance among the nodes, as a fractional index."""
        return np.asarray(np.arcsinh(distance / self.scale) / self.step - self.first)

    def locate(self, distance: Floats) -> tuple[Ints, Floats]:
        """Return the index of the node below each distance, and the fraction of the way to the next node.

        Distances are clipped so that there are two nodes on each side.
        """
        index = np.clip(self.fractional_index(distance), 1, self.last - self.first - 1 - 1e-9)
        node = index.astype(np.int64)
        return node, index - node


def cubic(before: Floats, low: Floats, high: Floats, after: Floats, share: Floats) -> Floats:
    """Return the Catmull-Rom spline through four evenly spaced values, ``share`` of the way from ``low`` to ``high``.

    The spline's slope is continuous, which keeps gamma stable.
    """
    third = 3 * (low - high) + after - before
    second = before + high - 2 * low - third
    return np.asarray(low + 0.5 * share * (high - before + share * (second + share * third)))


def interpolate_table(values: Floats, at: Ints, share: Floats) -> Floats:
    """Interpolate a flattened table cubically, ``share`` of the way from index ``at`` to the next."""
    return cubic(values[at - 1], values[at], values[at + 1], values[at + 2], share)
