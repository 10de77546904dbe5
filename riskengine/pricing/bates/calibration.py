"""Bates's parameters from a day's surface, steadied by a prior and by the day before.

Smiles alone hardly tell a few large jumps from many small ones, or from volatility of variance. So the fit minimizes

    (mean square error + floor²) × (1 + Σ (distance from the prior or from yesterday, in deviations)² / evidence)

The pull is thus in proportion to the misfit: a market that the model fits exactly is left to speak for itself.
"""

from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.black import black_vega, implied_total_vol, normal_density
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.surface import Slice, Surface
from riskengine.pricing.bates.europeans import EuropeanOptions
from riskengine.pricing.bates.model import Bates
from riskengine.pricing.calibration import choose_expiries
from riskengine.pricing.heston_fit import MAX_CORRELATION, MAX_FIT_ERROR
from riskengine.pricing.vvix import vvix_residuals

# The farthest put is 4 standard deviations of the variance strike out, or a third of the forward if that is nearer.
# Beyond it index puts price a disaster that no one size of jump fits, and the volatility of variance takes the blame.
_PUT_DEVIATIONS, _PUT_REACH = (1.5, 4.0), 0.4
_PUTS = np.array([1.0, 0.75, 0.52, 0.32, 0.15])
"""As shares of the farthest one's log-strike."""
_CALLS = np.array([0.0, 0.5, 1.0, 1.5])
"""In standard deviations."""
_MATURITIES, _EXPIRY_RATIO = (8, 380), 1.5
_MIN_VEGA = float(normal_density(2.5))
"""Farther out a tick is a large error in volatility, so errors count as errors in price."""
_LEVEL_WEIGHT = 0.3
"""For the error that all strikes of an expiry share. Marks take their level from the strip, not from the model."""

_FLOOR = 2e-4
_EVIDENCE = 20.0
"""A surface counts as this many independent quotes, since neighbours err together."""

# The search's coordinates. Variances and sizes are relative to the longest fitted variance strike.
#                 ln v0  ln κ  ln θ    σ      ρ     λ   jump size, and its angle: from all down to all up
_PRIOR = np.array([0.0, 0.9, -0.2, 3.0, -0.5, 0.4, 0.75, -0.7])
_PRIOR_DEVIATION = np.array([3.0, 0.8, 0.7, 3.0, 0.5, 0.5, 0.5, 0.5])
_DAILY_DEVIATION = np.array([np.inf, 0.3, 0.3, 1.0, 0.1, 0.15, 0.15, 0.15])
_LOWER = np.array([-7.0, -3.0, -5.0, 0.0, -MAX_CORRELATION, 0.0, 0.05, -1.3])
_UPPER = np.array([5.0, 4.0, 4.0, 40.0, MAX_CORRELATION, 12.0, 5.0, 1.3])
_BUMP = 1e-6


@dataclass(frozen=True)
class BatesFit:
    """A fitted model and how well it fits."""

    model: Bates
    rmse: float
    """The root mean square error of the implied volatilities in vol points, with the far wings counting less."""
    expiries: int
    """How many expiries were fitted."""


def calibrate(surface: Surface, yesterday: Bates | None = None, vvix: ArrayLike | None = None) -> BatesFit:
    """Fit the surface from eight trading days to eighteen months.

    ``vvix`` is a VIX chain's at a month, or at one and three, as decimals. It draws the model's toward it. A fit that
    misses by over 15% of the volatility is refused.
    """
    problem = _BatesObjective(surface, yesterday, vvix)
    starts = [problem.first_guess] if problem.yesterday is None else [problem.yesterday, problem.first_guess]
    for start in starts:
        point = problem.solve(start)
        rmse = problem.relative_error(point)
        if rmse <= MAX_FIT_ERROR:
            model = Bates(*problem.parameters(point).tolist())
            return BatesFit(model, 100 * rmse * problem.usual_vol, len(problem.prices))
    raise PricingError(
        f"Bates's model does not fit the surface: it misses by {100 * rmse * problem.usual_vol:.1f} vol points, "
        f"over {MAX_FIT_ERROR:.0%} of the volatility"
    )


def _strikes(node: Slice) -> Floats:
    """ln(strike / forward), kept to the range in which the smile rests on quotes."""
    deviation = np.sqrt(node.smile.total_variance)
    lowest, highest = np.log(np.array([node.lowest_strike, node.highest_strike]) / node.forward)
    farthest = max(-deviation * np.clip(_PUT_REACH / deviation, *_PUT_DEVIATIONS), lowest)
    return np.asarray(np.clip(np.append(farthest * _PUTS, deviation * _CALLS), lowest, highest))


