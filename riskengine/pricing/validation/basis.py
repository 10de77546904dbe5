"""The parts that the reference checks share: the ``Check`` record, the papers' models, and a model's exact smile."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cache

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.black import black
from riskengine.market.smile import Smile
from riskengine.pricing.heston import Heston

BCC = Heston(v0=0.04, kappa=1.15, theta=0.04, sigma=0.39, rho=-0.64)
"""Bakshi, Cao and Chen's estimates, as Carr and Lee use them."""
BROADIE_JAIN = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma=0.31, rho=-0.7)
BROADIE_JAIN_RATE = 0.0319


@dataclass(frozen=True)
class Check:
    """A comparison of one reference value with the value that this package computes."""

    source: str
    quantity: str
    paper: float | None
    """The value as printed in the source."""
    checked: float | None
    """The value as recomputed independently of this code. If there is one, it is the value to meet."""
    ours: float
    tolerance: float

    @property
    def ok(self) -> bool:
        """Whether ``ours`` is within the tolerance of ``checked``, or of ``paper`` if there is no ``checked`` value."""
        target = self.paper if self.checked is None else self.checked
        return target is not None and abs(self.ours - target) <= self.tolerance


def check(
    source: str,
    quantity: str,
    ours: float | Floats,
    *,
    paper: str | None = None,
    checked: str | None = None,
    tolerance: float | None = None,
) -> Check:
    """Build a check from references given as text. By default ``ours`` must match them to their last digit."""
    if tolerance is None:
        tolerance = 0.5 * 10.0 ** int(Decimal(checked or paper or "").as_tuple().exponent)
    printed, recomputed = (None if text is None else float(text) for text in (paper, checked))
    return Check(source, quantity, printed, recomputed, float(ours), tolerance)


@cache
def heston_smile(model: Heston, years: float) -> Smile:
    """Return a Heston model's smile as a mixture, fitted by least squares to exact prices. Weights may be negative.

    Near the money the smile is within 0.01 bp of the model, so a check on it tests the method and not a fit.
    """
    deviation = float(np.sqrt(model.total_variance(years)))
    grid = np.linspace(-5.4, 4.4, 481)
    k = 0.25 * deviation * np.sinh(grid)
    means, vols = k[::4], 1.3 * np.gradient(k[::4])
    prices = model.price(k, years, k > 0)
    parts = np.exp(means) * black(k[:, None] - means, vols, k[:, None] > 0)
    # Errors are relative, down to a floor. The rows for the mass and the forward outweigh all the others.
    scale = 1 / (prices + 1e-6 * deviation * np.exp(np.minimum(k, 0.0)))
    rows = np.vstack([scale[:, None] * parts, 1e4 * np.ones_like(means), 1e4 * np.exp(means)])
    sizes = np.linalg.norm(rows, axis=0)
    weights = np.linalg.lstsq(rows / sizes, np.append(scale * prices, [1e4, 1e4]))[0] / sizes
    return Smile(weights, means, vols)
