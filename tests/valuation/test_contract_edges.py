"""Disruptions, deferred premiums, dividends to come, the mean term, dealers' quotes and corrected dates."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.desks import SPOT, TODAY, chain, closes, day, flat, trade

pytestmark = pytest.mark.slow

UNHEDGED = '[defaults]\nhedge_with = "none"\n'
CASH = 100_000 / 40
"""The default trade's cash for one variance point."""


def close(on, level, disrupted=False):
    return {"date": [day(on)], "underlying": "SIM", "close": level, "disrupted": disrupted}


@pytest.fixture(scope="module", params=[1.06 * SPOT, None], ids=["level given", "level from the chain"])
def disrupted(new_shared_desk, request):
    """A desk on which spot rises 6% on a disrupted TODAY, and closes 5% up on the next day."""
    desk = new_shared_desk(UNHEDGED)
    desk.give_rate(0.0)
    desk.give_returns([0.01] * 5, last=-1)
    desk.give(close(0, request.param, disrupted=True))
    desk.give_chain(flat(30), spot=1.06 * SPOT)
    desk.give_trades(trade(start=-6, end=21), trade("NEW", start=0, end=21))
    desk.next_day(1, 1.05 * SPOT, flat(30))
    desk.run()
    return desk


def test_a_disrupted_days_move_is_in_the_mark_with_a_caution(disrupted):
    mark = disrupted.mark(date=TODAY)
    assert mark.fair_strike**2 == approx((252e4 * (5e-4 + np.log(1.06) ** 2) + 900 * 21) / 27, rel=1e-4)
    assert "disrupted" in mark.reason


def test_a_swap_that_starts_on_a_disrupted_day_accrues_from_the_next_close(disrupted):
    assert disrupted.mark("NEW", TODAY).fair_strike ** 2 == approx(900 * 20 / 21, rel=1e-4)


def test_a_disrupted_days_move_gives_a_delta(disrupted):
    delta = disrupted.risk(TODAY).set_index("trade_id").delta["T"]
    assert delta == approx(CASH * 252e4 / 27 * 2 * np.log(1.06), rel=1e-3)


def test_a_disrupted_days_move_is_earned_once(disrupted):
    assert disrupted.mark().fair_strike ** 2 == approx((252e4 * (5e-4 + np.log(1.05) ** 2) + 900 * 20) / 27, rel=1e-4)
    assert disrupted.pnl().unexplained.abs().max() < 1e-6


def test_a_disrupted_last_day_is_postponed_with_its_payment(new_desk):
    desk = new_desk(UNHEDGED)
    desk.market(returns=[0.01] * 9)
    desk.give_trades(trade(start=-9, end=1))
    for on, level in enumerate([0.99, 0.98, 0.97, 0.96, 0.95, 0.94, 0.93, 0.93, 0.93, 0.93, 0.93], start=1):
        desk.give(close(on, level * SPOT, disrupted=on <= 7))
        desk.give_chain(flat(20 + on / 10), on, level * SPOT)
    desk.run()
    assert desk.mark(date=day(7)).status == "live"
    assert desk.cashflows(day(7)).empty
    payoff = CASH * (252e4 * (9e-4 + np.log(0.93) ** 2) / 10 - 400)
    assert (desk.mark(date=day(8)).status, desk.mark(date=day(8)).pv) == ("expired", approx(payoff))
    assert desk.cashflows(day(8)).due_date.tolist() == [pd.Timestamp(day(10))]
    pnl = desk.pnl(start=TODAY, through=day(11))
    assert (pnl.total.sum(), pnl.cash_flows.sum()) == (approx(payoff), approx(payoff))
    assert pnl.unexplained.abs().max() < 1e-6


def test_a_ninth_disrupted_day_needs_the_calculation_agent(new_desk):
    desk = new_desk(UNHEDGED)
    desk.give_returns([0.01] * 5, last=-9)
    desk.give({"date": [day(on) for on in range(-8, 1)], "underlying": "SIM", "close": SPOT, "disrupted": True})
    desk.give_chain()
    desk.give_trades(trade(start=-14, end=-8, payment_date=day(5)))
    desk.run()
    assert desk.mark().status == "unpriced"
    assert "calculation agent" in desk.mark().reason


YEARS_TO_PREMIUM = np.array([(day(3) - day(on)).days for on in range(4)]) / 365


@pytest.fixture(scope="module")
def deferred(new_shared_desk):
    """Two sold puts at a rate of 10%, whose premiums are due TODAY and three sessions later."""
    desk = new_shared_desk(UNHEDGED)
    desk.market(rate=0.1)
    terms = {"product": "variance_put", "side": "sell", "premium": 1e6}
    desk.give_trades(trade("NOW", **terms, premium_date=TODAY), trade("LATER", **terms, premium_date=day(3)))
    for on in (1, 2, 3):
        desk.next_day(on, SPOT, flat(20 + on), rate=0.1)
    desk.run()
    return desk


def test_a_deferred_premium_is_discounted_and_accretes_to_its_face(deferred):
    pnl = deferred.pnl(start=TODAY, through=day(3))
    gain = pnl.pivot(index="date", columns="trade_id", values="total").eval("LATER - NOW").cumsum()
    assert gain.to_numpy() == approx(1e6 * np.expm1(-0.1 * YEARS_TO_PREMIUM), abs=1e-3)
    assert pnl.unexplained.abs().max() < 1e-6


