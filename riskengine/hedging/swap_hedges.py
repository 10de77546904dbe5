"""Tickets for variance swaps, volatility swaps and VIX futures, from the exposures that they offset."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.hedging.instruments import returns_between, swap_units
from riskengine.hedging.tickets import Tickets
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.listed import FUTURE
from riskengine.products.realized import VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.products.units import POINTS
from riskengine.settings import Policy, Settings
from riskengine.valuation.exposures import INDEX_FUTURE, VARIANCE, VOLATILITY, Exposures
from riskengine.valuation.snapshot import Snapshot

_INSTRUMENTS = {VARIANCE: VARIANCE_SWAP.name, VOLATILITY: VOLATILITY_SWAP.name, INDEX_FUTURE: FUTURE.name}
_REASONS = {
    VARIANCE: "offsets the book's net variance to this date",
    VOLATILITY: "offsets the vol-of-vol of the book's options",
    INDEX_FUTURE: "offsets the exposure of the book's options to this future",
}


def swap_tickets(
    exposures: Exposures, market: Snapshot, settings: Settings, policy: Policy, faults: dict[str, str]
) -> list[Tickets]:
    """Tickets for what is left of the exposures once they are netted by book and maturity."""
    if not len(exposures):
        return []
    keys = ["book", "currency", "symbol", "kind", "start", "end"]
    symbols = np.where(exposures.kind == INDEX_FUTURE, exposures.symbol, market.history.symbol)
    table = pd.DataFrame(exposures.columns() | {"symbol": symbols}, columns=[*keys, "amount", "gross"])
    net = table.groupby(keys, as_index=False).sum()
    net = net[net["amount"].abs() > policy.band * net["gross"]]
    if net.empty:
        return []
    future, variance = (net["kind"] == INDEX_FUTURE).to_numpy(), (net["kind"] == VARIANCE).to_numpy()
    wanted = Tickets.filled(
        len(net),
        book=net["book"],
        currency=net["currency"],
        underlying=net["symbol"],
        instrument=net["kind"].map(_INSTRUMENTS),
        start_date=net["start"].mask(future),
        expiry=net["end"],
    )
    units, unpriced = swap_units(market, settings, policy, wanted)
    for row in np.flatnonzero(unpriced != ""):
        faults[units.book[row]] = f"its {units.instrument[row]} hedge to {units.expiry[row]}: {unpriced[row]}"
    returns = np.where(future, np.nan, returns_between(market, units.start_date, units.expiry))
    scale = POINTS**2 * SESSIONS_IN_YEAR / returns
    exposure = np.select([future, variance], [units.multiplier, scale / (2 * units.price)], np.sqrt(scale))
    tickets = units.times(np.round(-net["amount"].to_numpy() / exposure))
    tickets = replace(tickets, reason=net["kind"].map(_REASONS).to_numpy(dtype=object))
    return [tickets.take(np.abs(tickets.units) >= np.where(future, policy.min_contracts, policy.min_vega))]
