"""The intermediate values of a swap's or an option's mark, with cross-checks. Volatilities are in vol points."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.pricing import laplace, monte_carlo, pde
from riskengine.pricing.jumps import jump_correction
from riskengine.pricing.rolloos import zero_vanna_vol
from riskengine.pricing.spanning import variance_over_d2
from riskengine.products import realized
from riskengine.products.units import POINTS
from riskengine.settings import Jumps
from riskengine.valuation.market import Market, annualized_vol
from riskengine.valuation.pricer import ExplanationLine, explanation_lines
from riskengine.valuation.realized.ratios import hedge_ratio
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.values import RealizedValues
from riskengine.valuation.shocks import NO_SHOCK


def realized_explanation(
    pricer: RealizedValues, state: RealizedState, market: Market, jumps: Jumps, check: bool
) -> Iterator[ExplanationLine]:
    """Yield the explanation of a mark: its replication, its convexity, and its Heston and Bates values."""
    yield from _replication_lines(pricer, state, market, jumps)
    yield from _convexity_lines(pricer, state, market)
    yield from _heston_lines(pricer, state, market, check)
    yield from _bates_lines(state, market)


def _replication_lines(
    pricer: RealizedValues, state: RealizedState, market: Market, jumps: Jumps
) -> Iterator[ExplanationLine]:
    swaps, end = pricer.swaps(state), float(state.end[0])
    yield from explanation_lines(
        "replication", sessions_to_start=state.start, sessions_to_end=end, accrued_variance=state.accrued
    )
    if state.dividends[0] or state.pending[0]:
        yield from explanation_lines("replication", dividend_variance=state.dividends, pending_return=state.pending)
    if end > 0:
        nodes, fitted = market.surface.nodes, end + market.age
        after = int(np.searchsorted(market.surface.node_sessions, fitted))
        around = {side: nodes[at] for side, at in (("earlier", after - 1), ("later", after)) if 0 <= at < len(nodes)}
        for side, node in around.items():
            yield "replication", f"{side}_expiry", f"{node.expiry} {node.root}".strip()
            yield (
                "replication",
                f"{side}_variance_strike",
                annualized_vol(node.smile.total_variance, node.sessions),
            )
        remaining = end - state.start
        corrected = (
            swaps.remaining
            + jump_correction(jumps.intensity, jumps.mean, jumps.deviation) * remaining / SESSIONS_IN_YEAR
        )
        yield from explanation_lines(
            "replication",
            total_variance_to_start=state.variance_to_start,
            total_variance_to_end=state.variance_to_end,
            total_variance_over_d2=variance_over_d2(market.surface.smile(fitted)),
            extrapolated_share=market.surface.extrapolated_share(fitted),
            implied_vol=annualized_vol(swaps.remaining, remaining),
            variance_strike_with_jumps=np.sqrt(state.scale * (swaps.accrued + corrected)),
        )
    yield from explanation_lines(
        "replication",
        remaining_variance=swaps.remaining,
        scale=state.scale,
        variance_strike=np.sqrt(state.scale * swaps.variance),
    )


def _convexity_lines(pricer: RealizedValues, state: RealizedState, market: Market) -> Iterator[ExplanationLine]:
    if pricer.linear or state.end[0] == 0:
        return
    swaps, root = pricer.swaps(state), np.sqrt(state.scale)
    volatility = swaps.seasoned_volatility()
    yield from explanation_lines("volatility_swap", method=pricer.swap_method, daily_sampling=pricer.adds_sampling)
    if state.start[0] == 0:
        smile = market.surface.smile(float(state.end[0]) + market.age).with_variance(float(swaps.remaining[0, 0]))
        yield from explanation_lines(
            "volatility_swap", zero_vanna_on_blended_smile=root * zero_vanna_vol(smile, swaps.accrued)
        )
    yield from explanation_lines(
        "volatility_swap",
        convexity=root * (np.sqrt(swaps.variance) - volatility),
        volatility_strike=root * volatility,
        rolloos_ratio=hedge_ratio("rolloos", pricer, state, NO_SHOCK) / root,
    )
    if state.model:
        yield from explanation_lines(
            "volatility_swap", heston_ratio=hedge_ratio("heston", pricer, state, NO_SHOCK) / root
        )
    is_swap = not pricer.product.right
    if is_swap and not pricer.capped:
        return
    strike = pricer.trades.strike * (pricer.trades.cap if is_swap else 1.0)
    option = swaps.option_with_ratios(strike / root, pricer.on_variance, pricer.product.right != "put")
    first = swaps.volatility - np.sqrt(swaps.swap_accrued)
    second = first**2 + np.maximum(swaps.swap_accrued + swaps.remaining - swaps.volatility**2, 0.0)
    unit, spread = pricer.unit(state), np.log(second / first**2) if first[0, 0] > 0 else 0.0
    yield from explanation_lines(
        "carr_lee_cap" if is_swap else "carr_lee",
        strike=strike,
        mu_1=root * first,
        mu_2=state.scale * second,
        s=np.sqrt(spread),
        forward_price=unit * option.price,
        variance_swaps=unit * option.d_variance / state.scale,
        volatility_swaps=unit * option.d_volatility / root,
    )


def _heston_lines(
    pricer: RealizedValues, state: RealizedState, market: Market, check: bool
) -> Iterator[ExplanationLine]:
    """Yield Heston's value of one unit of the payoff, with the model's variance scaled to match the strip's.

    Values are in variance points or vol points, according to the product.
    """
    model, swaps = state.model, pricer.swaps(state)
    if model is None or market.calibrated is None or state.end[0] == 0:
        return
    years, start = float(state.end[0]) / SESSIONS_IN_YEAR, float(state.start[0]) / SESSIONS_IN_YEAR
    anchor = float(swaps.remaining[0, 0] / model.total_variance(years, start))
    accrued, scale = float(swaps.accrued[0, 0]) / anchor, float(state.scale[0]) * anchor
    yield from explanation_lines("heston", **asdict(model), fit_error=market.calibrated.model_error, anchor=anchor)
    yield "heston", "convexity_adjustment", POINTS * float(laplace.convexity_adjustment(model, years))
    power, strike = (2 if pricer.on_variance else 1), float(pricer.trades.strike[0])
    cap = float(np.nan_to_num(pricer.trades.cap[0], nan=np.inf)) * strike

    def laplace_value(model: Any) -> Any:
        def call(level: float) -> Any:
            price: Callable[..., Floats] = laplace.variance_call if pricer.on_variance else laplace.volatility_call
            return price(model, years, accrued, (level**2 / scale) ** (power / 2), start) * scale ** (power / 2)

        swap = call(0.0) - strike**power
        if pricer.product.right == "put":
            return call(strike) - swap
        return (call(strike) if pricer.product.right else swap) - (call(cap) if pricer.capped else 0.0)

    def payoff(variance: Floats) -> Floats:
        return realized.payoff(pricer.product, np.sqrt(scale * variance), strike, pricer.trades.cap[0])

    yield from explanation_lines("heston", value_by_laplace=laplace_value(model))
    yield from explanation_lines(
        "heston",
        **{f"d_{name}": value for name, value in vars(laplace.sensitivities(laplace_value, model)).items()},
    )
    if check:
        wait = int(state.start[0])
        simulated = monte_carlo.value(
            model, payoff, int(np.ceil(state.end[0])) - wait, accrued, wait=wait, paths=40_000
        )
        solved = pde.solve(model, payoff, years, accrued, start)
        yield from explanation_lines(
            "heston",
            value_by_pde=solved.value,
            value_by_simulation=simulated.value,
            standard_error=simulated.error,
        )


def _bates_lines(state: RealizedState, market: Market) -> Iterator[ExplanationLine]:
    if market.calibrated is None or state.end[0] == 0:
        return
    jumps = market.calibrated.jumps
    if jumps.model is None:
        yield "bates", "reason", jumps.fault
        return
    over_strip = jumps.law.over_strip(state.start, state.end - state.start)
    yield from explanation_lines("bates", **asdict(jumps.model), fit_error=jumps.error, variance_over_strip=over_strip)