def test_a_deferred_premium_adds_to_rho(deferred):
    rho, years = deferred.risk(TODAY).set_index("trade_id").rho, YEARS_TO_PREMIUM[0]
    assert rho["LATER"] - rho["NOW"] == approx(-100 * years * np.exp(-0.1 * years), rel=1e-3)


@pytest.fixture(scope="module")
def dividend_marks(new_shared_desk):
    """The marks of swaps that do not adjust for dividends, on forwards that show two dividends."""
    desk = new_shared_desk(UNHEDGED)
    desk.give_rate(0.0)
    desk.give_returns()
    levels = {21: 1.0, 42: 0.96, 63: 0.96, 126: 0.93}
    desk.give(pd.concat(chain(spot=level * SPOT, expiries=(end,)) for end, level in levels.items()))
    periods = {"BEFORE": (0, 21), "ONE": (0, 63), "BOTH": (0, 126), "SECOND": (63, 126), "UNSURE": (0, 30)}
    desk.give_trades(
        *(trade(name, start=start, end=end, dividends="none") for name, (start, end) in periods.items()),
        trade("VOL", "volatility_swap", end=63, dividends="none"),
    )
    desk.run()
    return desk.marks().set_index("trade_id")


def test_dividends_that_count_are_in_the_strike_of_the_periods_that_hold_them(dividend_marks):
    first, second = 252e4 * np.log(0.96) ** 2, 252e4 * np.log(0.93 / 0.96) ** 2
    extra = {"BEFORE": 0, "ONE": first / 63, "BOTH": (first + second) / 126, "SECOND": second / 63, "VOL": first / 63}
    assert (dividend_marks.fair_strike[list(extra)] ** 2 - 400).tolist() == approx(list(extra.values()), abs=0.1)


def test_only_a_dividend_that_may_fall_either_side_of_the_end_gets_a_caution(dividend_marks):
    assert dividend_marks.reason.fillna("").str.contains("dividend").to_dict() == {
        name: name == "UNSURE" for name in dividend_marks.index
    }


@pytest.mark.parametrize("product", ["volatility_swap"])
def test_the_mean_terms_delta_is_the_slope_of_the_next_days_mark(new_desk, product):
    def run(move):
        desk = new_desk(UNHEDGED)
        desk.market(returns=[-0.012] * 15)
        desk.give_trades(trade(product=product, start=-15, end=21, strike=10.0, mean_adjusted=True))
        desk.next_day(1, SPOT * (1 + move))
        desk.run()
        return desk

    up, down = run(1e-3), run(-1e-3)
    assert up.risk(TODAY).delta[0] == approx((up.mark().pv - down.mark().pv) / 2e-3, rel=0.03)
    assert up.risk(TODAY).delta[0] > 0


@pytest.fixture(scope="module")
def dealer_desk(new_shared_desk):
    """Two books of a call less a put and a swap. One marks its swaps on dealers' quotes, the other its options too."""
    desk = new_shared_desk(
        f'{UNHEDGED}daily_sampling = true\n[books.swaps]\nvolatility_swap_method = "dealer"\n'
        '[books.both]\nvolatility_swap_method = "dealer"\noption_method = "dealer"'
    )
    desk.market()
    strikes = {"variance_swap": 23.0, "volatility_swap": 22.0}
    quotes = [{"product": name, "strike": strikes[name], "end_date": day(end)} for name in strikes for end in (21, 63)]
    desk.give(pd.DataFrame(quotes).assign(date=TODAY, underlying="SIM"))
    legs = {"volatility_call": "buy", "volatility_put": "sell", "volatility_swap": "sell"}
    desk.give_trades(
        *(trade(f"{book} {leg}", leg, side=legs[leg], book=book) for book in ("swaps", "both") for leg in legs)
    )
    desk.run()
    return desk


def test_dealers_quotes_get_no_sampling_allowance(dealer_desk):
    assert dealer_desk.marks(book="both").fair_strike.tolist() == approx([22.0] * 3)


def test_parity_holds_when_swaps_and_options_both_use_dealers_quotes(dealer_desk):
    both = dealer_desk.marks(book="both")
    assert (both.pv.sum(), both.reason.count()) == (approx(0, abs=1e-4), 0)


def test_options_get_a_parity_caution_when_only_the_swaps_use_dealers_quotes(dealer_desk):
    assert dealer_desk.marks(book="swaps").reason.fillna("").str.contains("parity").tolist() == [True, True, False]


def test_n_and_the_payment_follow_a_corrected_date_unless_they_were_agreed(new_desk):
    desk = new_desk(UNHEDGED)
    desk.give(closes([0.0] * 5))
    desk.give_chain()
    desk.give_trades(trade(end=63), trade("AGREED", end=63, expected_n=62))
    desk.run()
    corrected = desk.positions().drop(columns="date").assign(end_date=day(21))
    assert (
        "T: worked out afresh for the corrected dates: expected_n" in desk.command("ingest", desk.write(corrected)).err
    )
    desk.run()
    terms = desk.positions().set_index("trade_id")
    assert terms.expected_n.to_dict() == {"AGREED": 62, "T": 21}
    assert terms.payment_date["T"] == pd.Timestamp(day(23))
    assert desk.mark().fair_strike == approx(20, abs=0.01)
    assert "expected_n is 62, but the trade's dates hold 21 returns" in desk.mark("AGREED").reason
