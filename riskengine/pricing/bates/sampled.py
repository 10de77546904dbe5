"""The Laplace transform of V, the sum of squared daily log returns on which contracts pay, under Bates's model.

Jumps are treated exactly, except for two on one day. Between jumps, daily sampling adds noise of variance 2 dt ∫ E v²
to the integrated variance I, where dt is a day. Where I is nearly certain, the noise is modelled as a gamma process run
for the time I, which is exact under Black's model. Where I is widely spread, the noise is a factor that multiplies I.
In between, it is split between the two in proportion. The effect of a large return on later variance is left out, since
to first order it does not change a volatility swap.

``start`` and ``returns`` count trading days, and broadcast against each other.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from riskengine.arrays import Floats
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.pricing.bates.model import Bates
from riskengine.pricing.heston import Numbers, log1p_ratio

_DAY = 1 / SESSIONS_IN_YEAR
_TIMES, _TIME_WEIGHTS = leggauss(12)
# Gauss's three-point rule for a normal variable.
_FACTOR_NODES, _FACTOR_WEIGHTS = np.sqrt(3) * np.array([-1.0, 0.0, 1.0]), np.array([1, 4, 1]) / 6


def expected_variance(model: Bates, start: Floats, returns: Floats) -> Floats:
    """Return the expected sum of squared daily log returns over each period.

    It differs from the strip's variance by the jump correction, and by a little for daily sampling.
    """
    integral = model.diffusion.total_variance((start + returns) * _DAY, start * _DAY)
    return np.asarray(integral * _skew_gain(model) + model.jump_variance * returns * _DAY)


def laplace_transform(model: Bates, rates: Numbers, start: Floats, returns: Floats) -> Numbers:
    """Return the Laplace transform E exp(−rate × V / E V) of a period's realized variance V over its mean.

    The shape is (periods, rates). Each period must have at least one return, and each rate must have a positive real
    part.
    """
    first, length = start[:, None] * _DAY, returns[:, None] * _DAY
    s = rates / expected_variance(model, start, returns)[:, None]
    mean = model.diffusion.total_variance(first + length, first)
    # The real part of the transform at a small imaginary rate is the variance of I, with no cancellation.
    spread = np.maximum(-2 * model.diffusion.log_laplace(1e-3j / mean, first + length, first).real, 0.0)
    spread *= (mean / 1e-3) ** 2
    # Both parts of the noise are variances of a factor whose mean is one.
    noise = _sampling_noise(model, first, length) / (mean**2 + spread)
    as_gamma = noise * noise / (noise + spread / mean**2)
    factors = np.exp(np.sqrt(np.log((1 + noise) / (1 + as_gamma))) * _FACTOR_NODES)
    factors /= (factors @ _FACTOR_WEIGHTS)[:, None]

    # A jump's day is counted with the jump, so that the two are squared together.
    quiet_share = 1 - min(model.intensity * _DAY, 0.5)
    rate = (quiet_share * _skew_gain(model)) * s
    rate = rate * log1p_ratio(rate * as_gamma * mean)
    exponents = model.diffusion.log_laplace(rate * factors.T[..., None], first + length, first)
    transform = np.tensordot(_FACTOR_WEIGHTS, np.exp(exponents), 1)
    if model.intensity:
        widening = 1 + 2 * s * (model.jump_deviation**2 + _DAY * mean / length)
        one_jump = np.exp(-s * model.jump_mean**2 / widening) / np.sqrt(widening)
        transform = transform * np.exp(model.intensity * length * (one_jump - 1))
    return np.asarray(transform)


def _skew_gain(model: Bates) -> float:
    """Return a day's expected squared log return over its variance, to first order (Broadie and Jain, 2008)."""
    return 1 - 0.5 * model.rho * model.sigma * _DAY


def _sampling_noise(model: Bates, first: Floats, length: Floats) -> Floats:
    """Return how much daily sampling adds to the variance of a period's realized variance.

    ``first`` and ``length`` are the period's start and length in years, as columns.
    """
    kappa = model.kappa
    pull = -np.expm1(-kappa * (first + 0.5 * length * (1 + _TIMES)))
    level = model.v0 + pull * (model.theta - model.v0)
    dispersion = model.sigma**2 * pull / kappa * (model.v0 * (1 - pull) + 0.5 * model.theta * pull)
    return np.asarray(_DAY * length * ((level**2 + dispersion) @ _TIME_WEIGHTS)[:, None])
