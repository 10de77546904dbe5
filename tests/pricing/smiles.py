"""Made-up smiles for the tests of the model-free methods."""

import numpy as np
from hypothesis import strategies as st

from riskengine.market.smile import Smile


def mixture(weights, means, vols):
    weights, means = np.array(weights) / np.sum(weights), np.array(means, dtype=float)
    return Smile(weights, means - np.log(weights @ np.exp(means)), np.array(vols, dtype=float))


SKEWED = mixture([0.03, 0.17, 0.5, 0.3], [-0.5, -0.15, 0.0, 0.08], [0.35, 0.2, 0.12, 0.08])
TILTED = mixture([0.03, -0.005, 0.5, 0.475], [-0.5, -0.15, 0.0, 0.08], [0.35, 0.2, 0.2, 0.08])

uncorrelated = st.lists(st.tuples(st.floats(0.05, 1), st.floats(0.02, 0.8)), min_size=1, max_size=5).map(
    lambda parts: mixture([weight for weight, _ in parts], np.zeros(len(parts)), [vol for _, vol in parts])
)
"""Smiles whose volatility is independent of the spot, so that a volatility swap is worth the mean of the vols."""
