"""Calibration of Bates's model to a day's surface, regularized by a prior and by the previous day's fit.

Smiles alone can hardly distinguish a few large jumps from many small ones, or from volatility of variance. So the fit
minimizes

    (mean square error + floor²) × (1 + Σ (distance from the prior or from yesterday, in deviations)² / evidence)

The penalty is thus proportional to the misfit, and all but vanishes for a market that the model fits exactly.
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
# Beyond that, index puts price a disaster that no single jump size fits, which would inflate the volatility of
# variance.
_PUT_DEVIATIONS, _PUT_REACH = (1.5, 4.0), 0.4
_PUTS = np.array([1.0, 0.75, 0.52, 0.32, 0.15])
"""The puts' log-strikes, as fractions of the farthest put's."""
_CALLS = np.array([0.0, 0.5, 1.0, 1.5])
"""The calls' log-strikes, in standard deviations."""
_MATURITIES, _EXPIRY_RATIO = (8, 380), 1.5
_MIN_VEGA = float(normal_density(2.5))
"""The floor on vega. Farther out, one tick is a large error in volatility, so errors are measured in price."""
_LEVEL_WEIGHT = 0.3
"""The weight of the error common to an expiry's strikes. It is low because marks take their level from the strip."""

_FLOOR = 2e-4
_EVIDENCE = 20.0
"""The number of independent quotes that a surface counts as, since neighbouring quotes have correlated errors."""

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
    """A fitted Bates model and the quality of its fit."""

    model: Bates
    rmse: float
    """The root mean square error of the implied volatilities in vol points, with the far wings counting less."""
    expiries: int
    """The number of expiries that were fitted."""


def calibrate(surface: Surface, yesterday: Bates | None = None, vvix: ArrayLike | None = None) -> BatesFit:
    """Fit Bates's model to a surface's expiries from 8 to 380 trading days.

    A fit whose error is over 15% of the volatility raises ``PricingError``.

    Parameters
    ----------
    surface : Surface
        The day's implied volatility surface.
    yesterday : Bates, optional
        The previous day's model, toward which every parameter but v0 is drawn.
    vvix : array_like, optional
        The market's VVIX at one month, or at one and three months, as decimals. The model's is drawn toward it.

    Examples
    --------
    A chain at a flat 20 vol gives a variance strike of 20, almost none of it from jumps.

    >>> import datetime as dt
    >>> from riskengine.market.black import black
    >>> from riskengine.market.calendar import exchange_calendar
    >>> from riskengine.market.chain import Chain
    >>> from riskengine.market.curve import Curve
    >>> from riskengine.market.surface import build_surface
    >>> day, calendar = dt.date(2024, 3, 1), exchange_calendar("XNYS")
    >>> strike, call = np.tile(np.arange(50.0, 150.0), 2), np.repeat([True, False], 100)
    >>> price = 100 * black(np.log(strike / 100), 0.2, call)
    >>> chain = Chain.create(200, expiry=calendar.session(day, 252), strike=strike, call=call, bid=price, ask=price)
    >>> model = calibrate(build_surface(chain, day, calendar, Curve.flat(0.0), spot=100.0)).model
    >>> print(f"{np.sqrt(model.strip_variance(1.0)):.3f} {model.jump_variance:.3f}")
    0.200 0.000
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


def _fit_strikes(node: Slice) -> Floats:
    """Return an expiry's log-strikes to fit, kept within the range of its usable quotes."""
    deviation = np.sqrt(node.smile.total_variance)
    lowest, highest = np.log(np.array([node.lowest_strike, node.highest_strike]) / node.forward)
    farthest = max(-deviation * np.clip(_PUT_REACH / deviation, *_PUT_DEVIATIONS), lowest)
    return np.asarray(np.clip(np.append(farthest * _PUTS, deviation * _CALLS), lowest, highest))


