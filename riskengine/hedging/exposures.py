"""Each position as amounts of the instruments that hedge it.

Amounts are undiscounted cash for one unit of:

- ``variance``: the sum of squared returns from today to ``end``
- ``volatility``: the square root of the sum of squared returns from ``start`` to ``end``
- ``vix_future``: the price of the future that expires at ``end``

Hedges held appear beside the positions that they hedge, so what is left after netting is what to trade.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Dates, Floats, among
from riskengine.errors import PricingError
from riskengine.market.calendar import as_days
from riskengine.products import kinds
from riskengine.products.trades import Trades
from riskengine.settings import Policy, Settings
from riskengine.valuation.marks import Marks
from riskengine.valuation.realized.legs import Legs
from riskengine.valuation.realized.pricer import RealizedPricer, RealizedState
from riskengine.valuation.realized.ratios import hedge_ratio
from riskengine.valuation.shocks import Shocks
from riskengine.valuation.snapshot import Snapshot
from riskengine.valuation.vix import VIX_DAYS, VIX_SCALE, VixPricer, VixState

Part = dict[str, object]


def exposures(marks: Marks, settings: Settings, past: Shocks, faults: dict[str, str]) -> pd.DataFrame | None:
    """A row for each position and instrument. A book whose hedge cannot be worked out is named in ``faults``."""
    by_policy: dict[Policy, list[str]] = {}
    for book in sorted(set(marks.trades.book)):
        by_policy.setdefault(settings.policy(book), []).append(book)
    parts: list[Part] = []
    for policy, books in by_policy.items():
        for group in marks.groups if policy.hedge_with != "none" else ():
            rows = among(group.pricer.trades.book, books) & ~group.pricer.expired(marks.market)
            if group.pricer.product in kinds.LISTED or not rows.any():
                continue
            pricer = group.pricer if rows.all() else group.pricer.take(rows)
            state = group.state if rows.all() else pricer.state(marks.market)
            try:
                if isinstance(pricer, RealizedPricer):
                    parts += _of_realized(pricer, state, marks.market, policy, past)
                elif isinstance(pricer, VixPricer):
                    parts += _of_vix(pricer, state, marks.market, policy)
            except PricingError as error:
                faults.update(dict.fromkeys(pricer.trades.book, str(error)))
    if not parts:
        return None
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _of_realized(
    pricer: RealizedPricer, state: RealizedState, market: Snapshot, policy: Policy, past: Shocks
) -> Iterator[Part]:
    trades, today = pricer.trades, as_days(market.day)
    first, last = market.calendar.following(trades.start_date), market.calendar.following(trades.end_date)
    cash = pricer.notional * pricer.unit(state)
    synthetic = policy.hedge_with == "synthetic"
    # Options are hedged with volatility swaps, so those that are held must be counted in the same swaps.
    in_two = np.full(len(trades), pricer.product in kinds.REALIZED_OPTIONS) | (
        trades.hedge & (pricer.product == "volatility_swap")
    )
    # Dealers quote swaps that start today. The whole book must agree, or options and their hedges would not net.
    rolling = policy.hedge_start == "rolling" or "dealer" in (policy.volatility_swap_method, policy.option_method)
    on_variance, on_volatility = _ratios(pricer, state, pricer.legs(state))
    accrued, start = state.accrued, first
    if rolling and in_two.any():
        fresh = _ratios(pricer, state, pricer.legs(state, rolling=True))
        on_variance, on_volatility = np.where(in_two, fresh, (on_variance, on_volatility))
    if rolling:
        fresh_rows = in_two | (pricer.swap_method == "dealer")
        accrued, start = (
            np.where(fresh_rows, 0.0, accrued),
            np.where(fresh_rows, np.maximum(first, today), first),
        )
    # No strip of options that are listed today replicates a volatility swap that starts later.
    folded = np.where(synthetic, first > today, ~in_two) | (pricer.product == "variance_swap")
    if not pricer.linear and folded.any():
        beneath = state
        if pricer.swap_method == "dealer" and pricer.product == "volatility_swap" and not pricer.capped:
            on_variance, on_volatility = np.where(folded, [[0.0], [1.0]], (on_variance, on_volatility))
        elif pricer.swap_method == "dealer":
            beneath = replace(state, accrued=np.zeros(len(trades)))
        on_variance = on_variance + folded * on_volatility * hedge_ratio(policy.hedge_ratio, pricer, beneath, past)
    in_strip = (policy.hedge_with != "swaps") | (~trades.hedge & (pricer.product == "variance_swap"))
    amount, now = cash * on_variance * state.kept, np.full(len(trades), today)
    yield _part(trades, "variance", in_strip, now, last, amount, amount != 0)
    yield _part(trades, "variance", in_strip, now, first, -amount, first > today)
    yield _part(trades, "volatility", synthetic, start, last, cash * on_volatility, ~folded, accrued)


def _ratios(pricer: RealizedPricer, state: RealizedState, legs: Legs) -> tuple[Floats, Floats]:
    """Carr and Lee's ratios of one unit of the payoff to the variance swap and the volatility swap of ``legs``."""
    strike = pricer.trades.strike / np.sqrt(state.scale)
    ones, zeros = np.ones(len(strike)), np.zeros(len(strike))

    def option(level: Floats, call: bool = True) -> Floats:
        value = legs.hedged_option(level, pricer.on_variance, call)
        return np.array([value.d_variance[0], value.d_volatility[0]])

    if pricer.product == "variance_swap":
        ratios = np.array([ones, zeros])
    elif pricer.product == "volatility_swap":
        ratios = np.array([zeros, ones]) if legs.swap_accrued is legs.accrued else option(zeros)
    else:
        ratios = option(strike, pricer.product in kinds.CALLS)
    if pricer.capped and not pricer.product.endswith("put"):
        ratios = ratios - option(strike * pricer.trades.cap)
    return ratios[0], ratios[1]


def _of_vix(pricer: VixPricer, state: VixState, market: Snapshot, policy: Policy) -> Iterator[Part]:
    trades = pricer.trades
    today, every = np.full(len(trades), as_days(market.day)), np.ones(len(trades), dtype=bool)
    if pricer.product == "vix_future":
        # A future that is the book's own view has no hedge but to close it.
        yield _part(trades, "vix_future", False, today, trades.end_date, trades.notional, trades.hedge)
        return
    value = pricer.hedged_option(state)
    yield _part(trades, "vix_future", False, today, trades.end_date, trades.notional * value.d_volatility, every)
    amount, in_strip = trades.notional * value.d_variance * VIX_SCALE, policy.hedge_with != "swaps"
    # The thirty days run from one opening to another, and a swap ends at the close before each.
    for days, sign in ((0, -1), (VIX_DAYS, 1)):
        end = market.calendar.shift(trades.end_date + np.timedelta64(days - 1, "D"), 0)
        yield _part(trades, "variance", in_strip, today, end, sign * amount, end > today)


def _part(
    trades: Trades,
    kind: str,
    in_strip: Bools | bool,
    start: Dates,
    end: Dates,
    amount: Floats,
    rows: Bools,
    accrued: Floats | float = 0.0,
) -> Part:
    columns = {
        "book": trades.book,
        "currency": trades.currency,
        "symbol": trades.underlying,
        "kind": np.array(kind, dtype=object),
        "in_strip": in_strip,
        "start": start,
        "end": end,
        "amount": amount,
        "gross": np.where(trades.hedge, 0.0, np.abs(amount)),
        "accrued": accrued,
    }
    return {name: np.broadcast_to(column, len(trades))[rows] for name, column in columns.items()}
