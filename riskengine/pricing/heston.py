"""Heston's model: its transforms, and European options by Fourier inversion.

dS/S = √v dW and dv = κ(θ − v) dt + σ√v dZ, with correlation ρ (Broadie and Jain, 5 and 6). Time is in
years of 252 trading days. Prices are undiscounted and per unit of forward, and ``k`` is ln(strike / forward).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskengine.arrays import Floats
from riskengine.errors import PricingError

Numbers = NDArray[Any]
"""An array of real or complex numbers."""

_STEP = 0.08
_NODES = _STEP * (np.arange(220) + 0.5)
_TILT = np.pi / 8
_LADDER = 1 / (1 + np.exp(-np.linspace(-9.0, 7.0, 49)))


@dataclass(frozen=True)
class Heston:
    """The parameters of Heston's model. Feller's condition is not required.

    Parameters
    ----------
    v0 : float
        Today's variance, annualized: 0.04 is 20 vol. It may be 0.
    kappa : float
        The speed of mean reversion, per year. It must be above 0.
    theta : float
        The long-run variance, annualized. It must be above 0.
    sigma : float
        The volatility of variance. It may be 0.
    rho : float
        The correlation of spot and variance, strictly between −1 and 1.

    Examples
    --------
    When v0 equals theta, the expected variance is the same at every maturity.

    >>> model = Heston(v0=0.04, kappa=1.15, theta=0.04, sigma=0.39, rho=-0.64)
    >>> print(f"{model.total_variance(0.5):.4f}")
    0.0200
    """

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    def __post_init__(self) -> None:
        for name, inside, allowed in (
            ("v0", self.v0 >= 0, "zero or more"),
            ("kappa", self.kappa > 0, "above zero"),
            ("theta", self.theta > 0, "above zero"),
            ("sigma", self.sigma >= 0, "zero or more"),
            ("rho", abs(self.rho) < 1, "strictly between -1 and 1"),
        ):
            if not (inside and math.isfinite(getattr(self, name))):
                raise PricingError(f"Heston's {name} must be {allowed}, not {getattr(self, name)}")

    def total_variance(self, years: ArrayLike, start: ArrayLike = 0.0) -> Floats:
        """Return the expected total variance E ∫v dt over a period, not annualized (Broadie and Jain, 9).

        Parameters
        ----------
        years : array_like
            The end of the period, in years from today.
        start : array_like
            The start of the period, in years from today.

        Examples
        --------
        The one-year variance strike of Broadie and Jain's Exhibit 2, in vol points.

        >>> model = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma=0.31, rho=-0.7)
        >>> print(f"{100 * np.sqrt(model.total_variance(1.0)):.3f}")
        13.261
        """
        length, start = period(years, start)
        memory = -np.expm1(-self.kappa * length) / self.kappa * np.exp(-self.kappa * start)
        return np.asarray(self.v0 * memory + self.theta * np.maximum(length - memory, 0.0))

    def log_laplace(self, s: Numbers, years: ArrayLike, start: ArrayLike = 0.0) -> Numbers:
        """Return ln E exp(−s ∫v dt), the log Laplace transform of the variance integrated from ``start`` to ``years``.

        The formula is in Gatheral, section 13.6.
        """
        start = np.asarray(start, dtype=float)
        loading, integral = riccati(s, self.kappa, self.sigma, np.asarray(years) - start)
        if start.any():
            # The variance on the start date is a scaled non-central chi-square.
            wait = -np.expm1(-self.kappa * start) / self.kappa
            spread = 0.5 * self.sigma**2 * wait * loading
            integral = integral + wait * loading * log1p_ratio(spread)
            loading = loading * np.exp(-self.kappa * start) / (1 + spread)
        return np.asarray(-self.v0 * loading - self.kappa * self.theta * integral)

    def log_moment(self, p: Numbers, years: ArrayLike) -> Numbers:
        """Return ln E (S/F)^p for complex ``p``, where S/F is final spot over the forward, for Fourier pricing."""
        reversion = self.kappa - self.rho * self.sigma * p
        loading, integral = riccati(0.5 * p * (1 - p), reversion, self.sigma, years)
        return np.asarray(-self.v0 * loading - self.kappa * self.theta * integral)

    def price(self, k: ArrayLike, years: ArrayLike, call: ArrayLike) -> Floats:
        """Return undiscounted European option prices, per unit of forward.

        Even the smallest prices are accurate to about eight digits. Arguments broadcast.

        Parameters
        ----------
        k : array_like
            ln(strike / forward).
        years : array_like
            The time to expiry, in years.
        call : array_like of bool
            True for a call, and false for a put.

        Examples
        --------
        With no volatility of variance this is Black's price, 2 N(0.1) − 1 at the money.

        >>> print(f"{Heston(0.04, 1.0, 0.04, 0.0, 0.0).price(0.0, 1.0, True):.5f}")
        0.07966
        """
        k, years = np.broadcast_arrays(np.asarray(k, dtype=float), period(years)[0])
        if not np.isfinite(k).all():
            raise PricingError("k, the log of strike over forward, must be finite")
        otm = np.zeros(k.shape)
        for maturity in np.unique(years[years > 0]):
            rows = years == maturity
            otm[rows] = self._otm(k[rows], float(maturity))
        return np.asarray(otm + np.maximum(np.where(call, -1.0, 1.0) * np.expm1(k), 0.0))

    def _otm(self, k: Floats, years: float) -> Floats:
        """Return the prices of out-of-the-money options at log-strikes ``k``, by Fourier inversion.

        With S/F for final spot over the forward, a price is (1/2πi) ∫ E(S/F)^p e^((1−p)k) / (p(p−1)) dp along a path up
        the complex plane. That is a call if the path crosses the real axis right of p = 1, and a put if left of p = 0.

        The path crosses where the integrand is smallest on that axis, so that no digits are lost to cancellation. The
        crossing is picked from a fixed set of points, so that strikes can share evaluations of E(S/F)^p. To make the
        integrand decay faster, the path bends right for a call and left for a put. It stays vertical if that bend would
        make the integrand grow far from the axis.
        """
        deviation = math.sqrt(self.total_variance(years))
        reach = self._moment_reach(years, 1000 / deviation)
        ladder = np.concatenate([-reach[0] * _LADDER, 1 + reach[1] * _LADDER, [0.5]])
        room = np.append(np.outer(reach, np.minimum(_LADDER, 1 - _LADDER)), 0.5)
        height = self.log_moment(ladder + 0j, years).real - np.log(ladder * (ladder - 1) + 0j).real
        height[room < 1e-4] = np.inf
        rung = np.argmin(height - np.outer(k, ladder), axis=1)
        far_side = np.sign(self.sigma * k + self.rho * (self.v0 + self.kappa * self.theta * years))
        lean = np.where(far_side == np.sign(k), far_side, 0).astype(int)
        paths, path_of = np.unique(3 * rung + lean + 1, return_inverse=True)

        tilt = _TILT * (paths % 3 - 1)[:, None]
        scale = np.minimum(room[paths // 3], 2 / deviation)[:, None]
        p = ladder[paths // 3, None] + scale * (1j * np.sinh(_NODES - 1j * tilt) - np.sin(tilt))
        terms = self.log_moment(p, years) + np.log(scale * np.cosh(_NODES - 1j * tilt) / (p * (p - 1)))
        size = terms.real[path_of] + (1 - p.real)[path_of] * k[:, None]
        strike, node = np.nonzero(size > size[:, :1] - 30)
        phase = terms.imag[path_of[strike], node] - p.imag[path_of[strike], node] * k[strike]
        value = _STEP / np.pi * np.bincount(strike, np.exp(size[strike, node]) * np.cos(phase), len(k))

        # Each pole between the path and the out-of-the-money option's own side leaves its residue.
        crossing = ladder[rung]
        value += (crossing < 1) * 1.0 - (k < 0) + np.exp(k) * ((k < 0) * 1.0 - (crossing < 0))
        return np.asarray(np.maximum(value, 0.0))

    def _moment_reach(self, years: float, most: float) -> Floats:
        """Return how far the power p can go below 0, and how far above 1, while E (S/F)^p stays finite.

        S/F is final spot over the forward. Each distance is capped at ``most``.
        """
        reach = np.full(2, 1e-8)
        for span in (most / 1e-8, (most / 1e-8) ** (1 / 256)):
            trials = np.minimum(np.outer(reach, span ** np.linspace(0, 1, 257)), most)
            p = np.array([-trials[0], 1 + trials[1]])
            reversion = self.kappa - self.rho * self.sigma * p
            square = reversion**2 - self.sigma**2 * p * (p - 1)
            root = np.sqrt(np.abs(square))
            # The moment explodes when the denominator of the Riccati solution first reaches zero.
            finite = np.where(
                square < 0,
                0.5 * root * years < np.arctan2(root, -reversion),
                root + reversion * np.tanh(0.5 * root * years) >= 0,
            )
            reach = np.maximum(reach, np.where(finite, trials, 0.0).max(axis=1))
        return reach


def riccati(s: Numbers, reversion: ArrayLike, sigma: ArrayLike, years: ArrayLike) -> tuple[Numbers, Numbers]:
    """Solve the Riccati equation behind Heston's transforms, and return B and ∫B dt at time ``years``.

    The equation is B′ = s − reversion × B − σ²B²/2 with B(0) = 0, and the log of a transform is −v0 B − κθ ∫B dt. This
    form never divides by σ, and keeps the complex logarithm on its principal branch.
    """
    reversion, sigma, years = np.asarray(reversion), np.asarray(sigma), np.asarray(years)
    root = np.sqrt(reversion**2 + 2 * sigma**2 * s)
    decay = -np.expm1(-root * years) / root
    limit = 2 * s / (reversion + root)
    bend = -0.5 * sigma**2 * limit * decay
    return s * decay / (1 + bend), limit * (years - decay * log1p_ratio(bend))


def period(years: ArrayLike, start: ArrayLike = 0.0) -> tuple[Floats, Floats]:
    """Check a period that runs from ``start`` to ``years``, and return its length and its start."""
    years, start = require_non_negative("years", years), require_non_negative("start", start)
    if np.any(start > years):
        raise PricingError(
            "start must not come after years: they are the times to the beginning and the end of the period"
        )
    return years - start, start


def require_non_negative(name: str, values: ArrayLike) -> Floats:
    """Return the values as an array, or raise ``PricingError`` naming them if any is negative or not finite."""
    values = np.asarray(values, dtype=float)
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        raise PricingError(f"{name} must be zero or more, not {values[wrong].flat[0]}")
    return values


def log1p_ratio(x: Numbers) -> Numbers:
    """Return ln(1 + x) / x. NumPy's own complex ``log1p`` loses precision on small arguments."""
    x = x + 1e-100
    if not np.iscomplexobj(x):
        return np.asarray(np.log1p(x) / x)
    real, imag = x.real, x.imag
    excess = real * (2 + real) + imag**2
    modulus = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log((1 + real) ** 2 + imag**2))
    return np.asarray((0.5 * modulus + 1j * np.arctan2(imag, 1 + real)) / x)
