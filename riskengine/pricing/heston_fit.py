"""Fast repricing and a least-squares search, shared by Heston's fits to a surface and to one smile."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares, leastsq

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.black import black, black_vega, implied_total_vol
from riskengine.pricing.heston import riccati

MAX_FIT_ERROR = 0.15
"""The root mean square error, as a share of the volatility, past which a fit raises ``PricingError``."""
MAX_CORRELATION = 0.96
"""The largest absolute correlation for which the integrand decays along both integration paths."""

_STEP = 0.14
_NODES = _STEP * (np.arange(48) + 0.5)
_TILT = np.array([[-0.25], [0.25]])
_BUMP = 1e-6
_TOLERANCES: dict[str, Any] = {"ftol": 1e-5, "xtol": 1e-5, "gtol": 1e-14}


class FitTargets:
    """The out-of-the-money prices to fit, with a row for each expiry, set up so that repricing them is cheap.

    A price is Black's plus a correction: Lewis's Fourier integral of the difference between Heston's characteristic
    function and Black's. The puts of an expiry share one integration path and its calls another, so only Heston's
    function on those paths changes with the parameters.
    """

    def __init__(self, years: Floats, k: Floats, prices: Floats, total_variance: Floats) -> None:
        self.years, self.k, self.prices = years[:, None], k, prices
        self.total_vols = implied_total_vol(k, prices)
        if not np.isfinite(self.total_vols).all():
            raise PricingError(
                "Heston cannot be fitted: an option in a smile's wing is too cheap to imply a volatility"
            )
        self.vegas = black_vega(k, self.total_vols) * np.sqrt(self.years)
        deviation = np.sqrt(total_variance)[:, None]
        path = (1j * np.sinh(_NODES - 1j * _TILT) - np.sin(_TILT)).ravel()
        self._p = p = 0.5 + 0.3 / deviation * path
        self._s = 0.5 * p * (1 - p)
        weights = -0.15 * _STEP / np.pi / deviation * np.cosh(_NODES - 1j * _TILT).ravel() / self._s
        own_path = (k >= 0)[..., None] == np.repeat([False, True], len(_NODES))
        self._kernel = np.exp(np.where(own_path, (1 - p[:, None]) * k[..., None], -np.inf)) * weights[:, None]
        gaussian = self._kernel @ np.exp(-self._s * deviation**2)[..., None]
        self._base = black(k, deviation, k >= 0) - gaussian[..., 0].real

    def errors(self, parameters: Floats) -> Floats:
        """Return (model − market) / vega, roughly an error in volatility, for each row of (v0, κ, θ, σ, ρ)."""
        v0, kappa, theta, sigma, rho = parameters.T[..., None, None]
        loading, integral = riccati(self._s, kappa - rho * sigma * self._p, sigma, self.years)
        moments = np.exp(-v0 * loading - kappa * theta * integral)
        prices = self._base + (self._kernel @ moments[..., None])[..., 0].real
        return np.asarray((prices - self.prices) / self.vegas)


def minimize_squares(
    residuals: Callable[[Floats], Floats], first: Floats, bounds: tuple[Floats, Floats] | None = None
) -> Floats:
    """Return the best point found by least squares from ``first``. The caller must check the quality of the fit.

    ``residuals`` maps an array with a row for each point to an array with a row of residuals for each point.
    """
    bumps = _BUMP * np.eye(len(first) + 1, len(first))

    # A batch costs little more than one point, so each trial point is evaluated together with its Jacobian.
    @lru_cache(maxsize=1)
    def bumped_residuals(*point: float) -> Floats:
        return residuals(np.array(point) + bumps)

    def residuals_at(point: Floats) -> Floats:
        return np.array(bumped_residuals(*point)[-1])

    def jacobian(point: Floats) -> Floats:
        return np.asarray((bumped_residuals(*point)[:-1] - residuals_at(point)).T / _BUMP)

    if bounds:
        return np.asarray(
            least_squares(residuals_at, first, jacobian, bounds=bounds, x_scale=1.0, max_nfev=200, **_TOLERANCES).x
        )
    # Call MINPACK directly, since the checks around it in ``least_squares`` cost a third of a smile's fit.
    scales = np.ones(len(first))
    return np.asarray(
        leastsq(residuals_at, first, Dfun=jacobian, full_output=True, diag=scales, maxfev=200, **_TOLERANCES)[0]
    )
