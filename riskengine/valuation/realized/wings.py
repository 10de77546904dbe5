"""How far the far wings of the smile leave a variance swap open."""

from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats, Texts, empty_texts
from riskengine.valuation.market import Market, annualized_vol
from riskengine.valuation.pricer import ReserveScenario
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.values import RealizedValues

_WING_UNCERTAINTY = 0.25
"""The share of the wings' variance that may be wrong. Cutting real chains short moved it by up to this much."""
_TOLERATED_SHARE = 0.25
"""Of a forward start's variance, past which its mark carries a caution."""


def wing_scenarios(pricer: RealizedValues, state: RealizedState, market: Market) -> list[ReserveScenario]:
    """The values with less variance in the wings, and with more. Dealers' quotes do not rest on them."""
    if market.calibrated is None or pricer.swap_method == "dealer":
        return []
    uncertainty = _uncertain_variance(market, state.start, state.end)
    moved = [np.maximum(state.variance_to_end + way * uncertainty, state.variance_to_start) for way in (-1, 1)]
    values = [pricer.expected_payoff(replace(state, variance_to_end=variance)) for variance in moved]
    return [ReserveScenario("wings", np.array(values), in_every_model=True)]


def wing_cautions(market: Market, start: Floats, end: Floats) -> Texts:
    """A short period far ahead is the difference of two long ones, and takes on the errors of both."""
    caution, rows = empty_texts(len(end)), np.flatnonzero((start > 0) & (end > start))
    if len(rows):
        start, end = start[rows], end[rows]
        variance, uncertainty = (
            market.variance_to(end) - market.variance_to(start),
            _uncertain_variance(market, start, end),
        )
        points = annualized_vol(np.abs(variance + uncertainty), end - start) - annualized_vol(
            np.abs(variance), end - start
        )
        for at in np.flatnonzero(uncertainty > _TOLERATED_SHARE * variance):
            caution[rows[at]] = f"the far wings of two expiries leave its strike open by {points[at]:.0f} vol points"
    return caution


def _uncertain_variance(market: Market, start: Floats, end: Floats) -> Floats:
    surface, ends = market.surface, np.array([start, end])
    far = np.interp(ends + market.age, surface.node_sessions, market.require_calibrated().far_shares)
    shares = np.maximum(far, surface.extrapolated_share(ends + market.age))
    return np.asarray(_WING_UNCERTAINTY * (shares * market.variance_to(ends)).sum(axis=0))
