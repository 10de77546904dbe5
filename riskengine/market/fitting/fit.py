"""The fit of one expiry's arbitrage-free smile, as a non-negative mixture of lognormals.

The components' means and widths are fixed, so the weights solve a linear problem with no local minima. The mixture is
fitted to each quote within its spread, and to the sketch (a first, smooth curve through the quotes) wherever there are
no quotes.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.black import black, black_vega, normal_density
from riskengine.market.fitting.sketch import Sketch
from riskengine.market.smile import Smile

_SPACING = 0.125
_LOWEST, _HIGHEST = -16.0, 8.0
_NEGLIGIBLE = 1e-7
"""A wing ends where an option is worth less than this × its strike × the at-the-money total volatility."""
_GAP_TOLERANCE, _WING_TOLERANCE = 0.01, 0.03
"""The fit's tolerance on the sketch between firm quotes and beyond them, as a share of the volatility."""


def lognormals(scale: float, lowest: float, highest: float, spacing: float) -> tuple[Floats, Floats]:
    """Return the means and vols of the lognormals that a smile is mixed from, between two log-strikes.

    They are densest near the money, and each is as wide as the gap to the next. ``scale`` is the at-the-money total
    volatility.
    """
    unit = min(scale, 1.0)
    first, last = np.arcsinh(np.array([lowest, highest]) / unit) / spacing
    u = spacing * np.arange(np.floor(first), np.ceil(last) + 1)
    vols = spacing * unit * np.cosh(u)
    return unit * np.sinh(u) + 0.5 * vols**2, vols


def component_prices(k: Floats, means: Floats, vols: Floats) -> Floats:
    """Return out-of-the-money prices, with a row for each log-strike and a column for each lognormal of a mixture."""
    return black(k[:, None] - means, vols, k[:, None] >= 0) * np.exp(means)


def fit_smile(sketch: Sketch, ceiling: Floats) -> Smile:
    """Return the mixture of lognormals that best fits an expiry's quotes, and its ``Sketch`` where there are none.

    ``ceiling`` caps the target prices beyond the quotes.
    """
    if sketch.flat_error is not None:
        return Smile.flat(sketch.scale**2)
    quotes = sketch.quotes
    k, price, tolerance = _sketch_targets(sketch, ceiling)
    k, price = np.append(quotes.k, k), np.append(quotes.mid, price)
    vega = black_vega(quotes.k, quotes.total_vol) * quotes.total_vol
    tolerance = np.append(np.maximum(quotes.half_spread, 1e-4 * vega), tolerance)
    tolerance = np.maximum(tolerance, _NEGLIGIBLE * sketch.scale * np.exp(np.minimum(k, 0.0)))
    means, vols = lognormals(sketch.scale, max(k.min(), _LOWEST), min(k.max(), _HIGHEST), _SPACING)
    design = component_prices(k, means, vols)

    count = len(quotes)
    for _ in range(2):
        weights = _solve_weights(design / tolerance[:, None], price / tolerance, np.exp(means))
        miss = np.abs(design[:count] @ weights - quotes.mid) / tolerance[:count]
        # Least squares leaves a few quotes just outside their spreads, and more weight brings them inside.
        near = (miss > 1) & (miss < 3)
        if near.sum() <= 0.01 * count:
            break
        tolerance[:count][near] *= 0.5
    kept = weights > 0
    weights = weights[kept] / weights.sum()
    return Smile(weights, means[kept] - np.log(weights @ np.exp(means[kept])), vols[kept])


def _sketch_targets(sketch: Sketch, ceiling: Floats) -> tuple[Floats, Floats, Floats]:
    """Return target log-strikes, prices and tolerances from the sketch, in the wings and the gaps between quotes."""
    k, vol = sketch.k[::2], np.sqrt(sketch.variance[::2])
    inside = (k > _LOWEST) & (k < _HIGHEST)
    k, vol, ceiling = k[inside], vol[inside], ceiling[::2][inside]
    price = black(k, vol, k >= 0)
    quoted = sketch.quotes.k
    price = np.where((k < quoted[0]) | (k > quoted[-1]), np.minimum(price, ceiling), price)
    significant = price > _NEGLIGIBLE * sketch.scale * np.exp(np.minimum(k, 0.0))
    significant = np.convolve(significant, np.ones(3), "same") > 0
    quote_counts = np.diff(np.searchsorted(quoted, np.concatenate([k[:1], 0.5 * (k[1:] + k[:-1]), k[-1:]])))
    wanted = significant & (quote_counts == 0)
    within_quotes = (k >= sketch.k[sketch.first]) & (k <= sketch.k[sketch.last])
    tolerance = np.where(within_quotes, _GAP_TOLERANCE, _WING_TOLERANCE) * vol * black_vega(k, vol)
    return k[wanted], price[wanted], tolerance[wanted]


def _solve_weights(design: Floats, target: Floats, forwards: Floats) -> Floats:
    """Return the non-negative weights of the lognormals whose prices, the columns of ``design``, best match ``target``.

    Two heavily weighted rows are added, so that the probabilities sum to 1 and the mixture's forward is 1.
    """
    constraint_weight = 100 * np.linalg.norm(target / np.sqrt(len(target))) + 1e6
    rows = np.vstack([np.full(len(forwards), constraint_weight), constraint_weight * (forwards - 1), design])
    size = np.linalg.norm(rows, axis=0)
    try:
        weights = nnls(rows / size, np.concatenate([[constraint_weight, 0.0], target]), maxiter=30 * len(size))[0]
    except RuntimeError:
        raise PricingError("the fit of the smile did not converge") from None
    return np.asarray(weights / size)


def share_beyond(smile: Smile, lowest: float, highest: float) -> float:
    """Return the share of the log contract's value that comes from options outside two log-strikes."""
    k = np.array([lowest, highest])
    d2 = (smile.means - k[:, None]) / smile.vols - 0.5 * smile.vols
    log_call = (d2 * ndtr(d2) + normal_density(d2)) @ (smile.weights * smile.vols)
    # 2∫ price dK/K² above each strike: of calls, and with puts in their place below the forward.
    puts = np.minimum(k, 0.0)
    above = 2 * (smile.price(k, True) * np.exp(-k) - log_call - np.expm1(-puts) - puts)
    return float(np.clip(1 - (above[0] - above[1]) / smile.total_variance, 0.0, 1.0))
