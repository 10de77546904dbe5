"""Value at risk, from the changes in value under past days' moves."""

import numpy as np

from riskengine.arrays import Floats


def value_at_risk(changes: Floats, confidence: float) -> tuple[float, float]:
    """Value at risk and expected shortfall of equally likely changes in value, as positive losses.

    The tail is the worst (1 − confidence) of the scenarios, rounded up. Value at risk is the smallest
    loss in it, and expected shortfall its mean.
    """
    tail = np.sort(changes)[: int(np.ceil(round((1 - confidence) * len(changes), 9)))]
    return float(-tail[-1]), float(-tail.mean())
