"""Bates's (1996) model, which Gatheral calls SVJ: Heston's diffusion, and lognormal jumps in spot.

Time is in years of 252 trading days. Variances are totals unless they are said to be annualized.
"""

import math
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.pricing.bates.europeans import EuropeanOptions
from riskengine.pricing.heston import Heston, period, require_non_negative
from riskengine.pricing.jumps import jump_correction


@dataclass(frozen=True)
class Bates:
    """The first five parameters are Heston's. With no ``intensity`` the model is his."""

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    intensity: float = 0.0
    """Jumps a year."""
    jump_mean: float = 0.0
    """The mean of a jump's log return."""
    jump_deviation: float = 0.0
    """Its standard deviation."""

    def __post_init__(self) -> None:
        Heston(self.v0, self.kappa, self.theta, self.sigma, self.rho)
        require_non_negative("intensity", self.intensity)
        require_non_negative("jump_deviation", self.jump_deviation)
        if not math.isfinite(self.jump_mean):
            raise PricingError(f"jump_mean must be finite, not {self.jump_mean}")

    @classmethod
    def without_jumps(cls, model: Heston) -> Self:
        """Heston's model, for the functions that take Bates's."""
        return cls(*astuple(model))

    @cached_property
    def diffusion(self) -> Heston:
        """What is left between jumps."""
        return Heston(self.v0, self.kappa, self.theta, self.sigma, self.rho)

    @property
    def jump_variance(self) -> float:
        """The annualized variance that jumps add to a variance swap."""
        return self.intensity * (self.jump_mean**2 + self.jump_deviation**2)

    @cached_property
    def jump_strip_variance(self) -> float:
        """The annualized variance that jumps add to the log contract, and so to a strip of options and to VIX."""
        return self.jump_variance - float(jump_correction(self.intensity, self.jump_mean, self.jump_deviation))

    def strip_variance(self, years: ArrayLike, start: ArrayLike = 0.0) -> Floats:
        """The log contract from ``start`` to ``years``: what replication takes for the variance swap."""
        return self.diffusion.total_variance(years, start) + self.jump_strip_variance * period(years, start)[0]

    def price(self, k: ArrayLike, years: float, call: ArrayLike) -> Floats:
        """Undiscounted calls per unit of forward, or puts where ``call`` is false. ``k`` is ln(strike / forward)."""
        k = np.asarray(k, dtype=float)
        if not np.isfinite(k).all():
            raise PricingError("k, the log of strike over forward, must be finite")
        intrinsic = np.maximum(np.where(call, -1.0, 1.0) * np.expm1(k), 0.0)
        if require_non_negative("years", years) == 0:
            return np.asarray(intrinsic)
        # The paths of integration suit jumps whose size varies. Finer steps make up for those that hardly do.
        sharpness = abs(self.jump_mean) / max(self.jump_deviation, 1e-3) if self.intensity else 0.0
        maturity = np.array([years])
        options = EuropeanOptions(maturity, k.reshape(1, -1), self.strip_variance(maturity), min(2 + sharpness, 40.0))
        otm = options.prices_and_slopes(np.array(astuple(self)))[0]
        return np.asarray(np.maximum(otm.reshape(k.shape), 0.0) + intrinsic)
