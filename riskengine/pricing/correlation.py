"""The correlation among an index's members, as a decimal."""

import numpy as np

from riskengine.arrays import Floats, ratio


def average_correlation(index_vol: Floats, vols: Floats, weights: Floats) -> Floats:
    """The one correlation between all pairs that gives the index its volatility. Members are on the last axis.

    The weights are scaled to add up to one. With only some of the members it can pass 1, and with one it is NaN.
    """
    parts = vols * weights / weights.sum()
    own = (parts**2).sum(axis=-1)
    return ratio(index_vol**2 - own, parts.sum(axis=-1) ** 2 - own)


def sampling_bias(correlation: Floats, returns: float) -> Floats:
    """How far the mean of a sample's correlation lies below the true one, to order 1/N, for normal returns."""
    return np.asarray(correlation * (1 - correlation**2) / (2 * returns))
