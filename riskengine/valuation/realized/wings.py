"""How far the far wings of the smile leave a variance swap open."""

from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats, Texts, blank
from riskengine.valuation.pricer import Doubt
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.values import RealizedValues
from riskengine.valuation.snapshot import Snapshot, annualized

_DOUBT = 0.25
"""The share of the wings' variance that may be wrong. Cutting real chains short moved it by up to this much."""
_TOLERATED_SHARE = 0.25
"""Of a forward start's variance, past which its mark carries a caution."""


def wing_doubt(pricer: RealizedValues, state: RealizedState, market: Snapshot) -> list[Doubt]:
    """The values with less variance in the wings, and with more. Dealers' quotes do not rest on them."""
    if market.implied is None or pricer.swap_method == "dealer":
        return []
    doubt = _doubtful_variance(market, state.start, state.end)
    moved = [np.maximum(state.variance_to_end + way * doubt, state.variance_to_start) for way in (-1, 1)]
    values = [pricer.expected(replace(state, variance_to_end=variance)) for variance in moved]
    return [Doubt("wings", np.array(values), in_every_model=True)]


def wing_cautions(market: Snapshot, start: Floats, end: Floats) -> Texts:
    """A short period far ahead is the difference of two long ones, and takes on the errors of both."""
    caution, rows = blank(len(end)), np.flatnonzero((start > 0) & (end > start))
    if len(rows):
        start, end = start[rows], end[rows]
        variance, doubt = market.variance_to(end) - market.variance_to(start), _doubtful_variance(market, start, end)
        points = annualized(np.abs(variance + doubt), end - start) - annualized(np.abs(variance), end - start)
        for at in np.flatnonzero(doubt > _TOLERATED_SHARE * variance):
            caution[rows[at]] = f"the far wings of two expiries leave its strike open by {points[at]:.0f} vol points"
    return caution


def _doubtful_variance(market: Snapshot, start: Floats, end: Floats) -> Floats:
    assert market.implied is not None
    surface, ends = market.surface, np.array([start, end])
    far = np.interp(ends + market.age, surface.node_sessions, market.implied.far_shares)
    shares = np.maximum(far, surface.extrapolated_share(ends + market.age))
    return np.asarray(_DOUBT * (shares * market.variance_to(ends)).sum(axis=0))
