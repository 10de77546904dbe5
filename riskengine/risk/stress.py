"""Full revaluation of books under stress scenarios and under past days' moves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Floats, Ints, isin
from riskengine.frames import Groups, as_frame
from riskengine.schema.common import TradeStatus
from riskengine.settings import RiskRules, Scenario
from riskengine.valuation.marks import Marks
from riskengine.valuation.shocks import Shocks

GRID = "grid"


def scenarios(rules: RiskRules, custom: Mapping[str, Scenario]) -> list[tuple[str, Scenario]]:
    """Return the named stress scenarios: each combination of spot gap and vol shift, and then the desk's own."""
    grid = [(GRID, Scenario(spot=gap, vol=shift)) for gap in rules.spot_gaps for shift in rules.vol_shifts]
    return grid + sorted(custom.items())


def as_shocks(chosen: list[Scenario]) -> Shocks:
    """Convert scenarios from the configuration's units, percent and vol points, to shocks."""
    return Shocks.of(
        len(chosen),
        spot=[scenario.spot / 100 for scenario in chosen],
        vol_shift=[scenario.vol for scenario in chosen],
        convexity=[(1 + scenario.vol_of_vol / 100) ** 2 for scenario in chosen],
    )


def revalue(marks: Marks, shocks: Shocks, portfolio: Ints, portfolios: int, ahead: int = 0) -> Floats:
    """Return each portfolio's change in value after ``ahead`` sessions: scenarios by portfolios.

    ``portfolio`` holds each trade's portfolio number. Trades numbered −1 and unpriced trades are left out.
    """
    changes = np.zeros((len(shocks), portfolios))
    for group in marks.groups if len(shocks) else ():
        state = group.pricer.state(marks.market, ahead) if ahead else group.state
        members = portfolio[group.rows, None] == np.arange(portfolios)
        changes += (replace(group, state=state).revalue(shocks) - group.pv) @ members
    return changes


@dataclass(frozen=True, eq=False)
class Portfolios:
    """The open trades, grouped by book, underlying and currency.

    ``number`` is each trade's position in ``keys``, or −1 if the trade is not open.
    """

    keys: list[tuple[str, str, str]]
    number: Ints


def table(
    marks: Marks, is_open: Bools, chosen: list[tuple[str, Scenario]], by: str = "book"
) -> tuple[Portfolios, pd.DataFrame]:
    """Return each portfolio's change in value in each scenario, with and without its hedges.

    A portfolio is the open trades that share an underlying, a currency and the trade field named by ``by``, such as
    ``book``.
    """
    trades = marks.trades
    names = (by, "underlying", "currency")
    held = [getattr(trades, name)[is_open] for name in names]
    groups = Groups.by(*held)
    number = np.full(len(trades), -1)
    number[is_open] = groups.number
    keys, count = [column[groups.first] for column in held], len(groups)
    shocks = as_shocks([scenario for _, scenario in chosen])
    own, hedges = np.split(
        revalue(marks, shocks, np.where(is_open, number + count * trades.hedge, -1), 2 * count), 2, axis=1
    )

    def count_with_status(*statuses: str) -> Ints:
        return np.bincount(number[is_open & isin(marks.status, statuses)], minlength=count)

    nan_if_unpriced = np.where(
        count_with_status(TradeStatus.LIVE, TradeStatus.STALE, TradeStatus.EXPIRED) == 0, np.nan, 0.0
    )
    columns: dict[str, Any] = {
        "place": np.arange(len(chosen)),
        "scenario": [name for name, _ in chosen],
        "spot_gap": [scenario.spot for _, scenario in chosen],
        "vol_shift": [scenario.vol for _, scenario in chosen],
        "vol_of_vol_shift": [scenario.vol_of_vol for _, scenario in chosen],
    }
    return Portfolios(list(zip(*keys, strict=True)), number), as_frame(
        {name: np.tile(key, len(chosen)) for name, key in zip(names, keys, strict=True)}
        | {name: np.repeat(values, count) for name, values in columns.items()}
        | {"pnl": (own + hedges + nan_if_unpriced).ravel(), "pnl_before_hedges": (own + nan_if_unpriced).ravel()}
        | {"complete": np.tile(count_with_status(TradeStatus.UNPRICED, TradeStatus.STALE) == 0, len(chosen))}
    )
