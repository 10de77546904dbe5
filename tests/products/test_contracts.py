"""Contract terms against hand calculations."""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from riskengine.market.calendar import exchange_calendar
from tests.desks import NYSE, TODAY, chain, closes, day, trade

LEVELS = np.array([100.0, 102.0, 101.0, 104.0, 103.0])


def squares(*levels):
    return np.sum(np.diff(np.log(levels)) ** 2)


def settle(desk, columns=None, **terms):
    """Return the mark, on its last day, of a swap over LEVELS."""
    desk.give({"date": [day(each) for each in range(-4, 1)], "underlying": "SIM", "close": LEVELS} | (columns or {}))
    desk.give_trades(trade(start=-4, end=0, **terms))
    desk.run(TODAY, TODAY)
    return desk.mark()


RETURNS = np.diff(np.log(LEVELS))
DIVIDEND = {"dividend": [0, 0, 1.5, 0, 0]}
CASES = {
    "plain": ({}, {}, 252 / 4 * squares(*LEVELS)),
    "annualization": ({}, {"annualization": 260}, 260 / 4 * squares(*LEVELS)),
    "stated n": ({}, {"expected_n": 5}, 252 / 5 * squares(*LEVELS)),
    "n - 1": ({}, {"denominator": "n-1"}, 252 / 3 * squares(*LEVELS)),
    "mean": ({}, {"mean_adjusted": True}, 252 * RETURNS.var()),
    "sample variance": ({}, {"mean_adjusted": True, "denominator": "n-1"}, 252 * RETURNS.var(ddof=1)),
    "first level": ({}, {"first_level": 99.0}, 63 * squares(99, 102, 101, 104, 103)),
    "settlement": (
        {"settlement": [None] * 4 + [105.0]},
        {"last_level": "settlement"},
        63 * squares(100, 102, 101, 104, 105),
    ),
    "disrupted": ({"disrupted": [False, False, True, False, False]}, {}, 63 * squares(100, 102, 104, 103)),
    "dividend off the previous close": (
        DIVIDEND,
        {},
        63 * (squares(100, 102) + squares(100.5, 101, 104, 103)),
    ),
    "dividend on the close": (
        DIVIDEND,
        {"dividends": "current"},
        63 * (squares(100, 102, 102.5) + squares(101, 104, 103)),
    ),
    "dividend ignored": (DIVIDEND, {"dividends": "none"}, 63 * squares(*LEVELS)),
    "split": ({"close": LEVELS / [1, 1, 7, 7, 7], "split": [1, 1, 7, 1, 1]}, {}, 63 * squares(*LEVELS)),
}


@pytest.mark.parametrize(("columns", "terms", "variance"), CASES.values(), ids=CASES)
def test_the_final_variance(desk, columns, terms, variance):
    mark = settle(desk, columns, **terms)
    assert (mark.status, mark.fair_strike) == ("expired", approx(100 * np.sqrt(variance)))


@pytest.mark.parametrize(
    ("start", "end", "happened", "expected"),
    [
        ("2012-10-19", "2012-11-16", 18, 20),
        ("2018-11-16", "2018-12-21", 23, 24),
        ("2024-12-20", "2025-03-21", 60, 61),
    ],
)
def test_an_unscheduled_closure_gives_no_return_and_leaves_n(desk, start, end, happened, expected):
    start, end = dt.date.fromisoformat(start), dt.date.fromisoformat(end)
    days = NYSE.sessions_between(start, end)
    desk.give({"date": days, "underlying": "SIM", "close": 100 * np.exp(0.01 * np.arange(len(days)))})
    desk.give_trades(trade(start=start, end=end), trade("excluded", start=start, end=end, closures="excluded"))
    desk.run(end, end)
    mark = desk.mark()
    assert (mark.observations, mark.expected_n) == (happened, expected)
    assert mark.fair_strike == approx(np.sqrt(252 * happened / expected))
    assert desk.mark("excluded").fair_strike == approx(np.sqrt(252))


def test_a_closure_known_on_the_trade_date_is_not_expected(desk):
    desk.give_trades(trade(start=dt.date(2025, 1, 3), end=dt.date(2025, 1, 10)))
    assert desk.positions().expected_n.item() == 4


