"""A solver for the few whole trades that remove the most risk from a book for their cost, whatever the products.

In units of the unhedged book's daily deviation, the trades x minimise

    |book + daily x|² + Σ (noise (held + x))² + Σ cost |x| + Σ (stress loss beyond its limit)²

With x split into buys and sells, and a slack for each stress, that is a non-negative least squares.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from riskengine.arrays import Bools, Floats
from riskengine.errors import PricingError

_RIDGE = 1e-9
_MAX_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class HedgeProblem:
    """The inputs of the optimal hedge, scaled as in the module's objective.

    ``daily`` and ``stressed`` are changes in value, with a row for each scenario and a column for one unit of each
    candidate. ``book`` and ``headroom`` have an element for each scenario, and other arrays one for each candidate.
    """

    book: Floats
    daily: Floats
    headroom: Floats
    """The further loss that the book may take in each stress before it is penalised."""
    stressed: Floats
    noise: Floats
    """Each candidate's own risk, which nothing else hedges. It prevents large offsetting legs."""
    held: Floats
    cost: Floats
    lowest: Floats
    highest: Floats
    """The upper bound on each trade, in whole units. Where it equals ``lowest``, the trade is forced."""
    smallest: Floats
    """The smallest size of each candidate that is worth a ticket."""
    ticket_cost: float
    """The fixed cost of a ticket, which each trade must gain on top of its spread."""

    def objective(self, trades: Floats) -> Floats:
        """Return the risk plus cost that the solver minimises, for one vector of trades or each row of a matrix."""
        risk = np.sum((self.book + trades @ self.daily.T) ** 2, axis=-1)
        risk += np.sum((self.noise * (self.held + trades)) ** 2, axis=-1)
        risk += np.sum(np.minimum(self.headroom + trades @ self.stressed.T, 0.0) ** 2, axis=-1)
        return np.asarray(risk + np.abs(trades) @ self.cost + self.ticket_cost * np.count_nonzero(trades, axis=-1))


def solve(problem: HedgeProblem) -> Floats:
    """Return the whole units of each candidate to trade. Raises ``PricingError`` if the least squares fail."""
    forced = np.clip(0.0, problem.lowest, problem.highest)
    try:
        trades = _solve_fractional(problem, forced, problem.lowest < problem.highest)
        trades = _improve(problem, _round_to_units(problem, _prune(problem, trades, forced), forced))
    except (RuntimeError, ValueError, np.linalg.LinAlgError) as error:
        raise PricingError(f"the solver of the optimal hedge failed: {error}") from None
    return trades if problem.objective(trades) < problem.objective(forced) else forced


def _solve_fractional(problem: HedgeProblem, fixed: Floats, free: Bools) -> Floats:
    """Return the best sizes to trade, in fractional units, of the ``free`` instruments. The others stay at ``fixed``.

    A size that passes its bound is held at the bound.
    """
    trades, free = np.where(free, 0.0, fixed), free.copy()
    while free.any():
        trades[free] = 0.0
        trades[free] = _least_squares(problem, trades, free)
        bounded = np.clip(trades, problem.lowest, problem.highest)
        if np.array_equal(bounded, trades):
            break
        free &= bounded == trades
        trades = bounded
    return trades


def _least_squares(problem: HedgeProblem, fixed: Floats, free: Bools) -> Floats:
    daily, stressed, noise = problem.daily[:, free], problem.stressed[:, free], problem.noise[free]
    count, slacks = daily.shape[1], np.eye(len(stressed))
    design = np.block([[daily, -daily, np.zeros((len(daily), len(slacks)))], [stressed, -stressed, -slacks]])
    start = np.concatenate([problem.book + problem.daily @ fixed, problem.headroom + problem.stressed @ fixed])
    # No candidate is both bought and sold, so its noise can be counted on each side apart.
    quadratic = design.T @ design + np.diag(np.concatenate([noise**2, noise**2, np.zeros(len(slacks))]))
    pull, cost = noise**2 * problem.held[free], problem.cost[free] / 2
    linear = design.T @ start + np.concatenate([cost + pull, cost - pull, np.zeros(len(slacks))])
    size = np.sqrt(np.maximum(np.diag(quadratic), 1e-30))
    root = cholesky(quadratic / np.outer(size, size) + _RIDGE * np.eye(len(size)))
    found = nnls(root, -solve_triangular(root, linear / size, trans="T"), maxiter=50 * len(size))[0] / size
    return np.asarray(found[:count] - found[count : 2 * count])


def _prune(problem: HedgeProblem, trades: Floats, forced: Floats) -> Floats:
    """Drop each trade, smallest first, that the others can replace for less than the cost of a ticket."""
    optional = forced == 0
    weight = np.abs(trades) * np.linalg.norm(np.vstack([problem.daily, problem.stressed]), axis=0)
    for at in np.argsort(weight, kind="stable"):
        if trades[at] and optional[at]:
            free = (trades != 0) & optional
            free[at] = False
            without = _solve_fractional(problem, forced, free)
            if problem.objective(without) < problem.objective(trades):
                trades = without
    return trades


def _round_to_units(problem: HedgeProblem, trades: Floats, forced: Floats) -> Floats:
    """Round the trades one at a time, from the coarsest unit to the finest, re-solving the rest after each."""
    free = (trades != 0) & (forced == 0)
    for at in np.argsort(-np.linalg.norm(problem.daily, axis=0), kind="stable"):
        if free[at]:
            whole = np.round(trades[at])
            trades[at], free[at] = (whole if abs(whole) >= problem.smallest[at] else 0.0), False
            trades = _solve_fractional(problem, trades, free)
    return trades


def _improve(problem: HedgeProblem, trades: Floats) -> Floats:
    """Repeatedly change one trade by a unit, or drop it, taking the best such step while it lowers risk plus cost."""
    for _ in range(_MAX_ROUNDS):
        plans = trades + np.vstack([np.eye(len(trades)), -np.eye(len(trades)), -np.diag(trades)])
        allowed = (problem.lowest <= plans) & (plans <= problem.highest)
        allowed &= (plans == trades) | (plans == 0) | (np.abs(plans) >= problem.smallest)
        values = np.where(allowed.all(axis=1), problem.objective(plans), np.inf)
        if values.min() >= problem.objective(trades) - 1e-9:
            break
        trades = plans[values.argmin()]
    return trades
