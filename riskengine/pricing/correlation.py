"""The correlation among an index's members, as a decimal."""

import numpy as np

from riskengine.arrays import Floats, ratio


def average_correlation(index_vol: Floats, vols: Floats, weights: Floats) -> Floats:
    """Return the single pairwise correlation that gives an index its volatility. Members are on the last axis.

    The weights are scaled to sum to one. With only some of the members the result can exceed 1, and with one member it
    is NaN.
    """
    parts = vols * weights / weights.sum()
    own = (parts**2).sum(axis=-1)
    return ratio(index_vol**2 - own, parts.sum(axis=-1) ** 2 - own)


def sampling_bias(correlation: Floats, returns: float) -> Floats:
    """Return how far the mean sample correlation of N normal returns lies below the true one, to order 1/N."""
    return np.asarray(correlation * (1 - correlation**2) / (2 * returns))
