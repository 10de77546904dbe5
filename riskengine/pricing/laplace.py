"""Swaps and options on realized variance under Heston, from the Laplace transform of its integral.

V is ∫v dt from ``start`` to ``years``, both counted from today, and ``accrued`` is the sum of squared returns
so far. Variances and volatilities, strikes among them, are totals: decimals that are not annualized. Values
are undiscounted, and puts follow by parity. Arguments broadcast, so that one call prices a whole book.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy.special import wofz

from riskengine.arrays import Bools, Floats
from riskengine.errors import PricingError
from riskengine.pricing.heston import Heston, Numbers, period, require_non_negative

_CHUNK = 512
# The trapezoid rule in ln(s × mean variance), with steps that grow from 0.5 toward both tails.
_GRID = np.arange(-34, 35) / 16
_RATES = np.exp(8 * np.sinh(_GRID))
_RATE_WEIGHTS = 0.5 * np.cosh(_GRID) / np.sqrt(4 * np.pi * _RATES)


def _exponential_rule(nodes: int, reach: float) -> tuple[Floats, Floats]:
    """Return nodes and weights for an integral over t from 0 to e^reach − 1, by Gauss's rule in ln(1 + t)."""
    x, weights = leggauss(nodes)
    t = np.expm1(0.5 * reach * (x + 1))
    return t, 0.5 * reach * weights * (1 + t)


# The ray tilts left of the vertical, so that e^(sx) decays along it, as does a near-normal law's transform.
_DIRECTION = np.exp(0.64j * np.pi)
_RAY, _RAY_WEIGHTS = _exponential_rule(48, 4.6)
_TAIL, _TAIL_WEIGHTS = _exponential_rule(56, 20.0)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """The derivatives of a value with respect to Heston's parameters. Realized variance does not depend on ρ."""

    v0: Floats
    kappa: Floats
    theta: Floats
    sigma: Floats


def volatility_swap(model: Heston, years: ArrayLike, accrued: ArrayLike = 0.0, start: ArrayLike = 0.0) -> Floats:
    """Return a volatility swap's value E √(accrued + V), where V is the variance to come, by Gatheral's (63).

    The result is a total volatility, not annualized.

    Parameters
    ----------
    model : Heston
        The model.
    years : array_like
        The end of the period, in years from today.
    accrued : array_like
        The sum of squared log returns so far.
    start : array_like
        The start of the period, in years from today.

    Examples
    --------
    The one-year volatility strike of Broadie and Jain's Exhibit 2, in vol points.

    >>> model = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma=0.31, rho=-0.7)
    >>> print(f"{100 * volatility_swap(model, 1.0):.3f}")
    13.096
    """
    return _compute_in_chunks(_volatility_swap, model, years, start, require_non_negative("accrued", accrued))


def variance_call(
    model: Heston, years: ArrayLike, accrued: ArrayLike, strike_variance: ArrayLike, start: ArrayLike = 0.0
) -> Floats:
    """Return the undiscounted variance call E (accrued + V − strike_variance)⁺, where V is the variance to come.

    Parameters
    ----------
    model : Heston
        The model.
    years : array_like
        The end of the period, in years from today.
    accrued : array_like
        The sum of squared log returns so far.
    strike_variance : array_like
        The strike as a total variance: 20 vol over half a year is 0.02.
    start : array_like
        The start of the period, in years from today.

    Examples
    --------
    Carr and Lee's half-year call struck at 20 vol, in annualized variance points.

    >>> model = Heston(v0=0.04, kappa=1.15, theta=0.04, sigma=0.39, rho=-0.64)
    >>> print(f"{1e4 * variance_call(model, 0.5, 0.0, 0.02) / 0.5:.1f}")
    100.4
    """
    hurdle = require_non_negative("strike_variance", strike_variance) - require_non_negative("accrued", accrued)
    return _compute_in_chunks(_variance_call, model, years, start, hurdle)


