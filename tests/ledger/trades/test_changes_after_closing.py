"""A trade that is closed stays closed, whatever was recorded about its later days."""

import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import SPOT, TODAY, day, trade

LIGHT = "[defaults]\nhedge_with = 'none'\n[risk]\nspot_gaps = [0]\nvol_shifts = [0]"
LATER_CHANGES = {
    "amendment": lambda desk: desk.amend("T", day(3), counterparty="BANKB"),
    "cancellation": lambda desk: desk.void("T", day(3)),
}


@pytest.fixture(scope="module")
def booked(new_shared_desk):
    """Five days of markets and one swap, before any run."""
    desk = new_shared_desk(LIGHT)
    desk.market(returns=[0.01] * 5, expiries=(21, 63))
    for on in range(1, 5):
        desk.next_day(on, SPOT, expiries=(21, 63))
    desk.give_trades(trade(start=-5, strike=18.0))
    return desk


@pytest.fixture
def desk(new_desk, booked):
    return new_desk(copy_of=booked)


def total_pnl(desk):
    desk.run()
    return desk.pnl(start=TODAY).total.sum()


@pytest.mark.parametrize("change", LATER_CHANGES)
def test_an_unwind_before_a_later_change_counts_once(desk, change):
    LATER_CHANGES[change](desk)
    desk.unwind("T", day(1), 200_000)
    assert total_pnl(desk) == approx(200_000)


@pytest.mark.parametrize("change", LATER_CHANGES)
def test_an_unwind_warns_of_a_later_change_that_no_longer_applies(desk, change):
    LATER_CHANGES[change](desk)
    with pytest.warns(UserWarning, match=f"closes before its {change} of {day(3)}"):
        desk.unwind("T", day(1), 200_000)


def test_a_booking_corrected_to_end_before_a_cancellation_settles_once(desk):
    desk.void("T", day(4))
    desk.give_trades(trade(start=-5, end=1, strike=18.0, payment_lag=0))
    realized_variance = 252 * 5 * 0.01**2 / 6 * 100**2
    assert total_pnl(desk) == approx(100_000 / (2 * 18) * (realized_variance - 18**2))


@pytest.mark.parametrize(
    "close_earlier",
    [
        lambda desk: desk.unwind("T", day(1), 200_000),
        lambda desk: desk.void("T", day(1)),
        lambda desk: desk.amend("T", day(1), end_date=day(1), payment_lag=0),
        lambda desk: desk.give_trades(trade(start=-5, end=1, strike=18.0, payment_lag=0)),
    ],
    ids=["unwind", "cancellation", "amendment", "corrected booking"],
)
def test_closing_a_trade_before_one_of_its_unwinds_is_refused(desk, close_earlier):
    desk.unwind("T", day(3), 70_000, share=0.5)
    with pytest.raises(RiskEngineError, match=f"before its unwind of {day(3)}, for 70,000"):
        close_earlier(desk)
