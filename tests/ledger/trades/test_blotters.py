"""A blotter that lists a trade as it now stands corrects nothing."""

import pytest

from riskengine import RiskEngineError
from tests.desks import day, listed, trade
from tests.ledger.trades.versions import versions

OPTION = trade(product="variance_call", premium=90_000.0)
CALLS = listed("T", "call", 10, 100.0, strike=4000.0, end_date=day(21))


@pytest.fixture
def unwound(desk):
    """An option on 100,000 of vega, of which 40% has been unwound."""
    desk.give_trades(OPTION)
    desk.unwind("T", day(1), 5.0, 0.4)
    return desk


@pytest.mark.parametrize(
    "shown",
    [
        {"vega_notional": 60_000},
        {"vega_notional": 60_000.4},
        {"vega_notional": 60_000, "premium": 54_000},
        {"vega_notional": None, "variance_notional": 1500},
    ],
)
def test_a_row_with_what_an_unwind_has_left_records_nothing(unwound, shown):
    assert unwound.give_trades(OPTION | shown).events.item() == 0


def test_a_row_with_the_lots_that_are_left_records_nothing(desk):
    desk.give_trades(CALLS)
    desk.unwind("T", day(1), 5.0, 0.3)
    assert desk.give_trades(CALLS | {"quantity": 7}).events.item() == 0


def test_a_row_that_shows_an_unwind_says_how_to_make_it_a_correction(unwound):
    with pytest.warns(UserWarning, match="only --force takes as corrections: T"):
        unwound.give_trades(OPTION | {"vega_notional": 60_000})


def test_force_takes_the_row_as_a_correction(unwound):
    unwound.give([OPTION | {"vega_notional": 60_000}], force=True)
    assert versions(unwound, "vega_notional") == [60_000, 60_000]


def test_another_term_is_corrected_without_taking_the_unwind_off_again(unwound):
    unwound.give_trades(OPTION | {"vega_notional": 60_000, "strike": 25.0, "premium": 80_000.0})
    assert versions(unwound, "strike", "vega_notional", "variance_notional", "premium")[0] == (25, 1e5, 2000, 80_000)


@pytest.mark.parametrize("size", [30_000, 59_900])
def test_a_size_below_what_is_left_may_be_after_an_unknown_unwind_and_is_refused(unwound, size):
    with pytest.raises(RiskEngineError, match="leave a vega_notional of 60,000"):
        unwound.give_trades(OPTION | {"vega_notional": size})


def test_a_larger_size_corrects_the_size_before_unwinds(unwound):
    with pytest.warns(UserWarning, match="which leave 120,000 of it"):
        unwound.give_trades(OPTION | {"vega_notional": 200_000})
    assert versions(unwound, "vega_notional", "outstanding")[-1] == (200_000, 0.6)


def test_a_size_is_compared_with_what_the_last_unwind_has_left(unwound):
    unwound.unwind("T", day(2), 5.0, 0.5)
    unwound.give_trades(OPTION | {"vega_notional": 40_000})
    assert versions(unwound, "vega_notional")[0] == 40_000


def test_a_rounded_variance_notional_beside_what_is_left_changes_neither_size(unwound):
    assert unwound.give_trades(OPTION | {"vega_notional": 60_000, "variance_notional": 1500}).events.item() == 0


def test_both_agreed_sizes_are_kept_although_one_was_rounded(desk):
    desk.give_trades(trade(strike=19.0, variance_notional=2631.58))
    desk.unwind("T", day(1), 5.0, 0.5)
    assert desk.give_trades(trade(strike=19.0, vega_notional=50_000)).events.item() == 0


def test_a_row_with_the_one_lot_that_is_left_records_nothing(desk):
    desk.give_trades(CALLS | {"quantity": 2})
    desk.unwind("T", day(1), 5.0, 0.5)
    assert desk.give_trades(CALLS | {"quantity": 1}).events.item() == 0


def test_a_premium_that_was_left_out_can_be_corrected_after_an_unwind(desk):
    desk.give_trades(OPTION | {"premium": None})
    desk.unwind("T", day(1), 5.0, 0.4)
    desk.give_trades(OPTION | {"premium": 0.6})
    assert versions(desk, "premium")[0] == 0.6


def test_a_small_position_is_not_rounded_to_its_old_size(desk):
    desk.give_trades(listed("T", "underlying", 10, 4000.0))
    desk.amend("T", day(1), book="c")
    desk.give_trades(listed("T", "underlying", 9.7, 4000.0))
    assert versions(desk, "quantity") == [9.7, 9.7]


@pytest.fixture
def amended(desk):
    desk.give_trades(trade())
    desk.amend("T", day(1), strike=25.0, cap=2.5)
    desk.amend("T", day(2), vega_notional=150_000, book="c")
    return desk


@pytest.mark.parametrize("later", [{}, {"vega_notional": 150_000, "book": "c"}])
def test_a_row_with_the_amended_terms_records_nothing(amended, later):
    assert amended.give_trades(trade(strike=25.0, cap=2.5, **later)).events.item() == 0


def test_a_row_with_an_amended_strike_may_correct_another_term(amended):
    amended.give_trades(trade(strike=25.0, cap=2.5, counterparty="B", expected_n=60))
    assert versions(amended, "strike", "counterparty", "expected_n")[0] == (20, "B", 60)


def test_a_third_value_of_an_amended_term_corrects_the_booking(amended):
    amended.give_trades(trade(strike=22.0))
    assert versions(amended, "strike")[:2] == [22, 25]


def test_a_new_size_beside_an_amended_strike_corrects_only_the_size(amended):
    amended.give_trades(trade(strike=25.0, cap=2.5, vega_notional=40_000))
    assert versions(amended, "strike", "vega_notional", "variance_notional")[0] == (20, 40_000, 1000)
