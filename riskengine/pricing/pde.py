"""A finite-difference solver for any payoff of realized variance under Heston: Broadie and Jain's equation (16).

With F the value, v the instantaneous variance and I the total variance so far: F_t + κ(θ − v) F_v + ½σ²v F_vv + v F_I =
0. Each time step moves exactly along I, with cubic interpolation, and then in v by a matrix exponential (Strang's
splitting). Upwind differences in I would act as extra volatility of volatility and overprice options.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm_frechet
from scipy.sparse import csr_array

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.pricing.heston import Heston, period, require_non_negative
from riskengine.pricing.laplace import Sensitivities


@dataclass(frozen=True, eq=False)
class Solution:
    """Today's undiscounted value and its derivatives with respect to Heston's parameters."""

    value: float
    sensitivities: Sensitivities


def solve(
    model: Heston,
    payoff: Callable[[Floats], Floats],
    years: float,
    accrued: float = 0.0,
    start: float = 0.0,
    *,
    points: int = 80,
) -> Solution:
    """Return the undiscounted value of a payoff of realized variance, and its derivatives in the model's parameters.

    The value is E payoff(accrued + V), where V is ∫v dt from ``start`` to ``years``. The sensitivities solve Broadie
    and Jain's differentiated equations (35), (41) and (46), each with the term v ∂/∂I that the paper leaves out.

    Parameters
    ----------
    model : Heston
        The model.
    payoff : callable
        A function of an array of total variances, which are not annualized.
    years : float
        The end of the period, in years from today.
    accrued : float
        The sum of squared log returns so far.
    start : float
        The start of the period, in years from today.
    points : int
        The grid's number of variances. It has four times as many totals, and about five thirds as many time steps.

    Examples
    --------
    The one-year volatility strike of Broadie and Jain's Exhibit 2, in vol points.

    >>> model = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma=0.31, rho=-0.7)
    >>> print(f"{100 * solve(model, np.sqrt, 1.0, points=40).value:.3f}")
    13.096
    """
    length = float(period(years, start)[0])
    require_non_negative("accrued", accrued)
    if points < 10:
        raise PricingError(f"points, the size of the PDE's grid, must be 10 or more, not {points}")
    if length == 0:
        return Solution(float(payoff(np.array([accrued], dtype=float))[0]), Sensitivities(*np.zeros(4)))
    variances, totals = _grid(model, years, start, points)
    # Backward from the end. Steps shrink toward today, since the variance may leave v0 quickly.
    steps = np.repeat(0.5 ** np.arange(5), [points, *[points // 6] * 4])
    steps *= length / steps.sum()
    spans = 0.5 * (steps + np.append(steps[1:], 2 * start))
    advances = {step: _advance(variances * step, totals) for step in set(steps)}
    diffusions = {span: _diffusion(model, variances, span) for span in set(spans)}

    # Indexed by variance, total and layer: the value, then its derivatives in κ, θ and σ.
    layers = np.zeros((len(variances), len(totals), 4))
    layers[..., 0] = payoff(accrued + totals)
    for step, span in zip(steps, spans, strict=True):
        propagator, derivatives = diffusions[span]
        moved = (advances[step] @ layers.reshape(-1, 4)).reshape(layers.shape)
        layers = np.tensordot(propagator, moved, 1)
        layers[..., 1:] += np.moveaxis(np.tensordot(derivatives, moved[..., 0], 1), 0, -1)
    # Imported here, because the PDE is used only to check a mark and a daily run should not pay for the import.
    from scipy.interpolate import CubicSpline

    today = CubicSpline(variances, layers[:, 0])
    value, *slopes = today(model.v0)
    return Solution(float(value), Sensitivities(today(model.v0, 1)[0], *slopes))


def _grid(model: Heston, years: float, start: float, points: int) -> tuple[Floats, Floats]:
    """Return the grids of variance and total variance, dense near zero and reaching far into the exponential tail."""
    level = max(model.v0, model.v0 + (model.theta - model.v0) * -np.expm1(-model.kappa * years))
    tail = 0.5 * model.sigma**2 * -np.expm1(-model.kappa * years) / model.kappa
    highest = 1.5 * level + 8 * np.sqrt(level * tail) + 14 * tail
    mean = float(model.total_variance(years, start))

    def sinh_grid(scale: float, end: float, count: int) -> Floats:
        return np.asarray(scale * np.sinh(np.linspace(0, np.arcsinh(end / scale), count)))

    # The more the tail outweighs the level, the more of the law lies close to zero.
    closeness = level / (level + tail)
    return (
        sinh_grid(0.5 * closeness**2 * level, highest, points),
        sinh_grid(closeness**2 * mean, 0.7 * highest * (years - start), 4 * points),
    )


def _advance(shifts: Floats, totals: Floats) -> csr_array:
    """Return the matrix that accrues one step's variance: it maps values F(v, I) to F(v, I + shift).

    I is the total variance so far, on the grid ``totals``, and ``shifts`` has the step's accrual for each instantaneous
    variance v. Past the grid F is linear in I, as in Broadie and Jain's (18).
    """
    count = len(totals)
    targets = totals + shifts[:, None]
    inside = np.minimum(targets, totals[-1])
    columns = np.clip(np.searchsorted(totals, inside) - 2, 0, count - 4)[..., None] + np.arange(4)
    nodes = totals[columns]
    weights = np.ones(nodes.shape)
    for other in (np.roll(nodes, turn, axis=-1) for turn in (1, 2, 3)):
        weights *= (inside[..., None] - other) / (nodes - other)
    weights[..., 2:] += ((targets - inside) / (totals[-1] - totals[-2]))[..., None] * [-1, 1]
    columns += count * np.arange(len(shifts))[:, None, None]
    return csr_array((weights.ravel(), columns.ravel(), np.arange(0, weights.size + 1, 4)))


def _diffusion(model: Heston, variances: Floats, years: float) -> tuple[Floats, Floats]:
    """Return the matrix that steps values back by ``years`` as the instantaneous variance diffuses.

    Its derivatives in κ, θ and σ are returned with it.
    """
    first, second = _differences(variances)
    v = variances[:, None]
    generator = model.kappa * (model.theta - v) * first + 0.5 * model.sigma**2 * v * second
    changes = (model.theta - v) * first, model.kappa * first, model.sigma * v * second
    pairs = [expm_frechet(years * generator, years * change) for change in changes]
    return np.asarray(pairs[0][0], dtype=float), np.array([derivative for _, derivative in pairs])


def _differences(grid: Floats) -> tuple[Floats, Floats]:
    """Return the finite-difference matrices of the first and second derivatives on a grid of variances.

    They use five-point stencils inside, and take values to be linear at the top, as in Broadie and Jain's (18).
    """
    count = len(grid)
    first, second = np.zeros((2, count, count))
    for row in range(count - 1):
        reach = min(2, count - 1 - row)
        near = np.arange(max(row - reach, 0), row + reach + 1)
        gap = grid[row + 1] - grid[row]
        polynomial = np.linalg.inv(np.vander((grid[near] - grid[row]) / gap, increasing=True))
        first[row, near], second[row, near] = polynomial[1] / gap, 2 * polynomial[2] / gap**2
    first[-1, -2:] = np.array([-1, 1]) / (grid[-1] - grid[-2])
    return first, second
