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
    """Nodes and weights for an integral over t from 0 to e^reach − 1: Gauss's rule in ln(1 + t)."""
    x, weights = leggauss(nodes)
    t = np.expm1(0.5 * reach * (x + 1))
    return t, 0.5 * reach * weights * (1 + t)


# A ray that leans left of the vertical: e^(sx) dies out along it, and so does a near-normal law's transform.
_DIRECTION = np.exp(0.64j * np.pi)
_RAY, _RAY_WEIGHTS = _exponential_rule(48, 4.6)
_TAIL, _TAIL_WEIGHTS = _exponential_rule(56, 20.0)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """The derivatives of a value with respect to the parameters. Realized variance does not depend on ρ."""

    v0: Floats
    kappa: Floats
    theta: Floats
    sigma: Floats


def volatility_swap(model: Heston, years: ArrayLike, accrued: ArrayLike = 0.0, start: ArrayLike = 0.0) -> Floats:
    """E √(accrued + V), by Gatheral's (63)."""
    return _compute_in_chunks(_volatility_swap, model, years, start, require_non_negative("accrued", accrued))


def variance_call(
    model: Heston, years: ArrayLike, accrued: ArrayLike, strike_variance: ArrayLike, start: ArrayLike = 0.0
) -> Floats:
    """E (accrued + V − strike_variance)⁺."""
    hurdle = require_non_negative("strike_variance", strike_variance) - require_non_negative("accrued", accrued)
    return _compute_in_chunks(_variance_call, model, years, start, hurdle)


def volatility_call(
    model: Heston, years: ArrayLike, accrued: ArrayLike, strike_vol: ArrayLike, start: ArrayLike = 0.0
) -> Floats:
    """E (√(accrued + V) − strike_vol)⁺."""
    terms = require_non_negative("accrued", accrued), require_non_negative("strike_vol", strike_vol)
    return _compute_in_chunks(_volatility_call, model, years, start, *terms)


def convexity_adjustment(model: Heston, years: ArrayLike) -> Floats:
    """The variance strike less the volatility strike of a fresh swap, as an annualized decimal."""
    years = require_non_negative("years", years)
    gap = np.sqrt(model.total_variance(years)) - volatility_swap(model, years)
    return np.asarray(gap / np.sqrt(np.where(years > 0, years, 1.0)))


def sensitivities(value: Callable[[Heston], ArrayLike], model: Heston) -> Sensitivities:
    """The derivatives of any value (Broadie and Jain, section 4), by second-order differences.

    For a one-year volatility swap: ``sensitivities(lambda model: volatility_swap(model, 1.0), model)``.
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
    """A formula of flat arrays, applied a few trades at a time so that its nodes stay in the cache."""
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
    # Only the gap to a certain variance is integrated, which vanishes at both ends.
    shortfall = (np.expm1(exponent) - np.expm1(-_RATES)) @ _RATE_WEIGHTS
    return np.asarray(np.clip(np.sqrt(mean) * (1 - shortfall), np.sqrt(accrued), np.sqrt(mean)))


def _variance_call(model: Heston, years: Floats, start: Floats, hurdle: Floats) -> Floats:
    """The put on V struck at ``hurdle`` is the inverse transform of E e^(−sV) / s²."""
    rows, crossing = _saddle(model, years, start, hurdle)
    s, terms = _ray_terms(model, years[rows], start[rows], hurdle[rows], crossing)
    put = np.zeros(len(years))
    put[rows] = (terms / s**2).imag.sum(axis=1)
    return np.asarray(np.maximum(model.total_variance(years, start) - hurdle + np.maximum(put, 0.0), 0.0))


def _volatility_call(model: Heston, years: Floats, start: Floats, accrued: Floats, strike: Floats) -> Floats:
    """The put's payoff transforms to Dawson's integral, which is Faddeeva's function less a Gaussian.

    The first part dies out along the ray and the second along the real axis, so each takes its own path.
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
    """Which puts have time value, and for those the s > 0 where e^(s hurdle) E e^(−sV) / s² is least."""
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
    """The nodes s of the upper half of Bromwich's path, and e^(s hurdle) E e^(−sV) ds / π at each."""
    s = crossing[:, None] * (1 + _DIRECTION * _RAY)
    transform = np.exp(s * hurdle[:, None] + model.log_laplace(s, years[:, None], start[:, None]))
    return s, transform * crossing[:, None] * (_DIRECTION * _RAY_WEIGHTS / np.pi)
