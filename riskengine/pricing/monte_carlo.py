"""Seeded simulation of Heston's model, by Andersen's quadratic-exponential scheme."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.pricing.heston import Heston, require_non_negative


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated paths, with a row for each path and a column for each date, starting today."""

    log_spot: Floats
    """ln(S / today's S)."""
    variance: Floats
    """The instantaneous variance, annualized."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A sample mean and its standard error."""

    value: Floats
    error: Floats

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        """Build the estimate from independent samples along the last axis."""
        error = samples.std(axis=-1, ddof=1) / math.sqrt(samples.shape[-1])
        return cls(np.asarray(samples.mean(axis=-1)), np.asarray(error))


def simulate(model: Heston, years: float, steps: int, paths: int, seed: int, drift: float = 0.0) -> Paths:
    """Simulate spot and variance, and return paths of shape (paths, steps + 1).

    Parameters
    ----------
    model : Heston
        The model.
    years : float
        The length of the simulation, in years.
    steps : int
        The number of equal time steps.
    paths : int
        The number of paths.
    seed : int
        The random seed. The same seed gives the same paths.
    drift : float
        The spot's expected rate of growth a year, continuously compounded.

    Examples
    --------
    With no volatility of variance, the variance after a year is θ + (v0 − θ) e^(−κ) on every path.

    >>> paths = simulate(Heston(0.09, np.log(2), 0.01, 0.0, 0.0), years=1.0, steps=4, paths=3, seed=0)
    >>> print(paths.variance.shape, paths.variance[:, -1].round(4))
    (3, 5) [0.05 0.05 0.05]
    """
    moves = _simulate_steps(model, years, steps, paths, seed)
    log_spot, variance = np.zeros((steps + 1, paths)), np.full((steps + 1, paths), float(model.v0))
    for step, (log_return, _, level) in enumerate(moves, start=1):
        log_spot[step] = log_spot[step - 1] + log_return + drift * years / steps
        variance[step] = level
    return Paths(log_spot.T, variance.T)


def value(
    model: Heston,
    payoff: Callable[[Floats], Floats],
    returns: int,
    accrued: float = 0.0,
    *,
    wait: int = 0,
    daily: bool = False,
    paths: int = 100_000,
    seed: int = 0,
) -> Estimate:
    """Estimate a payoff of realized variance by simulation, undiscounted, with its standard error.

    The estimate is of E payoff(accrued + V), where V is the variance to come.

    Parameters
    ----------
    model : Heston
        The model.
    payoff : callable
        A function of an array with one total variance for each path. It may return a row for each of several contracts.
    returns : int
        The number of trading days that V covers.
    accrued : float
        The sum of squared log returns so far.
    wait : int
        The number of trading days before V begins.
    daily : bool
        Whether V is the sum of squared daily log returns, rather than the integral of the variance.
    paths : int
        The number of paths, at least 2.
    seed : int
        The random seed.

    Examples
    --------
    With no volatility of variance, a quarter at 20 vol has a total volatility of 0.1 on every path.

    >>> estimate = value(Heston(0.04, 1.0, 0.04, 0.0, 0.0), np.sqrt, returns=63, paths=100)
    >>> print(f"{estimate.value:.4f} {estimate.error:.4f}")
    0.1000 0.0000
    """
    days = int(require_non_negative("returns", returns) + require_non_negative("wait", wait))
    if paths < 2:
        raise PricingError(f"paths must be 2 or more for a standard error, not {paths}")
    # The scheme ignores the variance's movement within a step. That matters only with few steps, so split the days.
    split = math.ceil(40 / max(returns, 1))
    total = np.full(paths, require_non_negative("accrued", accrued))
    day_return = np.zeros(paths)
    moves = _simulate_steps(model, days / SESSIONS_IN_YEAR, days * split, paths, seed)
    for step, (log_return, integral, _) in enumerate(moves, start=1):
        if step <= wait * split:
            continue
        day_return += log_return
        if not daily:
            total += integral
        elif step % split == 0:
            total += day_return**2
            day_return[:] = 0.0
    return Estimate.of(payoff(total))


def daily_moves(model: Heston, days: int, paths: int, seed: int) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each trading day's log return of the forward, integrated variance and closing variance, for each path."""
    return _simulate_steps(model, days / SESSIONS_IN_YEAR, days, paths, seed)


def _simulate_steps(
    model: Heston, years: float, steps: int, paths: int, seed: int
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each step's log return of the forward, integrated variance and closing variance, for each path."""
    for name, number in (("years", years), ("steps", steps), ("paths", paths), ("seed", seed)):
        require_non_negative(name, number)
    if years > 0 and steps == 0:
        raise PricingError("steps must be 1 or more, not 0")
    random = np.random.default_rng(seed)
    # The spot's share of the variance's shock is recovered by dividing by σ.
    kappa, theta, sigma = model.kappa, model.theta, max(model.sigma, 1e-8)
    dt = max(years / max(steps, 1), 1e-100)
    pull = -math.expm1(-kappa * dt)

    def walk() -> Iterator[tuple[Floats, Floats, Floats]]:
        level = np.full(paths, float(model.v0))
        for _ in range(steps):
            variance_shock, spot_shock = random.standard_normal((2, paths))
            mean = level + pull * (theta - level)
            spread = sigma**2 * pull / kappa * (level * (1 - pull) + 0.5 * theta * pull)
            after = _next_variance(mean, spread / mean**2, variance_shock)
            surprise = after - mean
            integral = np.maximum(theta * dt + (level - theta) * pull / kappa + 0.5 * dt * surprise, 0.0)
            shared = model.rho * (1 + 0.5 * kappa * dt) * surprise / sigma
            yield shared + np.sqrt((1 - model.rho**2) * integral) * spot_shock - 0.5 * integral, integral, after
            level = after

    return walk()


def _next_variance(mean: Floats, dispersion: Floats, normal: Floats) -> Floats:
    """Turn normal draws into the next step's variance, by Andersen's quadratic-exponential scheme.

    The result has the given ``mean``, and ``dispersion`` is its variance over its squared mean. Up to a dispersion of
    1.5 it is a scaled square of a shifted normal. Above that it is a mixture of zero and an exponential.
    """
    ratio = 2 / np.minimum(dispersion, 1.5)
    centre = ratio - 1 + np.sqrt(ratio * (ratio - 1))
    draw = (np.sqrt(centre) + normal) ** 2 / (1 + centre)
    low = np.flatnonzero(dispersion > 1.5)
    alive = 2 / (dispersion[low] + 1)
    draw[low] = np.maximum(np.log(alive / ndtr(-normal[low])), 0.0) / alive
    return np.asarray(mean * draw)
