"""Each sensitivity against a desk whose files have been bumped, which is a full revaluation from the chain up."""

import numpy as np
import pytest
from pytest import approx

from riskengine.market.black import black, implied_total_vol
from riskengine.schema.measures import VEGA_BUCKETS
from riskengine.schema.table import column_names
from tests.desks import BCC, SPOT, day, desk_maker, flat, listed, trade

EXPIRIES = (21, 42, 63, 126)
RETURNS = [0.012] * 20
BOOK = [
    trade("var", start=-20, end=95),
    trade("later", start=42, end=126),
    trade("vol", "volatility_swap", -20, 126),
    trade("fresh", "volatility_swap", 0, 63),
    trade("call", "variance_call", -20, 126, 22.0),
    trade("put", "volatility_put", -20, 63, side="sell"),
    listed("listed", "put", 50, 100.0, strike=3800.0, end_date=day(63)),
]


def reshaped(move):
    """Return BCC's pricing function with its total volatility replaced by ``move(k, years, total_vol)``."""

    def prices(k, years, call):
        def total_vol(k):
            k = np.clip(k, -1.2 * years**0.5 - 0.2, 0.6 * years**0.5)
            return implied_total_vol(k, BCC.price(k, years, k >= 0))

        return black(k, move(k, years, total_vol), call)

    return prices


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("risk"), postgres=False) as make:

        def value(prices=BCC, rate=0.03, curve=None, book=BOOK):
            desk = make('[defaults]\nhedge_with = "none"')
            desk.give_returns(RETURNS)
            desk.give_rate(curve or rate)
            desk.give_chain(prices, rate=rate, expiries=EXPIRIES)
            desk.give_trades(*book)
            desk.run()
            return desk

        yield value


@pytest.fixture(scope="module")
def base(valued):
    return valued()


def pv(desk):
    return desk.marks().set_index("trade_id").pv


def risk(desk):
    return desk.risk().set_index("trade_id")


def test_vega_is_the_smile_stretched_by_a_point_of_variance_strike(valued, base):
    def stretched(points):
        factor = 1 + points / 20
        return pv(valued(reshaped(lambda k, _, total_vol: factor * total_vol(k / factor))))

    # Stretching strikes and vols together moves the variance strike in proportion only to first order in skew.
    assert risk(base).vega.to_dict() == approx((stretched(0.5) - stretched(-0.5)).to_dict(), rel=0.035)


def test_the_vega_buckets_add_up_to_vega(base):
    assert risk(base)[list(column_names(VEGA_BUCKETS))].sum(axis=1).tolist() == approx(risk(base).vega.tolist())


def test_a_bucket_is_the_move_of_its_own_maturity(valued):
    def at_three_months(vol):
        book = [BOOK[3], trade("var", end=63), trade("later", start=63, end=126), BOOK[6]]
        return valued(lambda k, years, call: flat(vol if round(years * 252) == 63 else 20)(k, years, call), book=book)

    bumped = (pv(at_three_months(20.1)) - pv(at_three_months(19.9))) / 0.2
    assert risk(at_three_months(20)).vega_3m.to_dict() == approx(bumped.to_dict(), rel=0.003)


def test_skew_is_a_point_more_for_each_tenth_of_strike(valued, base):
    def tilted(k, years, total_vol):
        reach = 3 * total_vol(np.zeros(1))
        return total_vol(k) - 0.1 * years**0.5 * np.clip(k, -reach, reach / 1.5)

    bumped = pv(valued(reshaped(tilted))) - pv(valued(reshaped(lambda k, _, total_vol: total_vol(k))))
    # The two tilts level off differently in the far wings.
    assert risk(base)["skew"].to_dict() == approx(bumped.to_dict(), rel=0.15, abs=1500)


