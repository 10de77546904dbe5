"""Genuine swaps: dealers' strikes for swaps that start today, at any maturity that their quotes span."""

import numpy as np

from riskengine.arrays import Floats, Texts, empty_texts, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.realized import VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.products.units import POINTS
from riskengine.valuation.market import Market


def faults(market: Market, sessions: Floats, with_volatility: bool) -> Texts:
    """For each maturity, why the day's quotes cannot price it."""
    fault = empty_texts(len(sessions))
    for product in (VARIANCE_SWAP.name, VOLATILITY_SWAP.name) if with_volatility else (VARIANCE_SWAP.name,):
        quoted, _ = _quotes(market, product)
        outside = (sessions < quoted[0] - 1) | (sessions > quoted[-1]) if len(quoted) else np.True_
        fault[outside] = f"no dealer quotes for a {product} on {market.day} span this maturity"
    if with_volatility:
        inverted = (fault == "") & (convexity(market, sessions) < 0)
        fault[inverted] = "the dealers' volatility strike is above their variance strike"
    fault[sessions == 0] = ""
    return fault


def variance_to(market: Market, sessions: Floats, ahead: int = 0, product: str = VARIANCE_SWAP.name) -> Floats:
    """The squared strike times the time to maturity, linear in trading days between quotes."""
    quoted, strikes = _quotes(market, product)
    totals = np.append(0.0, (strikes / POINTS) ** 2 * quoted / SESSIONS_IN_YEAR)
    times = np.append(0.0, quoted)
    return np.asarray(np.maximum(np.interp(sessions + ahead, times, totals) - np.interp(ahead, times, totals), 0.0))


def convexity(market: Market, sessions: Floats) -> Floats:
    """One less the volatility strike over the variance strike."""
    volatility = variance_to(market, sessions, product=VOLATILITY_SWAP.name)
    return 1 - np.sqrt(ratio(volatility, variance_to(market, sessions), 1.0))


def _quotes(market: Market, product: str) -> tuple[Floats, Floats]:
    quotes = sorted(market.dealer.get(product, {}).items())
    sessions = market.sessions_to(np.array([end for end, _ in quotes], dtype="datetime64[D]"))
    return sessions[sessions > 0], np.array([strike for _, strike in quotes])[sessions > 0]
