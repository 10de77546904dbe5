"""Every intermediate value of one trade's mark, with its value under other pricing methods and its risk."""

from collections.abc import Iterator

from riskengine.products.trades import Trades
from riskengine.risk.sensitivities import sensitivities
from riskengine.settings import Settings
from riskengine.valuation.market import Market
from riskengine.valuation.marks import mark
from riskengine.valuation.pricer import ExplanationLine, explanation_lines
from riskengine.valuation.reserve import model_reserve


def explanation(trades: Trades, market: Market, settings: Settings, check: bool) -> Iterator[ExplanationLine]:
    """Yield every line of the explanation for ``trades``, which holds a single trade."""
    marks = mark(trades, market, settings)
    figures = marks.figures()
    yield "market", "close", market.history.spot
    yield "market", "surface_date", str(market.surface.date) if market.calibrated else None
    if trades.expected_n[0] > 0:
        yield from explanation_lines(
            "realized",
            observations=figures.observations,
            sum_squared_returns=figures.sum_squared_returns,
            realized_vol=figures.realized_vol,
        )
    for group in marks.groups:
        yield from group.pricer.explanation(group.state, market, settings, check)
    methods = marks.other_methods()
    for row, method in enumerate(methods.method):
        yield "methods", f"{method}_fair_strike", methods.fair_strike[row]
        yield "methods", f"{method}_pv", methods.reason[row] or methods.pv[row]
    reserve = model_reserve(marks, methods)
    yield from explanation_lines("reserve", **reserve.by_source, **reserve.columns())
    for measure, values in sensitivities(marks).items():
        yield "risk", measure.name, values[0]
    for name in ("status", "reason", "method", "fair_strike", "price", "discount_factor", "pv"):
        (value,) = getattr(figures, name)
        yield "mark", name, None if value == "" else value
