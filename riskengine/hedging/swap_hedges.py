"""Tickets for variance swaps, volatility swaps and VIX futures, from the exposures that they offset."""

from dataclasses import replace

import numpy as np

from riskengine.frames import Groups
from riskengine.hedging.instruments import returns_between, swap_units
from riskengine.hedging.tickets import Tickets
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.listed import FUTURE
from riskengine.products.realized import VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.products.units import POINTS
from riskengine.settings import Policy, Settings
from riskengine.valuation.exposures import INDEX_FUTURE, VARIANCE, VOLATILITY, Exposures
from riskengine.valuation.market import Market

_INSTRUMENTS = {VARIANCE: VARIANCE_SWAP.name, VOLATILITY: VOLATILITY_SWAP.name, INDEX_FUTURE: FUTURE.name}
_REASONS = {
    VARIANCE: "offsets the book's net variance to this date",
    VOLATILITY: "offsets the vol-of-vol of the book's options",
    INDEX_FUTURE: "offsets the exposure of the book's options to this future",
}


def swap_tickets(
    exposures: Exposures, market: Market, settings: Settings, policy: Policy, faults: dict[str, str]
) -> list[Tickets]:
    """Return the tickets that offset the exposures, after netting them by book and maturity.

    A book whose hedge cannot be priced is added to ``faults``, with the reason.
    """
    if not len(exposures):
        return []
    symbols = np.where(exposures.kind == INDEX_FUTURE, exposures.symbol, market.history.symbol)
    groups = Groups.by(exposures.book, exposures.currency, symbols, exposures.kind, exposures.start, exposures.end)
    amounts, gross = groups.sums(exposures.amount), groups.sums(exposures.gross)
    net = replace(replace(exposures, symbol=symbols).take(groups.first), amount=amounts)
    net = net.take(np.abs(amounts) > policy.band * gross)
    if not len(net):
        return []
    future, variance = net.kind == INDEX_FUTURE, net.kind == VARIANCE
    wanted = Tickets.create(
        len(net),
        book=net.book,
        currency=net.currency,
        underlying=net.symbol,
        instrument=[_INSTRUMENTS[kind] for kind in net.kind],
        reason=[_REASONS[kind] for kind in net.kind],
        start_date=np.where(future, np.datetime64("NaT", "D"), net.start),
        expiry=net.end,
    )
    units, unpriced = swap_units(market, settings, policy, wanted)
    for row in np.flatnonzero(unpriced != ""):
        faults[units.book[row]] = (
            f"its {units.instrument[row]} hedge to {units.expiry[row]} has no price: {unpriced[row]}"
        )
    returns = np.where(future, np.nan, returns_between(market, units.start_date, units.expiry))
    scale = POINTS**2 * SESSIONS_IN_YEAR / returns
    exposure = np.select([future, variance], [units.multiplier, scale / (2 * units.price)], np.sqrt(scale))
    tickets = units.scale(np.round(-net.amount / exposure))
    return [tickets.take(np.abs(tickets.units) >= np.where(future, policy.min_contracts, policy.min_vega))]
