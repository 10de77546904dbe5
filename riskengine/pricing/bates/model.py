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
    """The parameters of Bates's model. With an ``intensity`` of 0 it is Heston's model.

    Parameters
    ----------
    v0, kappa, theta, sigma, rho : float
        The parameters of the diffusion, as in ``Heston``.
    intensity : float
        The expected number of jumps a year.
    jump_mean, jump_deviation : float
        The mean and standard deviation of a jump's log return, as decimals.

    Examples
    --------
    Jumps add intensity × (mean² + deviation²) to the annualized variance.

    >>> model = Bates(0.04, 1.0, 0.04, 0.0, 0.0, intensity=0.6, jump_mean=-0.15, jump_deviation=0.1)
    >>> print(f"{model.jump_variance:.4f}")
    0.0195
    """

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    intensity: float = 0.0
    jump_mean: float = 0.0
    jump_deviation: float = 0.0

    def __post_init__(self) -> None:
        Heston(self.v0, self.kappa, self.theta, self.sigma, self.rho)
        require_non_negative("intensity", self.intensity)
        require_non_negative("jump_deviation", self.jump_deviation)
        if not math.isfinite(self.jump_mean):
            raise PricingError(f"jump_mean must be finite, not {self.jump_mean}")

    @classmethod
    def without_jumps(cls, model: Heston) -> Self:
        """Return a Heston model as a Bates model with no jumps."""
        return cls(*astuple(model))

    @cached_property
    def diffusion(self) -> Heston:
        """The Heston model that spot follows between jumps."""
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
        """Return the total variance that the log contract gives, which replication takes as the variance swap.

        Parameters
        ----------
        years : array_like
            The end of the period, in years from today.
        start : array_like
            The start of the period, in years from today.

        Examples
        --------
        Gatheral's jumps add 0.0195 to the fair variance of 0.04, and the strip misses 0.0015 of that.

        >>> print(f"{Bates(0.04, 1.0, 0.04, 0.0, 0.0, 0.6, -0.15, 0.1).strip_variance(1.0):.4f}")
        0.0580
        """
        return self.diffusion.total_variance(years, start) + self.jump_strip_variance * period(years, start)[0]

    def price(self, k: ArrayLike, years: float, call: ArrayLike) -> Floats:
        """Return undiscounted European option prices, per unit of forward.

        Parameters
        ----------
        k : array_like
            ln(strike / forward).
        years : float
            The time to expiry, in years.
        call : array_like of bool
            True for a call, and false for a put.

        Examples
        --------
        Without jumps or volatility of variance this is Black's price, 2 N(0.1) − 1 at the money.

        >>> print(f"{Bates(0.04, 1.0, 0.04, 0.0, 0.0).price(0.0, 1.0, True):.5f}")
        0.07966
        """
        k = np.asarray(k, dtype=float)
        if not np.isfinite(k).all():
            raise PricingError("k, the log of strike over forward, must be finite")
        intrinsic = np.maximum(np.where(call, -1.0, 1.0) * np.expm1(k), 0.0)
        if require_non_negative("years", years) == 0:
            return np.asarray(intrinsic)
        # The integration paths suit jumps whose size varies. Jumps of nearly fixed size need finer steps.
        sharpness = abs(self.jump_mean) / max(self.jump_deviation, 1e-3) if self.intensity else 0.0
        maturity = np.array([years])
        options = EuropeanOptions(maturity, k.reshape(1, -1), self.strip_variance(maturity), min(2 + sharpness, 40.0))
        otm = options.prices_and_slopes(np.array(astuple(self)))[0]
        return np.asarray(np.maximum(otm.reshape(k.shape), 0.0) + intrinsic)
