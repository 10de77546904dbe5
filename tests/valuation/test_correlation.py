"""Dispersion packages and correlation swaps, against the formula worked by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import SPOT, TODAY, chain, closes, day, flat, trade

VOLS = {"SIM": 20, "AAA": 30, "BBB": 25, "CCC": 20}
RETURNS = dict(zip(VOLS, np.random.default_rng(1).normal(0, 0.01, (4, 12)) * [[0.6], [1], [1], [1]], strict=True))


def basket_desk(make):
    desk = make('[defaults]\nhedge_with = "none"')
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


@pytest.fixture(scope="module")
def dispersion(new_shared_desk):
    """A dispersion package. On the second day the index's volatility jumps and CCC has no data."""
    desk, sizes = basket_desk(new_shared_desk), {"AAA": 50_000, "BBB": 30_000, "CCC": 20_000, "SIM": 90_000}
    desk.give_trades(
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
    next_day(desk, SIM=30, AAA=30, BBB=25)
    desk.run()
    return SimpleNamespace(desk=desk, first_day=desk.packages(TODAY).iloc[0], second_day=desk.packages().iloc[0])


def test_a_package_is_the_sum_of_its_legs(dispersion):
    desk, row = dispersion.desk, dispersion.first_day
    assert (row.underlying, row.side, row.legs, row.complete) == ("SIM", "buy", 4, True)
    assert (row.pv, row.pnl) == approx((desk.marks(TODAY).pv.sum(), desk.pnl(TODAY).total.sum()))


def test_a_package_shows_its_implied_and_realized_correlation(dispersion):
    row = dispersion.first_day
    assert row.implied_correlation == approx(25.37, abs=0.02)
    index, *members = (np.sqrt(np.mean(returns**2)) for returns in RETURNS.values())
    a, b, c = np.multiply(members, [0.5, 0.3, 0.2])
    assert row.realized_correlation == approx(100 * (index**2 - a * a - b * b - c * c) / (2 * (a * b + a * c + b * c)))


def test_members_are_weighted_by_vega_notional_by_default(dispersion):
    assert dispersion.desk.packages(TODAY, legs=True).weight.tolist()[:3] == approx([0.5, 0.3, 0.2])


def test_a_package_with_a_stale_leg_is_incomplete(dispersion):
    assert not dispersion.second_day.complete
    assert "stale: CCC" in dispersion.second_day.reason


def test_an_implied_correlation_above_100_is_flagged(dispersion):
    assert dispersion.second_day.implied_correlation > 100
    assert "beyond 100" in dispersion.second_day.reason


@pytest.fixture(scope="module")
def swaps(new_shared_desk):
    """A new correlation swap and one that ends TODAY. Only the second day has a dealer's quote."""
    desk = basket_desk(new_shared_desk)
    desk.give_trades(swap(), swap("done", start_date=day(-12), trade_date=day(-12), end_date=TODAY))
    next_day(desk, **VOLS)
    desk.give([{"date": day(1), "underlying": "SIM", "product": "correlation_swap", "end_date": day(63), "strike": 40}])
    desk.run()
    return desk


def test_a_correlation_swap_pays_the_weighted_mean_of_its_pairs(swaps):
    a, b, c = (RETURNS[name] / np.linalg.norm(RETURNS[name]) for name in ("AAA", "BBB", "CCC"))
    assert swaps.mark("done", TODAY).pv == approx(1000 * (100 * (15 * a @ b + 10 * a @ c + 6 * b @ c) / 31 - 30))


def test_with_no_quote_the_mark_is_the_implied_correlation_with_a_reserve_and_a_caution(swaps):
    fresh = swaps.mark(date=TODAY)
    assert fresh.fair_strike == approx(25.37 * (1 - (1 - 0.2537**2) / 126), abs=0.02)
    assert fresh.model_reserve == approx(10_000)
    assert "no dealer's quote" in fresh.reason


def test_explain_reproduces_a_correlation_swaps_mark(swaps):
    assert swaps.explain("T", TODAY).query("name == 'pv'").value.item() == approx(swaps.mark(date=TODAY).pv)


def test_a_gap_in_spot_raises_realized_correlation(swaps):
    assert swaps.stress(TODAY, spot=-20).pnl.item() > 40_000


def test_a_dealers_quote_is_combined_with_the_returns_so_far(swaps):
    def pair(one, other):
        seen, years = np.log(1.01) ** 2, 62 / 252
        return (seen + 0.4 * one * other * years) / np.sqrt((seen + one**2 * years) * (seen + other**2 * years))

    fair = 100 * (15 * pair(0.3, 0.25) + 10 * pair(0.3, 0.2) + 6 * pair(0.25, 0.2)) / 31
    assert (swaps.mark().method, swaps.mark().fair_strike) == ("dealer", approx(fair, abs=0.001))


def test_a_correlation_swaps_pnl_is_fully_explained(swaps):
    assert swaps.pnl().unexplained.tolist() == approx([0, 0], abs=1e-6)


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
def test_invalid_terms_are_refused(desk, row, cause):
    with pytest.raises(RiskEngineError, match=cause):
        desk.give_trades(row)
