"""What the tickets ask for is what is needed less what has been done. The market is flat at 20.

There a volatility swap's hedge is a variance swap of the same vega.
"""

import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import SPOT, TODAY, day, trade

LIGHT = "[risk]\nspot_gaps = [0]\nvol_shifts = [0]"


def volatility_swap(name="A", **terms):
    return trade(name, "volatility_swap", **terms)


@pytest.fixture(scope="module")
def one_ticket(new_shared_desk):
    desk = new_shared_desk(LIGHT)
    desk.market(expiries=(21, 63))
    desk.give_trades(volatility_swap())
    desk.run()
    return desk


@pytest.fixture
def desk(new_desk, one_ticket):
    return new_desk(copy_of=one_ticket)


@pytest.fixture(scope="module")
def ticket(one_ticket):
    return one_ticket.tickets().iloc[0]


def asked(desk):
    desk.run()
    orders = desk.orders()
    return orders.quantity.where(orders.side == "sell", -orders.quantity).sum()


def next_day(desk):
    desk.next_day(1, SPOT, expiries=(21, 63))
    desk.run()


def test_a_late_trade_gets_its_hedge_although_part_of_the_ticket_was_done_the_next_day(desk, ticket):
    desk.fill(ticket.ticket_id, quantity=10_000, date=day(1))
    desk.give_trades(volatility_swap("B", vega_notional=300_000))
    assert (asked(desk), desk.verify().empty) == (approx(390_000, rel=0.01), True)


def test_a_hedge_that_was_done_the_next_day_for_a_voided_trade_is_reversed(desk, ticket):
    desk.give_trades(volatility_swap("B", vega_notional=20_000, end=21))
    desk.fill(ticket.ticket_id, date=day(1))
    desk.void("A")
    desk.run()
    assert desk.orders().set_index("expiry").loc[str(day(63)), ["side", "quantity"]].tolist() == [
        "buy",
        ticket.quantity,
    ]


@pytest.mark.parametrize(("is_signed", "on"), [(True, 1), (True, 2), (False, 2)])
def test_an_earlier_days_ticket_that_is_reported_done_is_not_asked_for_again(desk, ticket, is_signed, on):
    next_day(desk)
    if is_signed:
        desk.sign_off(day(1))
    desk.fill(ticket.ticket_id, date=day(on))
    assert "`riskengine run` updates them" in desk.command("orders").err
    assert (abs(asked(desk)) < 5000, desk.verify().empty) == (True, True)
    assert "`riskengine run`" not in desk.command("orders").err


def test_a_trade_that_is_booked_into_the_last_signed_day_gets_its_hedge(desk):
    desk.sign_off(TODAY)
    desk.give_trades(volatility_swap("B", vega_notional=300_000))
    assert (asked(desk), desk.verify().empty) == (approx(400_000, rel=0.01), True)


def test_hedges_describes_what_is_left_of_the_tickets_that_are_being_worked(desk, ticket):
    issued = desk.hedges().iloc[0]
    desk.fill(ticket.ticket_id, quantity=ticket.quantity - 1000)
    desk.run()
    expected = [1, approx(issued.cost * 1000 / ticket.quantity), approx(issued.risk_after)]
    assert (desk.hedges()[["tickets", "cost", "risk_after"]].values.tolist(), desk.verify().empty) == ([expected], True)


def test_hedges_promises_nothing_from_a_ticket_that_was_cancelled(desk, ticket):
    desk.cancel(ticket.ticket_id)
    desk.run()
    (row,) = desk.hedges().itertuples()
    assert (row.tickets, row.cost, row.risk_after) == (0, 0, row.risk_before)


@pytest.mark.parametrize("price", [16.0, 26.0])
def test_a_price_far_from_the_limit_is_taken_only_with_force(desk, ticket, price):
    with pytest.raises(RiskEngineError, match="is far from its limit"):
        desk.fill(ticket.ticket_id, price=price)
    assert desk.fill(ticket.ticket_id, price=price, force=True).price.item() == price


def test_an_order_that_another_exchanges_holiday_leaves_open_is_shown(new_desk):
    desk = new_desk(f"{LIGHT}\n[underlyings.SHUT]\ncalendar = 'XNYS'\nholidays = [{day(1)}]")
    for name in ("SIM", "SHUT"):
        desk.give_returns(underlying=name)
        desk.give_chain(expiries=(21, 63), underlying=name)
    desk.give_trades(volatility_swap(), volatility_swap("B", underlying="SHUT"))
    next_day(desk)
    assert desk.orders()[["date", "underlying"]].astype(str).values.tolist() == [
        [str(TODAY), "SHUT"],
        [str(day(1)), "SIM"],
    ]


@pytest.fixture
def crossing(desk):
    desk.give_trades(volatility_swap("B", book="other", side="sell", vega_notional=60_000))
    desk.run()
    return desk


def by_counterparty(desk):
    return desk.fills().groupby(["counterparty", "book"]).quantity.sum().to_dict()


def test_filling_all_records_the_cross_and_the_net_order(crossing):
    (order,) = crossing.orders().itertuples()
    crossing.fill_all(counterparty="BANK")
    crossed = {("internal", book): order.crossed for book in ("b", "other")}
    assert by_counterparty(crossing) == crossed | {("BANK", "b"): order.quantity}


def test_filling_one_books_orders_records_both_sides_of_its_cross_and_no_more(crossing):
    (order,) = crossing.orders().itertuples()
    crossing.fill_all("other", counterparty="BANK")
    assert by_counterparty(crossing) == {("internal", book): order.crossed for book in ("b", "other")}


def one_side(desk):
    desk.fill_all(counterparty="BANK")
    return desk.fills().query("book == 'other'").trade_id.item()


def test_voiding_one_side_of_a_cross_voids_the_other(crossing):
    crossing.void(one_side(crossing))
    assert list(by_counterparty(crossing)) == [("BANK", "b")]


def test_unwinding_one_side_of_a_cross_is_an_exception(crossing):
    crossing.unwind(one_side(crossing), TODAY, 0.0, 0.5)
    crossing.run()
    assert "crosses between books do not cancel" in crossing.exceptions().message.str.cat()
