"""The discount curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats

DAYS_IN_YEAR = 365.0


@dataclass(frozen=True)
class Curve:
    """Continuously compounded zero rates, Act/365, linear between tenors and flat beyond them."""

    days: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        """One rate for every tenor."""
        return cls((DAYS_IN_YEAR,), (rate,))

    def rate(self, days: ArrayLike) -> Floats:
        """The zero rate to a number of calendar days ahead."""
        return np.asarray(np.interp(np.asarray(days, dtype=float), self.days, self.rates))

    def discount(self, days: ArrayLike) -> Floats:
        """The value today of one unit paid a number of calendar days ahead; one if it is already due."""
        ahead = np.maximum(np.asarray(days, dtype=float), 0.0)
        return np.asarray(np.exp(-self.rate(ahead) * ahead / DAYS_IN_YEAR))
