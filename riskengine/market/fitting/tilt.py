"""Smiles with extra skew, for measuring skew risk."""

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.black import black, black_vega, implied_total_vol
from riskengine.market.fitting.fit import component_prices, lognormals
from riskengine.market.smile import Smile

SKEW = -0.1
"""The change in annualized volatility for a unit of log-strike: one vol point less for each 10%."""

_LEVEL_OFF_DEVIATIONS = 3.0
_LARGEST_FALL = 0.4
_POINTS = np.sinh(np.arange(-34, 21) / 7)
_SPACING = 0.15


def vol_shift(k: Floats, years: float, atm: Floats | float) -> Floats:
    """Return the change in total volatility at each log-strike ``k`` that steepens the skew by ``SKEW``.

    Volatility rises below the forward and falls above it. The change levels off at three standard deviations, or sooner
    where it would take 40% off ``atm``, the at-the-money total volatility.
    """
    slope = SKEW * np.sqrt(years)
    reach = atm * np.where(k > 0, min(_LEVEL_OFF_DEVIATIONS, -_LARGEST_FALL / slope), _LEVEL_OFF_DEVIATIONS)
    return np.asarray(slope * k / (1 + (k / reach) ** 4) ** 0.25)


def tilt_smiles(smiles: list[Smile], years: Floats) -> list[Smile]:
    """Return the smiles with their skew steepened by ``vol_shift``.

    Each gains lognormals with weights of both signs, which leave its total probability and its forward unchanged.
    """
    k = np.clip(np.outer([smile.total_variance**0.5 for smile in smiles], _POINTS), -16.0, 8.0)
    price = np.array([smile.otm(row) for smile, row in zip(smiles, k, strict=True)])
    significant = price > 1e-7 * price.max(axis=1, keepdims=True) * np.exp(np.minimum(k, 0.0))
    vol = implied_total_vol(k, np.where(significant, price, np.nan))
    return [
        _tilt_smile(smile, float(years[row]), k[row, kept], price[row, kept], vol[row, kept])
        for row, (smile, kept) in enumerate(zip(smiles, np.isfinite(vol), strict=True))
    ]


def _tilt_smile(smile: Smile, years: float, k: Floats, price: Floats, vol: Floats) -> Smile:
    atm = float(vol[np.argmin(np.abs(k))])
    tilted = np.maximum(vol + vol_shift(k, years, atm), 0.3 * vol)
    means, vols = lognormals(atm, k[0], k[-1], _SPACING)
    tolerance = np.maximum(black_vega(k, vol), 1e-4 * np.exp(np.minimum(k, 0.0)))
    design = component_prices(k, means, vols) / tolerance[:, None]
    target = (black(k, tilted, k >= 0) - price) / tolerance
    size = np.linalg.norm(design, axis=0)
    design, constraints = design / size, np.array([np.ones(len(means)), np.expm1(means)]) / size
    count = len(means)
    system = np.zeros((count + 2, count + 2))
    system[:count, :count] = design.T @ design + 1e-10 * np.eye(count)
    system[count:, :count], system[:count, count:] = constraints, constraints.T
    weights = np.linalg.solve(system, np.append(target @ design, [0.0, 0.0]))[:count] / size
    return Smile(np.append(smile.weights, weights), np.append(smile.means, means), np.append(smile.vols, vols))
