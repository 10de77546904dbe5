"""The uncertainty in a variance swap's value that comes from the far wings of the smile."""

from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats, Texts, empty_texts
from riskengine.valuation.market import Market, annualized_vol
from riskengine.valuation.pricer import ReserveScenario
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.values import RealizedValues

_WING_UNCERTAINTY = 0.25
"""The share of the wings' variance that may be wrong. Truncating real chains changed it by up to this much."""
_TOLERATED_SHARE = 0.25
"""The uncertain share of a forward start's variance above which its mark carries a caution."""


def wing_scenarios(pricer: RealizedValues, state: RealizedState, market: Market) -> list[ReserveScenario]:
    """Return the trades' values with less and with more variance in the smile's wings, for the model reserve.

    There are none for trades that are marked on dealers' quotes.
    """
    if market.calibrated is None or pricer.swap_method == "dealer":
        return []
    uncertainty = _uncertain_variance(market, state.start, state.end)
    moved = [np.maximum(state.variance_to_end + way * uncertainty, state.variance_to_start) for way in (-1, 1)]
    values = [pricer.expected_payoff(replace(state, variance_to_end=variance)) for variance in moved]
    return [ReserveScenario("wings", np.array(values), in_every_model=True)]


def wing_cautions(market: Market, start: Floats, end: Floats) -> Texts:
    """Return a caution for each forward start whose strike is made uncertain by the wings.

    A short period far ahead is the difference of two long periods, and inherits the errors of both.
    """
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
            caution[rows[at]] = (
                f"its fair strike is uncertain by {points[at]:.0f} vol points, "
                "because it depends on the far wings of the smiles at its start and end"
            )
    return caution


def _uncertain_variance(market: Market, start: Floats, end: Floats) -> Floats:
    surface, ends = market.surface, np.array([start, end])
    far = np.interp(ends + market.age, surface.node_sessions, market.require_calibrated().far_shares)
    shares = np.maximum(far, surface.extrapolated_share(ends + market.age))
    return np.asarray(_WING_UNCERTAINTY * (shares * market.variance_to(ends)).sum(axis=0))
