"""The zero-vanna volatility swap, corrected for its bias under skew.

Under equity skew Rolloos's strike is too low. A Heston model fitted to the same smile has nearly the same bias, and in
the model the bias can be measured. Variances and volatilities are totals, not annualized.
"""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.black import normal_density
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.smile import Smile
from riskengine.pricing.heston import Heston, require_non_negative
from riskengine.pricing.heston_fit import MAX_CORRELATION, MAX_FIT_ERROR, FitTargets, minimize_squares
from riskengine.pricing.laplace import volatility_swap
from riskengine.pricing.rolloos import zero_vanna_vol

_STEP = 0.125
_NODES = _STEP * (np.arange(80) + 0.5)

# In standard deviations of the variance strike. The put wing tells skew from volatility of volatility.
_STRIKES = np.linspace(-4.0, 1.4, 9)
_MIN_VEGA = float(normal_density(2.75))
# A smile with little skew leaves κT undetermined. Moving it by a factor of e costs as much as this relative error.
_USUAL_REVERSION, _STIFFNESS = 3.0, 2e-4
_EQUITY_INDEX_START = (0.0, 1.5, 1.3, -1.0)


def corrected_vol(smile: Smile, model: Heston, years: float, accrued: ArrayLike = 0.0) -> Floats:
    """Return a volatility swap's value, E √(accrued + variance to come), as a corrected zero-vanna volatility.

    The correction is `zero_vanna_gap` in a Heston model. No single model fits every expiry, so that model is the one
    from `smile_model`. The correction is applied as a share of √(accrued + variance to come), with the same share of
    that sum accrued. The result is a total volatility, kept between √accrued and the variance swap's strike.

    Parameters
    ----------
    smile : Smile
        The smile of the swap's last day.
    model : Heston
        The model fitted to the whole surface.
    years : float
        The time to the swap's last day, in years.
    accrued : array_like
        The sum of squared log returns so far.

    Examples
    --------
    A flat smile needs no correction, whatever the model.

    >>> model = Heston(v0=0.03, kappa=3.0, theta=0.05, sigma=1.0, rho=-0.75)
    >>> print(f"{corrected_vol(Smile.flat(0.04), model, 1.0, accrued=0.05):.4f}")
    0.3000
    """
    accrued = require_non_negative("accrued", accrued)
    remaining = smile.total_variance
    if remaining <= 0 or model.total_variance(years) == 0:
        return zero_vanna_vol(smile, accrued)
    fitted = smile_model(smile, model, years)
    scale = fitted.total_variance(years) / remaining
    vol = zero_vanna_vol(smile, accrued) + zero_vanna_gap(fitted, years, scale * accrued) / np.sqrt(scale)
    return np.asarray(np.clip(vol, np.sqrt(accrued), np.sqrt(accrued + remaining)))


