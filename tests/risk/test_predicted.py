"""P&L from yesterday's sensitivities, and that a wrong one shows."""

from dataclasses import replace

import pytest
from pytest import approx

from riskengine.risk import sensitivities
from riskengine.schema import measures
from riskengine.schema.table import column_names
from tests.desks import SPOT, STEEP, TODAY, day, listed, trade

NEXT = replace(STEEP, v0=0.036, rho=-0.8)


def two_days(desk):
    desk.market(STEEP, returns=[0.01] * 10, rate=0.03)
    desk.give_trades(
        trade(start=-10, end=63),
        trade("LATER", start=63, end=126, book="forward"),
        trade("VOL", "volatility_swap", -10, 126, book="vol"),
        listed("PUT", "put", 100, 50.0, strike=3800.0, end_date=day(63), book="listed"),
        trade("NEW", start=1, trade_date=day(1)),
    )
    desk.next_day(1, 0.985 * SPOT, NEXT, rate=0.03)
    desk.run()
    return desk.pnl(greeks=True).set_index("trade_id")


def residual_exceptions(desk):
    notices = desk.exceptions()
    return set(notices.book[notices.message.str.contains("residual")])


@pytest.fixture(scope="module")
def predicted(new_shared_desk):
    """A desk after two days, and its second day's P&L by Greek."""
    desk = new_shared_desk()
    return desk, two_days(desk)


def test_a_new_trade_has_no_prediction_and_counts_as_other_in_its_book(predicted):
    desk, rows = predicted
    assert set(rows.index) == {"T", "LATER", "VOL", "PUT"}
    book = desk.pnl(greeks=True, by="book", book="b", to_date="inception").iloc[0]
    assert (book.residual, book.other) == approx((rows.residual["T"], desk.mark("NEW").pv))


def test_the_predictions_and_the_residual_add_up_to_the_days_pnl(predicted):
    desk, rows = predicted
    assert rows.total.to_dict() == approx(desk.pnl().set_index("trade_id").total.drop("NEW").to_dict())
    assert rows[[*column_names(measures.GREEKS), "residual"]].sum(axis=1).tolist() == approx(rows.total.tolist())


def test_the_columns_are_yesterdays_greeks_times_the_moves(predicted):
    desk, rows = predicted
    risk = desk.risk(TODAY).set_index("trade_id")
    assert rows.theta.to_dict() == approx(risk.theta.to_dict())
    assert rows.gamma["T"] == approx(risk.gamma["T"] * 1.5**2 / 200, rel=0.02)
    assert rows.delta["PUT"] == approx(-0.015 * risk.delta["PUT"], rel=0.01)
    assert (rows["skew"] / risk["skew"])["PUT"] > 0


def test_correct_greeks_leave_a_small_residual_and_no_exception(predicted):
    desk, rows = predicted
    assert (rows.residual.abs() < 0.1 * rows.total.abs()).all(), rows
    assert residual_exceptions(desk) == set()


@pytest.mark.parametrize(("wrong", "books"), [(measures.VEGA, {"b", "forward", "vol"}), (measures.DELTA, {"listed"})])
def test_a_wrong_greek_raises_the_residual_and_an_exception(desk, monkeypatch, wrong, books):
    right = sensitivities._FORMULAS[wrong]
    monkeypatch.setitem(sensitivities._FORMULAS, wrong, lambda bumps: 2 * right(bumps))
    rows = two_days(desk).query("book in @books")
    # Half of what the doubled Greek predicts did not happen.
    assert (rows.residual / rows[wrong.name]).between(-0.65, -0.35).all()
    assert rows.book[rows.residual.abs().idxmax()] in residual_exceptions(desk)
    assert desk.pnl().unexplained.abs().max() < 1e-6
