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
    """One row for each path and one column for each date, today first."""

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
        """From independent samples along the last axis."""
        error = samples.std(axis=-1, ddof=1) / math.sqrt(samples.shape[-1])
        return cls(np.asarray(samples.mean(axis=-1)), np.asarray(error))


def simulate(model: Heston, years: float, steps: int, paths: int, seed: int, drift: float = 0.0) -> Paths:
    """Spot and variance on ``steps`` equal steps. ``drift`` is the spot's expected rate of growth."""
    moves = _moves(model, years, steps, paths, seed)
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
    """E payoff(accrued + V), undiscounted, where V covers ``returns`` trading days that begin after ``wait``.

    V is the integral of the variance, or with ``daily`` the sum of squared daily log returns. The payoff gets
    one total variance for each path, and may return a row for each of several contracts.
    """
    days = int(require_non_negative("returns", returns) + require_non_negative("wait", wait))
    if paths < 2:
        raise PricingError(f"paths must be 2 or more for a standard error, not {paths}")
    # The scheme leaves out the variance's wandering within a step, which matters only over a few steps.
    split = math.ceil(40 / max(returns, 1))
    total = np.full(paths, require_non_negative("accrued", accrued))
    day_return = np.zeros(paths)
    moves = _moves(model, days / SESSIONS_IN_YEAR, days * split, paths, seed)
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
    """For each trading day: the forward's log return, the integral of the variance, and the variance at its end."""
    return _moves(model, days / SESSIONS_IN_YEAR, days, paths, seed)


def _moves(model: Heston, years: float, steps: int, paths: int, seed: int) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each step: the forward's log return, the integral of the variance, and the variance at its end."""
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
            own, other = random.standard_normal((2, paths))
            mean = level + pull * (theta - level)
            spread = sigma**2 * pull / kappa * (level * (1 - pull) + 0.5 * theta * pull)
            after = _next_variance(mean, spread / mean**2, own)
            surprise = after - mean
            integral = np.maximum(theta * dt + (level - theta) * pull / kappa + 0.5 * dt * surprise, 0.0)
            shared = model.rho * (1 + 0.5 * kappa * dt) * surprise / sigma
            yield shared + np.sqrt((1 - model.rho**2) * integral) * other - 0.5 * integral, integral, after
            level = after

    return walk()


def _next_variance(mean: Floats, dispersion: Floats, normal: Floats) -> Floats:
    """A draw with this mean and variance / mean²: a squared normal, or an atom and an exponential."""
    ratio = 2 / np.minimum(dispersion, 1.5)
    centre = ratio - 1 + np.sqrt(ratio * (ratio - 1))
    draw = (np.sqrt(centre) + normal) ** 2 / (1 + centre)
    low = np.flatnonzero(dispersion > 1.5)
    alive = 2 / (dispersion[low] + 1)
    draw[low] = np.maximum(np.log(alive / ndtr(-normal[low])), 0.0) / alive
    return np.asarray(mean * draw)