def test_vol_of_vol_widens_the_gap_between_the_two_strikes(base):
    strikes = base.quote("variance_swap", "SIM", day(63)).fair_strike.item(), base.mark("fresh").fair_strike
    discount = base.mark("fresh").discount_factor
    assert risk(base).vol_of_vol["fresh"] == approx(-0.21 * (strikes[0] - strikes[1]) * 100_000 * discount, rel=1e-6)
    assert risk(base).vol_of_vol["call"] > 0
    assert risk(base).vol_of_vol[["var", "later", "listed"]].tolist() == approx([0, 0, 0], abs=1e-6)


def test_rho_is_a_basis_point_on_the_curve(valued, base):
    swaps = (pv(valued(curve=0.0301)) - pv(base)).drop("listed")
    assert risk(base).rho.drop("listed").to_dict() == approx(swaps.to_dict(), rel=0.01, abs=0.01)


@pytest.fixture(scope="module")
def one_day_later(valued):
    """The Greeks on a flat smile, and the next day's change in value with spot unchanged, up 0.4% and down 0.4%."""

    def next_day(move):
        desk = valued(flat(20), rate=0.0, book=[BOOK[0], BOOK[2], BOOK[6]])
        today = risk(desk), pv(desk)
        desk.next_day(1, SPOT * (1 + move), flat(20), expiries=EXPIRIES)
        desk.run()
        return today[0], pv(desk) - today[1]

    (greeks, still), (_, up), (_, down) = next_day(0), next_day(0.004), next_day(-0.004)
    return greeks, still, up, down


def test_theta_is_the_change_over_a_day_with_no_move(one_day_later):
    greeks, still, _, _ = one_day_later
    assert greeks.theta.to_dict() == approx(still.to_dict(), rel=0.01)


def test_gamma_is_the_curvature_of_the_next_days_value(one_day_later):
    greeks, still, up, down = one_day_later
    assert greeks.gamma.to_dict() == approx(((up + down - 2 * still) / 0.004**2 / 100).to_dict(), rel=0.02)


def test_delta_is_the_slope_of_the_next_days_value(one_day_later):
    greeks, _, up, down = one_day_later
    assert greeks.delta["listed"] == approx((up - down)["listed"] / 0.008, rel=0.01)
    assert greeks.delta[["var", "vol"]].tolist() == [0, 0]


def test_the_break_even_move_is_the_implied_daily_move(one_day_later):
    greeks, *_ = one_day_later
    assert greeks.break_even.tolist() == approx([20 / np.sqrt(252)] * 3, rel=0.01)


def test_a_fresh_volatility_swaps_gamma_is_that_of_its_first_return(valued, base):
    seasoned = valued(book=[trade("fresh", "volatility_swap", -1, 63, expected_n=63)])
    change = pv(seasoned)["fresh"] - pv(base)["fresh"]
    assert 50 * risk(base).gamma["fresh"] * 0.012**2 == approx(change, rel=0.02)


def test_a_gap_costs_a_hedged_short_variance_swap_its_cube(new_desk):
    desk = new_desk("[defaults]\nmax_legs = 120\n[risk]\nspot_gaps = [-60, -10, 10]\nvol_shifts = [0]")
    desk.market(flat(30), tick=0.01)
    desk.give_trades(trade(side="sell", strike=30.0, vega_notional=6_000_000))
    desk.run()
    desk.fill_all()
    desk.run()
    stress = desk.stress().set_index("spot_gap")
    weight = 100_000 * 252e4 / 63
    for gap in (-10, 10):
        jump = np.log1p(gap / 100)
        assert stress.pnl_before_hedges[gap] == approx(-weight * jump**2)
        assert stress.pnl[gap] == approx(weight * (2 * (np.expm1(jump) - jump) - jump**2), rel=0.1)
    # Past its last strike the strip stops bending, and the loss outruns even the cubic term.
    jump = np.log(0.4)
    assert stress.pnl[-60] < 1.1 * weight * (2 * (np.expm1(jump) - jump) - jump**2)
    assert desk.stress(spot=-10).pnl.item() == approx(stress.pnl[-10])
