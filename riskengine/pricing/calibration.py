"""Calibration of Heston's model to a day's surface, by least squares on implied volatilities."""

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
# Moving one coordinate by 1 from the first guess costs as much as this error in every volatility.
_STIFFNESS = 5e-5 * np.array([1.0, 1.0, 1.0, 0.0, 1.0])


@dataclass(frozen=True)
class Calibration:
    """A fitted Heston model and the quality of its fit."""

    model: Heston
    rmse: float
    """The root mean square error of the implied volatilities, in vol points, weighted as in the fit."""
    worst: float
    """The largest absolute error in an implied volatility, in vol points."""
    expiries: int
    """The number of expiries that were fitted."""


def calibrate(surface: Surface, start: Heston | None = None, vvix: ArrayLike | None = None) -> Calibration:
    """Fit Heston's model to a surface's expiries from 10 to 630 trading days.

    Each doubling of maturity has equal weight. A parameter that the surface leaves undetermined, such as κ when there
    is one expiry, is settled by a slight pull toward a guess made from the surface alone. A fit whose error is over 15%
    of the volatility raises ``PricingError``.

    Parameters
    ----------
    surface : Surface
        The day's implied volatility surface.
    start : Heston, optional
        Where the search starts, usually yesterday's model. It shortens the search without biasing the result.
    vvix : array_like, optional
        The market's VVIX at one month, or at one and three months, as decimals. The model's is drawn toward it.

    Examples
    --------
    A chain at a flat 20 vol gives a variance strike of 20, and no error.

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
    >>> fit = calibrate(build_surface(chain, day, calendar, Curve.flat(0.0), spot=100.0))
    >>> print(f"{np.sqrt(fit.model.total_variance(1.0)):.3f} {fit.rmse:.2f}")
    0.200 0.00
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
        model = _fit_parameters(targets, weights, first, guess, vvix)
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
    """Return the expiries to fit, each at least ``apart`` times as long as the one before.

    ``maturities`` is the preferred range in trading days. It is ignored if it holds fewer than two expiries.
    """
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
    """Return an expiry's log-strikes to fit: ``_STRIKES`` standard deviations, squeezed into the quoted range."""
    k = _STRIKES * np.sqrt(node.smile.total_variance)
    lowest, highest = np.log(np.array([node.lowest_strike, node.highest_strike]) / node.forward)
    return np.asarray(np.interp(k, k[[0, -1]], np.clip(k[[0, -1]], lowest, highest)))


def _fit_parameters(
    targets: FitTargets, weights: Floats, first: Heston, guess: Heston, vvix: ArrayLike | None
) -> Heston:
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
