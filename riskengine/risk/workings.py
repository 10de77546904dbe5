"""The intermediate values of one trade's mark, and second opinions on it. Volatilities are in vol points."""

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
from riskengine.products import kinds
from riskengine.products.trades import Trades
from riskengine.risk.sensitivities import sensitivities
from riskengine.settings import Jumps, Settings
from riskengine.valuation.listed import ListedPricer, ListedState
from riskengine.valuation.marks import mark, other_methods
from riskengine.valuation.realized.pricer import RealizedPricer, RealizedState
from riskengine.valuation.realized.ratios import hedge_ratio
from riskengine.valuation.shocks import NO_SHOCK
from riskengine.valuation.snapshot import Snapshot
from riskengine.valuation.vix import VixPricer

Line = tuple[str, str, Any]
"""A section, a name and a value."""


def workings(trades: Trades, market: Snapshot, settings: Settings, check: bool) -> Iterator[Line]:
    """The lines for a table of one trade."""
    marks = mark(trades, market, settings)
    columns = marks.columns()
    yield "market", "close", market.history.spot
    yield "market", "surface_date", str(market.surface.date) if market.implied else None
    if trades.product[0] in kinds.REALIZED:
        for name in ("observations", "sum_squared_returns", "realized_vol"):
            yield "realized", name, columns[name][0]
    for group in marks.groups:
        pricer, state = group.pricer, group.state
        if isinstance(pricer, RealizedPricer):
            yield from _replication(pricer, state, market, settings.risk.jumps)
            yield from _convexity(pricer, state, market)
            yield from _heston(pricer, state, market, check)
        elif isinstance(pricer, VixPricer):
            yield from _named(
                "vix", future=state.future, forward_variance_strike=np.sqrt(max(state.forward_variance, 0.0))
            )
            if pricer.product in kinds.VIX_OPTIONS and not state.settled:
                ratios = pricer.hedged_option(state)
                yield from _named(
                    "vix",
                    displacement=pricer.displacement,
                    variance_swaps=ratios.d_variance,
                    futures=ratios.d_volatility,
                )
        elif isinstance(pricer, ListedPricer):
            yield from _listed(pricer, state)
    for row in other_methods(marks).itertuples():
        yield from _named(
            "methods",
            **{f"{row.method}_fair_strike": row.fair_strike, f"{row.method}_pv": row.reason or row.pv},
        )
    for name, values in sensitivities(marks).items():
        yield "risk", name, values[0]
    for name in ("status", "reason", "method", "fair_strike", "price", "discount_factor", "pv"):
        yield "mark", name, columns[name][0] if columns[name][0] != "" else None


def _named(section: str, **values: Any) -> Iterator[Line]:
    return ((section, name, np.ravel(value)[0]) for name, value in values.items())


def _annualized(variance: Any, sessions: Any) -> Any:
    return kinds.POINTS * np.sqrt(SESSIONS_IN_YEAR * variance / sessions)


def _replication(pricer: RealizedPricer, state: RealizedState, market: Snapshot, jumps: Jumps) -> Iterator[Line]:
    legs, end = pricer.legs(state), float(state.end[0])
    yield from _named("replication", sessions_to_start=state.start, sessions_to_end=end, accrued_variance=state.accrued)
    if end > 0:
        nodes, fitted = market.surface.nodes, end + market.age
        after = int(np.searchsorted(market.surface.node_sessions, fitted))
        for side, node in [("earlier", nodes[after - 1])] * (after > 0) + [
            ("later", each) for each in nodes[after : after + 1]
        ]:
            yield "replication", f"{side}_expiry", f"{node.expiry} {node.root}".strip()
            yield (
                "replication",
                f"{side}_variance_strike",
                _annualized(node.smile.total_variance, node.sessions),
            )
        remaining = end - state.start
        corrected = (
            legs.remaining
            + jump_correction(jumps.intensity, jumps.mean, jumps.deviation) * remaining / SESSIONS_IN_YEAR
        )
        yield from _named(
            "replication",
            total_variance_to_start=state.variance_to_start,
            total_variance_to_end=state.variance_to_end,
            total_variance_over_d2=variance_over_d2(market.surface.smile(fitted)),
            extrapolated_share=market.surface.extrapolated_share(fitted),
            implied_vol=_annualized(legs.remaining, remaining),
            variance_strike_with_jumps=np.sqrt(state.scale * (legs.accrued + corrected)),
        )
    yield from _named(
        "replication",
        remaining_variance=legs.remaining,
        scale=state.scale,
        variance_strike=np.sqrt(state.scale * legs.variance),
    )