def test_a_desk_can_add_a_closure_after_booking(desk):
    desk.give(closes([0.01] * 4).drop(index=2))
    desk.give_trades(trade(start=-4, end=0))
    desk.run(TODAY, TODAY)
    assert desk.mark().reason == f"no close for SIM on {day(-2)}"
    desk.configure(f"[underlyings.SIM]\nclosures = [{{ date = {day(-2)} }}]")
    desk.run()
    mark = desk.mark()
    assert (mark.observations, mark.expected_n, mark.fair_strike) == (3, 4, approx(np.sqrt(63 * 6)))


def test_another_exchange_has_its_own_days_and_currency(new_desk):
    desk = new_desk('[underlyings.SIM]\ncalendar = "XLON"\ncurrency = "GBP"')
    start, end = dt.date(2025, 4, 14), dt.date(2025, 5, 9)
    days = exchange_calendar("XLON").sessions_between(start, end)
    desk.give({"date": days, "underlying": "SIM", "close": 100.0 + np.arange(len(days))})
    desk.give_trades(trade(start=start, end=end, payment_lag=3))
    desk.run(end, end)
    # Nineteen weekdays, less Good Friday, Easter Monday and the May bank holiday.
    assert desk.mark()[["expected_n", "observations", "currency"]].tolist() == [16, 16, "GBP"]
    assert desk.positions().payment_date.item() == pd.Timestamp("2025-05-14")


def test_a_split_that_is_not_recorded_is_refused_until_confirmed(desk):
    mark = settle(desk, {"close": LEVELS / [1, 1, 2, 2, 2]})
    assert mark.status == "unpriced"
    assert f"on {day(-2)}, like a split" in mark.reason
    desk.configure(f"[underlyings.SIM]\nconfirmed_jumps = [{day(-2)}]")
    desk.run()
    assert desk.mark().fair_strike == approx(100 * np.sqrt(63 * squares(100, 102, 50.5, 52, 51.5)))


def test_a_missing_settlement_price_is_not_replaced_by_the_close(desk):
    assert settle(desk, last_level="settlement").reason == f"no settlement price for SIM on {TODAY}"


def test_closes_from_a_second_vendor_keep_the_dividends_held(desk):
    before = settle(desk, DIVIDEND).fair_strike
    assert desk.give({"date": [day(-2)], "underlying": "SIM", "close": 101.0}).events.item() == 0
    desk.give({"date": [day(-2)], "underlying": "SIM", "close": 101.0, "dividend": 0})
    desk.run()
    assert before != desk.mark().fair_strike == approx(100 * np.sqrt(63 * squares(*LEVELS)))


def test_realized_by_book_averages_in_variance(desk):
    desk.market(returns=[0.02] * 5 + [0.01] * 5)
    desk.give_trades(trade("long", start=-10, end=40), trade("short", start=-5, end=45, strike=25.0, side="sell"))
    desk.run()
    book = desk.realized(by="book").iloc[0]
    long, short = 252 * (4 + 1) / 2, 252
    assert book.realized_vol**2 == approx((2500 * long + 2000 * short) / 4500)
    assert book.strike**2 == approx((2500 * 400 + 2000 * 625) / 4500)
    assert book.accrued_pnl == approx(2500 * (long - 400) * 10 / 50 - 2000 * (short - 625) * 5 / 50)
    assert desk.realized(by="underlying").sum_squared_returns.item() == approx(25e-4)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"end_date": day(-5)}, "end_date is not after start_date"),
        ({"variance_notional": 100.0}, "vega_notional is not 2 × strike × variance_notional"),
        ({"strike": 400.0}, "a variance strike of 400 is written as 20"),
        ({"cap": 0.5}, "cap"),
        ({"premium": 5000}, "a swap has no premium"),
        ({"payment_date": day(3)}, "payment_date is before end_date"),
        ({"end_date": "2090-01-02"}, "outside XNYS's years"),
    ],
)
def test_one_bad_trade_refuses_the_file_by_line(desk, terms, cause):
    with pytest.raises(RiskEngineError, match=rf"0\.csv:3: .*{cause}"):
        desk.give_trades(trade("good"), trade("bad", **terms))
    assert desk.positions().empty


def run_three_days(desk):
    desk.market(returns=[0.01] * 10)
    desk.give_trades(trade(start=-10))
    for on, spot in ((1, 4040.0), (2, 3990.0)):
        desk.give(closes(last=on, spot=spot))
        desk.give(chain(on=on, spot=spot))
    desk.run()
    return desk.marks(start=TODAY).pv.to_numpy()


