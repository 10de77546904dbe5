"""Corrections to signed days and transfers between books, on made-up rows."""

import numpy as np
import pandas as pd
import pytest

from riskengine.db.events import EventSummary
from riskengine.eod.stages.prior_period import (
    SIGNED_COLUMNS,
    ZERO_IN_CORRECTIONS,
    add_prior_period,
    prior_period,
    prior_period_notices,
)
from riskengine.eod.stages.transfers import add_transfers
from riskengine.eod.tables import from_records
from riskengine.schema.trades import TRADE_DAYS
from tests.desks import TODAY


def row(value, cash=0.0, trade_id="T", **others):
    labels = {"trade_id": trade_id, "book": "b", "underlying": "SIM", "currency": "USD", "product": "p", "hedge": False}
    carried = {"last_value": value, "last_cash": cash, "last_outstanding": 1.0, "last_revision": 0.0}
    return dict.fromkeys(ZERO_IN_CORRECTIONS, 0.0) | labels | carried | {"status": "live", "open": True} | others


def table(rows):
    return from_records(TRADE_DAYS, rows)


def corrections(signed, revalued, kind="trade_booked"):
    return prior_period(table(signed)[SIGNED_COLUMNS], table(revalued), [EventSummary(kind, "T", TODAY)])


def open_day(signed, revalued, today, kind="trade_booked"):
    """The open day's rows, each as its id, book, total and prior-period P&L."""
    rows = add_prior_period(table(today), corrections(signed, revalued, kind))
    return rows[["trade_id", "book", "total", "prior_period"]].values.tolist()


def test_the_correction_is_the_change_in_value_plus_cash():
    today = [row(0.0, total=7.0), row(0.0, trade_id="U", total=2.0)]
    assert open_day([row(100.0, -30.0)], [row(90.0, -35.0)], today) == [["T", "b", -8.0, -15.0], ["U", "b", 2.0, 0.0]]


def test_a_voided_trade_gives_back_all_that_it_made():
    assert open_day([row(100.0, -30.0)], [], []) == [["T", "b", -70.0, -70.0]]


def test_a_voided_trade_carries_nothing_forward():
    rows = add_prior_period(table([]), corrections([row(100.0, -30.0)], []))
    assert rows[["last_value", "last_cash"]].values.tolist() == [[0, 0]]


def test_a_forgotten_trade_brings_all_that_it_made():
    assert open_day([], [row(0.0, 0.01, open=False)], []) == [["T", "b", 0.01, 0.01]]


def test_a_closed_trade_that_is_not_corrected_gets_no_row():
    assert open_day([row(0.0, 5.0, open=False)], [row(0.0, 5.0, open=False)], []) == []


@pytest.mark.parametrize("revalued", [[], [row(0.0, 0.0, open=False)]], ids=["voided", "unwound"])
def test_a_trade_that_leaves_with_no_change_in_its_pnl_still_gets_a_row(revalued):
    assert open_day([row(30.0, -30.0)], revalued, []) == [["T", "b", 0.0, 0.0]]


def test_a_row_of_corrections_holds_no_position():
    (found,) = add_prior_period(table([]), corrections([row(100.0)], [])).to_dict("records")
    assert (found["status"], found["open"], found["pv"], found["vega"], found["last_value"]) == (
        "corrected",
        0,
        0,
        0,
        0,
    )


@pytest.mark.parametrize("moved", [{"book": "c"}, {"underlying": "XYZ"}, {"currency": "EUR"}])
def test_a_corrected_booking_takes_its_history_along(moved):
    found = open_day([row(100.0, -30.0)], [row(90.0, -30.0, **moved)], [row(0.0, **moved)])
    assert found == [["T", moved.get("book", "b"), 60.0, 60.0], ["T (as signed)", "b", -70.0, -70.0]]


def test_a_corrected_booking_with_no_pnl_still_gets_a_row_in_each_book():
    found = open_day([row(30.0, -30.0)], [row(30.0, -30.0, book="c")], [])
    assert found == [["T", "c", 0.0, 0.0], ["T (as signed)", "b", 0.0, 0.0]]