class _BatesObjective:
    """The calibration's least-squares problem: the options to fit, and the penalties on the parameters."""

    def __init__(self, surface: Surface, yesterday: Bates | None, vvix: ArrayLike | None) -> None:
        nodes = choose_expiries(surface.nodes, "Bates's model", _MATURITIES, _EXPIRY_RATIO)
        years = np.array([node.sessions for node in nodes]) / SESSIONS_IN_YEAR
        variances = np.array([node.smile.total_variance for node in nodes])
        k = np.array([_fit_strikes(node) for node in nodes])
        self.prices = np.array([node.smile.otm(row) for node, row in zip(nodes, k, strict=True)])
        self.options, self.vvix = EuropeanOptions(years, k, variances), vvix
        vega = np.nan_to_num(black_vega(k, implied_total_vol(k, self.prices)))
        min_vega = _MIN_VEGA * np.exp(np.minimum(k, 0.0))
        # These weights turn price errors into relative volatility errors, scaled so that their squares sum to the mean.
        self.weights = 1 / (np.maximum(vega, min_vega) * np.sqrt(variances[:, None] * k.size))
        self.level = float(np.sqrt(variances[-1] / years[-1]))
        self.usual_vol = float(np.sqrt(variances / years).mean())
        self.first_guess = _PRIOR.copy()
        self.first_guess[0] = np.log(0.8 * variances[0] / years[0] / self.level**2)

        self.yesterday = None if yesterday is None else self.coordinates(yesterday)

    def parameters(self, points: Floats) -> Floats:
        """Convert the search's coordinates to the eight parameters of ``Bates``, along the last axis."""
        v0, kappa, theta, sigma, rho, intensity, size, angle = points.T
        variance, size = self.level**2, self.level * size
        heston = [variance * np.exp(v0), np.exp(kappa), variance * np.exp(theta), self.level * sigma, rho]
        return np.array([*heston, intensity, size * np.sin(angle), size * np.cos(angle)]).T

    def coordinates(self, model: Bates) -> Floats:
        """Convert a model to the search's coordinates, clipped to their bounds. This inverts ``parameters``."""
        v0, kappa, theta, sigma, rho, intensity, mean, deviation = astuple(model)
        logs = np.log(np.maximum([v0 / self.level**2, kappa, theta / self.level**2], 1e-12))
        size = np.hypot(mean, deviation) / self.level
        point = [*logs, sigma / self.level, rho, intensity, size, np.arctan2(mean, deviation)]
        return np.asarray(np.clip(point, _LOWER, _UPPER))

    def solve(self, start: Floats) -> Floats:
        """Return the best point found from ``start``. The caller must check the quality of the fit."""

        @lru_cache(maxsize=1)
        def evaluate(*point: float) -> tuple[Floats, Floats]:
            return self._residuals(np.array(point))

        def residuals(point: Floats) -> Floats:
            return evaluate(*point)[0]

        def jacobian(point: Floats) -> Floats:
            return evaluate(*point)[1]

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
        """Return the root mean square error in implied volatility at a search point, as a share of the volatility."""
        fitted = self.options.prices_and_slopes(self.parameters(point))[0]
        return float(np.linalg.norm(self.weights * (fitted - self.prices)))

    def _residuals(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the fit's weighted errors and penalties at a point of the search, and their Jacobian."""
        bumped = self.parameters(point + _BUMP * np.eye(len(point) + 1, len(point)))
        fitted, slopes = self.options.prices_and_slopes(bumped[-1])
        slopes = slopes @ (bumped[:-1] - bumped[-1]).T / _BUMP
        # From here on, the first column holds the residuals and the others hold their derivatives.
        errors = self.weights[..., None] * np.concatenate([(fitted - self.prices)[..., None], slopes], axis=-1)
        errors = (errors - (1 - _LEVEL_WEIGHT) * errors.mean(axis=1, keepdims=True)).reshape(-1, len(point) + 1)
        errors = np.clip(np.nan_to_num(errors, nan=1e6), -1e6, 1e6)
        if self.vvix is not None:
            v0, kappa, theta, sigma, _, intensity, mean, deviation = bumped.T
            jumps = 2 * intensity * (np.expm1(mean + 0.5 * deviation**2) - mean)
            misses = vvix_residuals(self.vvix, v0, kappa, theta, sigma, jumps)
            errors = np.vstack([errors, np.column_stack([misses[-1], (misses[:-1] - misses[-1]).T / _BUMP])])
        misfit = np.sqrt(errors[:, 0] @ errors[:, 0] + _FLOOR**2)
        distance, slopes = self._distances(point)
        penalty_slopes = misfit * slopes + np.outer(distance, errors[:, 0] @ errors[:, 1:] / misfit)
        return np.append(errors[:, 0], misfit * distance), np.vstack([errors[:, 1:], penalty_slopes])

    def _distances(self, point: Floats) -> tuple[Floats, Floats]:
        """Return each coordinate's scaled distance from the prior and from yesterday, and the Jacobian of those."""
        distance, slopes = (point - _PRIOR) / _PRIOR_DEVIATION, np.diag(1 / _PRIOR_DEVIATION)
        if self.yesterday is not None:
            # Past two deviations the penalty flattens, so that the fit can follow a market that has really changed.
            change = (point - self.yesterday) / _DAILY_DEVIATION
            distance = np.append(distance, 2 * np.arcsinh(change / 2))
            slopes = np.vstack([slopes, np.diag(1 / (_DAILY_DEVIATION * np.hypot(change / 2, 1.0)))])
        return distance / np.sqrt(_EVIDENCE), slopes / np.sqrt(_EVIDENCE)
