"""Dispersion packages and correlation swaps, against the formula worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import SPOT, TODAY, chain, closes, day, flat, trade

VOLS = {"SIM": 20, "AAA": 30, "BBB": 25, "CCC": 20}
RETURNS = dict(zip(VOLS, np.random.default_rng(1).normal(0, 0.01, (4, 12)) * [[0.6], [1], [1], [1]], strict=True))


@pytest.fixture
def market(new_desk):
    desk = new_desk('[defaults]\nhedge_with = "none"')
    desk.give(pd.concat(closes(returns, underlying=name) for name, returns in RETURNS.items()))
    desk.give_rate(0.0)
    desk.give(pd.concat(chain(flat(vol), underlying=name, expiries=(63,)) for name, vol in VOLS.items()))
    return desk


def next_day(desk, **vols):
    desk.give(pd.concat(closes(last=1, spot=SPOT * 1.01, underlying=name) for name in vols))
    desk.give(pd.concat(chain(flat(vol), 1, SPOT * 1.01, (63,), underlying=name) for name, vol in vols.items()))


def swap(trade_id="T", **terms):
    row = trade(trade_id, "correlation_swap", strike=30.0, vega_notional=None, correlation_notional=1000)
    return row | {"members": "AAA;BBB;CCC", "weights": "5;3;2"} | terms


def test_a_package_is_the_sum_of_its_legs_and_shows_their_correlation(market):
    sizes = {"AAA": 50_000, "BBB": 30_000, "CCC": 20_000, "SIM": 90_000}
    market.give_trades(
        *(
            trade(
                name,
                start=-12,
                underlying=name,
                vega_notional=size,
                package="D",
                side="sell" if name == "SIM" else "buy",
            )
            for name, size in sizes.items()
        )
    )
    market.run()
    row = market.packages().iloc[0]
    assert (row.underlying, row.side, row.legs, row.complete) == ("SIM", "buy", 4, True)
    assert row.implied_correlation == approx(25.37, abs=0.02)
    index, *members = (np.sqrt(np.mean(returns**2)) for returns in RETURNS.values())
    a, b, c = np.multiply(members, [0.5, 0.3, 0.2])
    assert row.realized_correlation == approx(100 * (index**2 - a * a - b * b - c * c) / (2 * (a * b + a * c + b * c)))
    assert (row.pv, row.pnl) == approx((market.marks().pv.sum(), market.pnl().total.sum()))
    assert market.packages(legs=True).weight.tolist()[:3] == approx([0.5, 0.3, 0.2])
    next_day(market, SIM=30, AAA=30, BBB=25)
    market.run()
    row = market.packages().iloc[0]
    assert not row.complete
    assert row.implied_correlation > 100
    assert "stale: CCC" in row.reason
    assert "beyond 100" in row.reason


def test_a_correlation_swap_joins_its_past_to_a_quote_or_to_the_implied_correlation(market):
    market.give_trades(swap(), swap("done", start_date=day(-12), trade_date=day(-12), end_date=TODAY))
    market.run()
    a, b, c = (RETURNS[name] / np.linalg.norm(RETURNS[name]) for name in ("AAA", "BBB", "CCC"))
    assert market.mark("done").pv == approx(1000 * (100 * (15 * a @ b + 10 * a @ c + 6 * b @ c) / 31 - 30))
    fresh = market.mark()
    assert fresh.fair_strike == approx(25.37 * (1 - (1 - 0.2537**2) / 126), abs=0.02)
    assert fresh.model_reserve == approx(10_000)
    assert "no dealer's quote" in fresh.reason
    assert market.explain("T").query("name == 'pv'").value.item() == approx(fresh.pv)
    assert market.stress(spot=-20).pnl.item() > 40_000
    next_day(market, **VOLS)
    market.give(
        [{"date": day(1), "underlying": "SIM", "product": "correlation_swap", "end_date": day(63), "strike": 40}]
    )
    market.run()

    def pair(one, other):
        seen, years = np.log(1.01) ** 2, 62 / 252
        return (seen + 0.4 * one * other * years) / np.sqrt((seen + one**2 * years) * (seen + other**2 * years))

    fair = 100 * (15 * pair(0.3, 0.25) + 10 * pair(0.3, 0.2) + 6 * pair(0.25, 0.2)) / 31
    assert (market.mark().method, market.mark().fair_strike) == ("dealer", approx(fair, abs=0.001))
    assert market.pnl().unexplained.tolist() == approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (swap(members="AAA"), "two or more"),
        (swap(weights="1;2"), "for each member"),
        (swap(cap=2.5), "cap does not apply"),
        (trade(weight=0.5), "only to a package's legs"),
        (trade(product="variance_call", package="D"), "cannot be a leg"),
    ],
)
def test_terms_that_cannot_be_are_refused(desk, row, cause):
    with pytest.raises(RiskEngineError, match=cause):
        desk.give_trades(row)
