"""The desk's value at risk, its shares and limits, a short history, roll-down and the backtest."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx
from scipy.stats import chi2

from riskengine.risk.history import ScenarioPnl, tail_loss
from riskengine.risk.kupiec import kupiec_p_value
from riskengine.settings import RiskRules
from tests.desks import SPOT, TODAY, closes, day, flat, listed, trade

UNHEDGED = '[defaults]\nhedge_with = "none"\n'
DAYS = [dt.date(2025, 1, 1) + dt.timedelta(days) for days in range(100)]


def part(changes=(), fixed=(), underlying="A"):
    by_day = dict(zip(DAYS, changes, strict=False))
    return ScenarioPnl("b", underlying, "USD", by_day, np.array(fixed), np.full(len(fixed), 0.5))


@pytest.mark.parametrize(("breaches", "passes"), [(6, False), (7, True), (20, True), (21, False), (0, False)])
def test_kupiecs_region_for_a_year_at_95_percent(breaches, passes):
    assert (kupiec_p_value(breaches, 255, 0.05) > 0.05) == passes


def test_kupiecs_statistic_is_chi_square():
    statistic = -2 * np.log(0.99**240 * 0.01**10 / (0.96**240 * 0.04**10))
    assert kupiec_p_value(10, 250, 0.01) == approx(chi2.sf(statistic, 1))


def test_a_hedge_has_a_negative_share():
    changes = np.arange(-50.0, 50.0)
    together = tail_loss([part(3 * changes), part(-changes)], RiskRules())
    assert (together.var, together.shares.tolist()) == (92, approx([1.5, -0.5]))


def test_fixed_moves_do_not_let_one_underlying_hedge_another():
    long, rules = part(fixed=[1.0, -1.0]), RiskRules()
    assert tail_loss([long], rules).var == approx(1.64485, rel=1e-5)
    assert tail_loss([long, part(fixed=[-1.0, 1.0])], rules).var == 0
    assert tail_loss([long, part(fixed=[-1.0, 1.0], underlying="B")], rules).var == approx(1.64485 * 2**0.5, rel=1e-5)
    assert np.isnan(tail_loss([long, part(underlying="B")], rules).var)


@pytest.fixture(scope="module")
def shares(new_shared_desk):
    """A long book and a short book of shares at 32 vol, over a fall of 5% and then of 1%."""
    limits = "[desk]\nlimits = { delta = 3e6, vega = 1 }\n[books.long]\nlimits = { delta = 5e6 }"
    desk = new_shared_desk(UNHEDGED + limits)
    desk.market(flat(32))
    desk.give_trades(
        listed("L", "underlying", 1000, SPOT, book="long"),
        listed("S", "underlying", 200, SPOT, book="short", side="sell"),
    )
    desk.next_day(1, 0.95 * SPOT, flat(32))
    desk.next_day(2, 0.94 * SPOT, flat(32))
    desk.run()
    return desk


def test_the_first_days_value_at_risk_comes_from_the_fixed_moves(shares):
    (whole,) = shares.var(TODAY, by="desk").itertuples()
    assert whole.var == approx(1.645 * 0.32 / 252**0.5 * 800 * SPOT, rel=0.02)
    assert "fixed moves" in whole.reason


def test_the_books_contributions_add_up_to_the_desks_value_at_risk(shares):
    books, (whole,) = shares.var(TODAY).set_index("book"), shares.var(TODAY, by="desk").itertuples()
    assert books.contribution.to_dict() == approx({"long": 1.25 * whole.var, "short": -0.25 * whole.var})


def test_a_desk_limit_applies_to_the_sum_of_the_books(shares):
    (breach,) = shares.exceptions(TODAY).query("kind == 'breach'").message
    assert breach == "the desk's delta is 3,200,000 USD, over its limit of 3,000,000"


def test_the_backtest_compares_each_days_value_at_risk_with_the_next_days_pnl(shares):
    outcome = shares.command("var", "--backtest", "--book", "long", "--format", "json")
    found = [(row["date"], row["pnl"], row["breach"], row["breaches"]) for row in outcome.rows]
    assert found == [(str(TODAY), approx(-200_000), True, 1), (str(day(1)), approx(-40_000), False, 1)]
    assert "breached on 1 of 2 days" in outcome.err
    assert shares.var(by="desk", backtest=True).pnl.tolist() == approx([-160_000, -32_000])


@pytest.mark.slow
def test_a_market_that_stands_still_has_its_roll_down_at_risk(new_desk):
    def inverted(k, years, call):
        return flat(np.sqrt(900 - 400 * years))(k, years, call)

    desk = new_desk(f"{UNHEDGED}[risk]\nvar_min_days = 20\nspot_gaps = [0]\nvol_shifts = [0]")
    desk.give(closes([0.0] * 21, last=21))
    desk.give_rate(0.0)
    for on in range(22):
        desk.give_chain(inverted, on, expiries=(42, 84, 147))
    desk.give_trades(trade(start=84, end=147, side="sell", trade_date=day(20)))
    desk.run()
    (row,) = desk.var(backtest=True).itertuples()
    assert (row.var, row.pnl) == approx((2500 * 800 / 252, -2500 * 800 / 252), rel=0.02)


def test_a_future_hedged_with_its_underlying_loses_its_carry(new_desk):
    desk = new_desk(UNHEDGED)
    desk.market(rate=0.1)
    desk.give_trades(
        listed("F", "future", 20, SPOT, end_date=day(21), multiplier=50),
        listed("U", "underlying", 1000 * np.exp(0.1 * (day(21) - TODAY).days / 365), SPOT, side="sell"),
    )
    desk.next_day(1, SPOT, rate=0.1)
    desk.run()
    (row,) = desk.var(backtest=True).itertuples()
    assert (row.var, -row.pnl) == approx([1000 * SPOT * 0.1 / 365] * 2, rel=0.05)
