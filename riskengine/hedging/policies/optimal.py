"""The ``optimal`` policy: the few trades that remove the most risk from the whole book for their cost."""

from dataclasses import replace

import numpy as np

from riskengine.errors import PricingError
from riskengine.hedging.book_risk import BookChanges, worst_loss
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.instruments import unit_changes
from riskengine.hedging.optimal.candidates import candidates
from riskengine.hedging.optimal.reasons import reasons
from riskengine.hedging.optimal.solver import HedgeProblem, solve
from riskengine.hedging.tickets import Tickets
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, PUT
from riskengine.products.realized import VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.settings import Policy

# Vol points by which one option may move in a day against the rest of its smile.
_OWN_NOISE = 0.1
# The allowed stress loss, as a share of the unhedged book's largest stress move, but at most that book's worst loss.
_STRESS_LIMIT = 0.2
# The penalty for exceeding the allowed loss by that largest move, in multiples of the unhedged book's daily variance.
_STRESS_WEIGHT = 1.0


def tickets(hedger: Hedger, books: list[str], policy: Policy) -> list[Tickets]:
    """Return the optimal hedge's tickets for the books that share this policy."""
    found = []
    for changes in hedger.book_risks.books:
        # A book with no priced trade gets no tickets in any case.
        if changes.book in books and np.isfinite(changes.stressed).all():
            try:
                found += _book_tickets(hedger, changes, policy)
            except PricingError as error:
                hedger.faults[changes.book] = str(error)
    return found


def _book_tickets(hedger: Hedger, changes: BookChanges, policy: Policy) -> list[Tickets]:
    market, scenarios, stresses = hedger.marks.market, hedger.book_risks.scenarios, hedger.book_risks.stresses
    # Once a book's own trades have run off, the hedges that are left are its risk.
    deviation = float(scenarios.deviation(changes.daily_unhedged)) or float(scenarios.deviation(changes.daily))
    offered = candidates(hedger, changes.book, changes.currency, policy)
    if not deviation or not len(offered.units):
        return []
    daily, stressed = unit_changes(offered.units, market, hedger.settings, scenarios.shocks, stresses)
    priced = np.isfinite(daily.sum(axis=0) + stressed.sum(axis=0))
    offered, daily, stressed = offered.take(priced), daily[:, priced], stressed[:, priced]
    units, largest = offered.units, np.max(np.abs(changes.stressed_unhedged), initial=10 * deviation)
    limit = min(_STRESS_LIMIT * largest, max(worst_loss(changes.stressed_unhedged), 2 * deviation))
    stress_scale = np.sqrt(_STRESS_WEIGHT) / largest
    swap, option = is_product(units.instrument, VARIANCE_SWAP, VOLATILITY_SWAP), is_product(units.instrument, CALL, PUT)
    problem = HedgeProblem(
        book=scenarios.centre(changes.daily) / deviation,
        daily=scenarios.centre(daily) / deviation,
        headroom=(changes.stressed + limit) * stress_scale,
        stressed=stressed * stress_scale,
        noise=_OWN_NOISE * np.abs(units.vega) * option / deviation,
        held=offered.held,
        # A swap is held to its end, but an option is traded out of again as spot leaves its strike behind.
        cost=units.cost * np.where(option, 2, 1) / (policy.risk_aversion * deviation),
        lowest=offered.lowest,
        highest=offered.highest,
        smallest=np.where(swap, policy.min_vega, policy.min_contracts),
        ticket_cost=(policy.band / 2) ** 2,
    )
    trades = solve(problem)
    explained = replace(units.scale(trades), reason=reasons(problem, trades, units, stresses, market))
    return [explained.take(trades != 0)]