@pytest.fixture(scope="module")
def amended(new_shared_desk):
    """A swap whose size is amended on its second day and whose end date is then amended on its third."""
    desk = new_shared_desk()
    before = run_three_days(desk)
    desk.amend("T", day(1), vega_notional=150_000)
    desk.run()
    resized, pnl = desk.marks(start=TODAY).pv, desk.pnl(day(1)).iloc[0]
    desk.amend("T", day(2), end_date=day(70))
    desk.run()
    return SimpleNamespace(desk=desk, pv_before=before, pv_resized=resized, pnl_resized=pnl)


def test_an_amendment_applies_from_its_date(amended):
    assert amended.pv_resized.tolist() == approx(amended.pv_before * [1, 1.5, 1.5])


def test_an_amendment_shows_in_pnl_as_a_correction(amended):
    pnl = amended.pnl_resized
    assert (pnl.corrections, pnl.unexplained) == approx((0.5 * amended.pv_before[0], 0), abs=1e-6)


def test_an_amended_end_date_moves_n_and_the_payment_and_keeps_the_size(amended):
    desk = amended.desk
    assert desk.marks(start=TODAY).expected_n.tolist() == [73, 73, 80]
    assert desk.positions()[["vega_notional", "payment_date"]].values.tolist() == [[150_000, pd.Timestamp(day(72))]]


@pytest.fixture(scope="module")
def unwound(new_shared_desk):
    """A swap of which a quarter is unwound on its second day and the rest on its third, from a file sent twice."""
    desk = new_shared_desk()
    before = run_three_days(desk)
    rows = {
        "trade_id": "T",
        "action": "unwind",
        "effective_date": [day(1), day(2)],
        "share": [0.25, 1],
        "amount": [-9000, -20_000],
    }
    desk.give(rows)
    resent = desk.give(rows | {"counterparty": None})
    desk.run()
    return SimpleNamespace(desk=desk, pv_before=before, resent=resent)


def test_unwinds_close_a_share_for_cash(unwound):
    desk = unwound.desk
    assert desk.mark(date=day(1)).pv == approx(0.75 * unwound.pv_before[1])
    assert desk.marks().empty
    assert desk.positions().empty
    assert desk.pnl(start=TODAY).unexplained.abs().max() < 1e-6
    assert desk.pnl(to_date="inception").total.item() == approx(-29_000)


def test_unwinds_that_are_sent_again_record_nothing(unwound):
    assert unwound.resent.events.item() == 0


def test_a_trade_that_is_wholly_unwound_cannot_be_amended(unwound):
    with pytest.raises(RiskEngineError, match="is closed by"):
        unwound.desk.amend("T", day(3), strike=19)


def test_a_cancelled_trade_is_struck_from_every_day(desk):
    run_three_days(desk)
    desk.void("T")
    assert desk.run().restated == [day(0), day(1), day(2)]
    assert desk.marks(start=TODAY).empty
    assert desk.tickets().empty


def test_an_unknown_trade_cannot_be_voided(desk):
    desk.give_trades(trade())
    with pytest.raises(RiskEngineError, match="there is no trade other"):
        desk.void("other")


def test_going_back_to_an_earlier_amendment_is_recorded(desk):
    desk.give_trades(trade())
    for strike in (21, 22, 21):
        desk.amend("T", day(1), strike=strike)
    assert desk.positions().strike.item() == 21


def test_an_amendment_can_remove_a_cap_and_keep_other_amendments(desk):
    desk.give_trades(trade(cap=2.5))
    desk.amend("T", day(1), strike=21)
    desk.amend("T", day(1), cap="none")
    assert (desk.positions().strike.item(), desk.positions().cap.isna().item()) == (21, True)


def test_a_file_of_amendments_that_is_sent_again_records_only_its_new_rows(desk):
    desk.give_trades(trade())
    rows = pd.DataFrame({"trade_id": "T", "action": "amend", "effective_date": day(2), "strike": [23, 24, 25]})
    assert [desk.give(rows[:count]).events.item() for count in (2, 3)] == [2, 1]
    assert desk.positions().strike.item() == 25


def test_a_file_without_the_column_leaves_a_disruption_alone(desk):
    settle(desk, {"disrupted": [False, False, True, False, False]})
    with pytest.warns(UserWarning, match=f"stays disrupted on {day(-2)}"):
        desk.give({"date": [day(-2)], "underlying": "SIM", "close": 101.5})
    desk.run()
    assert desk.mark().observations == 3