def _convexity(pricer: RealizedPricer, state: RealizedState, market: Snapshot) -> Iterator[Line]:
    if pricer.linear or state.end[0] == 0:
        return
    legs, root = pricer.legs(state), np.sqrt(state.scale)
    volatility = legs.seasoned_volatility()
    yield from _named("volatility_swap", method=pricer.swap_method, daily_sampling=pricer.daily_sampling)
    if state.start[0] == 0:
        smile = market.surface.smile(float(state.end[0]) + market.age).with_variance(float(legs.remaining[0, 0]))
        yield from _named("volatility_swap", zero_vanna_on_blended_smile=root * zero_vanna_vol(smile, state.accrued))
    yield from _named(
        "volatility_swap",
        convexity=root * (np.sqrt(legs.variance) - volatility),
        volatility_strike=root * volatility,
        rolloos_ratio=hedge_ratio("rolloos", pricer, state, NO_SHOCK) / root,
    )
    if state.model:
        yield from _named("volatility_swap", heston_ratio=hedge_ratio("heston", pricer, state, NO_SHOCK) / root)
    if pricer.product in kinds.SWAPS and not pricer.capped:
        return
    is_swap = pricer.product in kinds.SWAPS
    strike = pricer.trades.strike * (pricer.trades.cap if is_swap else 1.0)
    option = legs.hedged_option(strike / root, pricer.on_variance, is_swap or pricer.product in kinds.CALLS)
    first = legs.volatility - np.sqrt(legs.swap_accrued)
    second = first**2 + np.maximum(legs.swap_accrued + legs.remaining - legs.volatility**2, 0.0)
    unit, spread = pricer.unit(state), np.log(second / first**2) if first[0, 0] > 0 else 0.0
    yield from _named(
        "carr_lee_cap" if is_swap else "carr_lee",
        strike=strike,
        mu_1=root * first,
        mu_2=state.scale * second,
        s=np.sqrt(spread),
        forward_price=unit * option.price,
        variance_swaps=unit * option.d_variance / state.scale,
        volatility_swaps=unit * option.d_volatility / root,
    )


def _heston(pricer: RealizedPricer, state: RealizedState, market: Snapshot, check: bool) -> Iterator[Line]:
    """The model's value of one unit of the payoff, in its own points, with its variance anchored to the strip's."""
    model, legs = state.model, pricer.legs(state)
    if model is None or market.implied is None or state.end[0] == 0:
        return
    years, start = float(state.end[0]) / SESSIONS_IN_YEAR, float(state.start[0]) / SESSIONS_IN_YEAR
    anchor = float(legs.remaining[0, 0] / model.total_variance(years, start))
    accrued, scale = float(state.accrued[0]) / anchor, float(state.scale[0]) * anchor
    yield from _named("heston", **asdict(model), fit_error=market.implied.model_error, anchor=anchor)
    yield "heston", "convexity_adjustment", kinds.POINTS * float(laplace.convexity_adjustment(model, years))
    power, strike = (2 if pricer.on_variance else 1), float(pricer.trades.strike[0])
    cap = float(np.nan_to_num(pricer.trades.cap[0], nan=np.inf)) * strike

    def by_laplace(model: Any) -> Any:
        def call(level: float) -> Any:
            price: Callable[..., Floats] = laplace.variance_call if pricer.on_variance else laplace.volatility_call
            return price(model, years, accrued, (level**2 / scale) ** (power / 2), start) * scale ** (power / 2)

        swap = call(0.0) - strike**power
        if pricer.product.endswith("put"):
            return call(strike) - swap
        return (swap if pricer.product in kinds.SWAPS else call(strike)) - (call(cap) if pricer.capped else 0.0)

    def payoff(variance: Floats) -> Floats:
        swap = np.minimum(np.sqrt(scale * variance), cap) ** power - strike**power
        return np.asarray(
            swap
            if pricer.product in kinds.SWAPS
            else np.maximum(swap * (1 if pricer.product in kinds.CALLS else -1), 0.0)
        )

    yield from _named("heston", value_by_laplace=by_laplace(model))
    yield from _named(
        "heston",
        **{f"d_{name}": value for name, value in vars(laplace.sensitivities(by_laplace, model)).items()},
    )
    if check:
        wait = int(state.start[0])
        simulated = monte_carlo.value(
            model, payoff, int(np.ceil(state.end[0])) - wait, accrued, wait=wait, paths=40_000
        )
        solved = pde.solve(model, payoff, years, accrued, start)
        yield from _named(
            "heston",
            value_by_pde=solved.value,
            value_by_simulation=simulated.value,
            standard_error=simulated.error,
        )


def _listed(pricer: ListedPricer, state: ListedState) -> Iterator[Line]:
    yield from _named("listed", forward=state.forward, splits=state.splits)
    if state.smile:
        total = state.smile.total_vol(np.log(pricer.trades.strike / state.splits / state.forward))
        yield from _named(
            "listed",
            sessions=state.sessions,
            implied_vol=_annualized(total**2, state.sessions),
            early_exercise=pricer.early_exercise(state),
        )
