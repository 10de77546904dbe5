"""The discount curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats

DAYS_IN_YEAR = 365.0


@dataclass(frozen=True)
class Curve:
    """A curve of continuously compounded Act/365 zero rates, linear between tenors and flat beyond them."""

    days: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        """Return a curve with the same rate at every tenor."""
        return cls((DAYS_IN_YEAR,), (rate,))

    def rate(self, days: ArrayLike) -> Floats:
        """Return the zero rate for a number of calendar days ahead, as a decimal."""
        return np.asarray(np.interp(np.asarray(days, dtype=float), self.days, self.rates))

    def discount(self, days: ArrayLike) -> Floats:
        """Return the discount factor for a number of calendar days ahead. It is 1 for a payment that is already due."""
        ahead = np.maximum(np.asarray(days, dtype=float), 0.0)
        return np.asarray(np.exp(-self.rate(ahead) * ahead / DAYS_IN_YEAR))