def volatility_call(
    model: Heston, years: ArrayLike, accrued: ArrayLike, strike_vol: ArrayLike, start: ArrayLike = 0.0
) -> Floats:
    """Return the undiscounted volatility call E (√(accrued + V) − strike_vol)⁺, where V is the variance to come.

    Parameters
    ----------
    model : Heston
        The model.
    years : array_like
        The end of the period, in years from today.
    accrued : array_like
        The sum of squared log returns so far.
    strike_vol : array_like
        The strike as a total volatility: 20 vol over a quarter is 0.1.
    start : array_like
        The start of the period, in years from today.

    Examples
    --------
    With no volatility of variance the call is worth its intrinsic value, 0.20 − 0.15.

    >>> print(f"{volatility_call(Heston(0.04, 1.0, 0.04, 0.0, 0.0), 1.0, 0.0, 0.15):.4f}")
    0.0500
    """
    terms = require_non_negative("accrued", accrued), require_non_negative("strike_vol", strike_vol)
    return _compute_in_chunks(_volatility_call, model, years, start, *terms)


def convexity_adjustment(model: Heston, years: ArrayLike) -> Floats:
    """Return the variance strike less the volatility strike of a fresh swap, as an annualized decimal.

    Parameters
    ----------
    model : Heston
        The model.
    years : array_like
        The swap's maturity, in years.

    Examples
    --------
    Broadie and Jain's Exhibit 2 has strikes of 13.261 and 13.096.

    >>> model = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma=0.31, rho=-0.7)
    >>> print(f"{100 * convexity_adjustment(model, 1.0):.3f}")
    0.165
    """
    years = require_non_negative("years", years)
    gap = np.sqrt(model.total_variance(years)) - volatility_swap(model, years)
    return np.asarray(gap / np.sqrt(np.where(years > 0, years, 1.0)))


def sensitivities(value: Callable[[Heston], ArrayLike], model: Heston) -> Sensitivities:
    """Return a value's derivatives in v0, κ, θ and σ, by second-order differences (Broadie and Jain, section 4).

    Parameters
    ----------
    value : callable
        A function from a model to a value or an array of values.
    model : Heston
        The model at which the derivatives are taken. They are per unit of each parameter.

    Examples
    --------
    Broadie and Jain's sensitivities of the one-year variance strike.

    >>> model = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma=0.31, rho=-0.7)
    >>> slopes = sensitivities(lambda model: np.sqrt(model.total_variance(1.0)), model)
    >>> print(f"{slopes.v0:.3f} {slopes.theta:.2f}")
    0.606 3.16
    """

    def slope(name: str, scale: float) -> Floats:
        level = getattr(model, name)
        step = 1e-3 * max(level, scale)

        def at(steps: int) -> Floats:
            return np.asarray(value(replace(model, **{name: level + steps * step})), dtype=float)

        if level > step:
            return (at(1) - at(-1)) / (2 * step)
        return (4 * at(1) - 3 * at(0) - at(2)) / (2 * step)

    return Sensitivities(slope("v0", 1e-3), slope("kappa", 0.1), slope("theta", 1e-3), slope("sigma", 0.1))


def _compute_in_chunks(
    formula: Callable[..., Floats], model: Heston, years: ArrayLike, start: ArrayLike, *terms: Floats
) -> Floats:
    """Apply a formula of 1-D arrays to a chunk of trades at a time, so that its temporary arrays fit the CPU cache."""
    period(years, start)
    arrays = np.broadcast_arrays(np.asarray(years, dtype=float), np.asarray(start, dtype=float), *terms)
    columns = [array.ravel() for array in arrays]
    values = np.empty(arrays[0].size)
    for first in range(0, len(values), _CHUNK):
        rows = slice(first, first + _CHUNK)
        values[rows] = formula(model, *(column[rows] for column in columns))
    if not np.isfinite(values).all():
        raise PricingError(f"the Laplace transform cannot be inverted under {model}")
    return values.reshape(arrays[0].shape)


def _volatility_swap(model: Heston, years: Floats, start: Floats, accrued: Floats) -> Floats:
    mean = accrued + model.total_variance(years, start)
    s = _RATES / np.maximum(mean, 1e-30)[:, None]
    exponent = model.log_laplace(s, years[:, None], start[:, None]) - s * accrued[:, None]
    # Only the difference from a deterministic variance is integrated, since it vanishes at both ends.
    shortfall = (np.expm1(exponent) - np.expm1(-_RATES)) @ _RATE_WEIGHTS
    return np.asarray(np.clip(np.sqrt(mean) * (1 - shortfall), np.sqrt(accrued), np.sqrt(mean)))


