"""Gamma swaps, against closed forms and sums by hand."""

import numpy as np
import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import BCC, SPOT, TODAY, closes, day, flat, trade

EXPIRIES = (21, 63, 126, 189, 252)


def gamma(**terms):
    return trade(product="gamma_swap", **terms)


def heston_strike(drift):
    """Return the exact one-year strike. Under the share measure variance reverts at κ − ρσ, which gives E[S v]."""
    speed = BCC.kappa - BCC.rho * BCC.sigma
    level = BCC.kappa * BCC.theta / speed
    return 100 * np.sqrt(level * np.expm1(drift) / drift + (BCC.v0 - level) * np.expm1(drift - speed) / (drift - speed))


@pytest.mark.parametrize(
    ("prices", "strike"), [(flat(20), 20 * np.sqrt(np.expm1(0.03) / 0.03)), (BCC, heston_strike(0.03))]
)
def test_a_fresh_year_with_a_forward_that_drifts_by_three_percent(desk, prices, strike):
    years = (day(252) - TODAY).days / 365
    desk.market(prices, rate=0.03 / years, expiries=EXPIRIES)
    desk.give_trades(gamma(end=252))
    desk.run()
    assert desk.mark().fair_strike == approx(strike, abs=0.01)


def test_the_final_mark_is_the_payoff_across_a_split_and_from_an_agreed_level(desk):
    returns = np.array([0.02, -0.05, 0.01, 0.03])
    table = closes(returns)
    levels = table.close.to_numpy()
    desk.give(table.assign(close=levels * [2, 2, 1, 1, 1], split=[1, 1, 2, 1, 1]))
    desk.give_rate(0.0)
    desk.give_chain()
    desk.give_trades(gamma(start=-4, end=0), gamma(trade_id="agreed", start=-4, end=0, first_level=2.02 * levels[0]))
    desk.run()
    assert desk.mark().pv == approx(2500 * (252e4 / 4 * (levels[1:] / levels[0]) @ returns**2 - 400))
    returns[0] -= np.log(1.01)
    assert desk.mark("agreed").pv == approx(2500 * (252e4 / 4 * (levels[1:] / levels[0] / 1.01) @ returns**2 - 400))


CASH, GROWTH, TO_COME = 2500 * 252e4 / 73, np.exp(0.1), 0.04 * 63 / 252


@pytest.fixture(scope="module")
def seasoned(new_shared_desk):
    """A gamma swap after ten rises of 1%. On the next day spot rises 2% and volatility goes from 20 to 22."""
    desk = new_shared_desk()
    desk.market(returns=[0.01] * 10)
    desk.give_trades(gamma(start=-10))
    desk.next_day(1, SPOT * 1.02, flat(22))
    desk.run()
    return desk


def test_the_greeks_are_weighted_by_spot_over_the_first_level(seasoned):
    risk = seasoned.risk(TODAY).iloc[0]
    assert risk.delta == approx(CASH * GROWTH * TO_COME, rel=2e-3)
    assert risk.vega == approx(CASH * GROWTH * 2 * TO_COME / 20, rel=2e-3)
    assert risk.gamma == approx(CASH * GROWTH * 2 / 100, rel=2e-3)


def test_a_gap_adds_its_square_and_reweights_the_remaining_variance(seasoned):
    crash = CASH * GROWTH * (0.9 * (np.log(0.9) ** 2 + TO_COME) - TO_COME)
    assert seasoned.stress(TODAY, spot=-10).pnl.item() == approx(crash, rel=2e-3)


def test_pnl_splits_into_spot_realized_and_implied_volatility(seasoned):
    pnl = seasoned.pnl().iloc[0]
    assert pnl.spot == approx(0.02 * CASH * GROWTH * TO_COME, rel=2e-3)
    assert pnl.realized == approx(CASH * GROWTH * 1.02 * (np.log(1.02) ** 2 - 0.04 / 252), rel=5e-3)
    assert pnl.implied_vol == approx(CASH * GROWTH * 1.02 * (0.22**2 - 0.04) * 62 / 252, rel=2e-3)
    assert abs(pnl.unexplained) < 1e-6


@pytest.fixture(scope="module")
def hedged(new_shared_desk):
    """The option tickets for a sold gamma swap, and the book's risk once all its tickets are filled."""
    desk = new_shared_desk("[defaults]\nband = 0.001")
    desk.market(BCC, tick=0.01)
    desk.give_trades(gamma(side="sell", vega_notional=10_000_000))
    desk.run()
    legs = desk.tickets().query("instrument != 'underlying'").sort_values("strike")
    desk.fill_all()
    desk.run()
    return legs, desk.risk(by="book").iloc[0]


def test_the_strip_has_weights_of_one_over_the_strike(hedged):
    legs, _ = hedged
    strikes = legs.strike.to_numpy()
    weights = 250_000 * 252e4 / 63 * 2 / (strikes * SPOT) * np.gradient(strikes) / 100
    assert legs.quantity[1:-1].tolist() == approx(weights[1:-1], rel=0.02)


def test_the_filled_hedge_leaves_no_vega_or_delta(hedged):
    _, risk = hedged
    assert abs(risk.vega) < 0.02 * abs(risk.vega_before_hedges)
    assert abs(risk.delta) < 0.01 * abs(risk.delta_before_hedges)


def test_a_gamma_swap_cannot_be_mean_adjusted(desk):
    with pytest.raises(RiskEngineError, match="cannot be mean_adjusted"):
        desk.give_trades(gamma(mean_adjusted=True))