def test_positions_net_of_an_unwind_cannot_be_booked_back(desk, tmp_path):
    desk.give_trades(trade())
    desk.unwind("T", day(1), 1000, share=0.5)
    desk.command("positions", "--output", tmp_path / "positions.csv")
    with pytest.raises(RiskEngineError, match="net of unwinds"):
        desk.ingest(tmp_path / "positions.csv")


def test_a_trade_dated_after_the_last_day_is_named(desk):
    desk.market()
    desk.give_trades(trade("later", start=21, trade_date=None))
    assert f"their trade date is after {TODAY}: later" in desk.command("run").err


def test_a_void_trade_is_booked_again_only_by_force(desk):
    desk.give_trades(trade())
    desk.void("T")
    with pytest.warns(UserWarning, match="cancelled earlier"):
        desk.give_trades(trade(), trade("other"))
    assert desk.positions().trade_id.tolist() == ["other"]
    desk.give([trade()], force=True)
    assert desk.positions().trade_id.tolist() == ["T", "other"]


@pytest.mark.parametrize(("level", "status"), [(10.0, "unpriced"), (80.0, "expired")])
def test_a_first_level_far_from_the_closes_is_named(desk, level, status):
    mark = settle(desk, first_level=level)
    assert mark.status == status
    assert f"first_level of {level:g}" in mark.reason


GAP, CASH_PER_SQUARED_RETURN = np.log(4000 / 3840), 2500 * 252e4 / 63


@pytest.fixture(scope="module")
def first_level_desk(new_shared_desk):
    """Two days at a spot of 4,000, with swaps whose agreed first level is 3,840 and a plain swap beside them."""
    desk = new_shared_desk()
    desk.market()
    desk.give_trades(
        trade(first_level=3840.0), trade("plain"), trade("forward", start=21, first_level=3840.0, book="other")
    )
    desk.next_day(1, 4000.0)
    desk.run()
    return desk


def test_the_gap_from_a_first_level_is_in_the_mark_from_the_first_day(first_level_desk):
    desk = first_level_desk
    for on in (0, 1):
        assert desk.mark(date=day(on)).pv - desk.mark("plain", day(on)).pv == approx(CASH_PER_SQUARED_RETURN * GAP**2)
    assert desk.pnl().set_index("trade_id").unexplained["T"] == approx(0, abs=1e-6)


def test_the_gap_from_a_first_level_gives_a_delta_on_the_first_day(first_level_desk):
    delta = first_level_desk.risk(TODAY).set_index("trade_id").delta
    assert delta[["T", "plain"]].tolist() == approx([2 * CASH_PER_SQUARED_RETURN * GAP, 0], 1e-4)


def test_a_forward_start_with_a_first_level_is_unpriced(first_level_desk):
    assert first_level_desk.mark("forward").status == "unpriced"


def test_closes_sent_again_without_their_split_do_not_look_like_one(desk, recwarn):
    held = {"date": [day(-1), TODAY], "underlying": "SIM"}
    desk.give(held | {"close": [200.0, 100.0], "split": [1, 2]})
    desk.give(held | {"close": [200.0, 101.0]})
    notes = " ".join(str(each.message) for each in recwarn)
    assert "corrects the stored closes" in notes
    assert "split" not in notes


def test_a_size_amended_after_an_unwind_says_what_is_left(desk):
    desk.give_trades(trade())
    desk.unwind("T", day(1), 1000, share=0.5)
    with pytest.warns(UserWarning, match="leave 20,000 of it"):
        desk.amend("T", day(2), vega_notional=40_000)
    assert desk.positions().vega_notional.item() == 20_000


def test_an_amended_premium_is_a_cash_flow(desk):
    desk.market()
    desk.give_trades(trade(product="variance_call", premium=300_000), trade("other"))
    desk.amend("T", day(1), premium=200_000)
    desk.amend("other", day(1), strike=21)
    desk.next_day(1, 4000.0)
    desk.run()
    assert desk.cashflows()[["trade_id", "kind", "amount"]].values.tolist() == [["T", "amendment", 100_000]]


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_fee_is_cash_that_the_desk_pays(desk, side):
    desk.market()
    desk.give_trades(trade(side=side, fee=250.0))
    desk.run()
    assert desk.cashflows()[["kind", "amount"]].values.tolist() == [["fee", -250.0]]
