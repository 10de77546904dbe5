"""Variance weighted by spot, which one smile replicates."""

import numpy as np

from riskengine.market.smile import Smile


def weighted_variance(smile: Smile) -> float:
    """Return the value of the contract that pays 2 (S/F) ln(S/F), which is the spot-weighted total variance."""
    return float((smile.weights * np.exp(smile.means)) @ (2 * smile.means + smile.vols**2))
