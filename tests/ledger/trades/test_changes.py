"""Recording amendments and unwinds, in any order. No day is run."""

import datetime as dt

import pytest

from riskengine import RiskEngineError
from tests.desks import TODAY, day, listed, trade
from tests.ledger.trades.versions import versions

SATURDAY = dt.date(2025, 11, 15)


@pytest.fixture
def swap(desk):
    desk.give_trades(trade(end=20))
    return desk


def change(action, on, **cells):
    return {"trade_id": "T", "action": action, "effective_date": day(on)} | cells


def test_an_unwind_may_be_paid_later(swap):
    swap.unwind("T", day(1), -9000, 0.25, payment_date=day(3))
    assert versions(swap, "outstanding", "unwind_cash", "unwind_payment_date")[-1] == (0.75, -9000, day(3))


def test_an_unwind_may_be_paid_on_its_own_date(swap):
    swap.unwind("T", day(1), -9000, payment_date=day(1))
    assert versions(swap, "outstanding") == [1, 0]


def test_an_unwinds_row_that_repeats_the_trades_terms_is_paid_at_once(swap):
    swap.give_trades(trade(end=20, payment_date=day(22)) | change("unwind", 1, amount=5.0))
    assert "payment_date" not in swap.history("T").changes.iloc[-1]


