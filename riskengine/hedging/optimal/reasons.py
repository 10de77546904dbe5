"""The reason for each ticket of an optimal hedge, in a trader's words: the risk that the ticket removes."""

import numpy as np

from riskengine.arrays import Floats, Texts, empty_texts
from riskengine.hedging.optimal.solver import HedgeProblem
from riskengine.hedging.tickets import Tickets
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, FUTURE, PUT, UNDERLYING
from riskengine.products.realized import VOLATILITY_SWAP
from riskengine.valuation.market import Market
from riskengine.valuation.shocks import Shocks

# An option counts as a wing from this many deviations out, and as a gamma hedge up to this many sessions from expiry.
_WING, _GAMMA_SESSIONS = 0.75, 21


def reasons(problem: HedgeProblem, trades: Floats, units: Tickets, stresses: Shocks, market: Market) -> Texts:
    """Return a reason for each candidate that is traded, and empty text for the others."""
    found = empty_texts(len(trades))
    for at in np.flatnonzero(trades):
        without = np.where(np.arange(len(trades)) == at, 0.0, trades)
        daily, beyond = _risk_terms(problem, without)
        daily_with, beyond_with = _risk_terms(problem, trades)
        found[at] = _describe_exposure(units.take(np.array([at])), trades[at], market)
        if problem.lowest[at] == problem.highest[at]:
            found[at] = "closes a hedge that is about to expire, so as to roll it"
        elif beyond.sum() > beyond_with.sum() and daily - daily_with < problem.cost[at] * abs(trades[at]):
            # The fall in daily risk does not cover the trade's cost, so the trade is there for a stress.
            worst = int(np.argmax(beyond - beyond_with))
            move = f"spot gaps {stresses.spot[worst]:+.0%} and volatility moves {stresses.vol_shift[worst, 0]:+g}"
            found[at] = f"cuts the loss if {move} points"
        elif problem.held[at] * trades[at] < 0:
            found[at] += ", by cutting a hedge that is held"
    return found


def _risk_terms(problem: HedgeProblem, trades: Floats) -> tuple[float, Floats]:
    """Return the book's daily P&L variance after the trades, and each stress's squared loss beyond its limit."""
    daily = float(np.sum((problem.book + problem.daily @ trades) ** 2))
    return daily, np.minimum(problem.headroom + problem.stressed @ trades, 0.0) ** 2


def _describe_exposure(unit: Tickets, trade: float, market: Market) -> str:
    side, expiry = "short" if trade > 0 else "long", unit.expiry[0]
    if unit.underlying[0] != market.history.symbol:
        return f"takes off the book's {side} exposure to the {unit.underlying[0]} future of {expiry}"
    if is_product(unit.instrument, FUTURE, UNDERLYING)[0]:
        return f"takes off {side} delta, with the part of vega that moves with spot"
    if not is_product(unit.instrument, CALL, PUT)[0]:
        kind = "vega and vol-of-vol" if is_product(unit.instrument, VOLATILITY_SWAP)[0] else "vega and gamma"
        return f"takes off {side} {kind} to {expiry}"
    sessions = market.sessions_to(unit.expiry)
    distance = np.log(unit.strike / market.surface.forward(sessions)) / np.sqrt(market.variance_to(sessions))
    kind = "gamma" if sessions[0] <= _GAMMA_SESSIONS else "vega"
    if abs(distance[0]) < _WING:
        return f"takes off {side} {kind} at the money, to {expiry}"
    return f"takes off {side} {'downside skew' if distance[0] < 0 else 'upside'} and {kind}, to {expiry}"
