"""Heston's parameters from a day's surface, by least squares on implied volatilities."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.surface import Slice, Surface
from riskengine.pricing.heston import Heston
from riskengine.pricing.heston_fit import MAX_CORRELATION, MAX_FIT_ERROR, FitTargets, minimize_squares
from riskengine.pricing.vvix import vvix_residuals

# Strikes, in standard deviations of the variance strike. Under skew both ends are near 3 delta.
_STRIKES = np.array([-2.5, -1.9, -1.35, -0.85, -0.4, 0.0, 0.4, 0.8, 1.2])
_MATURITIES = (10, 630)
_EXPIRY_RATIO = 1.25

# The search runs over ln v0, ln κ, ln θ, σ and ρ.
_LOWER = np.array([np.log(1e-6), np.log(0.02), np.log(1e-5), 0.0, -MAX_CORRELATION])
_UPPER = np.array([np.log(25.0), np.log(50.0), np.log(25.0), 15.0, MAX_CORRELATION])
# Moving one of them by 1 from the first guess costs as much as this error in every volatility.
_STIFFNESS = 5e-5 * np.array([1.0, 1.0, 1.0, 0.0, 1.0])


@dataclass(frozen=True)
class Calibration:
    """A fitted model and how well it fits."""

    model: Heston
    rmse: float
    """The root mean square error of the implied volatilities, in vol points, weighted as in the fit."""
    worst: float
    """The largest such error."""
    expiries: int
    """How many expiries were fitted."""


def calibrate(surface: Surface, start: Heston | None = None, vvix: ArrayLike | None = None) -> Calibration:
    """Fit the surface from two weeks to two and a half years, each doubling of maturity counting alike.

    ``start``, usually yesterday's model, only shortens the search. What the surface leaves open, such as κ
    when there is one expiry, is settled by a slight pull toward a guess made from the surface alone.
    ``vvix`` is a VIX chain's at a month, or at one and three, as decimals. It draws the model's toward it.
    """
    nodes = choose_expiries(surface.nodes, "Heston", _MATURITIES, _EXPIRY_RATIO)
    years = np.array([node.sessions for node in nodes]) / SESSIONS_IN_YEAR
    variances = np.array([node.smile.total_variance for node in nodes])
    k = np.array([_fit_strikes(node) for node in nodes])
    prices = np.array([node.smile.otm(row) for node, row in zip(nodes, k, strict=True)])
    targets = FitTargets(years, k, prices, variances)
    edges = np.log(np.concatenate([years[:1] / _EXPIRY_RATIO, years, years[-1:] * _EXPIRY_RATIO]))
    shares = edges[2:] - edges[:-2]
    weights = np.sqrt(shares / shares.sum() / len(_STRIKES))[:, None]
    guess = Heston(variances[0] / years[0], 2.0, variances[-1] / years[-1], 0.6, -0.5)

    for first in (guess,) if start is None else (start, guess):
        model = _search(targets, weights, first, guess, vvix)
        fitted = prices + targets.vegas * targets.errors(np.array([astuple(model)]))[0]
        errors = (np.nan_to_num(implied_total_vol(k, fitted)) - targets.total_vols) / np.sqrt(targets.years)
        rmse = float(np.linalg.norm(weights * errors))
        level = float(np.linalg.norm(weights * targets.total_vols / np.sqrt(targets.years)))
        if rmse <= MAX_FIT_ERROR * level:
            return Calibration(model, 100 * rmse, 100 * float(np.abs(errors).max()), len(nodes))
    raise PricingError(
        f"Heston does not fit the surface: it misses by {100 * rmse:.1f} vol points, "
        f"over {MAX_FIT_ERROR:.0%} of the volatility"
    )


def choose_expiries(nodes: Sequence[Slice], model_name: str, maturities: tuple[int, int], apart: float) -> list[Slice]:
    """Expiries each ``apart`` times the one before or more. ``maturities`` gives way if it holds only one."""
    usable = sorted((node for node in nodes if node.sessions >= 1), key=lambda node: node.sessions)
    if not usable:
        raise PricingError(f"{model_name} cannot be fitted: no expiry has a full trading day left")
    usual = [node for node in usable if maturities[0] <= node.sessions <= maturities[1]]
    chosen: list[Slice] = []
    for node in reversed(usual if len(usual) > 1 else usable):
        if not chosen or node.sessions * apart <= chosen[-1].sessions:
            chosen.append(node)
    return chosen[::-1]


def _fit_strikes(node: Slice) -> Floats:
    """``_STRIKES`` as ln(strike / forward), kept to the range in which the smile rests on quotes."""
    k = _STRIKES * np.sqrt(node.smile.total_variance)
    lowest, highest = np.log(np.array([node.lowest_strike, node.highest_strike]) / node.forward)
    return np.asarray(np.interp(k, k[[0, -1]], np.clip(k[[0, -1]], lowest, highest)))


def _search(targets: FitTargets, weights: Floats, first: Heston, guess: Heston, vvix: ArrayLike | None) -> Heston:
    anchor = _coordinates(guess)
    level = np.linalg.norm(weights * targets.total_vols / np.sqrt(targets.years))

    def residuals(points: Floats) -> Floats:
        parameters = _parameters(points)
        errors = weights * targets.errors(parameters)
        misses = [errors.reshape(len(points), -1), _STIFFNESS * (points - anchor)]
        if vvix is not None:
            v0, kappa, theta, sigma, _ = parameters.T
            misses.append(level * vvix_residuals(vvix, v0, kappa, theta, sigma, 0.0))
        return np.hstack(misses)

    point = minimize_squares(residuals, _coordinates(first), (_LOWER, _UPPER))
    return Heston(*_parameters(point[None])[0].tolist())


def _coordinates(model: Heston) -> Floats:
    logs = np.log(np.maximum([model.v0, model.kappa, model.theta], 1e-12))
    return np.asarray(np.clip([*logs, model.sigma, model.rho], _LOWER + 0.01, _UPPER - 0.01))


def _parameters(points: Floats) -> Floats:
    return np.hstack([np.exp(points[:, :3]), points[:, 3:]])