def _variance_call(model: Heston, years: Floats, start: Floats, hurdle: Floats) -> Floats:
    """Price calls on the variance to come, V, struck at ``hurdle``: the strike less the variance already accrued.

    The put is the inverse Laplace transform of E e^(−sV) / s², and the call follows by parity.
    """
    rows, crossing = _saddle(model, years, start, hurdle)
    s, terms = _ray_terms(model, years[rows], start[rows], hurdle[rows], crossing)
    put = np.zeros(len(years))
    put[rows] = (terms / s**2).imag.sum(axis=1)
    return np.asarray(np.maximum(model.total_variance(years, start) - hurdle + np.maximum(put, 0.0), 0.0))


def _volatility_call(model: Heston, years: Floats, start: Floats, accrued: Floats, strike: Floats) -> Floats:
    """Price volatility calls by parity, from the volatility swap and a put found by inverting a Laplace transform.

    The transform of the put's payoff is Dawson's integral, which is Faddeeva's function less a Gaussian. The first part
    decays along the path of ``_ray_terms`` and the second along the real axis, so each is integrated on its own path.
    """
    hurdle = strike**2 - accrued
    rows, crossing = _saddle(model, years, start, hurdle)
    s, terms = _ray_terms(model, years[rows], start[rows], hurdle[rows], crossing)
    root = np.sqrt(s)
    ray = -0.5 * np.sqrt(np.pi) * (terms * wofz(strike[rows, None] * root) / (s * root)).real.sum(axis=1)
    s = crossing[:, None] * (1 + _TAIL) ** 2
    transform = np.exp(model.log_laplace(s, years[rows, None], start[rows, None]) - s * accrued[rows, None])
    put = np.zeros(len(years))
    put[rows] = ray + transform @ (_TAIL_WEIGHTS / (1 + _TAIL) ** 2) / np.sqrt(np.pi * crossing)
    swap = _volatility_swap(model, years, start, accrued)
    return np.asarray(np.maximum(swap - strike + np.maximum(put, 0.0), 0.0))


def _saddle(model: Heston, years: Floats, start: Floats, hurdle: Floats) -> tuple[Bools, Floats]:
    """Choose where the path of the inverse Laplace transform crosses the real axis, for puts on the variance to come.

    The variance to come is V, and ``hurdle`` is the puts' strike: the contract's strike as a variance, less what has
    accrued. The crossing is the s > 0 that minimizes the integrand e^(s hurdle) E e^(−sV) / s², so that little is lost
    to cancellation. Return a mask of the puts whose time value is not negligible, and the crossing of each of those.
    """
    alive = (hurdle > 1e-30) & (years > start)
    hurdle = np.where(alive, hurdle, 1.0)

    def height(log_rate: Floats) -> Floats:
        rate = np.exp(log_rate)
        return np.asarray(rate + model.log_laplace(rate / hurdle, years, start) - 2 * log_rate)

    log_rate, step = np.full(len(years), 10.5), 5.0
    lowest = height(log_rate)
    for _ in range(8):
        below, above = height(log_rate + np.array([[-step], [step]]))
        log_rate = log_rate + step * np.where(below < lowest, -1, above < lowest)
        lowest, step = np.minimum(lowest, np.minimum(below, above)), step / 2
    # Chernoff's bound on the put, as a share of the hurdle. At the end of the search it is under 1e-8 too.
    alive &= (lowest + log_rate > -30) & (log_rate < 20)
    return alive, (np.exp(log_rate) / hurdle)[alive]


def _ray_terms(
    model: Heston, years: Floats, start: Floats, hurdle: Floats, crossing: Floats
) -> tuple[Numbers, Numbers]:
    """Return the points s and the weighted integrand with which to invert the Laplace transform of future variance V.

    The points lie on a ray from ``crossing`` into the upper half plane. The integrand is e^(s hurdle) E e^(−sV) ds / π,
    where ``hurdle`` is the strike on V. The caller multiplies it by the transform of a payoff, and sums.
    """
    s = crossing[:, None] * (1 + _DIRECTION * _RAY)
    transform = np.exp(s * hurdle[:, None] + model.log_laplace(s, years[:, None], start[:, None]))
    return s, transform * crossing[:, None] * (_DIRECTION * _RAY_WEIGHTS / np.pi)