class _BatesObjective:
    """The options to fit, the pulls on the parameters, and the residuals of both."""

    def __init__(self, surface: Surface, yesterday: Bates | None, vvix: ArrayLike | None) -> None:
        nodes = choose_expiries(surface.nodes, "Bates's model", _MATURITIES, _EXPIRY_RATIO)
        years = np.array([node.sessions for node in nodes]) / SESSIONS_IN_YEAR
        variances = np.array([node.smile.total_variance for node in nodes])
        k = np.array([_strikes(node) for node in nodes])
        self.prices = np.array([node.smile.otm(row) for node, row in zip(nodes, k, strict=True)])
        self.options, self.vvix = EuropeanOptions(years, k, variances), vvix
        vega = np.nan_to_num(black_vega(k, implied_total_vol(k, self.prices)))
        least = _MIN_VEGA * np.exp(np.minimum(k, 0.0))
        # These turn errors in price into shares of the volatility, whose squares add up to their mean.
        self.weights = 1 / (np.maximum(vega, least) * np.sqrt(variances[:, None] * k.size))
        self.level = float(np.sqrt(variances[-1] / years[-1]))
        self.usual_vol = float(np.sqrt(variances / years).mean())
        self.first_guess = _PRIOR.copy()
        self.first_guess[0] = np.log(0.8 * variances[0] / years[0] / self.level**2)

        self.yesterday = None if yesterday is None else self.coordinates(yesterday)

    def parameters(self, points: Floats) -> Floats:
        """``Bates``'s eight from the search's coordinates, along the last axis."""
        v0, kappa, theta, sigma, rho, intensity, size, angle = points.T
        variance, size = self.level**2, self.level * size
        heston = [variance * np.exp(v0), np.exp(kappa), variance * np.exp(theta), self.level * sigma, rho]
        return np.array([*heston, intensity, size * np.sin(angle), size * np.cos(angle)]).T

    def coordinates(self, model: Bates) -> Floats:
        """The inverse of ``parameters``, kept within the search's bounds."""
        v0, kappa, theta, sigma, rho, intensity, mean, deviation = astuple(model)
        logs = np.log(np.maximum([v0 / self.level**2, kappa, theta / self.level**2], 1e-12))
        size = np.hypot(mean, deviation) / self.level
        point = [*logs, sigma / self.level, rho, intensity, size, np.arctan2(mean, deviation)]
        return np.asarray(np.clip(point, _LOWER, _UPPER))

    def solve(self, start: Floats) -> Floats:
        """The best point found, which the caller must judge."""

        @lru_cache(maxsize=1)
        def at(*point: float) -> tuple[Floats, Floats]:
            return self._residuals(np.array(point))

        def residuals(point: Floats) -> Floats:
            return at(*point)[0]

        def jacobian(point: Floats) -> Floats:
            return at(*point)[1]

        fit = least_squares(
            residuals,
            np.clip(start, _LOWER + 1e-3, _UPPER - 1e-3),
            jacobian,
            bounds=(_LOWER, _UPPER),
            x_scale=0.3 * _PRIOR_DEVIATION,
            ftol=1e-4,
            xtol=1e-5,
            gtol=1e-14,
            max_nfev=60,
        )
        return np.asarray(fit.x)

    def relative_error(self, point: Floats) -> float:
        """The root mean square error, as a share of the volatility."""
        fitted = self.options.prices_and_slopes(self.parameters(point))[0]
        return float(np.linalg.norm(self.weights * (fitted - self.prices)))

    def _residuals(self, point: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobian."""
        around = self.parameters(point + _BUMP * np.eye(len(point) + 1, len(point)))
        fitted, slopes = self.options.prices_and_slopes(around[-1])
        slopes = slopes @ (around[:-1] - around[-1]).T / _BUMP
        # From here a first column holds the residuals, and the others their derivatives.
        errors = self.weights[..., None] * np.concatenate([(fitted - self.prices)[..., None], slopes], axis=-1)
        errors = (errors - (1 - _LEVEL_WEIGHT) * errors.mean(axis=1, keepdims=True)).reshape(-1, len(point) + 1)
        errors = np.clip(np.nan_to_num(errors, nan=1e6), -1e6, 1e6)
        if self.vvix is not None:
            v0, kappa, theta, sigma, _, intensity, mean, deviation = around.T
            jumps = 2 * intensity * (np.expm1(mean + 0.5 * deviation**2) - mean)
            misses = vvix_residuals(self.vvix, v0, kappa, theta, sigma, jumps)
            errors = np.vstack([errors, np.column_stack([misses[-1], (misses[:-1] - misses[-1]).T / _BUMP])])
        misfit = np.sqrt(errors[:, 0] @ errors[:, 0] + _FLOOR**2)
        distance, slopes = self._distances(point)
        pull_slopes = misfit * slopes + np.outer(distance, errors[:, 0] @ errors[:, 1:] / misfit)
        return np.append(errors[:, 0], misfit * distance), np.vstack([errors[:, 1:], pull_slopes])

    def _distances(self, point: Floats) -> tuple[Floats, Floats]:
        """How far each coordinate is from the prior and from yesterday, and the Jacobian of that."""
        distance, slopes = (point - _PRIOR) / _PRIOR_DEVIATION, np.diag(1 / _PRIOR_DEVIATION)
        if self.yesterday is not None:
            # Past two deviations the pull fades, so that a market that has changed is not held back.
            change = (point - self.yesterday) / _DAILY_DEVIATION
            distance = np.append(distance, 2 * np.arcsinh(change / 2))
            slopes = np.vstack([slopes, np.diag(1 / (_DAILY_DEVIATION * np.hypot(change / 2, 1.0)))])
        return distance / np.sqrt(_EVIDENCE), slopes / np.sqrt(_EVIDENCE)
