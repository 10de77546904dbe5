"""The state machine of a trade's life, on events alone. Digits stand for dates."""

from dataclasses import replace
from itertools import permutations

import pytest

from riskengine.ledger.trades.events import TradeAmended, TradeCancelled, TradeNetted, TradeUnwound
from riskengine.ledger.trades.life import apply_amendment, trade_life
from riskengine.schema.events import Event, EventKind

SWAP = {"strike": 20.0, "vega_notional": 1000.0, "variance_notional": 25.0}
TERMS = SWAP | {"trade_id": "T", "book": "b", "trade_date": "1", "payment_date": "8"}


def booked(**terms):
    return Event(EventKind.TRADE_BOOKED, "T", "1", TERMS | terms)


def amended(day, replaces=None, **terms):
    return TradeAmended({}, terms, day, replaces).event("T", day)


def unwound(day, share, amount, paid=None):
    return TradeUnwound({}, share, amount, day, paid).event("T", day)


def cancelled(day=None):
    return TradeCancelled({}, day).event("T", day or "1")


def netted(day=None, amount=None):
    return TradeNetted(day, amount).event("T", day or "1")


def life(*events):
    return trade_life([replace(event, id=number) for number, event in enumerate(events, 1)])


def column(name, *events):
    return [version.get(name) for version in life(*events).versions]


def test_a_booking_opens_the_whole_trade_until_its_payment_date():
    opening = {"outstanding": 1.0, "unwind_cash": 0.0, "revision": 0, "valid_from": "1", "final_date": "8"}
    assert life(booked()).versions == [TERMS | opening | {"event_id": 1, "own_terms": None}]


def test_changes_apply_in_order_of_date_whichever_was_recorded_first():
    names = ("valid_from", "valid_to", "book", "outstanding", "unwind_cash", "revision", "final_date")
    for changes in permutations(
        [amended("2", book="c"), unwound("3", 0.25, 40.0), unwound("4", 0.2, 5.0), cancelled("6")]
    ):
        assert [tuple(map(version.get, names)) for version in life(booked(), *changes).versions] == [
            ("1", "2", "b", 1.0, 0.0, 0, "6"),
            ("2", "3", "c", 1.0, 0.0, 1, "6"),
            ("3", "4", "c", 0.75, 40.0, 1, "6"),
            ("4", "6", "c", pytest.approx(0.6), 45.0, 1, "6"),
            ("6", None, "c", 0.0, 45.0, 2, "6"),
        ]


def test_on_one_date_an_amendment_comes_before_an_unwind_and_that_before_a_cancellation():
    for changes in permutations([amended("3", book="c"), unwound("3", 0.5, 40.0), cancelled("3")]):
        last = life(booked(), *changes).versions[1:]
        assert [(each["book"], each["unwind_cash"], each["outstanding"]) for each in last] == [("c", 40.0, 0.0)]


def test_each_version_names_the_event_that_gave_it():
    assert column("event_id", booked(), amended("4", book="c"), unwound("3", 0.5, 1.0)) == [1, 3, 2]


def test_a_second_unwind_on_one_date_corrects_the_first():
    last = life(booked(), unwound("3", 1.0, 40.0), unwound("3", 0.5, 25.0)).versions[-1]
    assert (last["outstanding"], last["unwind_cash"]) == (0.5, 25.0)


def test_amendments_of_one_date_apply_in_the_order_of_their_recording():
    last = life(booked(), amended("3", book="c", strike=10.0), amended("3", book="d")).versions[-1]
    assert (last["book"], last["strike"]) == ("d", 10.0)


def test_an_amendment_that_is_worked_out_again_takes_the_place_of_the_old_one():
    first, second = amended("3", book="c", strike=10.0), amended("3", book="d")
    last = life(booked(), first, second, amended("3", replaces=0, book="e")).versions[-1]
    assert (last["book"], last["strike"]) == ("d", 20.0)


def test_a_corrected_booking_keeps_the_dated_changes():
    assert column("vega_notional", booked(), amended("3", book="c"), booked(vega_notional=500.0)) == [500.0, 500.0]


def test_a_change_dated_before_a_corrected_trade_date_applies_from_the_start():
    (only,) = life(booked(), amended("2", book="c"), booked(trade_date="4")).versions
    assert (only["valid_from"], only["book"]) == ("4", "c")


def test_a_voided_trade_has_no_life():
    assert life(booked(), amended("3", book="c"), cancelled()).versions == []


def test_a_trade_that_is_booked_again_after_a_void_starts_afresh():
    assert column("outstanding", booked(), unwound("3", 0.5, 1.0), netted("4", 2.0), cancelled(), booked()) == [1.0]


@pytest.mark.parametrize(("closing", "day"), [([unwound("3", 1.0, 40.0)], "4"), ([cancelled("3")], "4"), ([], "9")])
def test_a_closed_trade_takes_no_change(closing, day):
    found = life(booked(), amended(day, book="c"), *closing)
    assert ([event.date for event in found.too_late], found.versions[-1]["book"]) == ([day], "b")


def test_shares_have_no_payment_date_to_close_them():
    shares = Event(EventKind.TRADE_BOOKED, "T", "1", {"trade_id": "T", "trade_date": "1", "book": "b"})
    assert column("book", shares, amended("9", book="c")) == ["b", "c"]


def test_a_trade_can_be_changed_on_its_payment_date():
    assert column("book", booked(), amended("8", book="c")) == ["b", "c"]


def test_a_payment_date_belongs_to_its_own_unwind():
    events = (booked(), unwound("3", 0.5, 40.0, paid="5"), amended("4", book="c"))
    assert column("unwind_payment_date", *events) == [None, "5", None]


@pytest.mark.parametrize("day", ["3", "4"])
def test_netting_closes_what_is_left_for_its_cash(day):
    last = life(booked(), unwound("3", 0.5, 40.0), netted(day, 55.0)).versions[-1]
    assert (last["outstanding"], last["unwind_cash"], last["netted_cash"], last["final_date"]) == (0, 95.0, 55.0, day)


@pytest.mark.parametrize("later", [netted(), amended("5", book="c"), unwound("3", 1.0, 0.0)])
def test_netting_lapses_if_it_is_taken_back_or_the_lot_has_changed(later):
    assert set(column("netted_cash", booked(), amended("2", book="d"), netted("4", 55.0), later)) == {None}


@pytest.mark.parametrize(
    ("changes", "vega", "variance"),
    [
        ({"strike": 10.0}, 1000.0, 50.0),
        ({"vega_notional": 2000.0}, 2000.0, 50.0),
        ({"variance_notional": 10.0}, 400.0, 10.0),
        ({"strike": 10.0, "variance_notional": 25.0}, 500.0, 25.0),
        ({"variance_notional": 10.0, "vega_notional": 400.01}, 400.01, 10.0),
        ({"book": "c"}, 1000.0, 25.0),
    ],
)
def test_an_amendment_keeps_the_vega_notional_unless_it_gives_a_notional(changes, vega, variance):
    terms = apply_amendment(SWAP, changes)
    assert (terms["vega_notional"], terms["variance_notional"]) == (vega, variance)


def test_a_products_own_terms_are_kept_in_each_version():
    assert column("own_terms", booked(upper_barrier=5.0), amended("3", upper_barrier=6.0)) == [
        '{"upper_barrier":5.0}',
        '{"upper_barrier":6.0}',
    ]