def test_an_unwind_may_be_paid_on_the_trades_own_payment_date(swap):
    swap.give_trades(change("unwind", 1, amount=5.0, payment_date=day(22)))
    assert versions(swap, "outstanding", "unwind_payment_date")[-1] == (0, day(22))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (change("unwind", 2, amount=5.0, payment_date=day(1)), "cannot be paid earlier"),
        (change("unwind", 2), "needs the amount"),
        (change("unwind", 2, amount=5.0, share=1.5), "share"),
        (change("unwind", -1, amount=5.0), "was traded on"),
        (change("unwind", 23, amount=5.0), "is closed by"),
        (change("amend", 2, strike=20.0), "changes no term"),
        (change("amend", 2, currency="EUR"), "cannot change currency"),
        (change("amend", 2, end_date=day(1)), "cannot end a trade before it takes effect"),
        (change("amend", 2, cap=0.5), "cap"),
        (change("amend", 2, effective_date=None, strike=21.0), "effective_date is missing"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(swap, row, cause):
    with pytest.raises(RiskEngineError, match=cause):
        swap.give_trades(row)


def test_a_change_may_be_dated_on_the_trade_date(swap):
    swap.unwind("T", TODAY, 5.0, 0.5)
    assert versions(swap, "valid_from", "outstanding") == [(TODAY, 0.5)]


def test_a_second_unwind_on_one_date_says_that_it_corrects_the_first(swap):
    swap.unwind("T", day(1), 5.0)
    with pytest.warns(UserWarning, match="corrects the unwind of T"):
        swap.unwind("T", day(1), 7.0, 0.5)
    assert versions(swap, "outstanding", "unwind_cash")[-1] == (0.5, 7.0)


def test_a_cancellation_closes_the_trade_from_its_date(swap):
    swap.void("T", day(2))
    assert versions(swap, "valid_from", "outstanding") == [(TODAY, 1), (day(2), 0)]


def test_changes_that_are_sent_again_among_others_record_nothing(swap):
    rows = [change("unwind", 1, amount=5.0, share=0.5), change("amend", 2, end_date=day(30)), change("cancel", 3)]
    swap.give(rows)
    swap.give_trades(trade(start=-10, end=20))
    assert swap.give([row | {"counterparty": None} for row in rows]).events.item() == 0


def test_a_growing_file_of_changes_records_only_its_new_rows(swap):
    rows = [change("unwind", 1, amount=5.0, share=0.5), change("unwind", 1, amount=7.0, share=0.5)]
    swap.give(rows)
    assert swap.give([*rows, change("unwind", 2, amount=1.0, share=0.5)]).events.item() == 1


def test_going_back_to_an_unwind_that_was_corrected_is_recorded(swap):
    for amount in (5.0, 7.0, 5.0):
        swap.unwind("T", day(1), amount, 0.5)
    assert versions(swap, "unwind_cash") == [0, 5.0]


def test_the_same_unwind_on_another_date_is_another_unwind(swap):
    for on in (1, 2):
        swap.unwind("T", day(on), 5.0, 0.5)
    assert versions(swap, "outstanding") == [1, 0.5, 0.25]


def test_a_change_can_be_recorded_again_after_a_void(swap):
    swap.unwind("T", day(1), 5.0, 0.5)
    swap.void("T")
    swap.give([trade(end=20)], force=True)
    swap.unwind("T", day(1), 5.0, 0.5)
    assert versions(swap, "outstanding") == [1, 0.5]


def test_a_trade_that_was_booked_again_can_be_voided_again(swap):
    swap.void("T")
    swap.give([trade(end=20)], force=True)
    swap.void("T")
    assert versions(swap, "outstanding") == []


def test_an_amended_strike_keeps_the_variance_notional_if_its_row_repeats_that(swap):
    swap.amend("T", day(1), strike=10.0, variance_notional=2500.0)
    assert versions(swap, "vega_notional") == [100_000, 50_000]


@pytest.mark.parametrize(
    ("changes", "expected_n", "paid"),
    [
        ({"end_date": day(30)}, 30, 32),
        ({"end_date": day(1)}, 1, 3),
        ({"start_date": day(5)}, 15, 22),
        ({"payment_lag": 5}, 20, 25),
        ({"end_date": day(30), "expected_n": 20, "payment_date": day(40)}, 20, 40),
    ],
)
def test_an_amendment_works_out_what_follows_from_its_dates_unless_it_says(swap, changes, expected_n, paid):
    swap.amend("T", day(1), **changes)
    assert versions(swap, "expected_n", "payment_date")[-1] == (expected_n, day(paid))


def test_an_amendment_of_other_terms_keeps_an_agreed_n_and_payment_date(desk):
    desk.give_trades(trade(end=20, expected_n=21, payment_date=day(30)))
    desk.amend("T", day(1), strike=21.0)
    assert versions(desk, "expected_n", "payment_date")[-1] == (21, day(30))


def test_an_expiry_that_is_amended_to_a_saturday_is_the_friday(lots):
    lots.amend("T", day(1), end_date=SATURDAY)
    assert versions(lots, "end_date")[-1] == SATURDAY - dt.timedelta(days=1)


def test_an_amendment_may_repeat_the_terms_that_it_cannot_change(swap):
    swap.give_trades(trade(end=20, strike=25.0) | change("amend", 1))
    assert versions(swap, "strike", "vega_notional")[-1] == (25, 100_000)


def test_an_amended_size_is_said_to_be_the_size_before_unwinds(swap):
    swap.unwind("T", day(1), 5.0, 0.25)
    with pytest.warns(UserWarning, match="which leave 60,000 of it"):
        swap.amend("T", day(2), vega_notional=80_000)


@pytest.mark.parametrize("recorded_first", [0, 1])
def test_expected_n_follows_both_amendments_whichever_was_recorded_first(swap, recorded_first):
    rows = [change("amend", 1, start_date=day(5)), change("amend", 2, end_date=day(30))]
    swap.give_trades(rows[recorded_first])
    swap.give_trades(rows[1 - recorded_first])
    assert versions(swap, "expected_n") == [20, 15, 25]


def test_each_later_amendment_follows_a_corrected_booking(swap):
    swap.give(
        [change("amend", 2, book="c"), change("amend", 2, end_date=day(30)), change("amend", 3, end_date=day(40))]
    )
    swap.give_trades(trade(start=-10, end=20))
    assert versions(swap, "book", "expected_n") == [("b", 30), ("c", 40), ("c", 50)]


def test_an_amendment_after_an_unwind_and_others_of_its_date_is_worked_out_again_in_its_place(swap):
    swap.unwind("T", day(1), 5.0, 0.5)
    swap.give([change("amend", 2, **cells) for cells in ({"book": "c"}, {"strike": 21.0}, {"end_date": day(30)})])
    swap.give_trades(trade(start=-10, end=20))
    assert versions(swap, "book", "strike", "expected_n")[-1] == ("c", 21, 40)


def test_an_amendment_of_the_trade_date_follows_a_corrected_booking(swap):
    swap.amend("T", TODAY, end_date=day(30))
    swap.give_trades(trade(start=-10, end=20, trade_date=TODAY))
    assert versions(swap, "expected_n") == [40]


def test_a_later_amendment_that_comes_out_the_same_is_not_recorded_again(swap):
    swap.amend("T", day(2), strike=21.0)
    assert swap.give_trades(change("amend", 1, book="c")).events.item() == 1


def test_an_unwind_may_be_on_a_corrected_trade_date(swap):
    swap.unwind("T", day(1), 5.0, 0.5)
    swap.give_trades(trade(end=20, trade_date=day(1)))
    assert versions(swap, "valid_from", "outstanding") == [(day(1), 0.5)]


def test_a_trade_cannot_be_closed_before_one_of_its_unwinds(swap):
    swap.unwind("T", day(3), 70_000, 0.5)
    with pytest.raises(RiskEngineError, match=f"before its unwind of {day(3)}, for 70,000"):
        swap.unwind("T", day(1), 5.0)


def test_an_amendment_that_repeated_a_term_still_sets_it_after_an_earlier_one_changes_it(swap):
    swap.amend("T", day(2), book="c", strike=20.0)
    swap.amend("T", day(1), strike=25.0)
    assert versions(swap, "strike", "variance_notional") == [(20, 2500), (25, 2000), (20, 2500)]


def test_an_amendment_that_contradicts_a_later_one_is_refused(swap):
    swap.amend("T", day(2), end_date=day(4))
    with pytest.raises(RiskEngineError, match=f"contradicts T's amendment of {day(2)}"):
        swap.amend("T", day(1), start_date=day(6))


def test_a_trade_date_cannot_be_corrected_to_after_an_unwind(swap):
    swap.unwind("T", day(1), 5.0, 0.5)
    with pytest.raises(RiskEngineError, match=f"would be traded after its unwind of {day(1)}"):
        swap.give_trades(trade(end=20, trade_date=day(2)))


@pytest.fixture
def lots(desk):
    desk.give_trades(listed("T", "call", 6, 100.0, strike=4000.0, end_date=day(21)))
    return desk


def test_part_of_a_lot_cannot_be_unwound(lots):
    with pytest.raises(
        RiskEngineError, match=r"holds 6 lots, and a share of 0.25 is 1.5 of them; give 0.16666667 for 1 or 0.3+ for 2"
    ):
        lots.unwind("T", day(1), 5.0, 0.25)


def test_a_share_that_is_less_than_a_lot_is_not_rounded_to_nothing(lots):
    with pytest.raises(RiskEngineError, match="holds 6 lots"):
        lots.unwind("T", day(1), 5.0, 0.001)


@pytest.mark.parametrize(("share", "left"), [(0.333, 4), (0.167, 5)])
def test_a_typed_share_is_rounded_to_whole_lots(lots, share, left):
    lots.unwind("T", day(1), 5.0, share)
    assert versions(lots, "outstanding")[-1] == pytest.approx(left / 6, abs=1e-12)


def test_a_share_is_of_the_lots_that_are_left(lots):
    lots.unwind("T", day(1), 5.0, 0.5)
    with pytest.raises(RiskEngineError, match="holds 3 lots"):
        lots.unwind("T", day(2), 5.0, 0.5)


def test_an_earlier_unwind_that_leaves_a_later_one_with_part_of_a_lot_is_refused(lots):
    lots.unwind("T", day(2), 5.0, 0.5)
    with pytest.raises(RiskEngineError, match=f"part of a lot in its unwind of {day(2)}"):
        lots.unwind("T", day(1), 5.0, 0.5)


@pytest.mark.parametrize(
    ("product", "split_on", "ratio", "held"),
    [("call", 1, 2, 12), ("call", 0, 2, 6), ("call", 2, 2, 6), ("call", 1, 1.5, 6), ("underlying", 1, 1.5, 9)],
)
def test_lots_are_counted_after_the_splits_since_the_trade(desk, product, split_on, ratio, held):
    terms = {"strike": 100.0, "end_date": day(21)} if product == "call" else {}
    desk.give_trades(listed("T", product, 6, 10.0, **terms))
    desk.give([{"date": day(split_on), "underlying": "SIM", "close": 50.0, "split": ratio}])
    with pytest.raises(RiskEngineError, match=f"holds {held} lots"):
        desk.unwind("T", day(1), 5.0, 0.3)


def test_an_unwind_after_a_split_stands_when_the_trade_is_amended(desk):
    desk.give_trades(listed("T", "underlying", 3, 100.0))
    desk.give([{"date": day(1), "underlying": "SIM", "close": 50.0, "split": 2}])
    desk.amend("T", day(3), book="c")
    desk.unwind("T", day(2), 5.0, 0.5)
    assert versions(desk, "outstanding") == [1, 0.5, 0.5]


def test_an_amended_quantity_is_said_to_be_in_the_units_of_before_a_split(lots):
    lots.give([{"date": day(1), "underlying": "SIM", "close": 50.0, "split": 2}])
    with pytest.warns(UserWarning, match="splits have since made each unit into 2"):
        lots.amend("T", day(2), quantity=8)


def test_any_share_of_a_position_that_is_fractional_already_can_be_unwound(desk):
    desk.give_trades(listed("T", "underlying", 2.5, 4000.0))
    desk.unwind("T", day(1), 5.0, 0.3)
    assert versions(desk, "outstanding") == [1, 0.7]
