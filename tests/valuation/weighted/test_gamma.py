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
    """Under the share measure the variance reverts at κ − ρσ, so E[S v] has a closed form."""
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


def test_at_expiry_it_is_the_payoff_across_a_split_and_from_an_agreed_level(desk):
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


def test_risk_stress_and_pnl_move_spot_against_the_first_level(desk):
    desk.market(returns=[0.01] * 10)
    desk.give_trades(gamma(start=-10))
    desk.run()
    cash, growth, to_come = 2500 * 252e4 / 73, np.exp(0.1), 0.04 * 63 / 252
    risk = desk.risk().iloc[0]
    assert risk.delta == approx(cash * growth * to_come, rel=2e-3)
    assert risk.vega == approx(cash * growth * 2 * to_come / 20, rel=2e-3)
    assert risk.gamma == approx(cash * growth * 2 / 100, rel=2e-3)
    crash = cash * growth * (0.9 * (np.log(0.9) ** 2 + to_come) - to_come)
    assert desk.stress(spot=-10).pnl.item() == approx(crash, rel=2e-3)
    desk.next_day(1, SPOT * 1.02, flat(22))
    desk.run()
    pnl = desk.pnl().iloc[0]
    assert pnl.spot == approx(0.02 * cash * growth * to_come, rel=2e-3)
    assert pnl.realized == approx(cash * growth * 1.02 * (np.log(1.02) ** 2 - 0.04 / 252), rel=5e-3)
    assert pnl.implied_vol == approx(cash * growth * 1.02 * (0.22**2 - 0.04) * 62 / 252, rel=2e-3)
    assert abs(pnl.unexplained) < 1e-6


def test_its_strip_has_weights_of_one_over_the_strike_and_leaves_no_vega_or_delta(new_desk):
    desk = new_desk("[defaults]\nband = 0.001")
    desk.market(BCC, tick=0.01)
    desk.give_trades(gamma(side="sell", vega_notional=10_000_000))
    desk.run()
    legs = desk.tickets().query("instrument != 'underlying'").sort_values("strike")
    strikes = legs.strike.to_numpy()
    weights = 250_000 * 252e4 / 63 * 2 / (strikes * SPOT) * np.gradient(strikes) / 100
    assert legs.quantity[1:-1].tolist() == approx(weights[1:-1], rel=0.02)
    desk.fill_all()
    desk.run()
    risk = desk.risk(by="book").iloc[0]
    assert abs(risk.vega) < 0.02 * abs(risk.vega_before_hedges)
    assert abs(risk.delta) < 0.01 * abs(risk.delta_before_hedges)


def test_it_cannot_take_out_the_mean(desk):
    with pytest.raises(RiskEngineError, match="cannot be mean_adjusted"):
        desk.give_trades(gamma(mean_adjusted=True))