def test_a_back_dated_change_of_book_leaves_its_history_behind():
    found = open_day([row(100.0)], [row(100.0, book="c")], [row(0.0, book="c")], "trade_amended")
    assert found == [["T", "c", 0.0, 0.0]]


@pytest.mark.parametrize(("ending", "status"), [(" (as signed)", "corrected"), (" (moved)", "moved")])
def test_a_row_that_took_a_trade_out_of_a_book_is_not_corrected(ending, status):
    assert open_day([row(0.0, 5.0, "T" + ending, status=status, open=False)], [], []) == []


def test_a_trade_that_was_corrected_after_it_closed_can_be_corrected_again():
    signed = [row(0.0, 5.0, status="corrected", open=False)]
    assert open_day(signed, [row(0.0, 8.0, open=False)], []) == [["T", "b", 3.0, 3.0]]


def test_a_trade_that_now_has_no_price_keeps_its_signed_figures():
    prior = corrections([row(100.0, -30.0)], [row(np.nan, np.nan)])
    assert (prior.changes.empty, *prior.corrected.loc["T", ["last_value", "last_cash"]]) == (True, 100.0, -30.0)


def test_a_correction_waits_while_its_trade_has_no_price_on_the_open_day():
    today = table([row(90.0, -30.0, total=np.nan), row(1.0, -2.0, "U")])
    signed, revalued = ([row(value, -30.0), row(value, 0.0, "U")] for value in (100.0, 90.0))
    assert add_prior_period(today, corrections(signed, revalued)).last_cash.tolist() == [-20.0, -2.0]


def test_a_transfer_after_a_correction_is_at_the_signed_mark():
    prior = corrections([row(100.0), row(0.0, trade_id="U", open=False)], [row(90.0)])
    assert prior.held.to_dict("index") == {"T": {"book": "b", "last_value": 100.0}}


def test_each_books_correction_is_announced_with_its_amount_and_its_own_causes():
    events = [EventSummary(kind, name, TODAY) for kind, name in (("trade_cancelled", "T"), ("trade_booked", "U"))]
    signed = table([row(0.25), row(0.25, trade_id="V"), row(0.001, trade_id="W", book="c")])
    prior = prior_period(signed[SIGNED_COLUMNS], table([]), [*events, EventSummary("close_observed", "SIM", TODAY)])
    assert list(prior_period_notices(add_prior_period(table([]), prior), prior)) == [
        ("prior_period", "b", "SIM", "-0.50 USD of P&L corrects signed days: trade cancelled (T); close observed (SIM)")
    ]


def transferred(today, value=100.0):
    held = pd.DataFrame({"book": "b", "last_value": value}, index=["T", "U"])
    return add_transfers(table(today), held)[
        ["trade_id", "book", "new_trades", "cash_flows", "run_off"]
    ].values.tolist()


def test_a_trade_that_changes_book_is_sold_to_it_at_the_last_mark():
    today = [row(0.0, book="c", new_trades=1.0, cash_flows=2.0), row(0.0, trade_id="U"), row(0.0, trade_id="NEW")]
    assert transferred(today) == [
        ["T", "c", 101.0, -98.0, 0.0],
        ["U", "b", 0.0, 0.0, 0.0],
        ["NEW", "b", 0.0, 0.0, 0.0],
        ["T (moved)", "b", 0.0, 100.0, -100.0],
    ]


def test_a_trade_that_has_never_had_a_mark_is_transferred_for_nothing():
    assert transferred([row(0.0, book="c")], np.nan) == [["T", "c", 0, 0, 0], ["T (moved)", "b", 0, 0, 0]]


def test_a_corrected_booking_is_no_transfer():
    today = [row(0.0, book="c"), row(0.0, trade_id="T (as signed)"), row(0.0, trade_id="U")]
    assert transferred(today) == [["T", "c", 0, 0, 0], ["T (as signed)", "b", 0, 0, 0], ["U", "b", 0, 0, 0]]
