"""Each trade as amounts of variance swaps and volatility swaps (Carr and Lee, section 3)."""

from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.calendar import as_days
from riskengine.products.realized import VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.valuation.exposures import VARIANCE, VOLATILITY, Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.realized import period
from riskengine.valuation.realized.ratios import hedge_ratio
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.swap_pair import SwapPair
from riskengine.valuation.realized.values import RealizedValues


def realized_exposures(
    pricer: RealizedValues, state: RealizedState, market: Market, rules: HedgeRules
) -> list[Exposures]:
    """Return the trades' exposures to variance and volatility.

    There are three tables. The first holds the variance from today to each trade's end. The second takes off the
    variance from today to the start, for trades that start later. The third holds the volatility exposure that has not
    been converted to variance.
    """
    trades, policy, today = pricer.trades, rules.policy, as_days(market.day)
    first, last = market.calendar.following(trades.start_date), period.last_days(trades, market)
    cash = pricer.notional * pricer.unit(state)
    on_variance, on_volatility = _swap_ratios(pricer, state, pricer.swaps(state))
    accrued, start = state.accrued + state.dividends, first
    # Dealers quote swaps that start today. The whole book must agree, or options and their hedges would not net.
    if policy.hedge_start == "rolling" or "dealer" in (policy.volatility_swap_method, policy.option_method):
        rolled = pricer.needs_volatility_hedge()
        if rolled.any():
            fresh = _swap_ratios(pricer, state, pricer.swaps(state, rolling=True))
            on_variance, on_volatility = np.where(rolled, fresh, (on_variance, on_volatility))
        rolled = rolled | (pricer.swap_method == "dealer")
        accrued, start = np.where(rolled, 0.0, accrued), np.where(rolled, np.maximum(first, today), first)
    in_variance = rules.in_variance | (pricer.product == VARIANCE_SWAP)
    if not pricer.linear and in_variance.any():
        ratio_state = state
        if pricer.swap_method == "dealer" and pricer.product == VOLATILITY_SWAP and not pricer.capped:
            on_variance, on_volatility = np.where(in_variance, [[0.0], [1.0]], (on_variance, on_volatility))
        elif pricer.swap_method == "dealer":
            ratio_state = replace(state, accrued=np.zeros(len(trades)), dividends=np.zeros(len(trades)))
        ratio = hedge_ratio(policy.hedge_ratio, pricer, ratio_state, rules.past)
        on_variance = on_variance + in_variance * on_volatility * ratio
    amount, static = cash * on_variance * state.kept, ~trades.hedge & (pricer.product == VARIANCE_SWAP)
    volatility = Exposures.of(trades, VOLATILITY, cash * on_volatility, start=start, end=last, accrued=accrued)
    return [
        Exposures.of(trades, VARIANCE, amount, start=today, end=last, static=static).take(amount != 0),
        Exposures.of(trades, VARIANCE, -amount, start=today, end=first, static=static).take(first > today),
        volatility.take(~in_variance),
    ]


def _swap_ratios(pricer: RealizedValues, state: RealizedState, swaps: SwapPair) -> tuple[Floats, Floats]:
    """Return Carr and Lee's hedge ratios of one unit of payoff to the variance swap and the volatility swap."""
    strike = pricer.trades.strike / np.sqrt(state.scale)
    ones, zeros = np.ones(len(strike)), np.zeros(len(strike))

    def option(level: Floats, call: bool = True) -> Floats:
        value = swaps.option_with_ratios(level, pricer.on_variance, call)
        return np.array([value.d_variance[0], value.d_volatility[0]])

    if pricer.product == VARIANCE_SWAP:
        ratios = np.array([ones, zeros])
    elif pricer.product == VOLATILITY_SWAP:
        ratios = np.array([zeros, ones]) if swaps.swap_accrued is swaps.accrued else option(zeros)
    else:
        ratios = option(strike, pricer.product.right == "call")
    if pricer.capped and pricer.product.right != "put":
        ratios = ratios - option(strike * pricer.trades.cap)
    return ratios[0], ratios[1]
