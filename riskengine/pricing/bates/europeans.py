"""European options under Bates's model, set up so that repricing the same options is cheap.

A price is Black's plus a correction: Lewis's Fourier integral of the difference between Bates's characteristic function
and Black's, as in ``heston_fit``. Prices are undiscounted and per unit of forward, and ``k`` is ln(strike / forward).
"""

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.black import black
from riskengine.pricing.heston import Numbers, riccati

_STEP, _REACH = 0.15, 6.6
_TILT = np.array([[-0.22], [0.22]])
_WIDEST_SCALE = 10.0
"""The cap on the nodes' spacing. A short expiry would otherwise miss the jumps, whose size does not shrink with it."""
_LARGEST_EXPONENT = 300.0
_BUMP = 1e-6


class EuropeanOptions:
    """A Fourier pricer of fixed out-of-the-money options under Bates, with a row of strikes for each expiry.

    Each expiry has two integration paths, one tilted left and one tilted right. An option uses the path along which its
    integrand decays, which depends on the parameters.
    """

    def __init__(self, years: Floats, k: Floats, total_variance: Floats, fineness: float = 1.0) -> None:
        """Precompute the integration paths. A higher ``fineness`` puts more points on them.

        ``total_variance`` is that of the Black price which is corrected, and need only be near the model's.
        """
        self._years, self._k = years[:, None, None], k
        step, tilt = _STEP / fineness, _TILT * min(1.0, 3 / fineness)
        angle = np.arange(0.5 * step, _REACH, step) - 1j * tilt
        variance = total_variance[:, None, None]
        scale = np.minimum(0.3 / np.sqrt(variance), _WIDEST_SCALE)
        # The shape is (expiries, paths, nodes).
        self._p = p = 0.5 + scale * (1j * np.sinh(angle) - np.sin(tilt))
        self._s = 0.5 * p * (1 - p)
        weights = -0.5 * step / np.pi * scale * np.cosh(angle) / self._s
        self._kernel = _bounded_exp((1 - p[:, :, None]) * k[:, None, :, None]) * weights[:, :, None]
        gaussian = (self._kernel @ np.exp(-self._s * variance)[..., None])[..., 0].real
        self._base = black(k, np.sqrt(variance[:, 0]), k >= 0)[:, None] - gaussian

    def prices_and_slopes(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return the prices under the eight ``Bates`` parameters, and their derivatives along a new last axis."""
        v0, kappa, theta, sigma, rho, intensity, mean, deviation = parameters
        p, years = self._p, self._years
        # κ and ρ reach the Riccati equation only through its reversion, so two bumps give three derivatives.
        reversion = kappa - rho * sigma * p + _BUMP * np.array([0, 1, 0])[:, None, None, None]
        loading, integral = riccati(self._s, reversion, sigma + _BUMP * np.array([0, 0, 1])[:, None, None, None], years)
        diffusion = -v0 * loading - kappa * theta * integral
        by_reversion, by_sigma = (diffusion[1:] - diffusion[0]) / _BUMP
        moment, growth = _bounded_exp(p * mean + 0.5 * (p * deviation) ** 2), np.exp(mean + 0.5 * deviation**2)
        jumps = years * (moment - 1 - p * (growth - 1))
        factors = [
            np.ones_like(p),
            -loading[0],
            by_reversion - theta * integral[0],
            -kappa * integral[0],
            by_sigma - rho * p * by_reversion,
            -sigma * p * by_reversion,
            jumps,
            intensity * years * p * (moment - growth),
            intensity * years * p * deviation * (p * moment - growth),
        ]
        transform = _bounded_exp(diffusion[0] + intensity * jumps)
        left, right = np.moveaxis((self._kernel @ (np.stack(factors, axis=-1) * transform[..., None])).real, 1, 0)
        left[..., 0] += self._base[:, 0]
        right[..., 0] += self._base[:, 1]
        # Far out, the integrand is e^(−p × drift) times a factor that is similar on both paths.
        term = years[:, 0]
        drift = self._k + intensity * (growth - 1) * term + rho * (v0 + kappa * theta * term) / max(sigma, 1e-9)
        # Far from the money the near part of the integrand dominates, so the path tilts toward the strike's side.
        leans_right = np.where(np.abs(self._k) > 3 * np.sqrt(max(v0, theta) * term), self._k > 0, drift > 0)
        chosen = np.where(leans_right[..., None], right, left)
        return chosen[..., 0], chosen[..., 1:]


def _bounded_exp(z: Numbers) -> Numbers:
    """Return e^z with its exponent capped, to stay finite on the integration path that an option does not use."""
    return np.asarray(np.exp(np.minimum(z.real, _LARGEST_EXPONENT) + 1j * z.imag))
