"""One maturity's smile, as a mixture of lognormals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from riskengine.arrays import Floats
from riskengine.market.black import black, implied_total_vol, normal_density


@dataclass(frozen=True, eq=False)
class Smile:
    """The distribution of S/F at one maturity, as Σ weight × lognormal(forward e^mean, total volatility vol).

    The weights sum to one and Σ weight × e^mean is one. With no negative weight the smile is free of butterfly
    arbitrage. Prices are undiscounted and per unit of forward, ``k`` is ln(strike / forward), and variances are
    decimals that are not annualized.

    Examples
    --------
    A year at a flat 20 vol. Black's at-the-money price is 2 N(0.1) − 1.

    >>> smile = Smile.flat(0.04)
    >>> print(f"{smile.otm(0.0):.5f} {smile.total_vol(-0.3):.4f}")
    0.07966 0.2000
    """

    weights: Floats
    means: Floats
    vols: Floats

    @classmethod
    def flat(cls, total_variance: float) -> "Smile":
        """Return the flat smile of Black's model, with σ²T equal to ``total_variance``."""
        return cls(np.ones(1), np.zeros(1), np.sqrt([total_variance]))

    @cached_property
    def total_variance(self) -> float:
        """The value of the log contract, −2 E[ln(S/F)] (Gatheral, section 13)."""
        return float(self.weights @ (self.vols**2 - 2 * self.means))

    def price(self, k: ArrayLike, call: ArrayLike) -> Floats:
        """Return the prices of calls at log-strikes ``k``, or of puts where ``call`` is false."""
        parts = black(_column(k) - self.means, self.vols, np.asarray(call)[..., None])
        return np.asarray(parts @ (self.weights * np.exp(self.means)))

    def otm(self, k: ArrayLike) -> Floats:
        """Return out-of-the-money prices: puts where ``k`` is below 0, and calls elsewhere."""
        return self.price(k, np.asarray(k, dtype=float) >= 0)

    def total_vol(self, k: ArrayLike) -> Floats:
        """Return Black's implied total volatility σ√T at each log-strike."""
        return implied_total_vol(k, self.otm(k))

    def delta(self, k: ArrayLike, call: ArrayLike) -> Floats:
        """Return ∂price/∂forward when the smile moves with the forward (Carr and Lee, B.10)."""
        d1 = (self.means - _column(k)) / self.vols + 0.5 * self.vols
        return np.asarray(ndtr(d1) @ (self.weights * np.exp(self.means)) - np.where(call, 0.0, 1.0))

    def density(self, k: ArrayLike) -> Floats:
        """Return the probability density of ln(S/F) at ``k``."""
        d2 = (self.means - _column(k)) / self.vols - 0.5 * self.vols
        return normal_density(d2) @ (self.weights / self.vols)

    def seasoned(self, accrued: float) -> "Smile":
        """Return the smile with ``accrued``, a sum of past squared returns, added to the variance of each lognormal.

        This is Rolloos's historically adjusted smile (3.4), from which a seasoned volatility swap is read.
        """
        return Smile(self.weights, self.means, np.sqrt(self.vols**2 + accrued))

    def stretch(self, factor: float) -> "Smile":
        """Return the smile with its log returns scaled by ``factor``, and the same forward."""
        vols = factor * self.vols
        means = factor * (self.means - 0.5 * self.vols**2) + 0.5 * vols**2
        return Smile(self.weights, means - np.log(self.weights @ np.exp(means)), vols)

    def with_variance(self, total_variance: float) -> "Smile":
        """Return the smile stretched until its log contract is worth ``total_variance``."""
        smile = self
        for _ in range(50):
            ratio = total_variance / smile.total_variance
            if abs(ratio - 1) < 1e-12:
                break
            smile = smile.stretch(ratio**0.5)
        return smile


def _column(k: ArrayLike) -> Floats:
    return np.asarray(k, dtype=float)[..., None]