def smile_model(smile: Smile, model: Heston, years: float) -> Heston:
    """Return a Heston model whose level, κ, σ and ρ are fitted to one smile.

    One smile cannot give the ratio of today's variance to the average, so that comes from ``model``, which is fitted to
    the whole surface.
    """
    if not (years > 0 and smile.total_variance > 0):
        raise PricingError(
            "Heston cannot be fitted to a smile unless its time to expiry (years) and its variance are above zero"
        )
    average = smile.total_variance / years
    k = _STRIKES * np.sqrt(smile.total_variance)
    targets = FitTargets(np.array([years]), k[None], smile.otm(k)[None], np.array([smile.total_variance]))
    # Far out, a quote says little about volatility.
    weights = np.minimum(targets.vegas / (_MIN_VEGA * np.sqrt(years) * np.exp(k)), 1.0)
    weights /= np.linalg.norm(weights) * np.sqrt(average)
    today = model.v0 * years / model.total_variance(years)

    def parameters(points: Floats) -> Floats:
        """Convert the search's coordinates to rows of (v0, κ, θ, σ, ρ).

        The coordinates are chosen so that mean reversion barely moves the smile, which keeps the search short.
        """
        level, reversion, width, skew = np.clip(points, -8.0, 8.0).T
        level, reversion = average * np.exp(level), _USUAL_REVERSION * np.exp(reversion)
        memory = -np.expm1(-reversion) / reversion
        theta = level * np.maximum((1 - memory * today) / (1 - memory), 1e-3)
        sigma = width * np.sqrt(average / years) * reversion / (1 - memory)
        return np.array([level * today, reversion / years, theta, sigma, MAX_CORRELATION * np.tanh(skew)]).T

    def residuals(points: Floats) -> Floats:
        errors = (weights * targets.errors(parameters(points)))[:, 0]
        return np.hstack([errors, _STIFFNESS * points[:, 1:2], 0.1 * _STIFFNESS * points[:, 3:]])

    # The search can have two minima. Start from the surface's model if it fits better than a typical index's.
    turns = model.kappa * years
    width = model.sigma * np.sqrt(years / average) * (turns + np.expm1(-turns)) / turns**2
    skew = np.arctanh(np.clip(model.rho / MAX_CORRELATION, -0.99, 0.99))
    starts = np.array([_EQUITY_INDEX_START, [0.0, np.log(turns / _USUAL_REVERSION), width, skew]])
    point = minimize_squares(residuals, starts[np.argmin(np.square(residuals(starts)).sum(axis=1))])
    if not np.linalg.norm(residuals(point[None])) <= MAX_FIT_ERROR:
        raise PricingError(f"Heston does not fit the smile at {years * SESSIONS_IN_YEAR:.0f} trading days")
    v0, kappa, theta, sigma, rho = parameters(point[None])[0].tolist()
    # The search may cross σ = 0, which only reverses the sign of the correlation.
    return Heston(v0, kappa, theta, abs(sigma), rho if sigma >= 0 else -rho)


def zero_vanna_gap(model: Heston, years: float, accrued: ArrayLike = 0.0) -> Floats:
    """Return how far a model's exact volatility swap lies above the zero-vanna volatility of the model's own smile.

    Both are total volatilities, not annualized.

    Parameters
    ----------
    model : Heston
        The model.
    years : float
        The time to the swap's last day, in years.
    accrued : array_like
        The sum of squared log returns so far.

    Examples
    --------
    With no volatility of variance the smile is flat, and the zero-vanna volatility is exact.

    >>> model = Heston(v0=0.04, kappa=1.15, theta=0.04, sigma=0.0, rho=0.0)
    >>> print(f"{abs(zero_vanna_gap(model, 1.0)):.6f}")
    0.000000
    """
    exact = volatility_swap(model, years, accrued)
    if model.total_variance(years) == 0:
        return np.zeros_like(exact)
    # Newton's method on Lewis's integral for the adjusted smile's price less Black's, both at k = −Σ²/2.
    vol = exact[..., None]
    u = 0.1 / vol * np.sinh(_NODES)
    s = 0.5 * (u**2 + 0.25)
    adjusted = np.exp(model.log_moment(0.5 + 1j * u, years) - s * np.asarray(accrued)[..., None])
    for _ in range(30):
        turn = np.exp(0.5j * u * vol**2) * (np.cosh(_NODES) / s)
        gaussian = np.exp(-s * vol**2)
        excess = (adjusted - gaussian) * turn
        slope = vol * (2 * s * gaussian * turn.real - u * excess.imag)
        step = excess.real.sum(axis=-1, keepdims=True) / slope.sum(axis=-1, keepdims=True)
        vol = np.clip(vol - step, 0.5 * vol, 2.0 * vol)
        if np.all(np.abs(step) <= 1e-6 * vol):
            return np.asarray(exact - vol[..., 0])
    raise PricingError(f"the smile of {model} has no zero-vanna strike")
