"""Variance futures, against sums by hand."""

import numpy as np
import pytest
from pytest import approx

from tests.desks import closes, day, listed, trade


def future(trade_id, end, **terms):
    return listed(trade_id, "variance_future", 500, 380.0, start_date=day(-10), end_date=day(end)) | terms


PRICE = 1e4 * (252 * 10e-4 + 63 * 0.04) / 73


@pytest.fixture(scope="module")
def listed_ten_days_ago(new_shared_desk):
    """A live future and one that expires TODAY, at a rate of 5%, with openings 2% above the closes."""
    desk, table = new_shared_desk(), closes([0.01] * 10)
    desk.give(table.assign(settlement=table.close * np.exp(0.02)))
    desk.give_rate(0.05)
    desk.give_chain(rate=0.05)
    desk.give_trades(future("live", 63, last_level="close"), future("done", 0))
    assert desk.run().ok
    return desk


def test_a_variance_future_accrues_from_the_listing_day_and_is_not_discounted(listed_ten_days_ago):
    mark = listed_ten_days_ago.mark("live")
    assert mark[["price", "pv"]].tolist() == approx([PRICE, 500 * (PRICE - 380)], rel=1e-4, abs=20)


def test_a_variance_future_settles_on_the_opening(listed_ten_days_ago):
    assert listed_ten_days_ago.mark("done").pv == approx(500 * (252e4 * (9e-4 + 0.03**2) / 10 - 380))


def test_explain_gives_a_variance_futures_strike(listed_ten_days_ago):
    lines = listed_ten_days_ago.explain("live")
    assert lines.query("name == 'variance_strike'").value.item() == approx(PRICE**0.5, rel=1e-4)


def test_a_variance_future_held_as_a_hedge_takes_the_place_of_the_strip(desk):
    desk.market(returns=[0.01] * 10, tick=0.01)
    desk.give_trades(trade(start=-10, side="sell"), future("hedge", 63, quantity=2500, hedge=True))
    assert desk.run().ok
    assert desk.tickets().empty
    assert desk.positions(net=True).quantity.tolist() == [2500]


def test_the_optimal_hedge_trades_a_variance_future_that_has_a_price(new_desk):
    desk = new_desk('[defaults]\nhedge_with = "optimal"\nhedge_instruments = ["futures"]')
    desk.market(returns=[0.01] * 10)
    desk.give_trades(trade(start=-10, side="sell"))
    contract = {"product": "variance_future", "start_date": day(-10), "end_date": day(63), "price": 380}
    desk.give([{"date": day(0), "underlying": "SIM", **contract}])
    desk.run()
    (ticket,) = desk.tickets().itertuples()
    assert (ticket.instrument, ticket.side, ticket.price) == ("variance_future", "buy", 380)
    assert ticket.quantity == approx(2500, rel=0.03)
    assert desk.orders().quantity.tolist() == [ticket.quantity]
    desk.fill_all()
    desk.run()
    risk = desk.risk(by="book").iloc[0]
    assert abs(risk.vega) < 0.03 * abs(risk.vega_before_hedges)
    assert desk.tickets().query("status == 'open'").empty
