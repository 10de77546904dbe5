"""Quotes for a payoff on the final spot, by spanning it with options (Gatheral, section 12)."""

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.errors import RiskEngineError
from riskengine.hedging.tickets import occ_symbols
from riskengine.hedging.tradable import TradableExpiry
from riskengine.ledger.market.stored_chains import stored_chain
from riskengine.ledger.trades.events import Terms
from riskengine.market.chain import Chain
from riskengine.market.vol_grid import indicative_chain
from riskengine.pricing.spanning import Payoff, amortizing_call, european_value, log_contract, piecewise_linear_strip
from riskengine.schema.analysis import PAYOFF_HEDGE, PAYOFF_QUOTE
from riskengine.schema.table import Table
from riskengine.valuation.coverage import check_coverage
from riskengine.valuation.market import Market

NAMED_PAYOFFS = ("log_contract", "amortizing_call")


def tradable_chain(store: Store, market: Market) -> Chain:
    """Return the options that a hedge can be made of, or refuse if the day has no chain or grid of its own."""
    symbol = market.history.symbol
    if market.calibrated is None or market.age:
        raise RiskEngineError(f"no hedge: {market.chain_fault}")
    if market.on_grid:
        return indicative_chain(market.surface, market.instrument)
    return stored_chain(store.market.chain_parts(symbol, market.surface.date))


def quote_payoff(store: Store, market: Market, terms: Terms, hedge: bool, legs: int) -> Table:
    """Return a payoff's price, or its hedge in at most ``legs`` options. ``quantity`` is cash for each unit of it."""
    end = np.array([terms["end_date"]], dtype="datetime64[D]")
    sessions, product = market.sessions_to(end), terms["product"]
    (fault,), (caution,) = check_coverage(market, sessions)
    if fault or sessions[0] == 0:
        raise RiskEngineError(f"no quote: {fault or f'the end date is not after {market.day}'}")
    if product == "amortizing_call" and "strike" not in terms:
        raise RiskEngineError("an amortizing call needs a strike")
    forward = float(market.surface.forward(sessions + market.age)[0])
    payoff: Payoff = (
        product
        if callable(product)
        else log_contract(forward)
        if product == "log_contract"
        else amortizing_call(terms["strike"])
    )
    size = terms.get("quantity", 1.0) * (1 if terms["side"] == "buy" else -1)
    notes = [text for text in (caution, market.chain_fault) if text]
    if market.calibrated and market.on_grid:
        notes += ["the price rests on a volatility grid, so no option has a quote", *market.calibrated.assumed]
    if not hedge:
        smile = market.surface.smile(float(sessions[0] + market.age))
        value = european_value(payoff, smile, forward, [terms["strike"]] if "strike" in terms else [])
        discount = float(market.discount(np.array([market.currency], dtype=object), end)[0])
        name = "payoff" if callable(product) else product
        row = (
            str(market.day),
            terms["underlying"],
            name,
            terms["side"],
            str(end[0]),
            forward,
            discount * value,
            discount * value * size,
        )
        return Table(PAYOFF_QUOTE, [row], notes)
    return Table.from_frame(PAYOFF_HEDGE, _hedge_strip(store, market, terms, payoff, size, legs), notes)


def _hedge_strip(store: Store, market: Market, terms: Terms, payoff: Payoff, size: float, legs: int) -> pd.DataFrame:
    """Return the listed options and the forward that offset ``size`` units of a payoff, in fractional contracts."""
    end = np.array([terms["end_date"]], dtype="datetime64[D]")
    listed = [each for each in market.surface.slices if each.expiry == end[0].item()]
    if not listed:
        nearest = sorted({each.expiry for each in market.surface.slices}, key=lambda day: abs(day - end[0].item()))[:2]
        raise RiskEngineError(
            f"a strip needs a listed expiry; the nearest are {' and '.join(map(str, sorted(nearest)))}"
        )
    listing = TradableExpiry.of(listed[-1], tradable_chain(store, market))
    if not listing.spans_forward:
        raise RiskEngineError(f"no hedge: {end[0]} has too few live puts and calls for a strip")
    rows = listing.ladder(legs)
    rows = np.union1d(rows, [np.abs(listing.strikes - terms["strike"]).argmin()]) if "strike" in terms else rows
    strip = piecewise_linear_strip(payoff, listing.strikes[rows], listed[-1].forward)
    contracts, count = -size * strip.quantities / listed[-1].multiplier, len(strip.strikes)
    table = pd.DataFrame(
        {
            "instrument": [*np.where(strip.call, "call", "put"), "forward"],
            "symbol": [
                *occ_symbols(np.full(count, listed[-1].root), np.repeat(end, count), strip.call, strip.strikes),
                "",
            ],
            "side": np.where(np.append(contracts, -size * strip.forwards) > 0, "buy", "sell"),
            "quantity": np.abs(np.append(contracts, size * strip.forwards)),
            "expiry": str(end[0]),
            "strike": np.append(strip.strikes, strip.forward),
        }
    )
    return table[table["quantity"] > 1e-12 * abs(size)]
