"""Which order an execution fills, what becomes of fills that were typed, and what fills no order."""

import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import SPOT, TODAY, day, listed, trade
from tests.ledger.executions.broker import bought, cancelled, desk_with_orders, held, plain, put_order


@pytest.fixture(scope="module")
def ordered(new_shared_desk):
    return desk_with_orders(new_shared_desk, ("one", 300_000), ("two", 100_000))


@pytest.fixture(scope="module")
def order(ordered):
    return put_order(ordered)


@pytest.fixture
def desk(new_desk, ordered):
    return new_desk(copy_of=ordered)


def test_a_reference_to_one_order_never_fills_another(desk, order):
    other = desk.orders().query("instrument == 'call'").iloc[0]
    with pytest.warns(UserWarning, match=f"its terms are not those of {other.order_id}"):
        desk.give([bought(order, OrderReference=other.order_id)])
    assert desk.fills().empty


def test_an_order_that_was_filled_by_hand_does_not_pass_its_execution_to_the_next_days(desk, order):
    desk.fill(order.order_id)
    desk.give_trades(trade("new", side="sell", book="three", vega_notional=400_000, trade_date=day(1)))
    desk.next_day(1, SPOT, expiries=(21, 63), tick=0.05)
    desk.run()
    desk.give([bought(order, quantity=order.quantity, on=1)])
    assert (set(desk.fills().book), held(desk)[0]) == ({"one", "two"}, order.quantity)


@pytest.mark.parametrize(("typed", "reported", "total"), [(8, [8], 8), (8, [3, 5], 8), (8, [3], 8), (8, [12], 12)])
@pytest.mark.parametrize("reference", [{}, {"OrderReference": None}], ids=["named", "by terms"])
def test_a_typed_fill_that_the_broker_reports_counts_once(desk, order, typed, reported, total, reference):
    desk.fill(order.order_id, quantity=typed)
    desk.give([bought(order, number, quantity, **reference) for number, quantity in enumerate(reported, 1)])
    assert held(desk) == (total, sum(reported))


def test_a_typed_fill_gets_the_brokers_details_and_keeps_its_position(desk, order):
    typed = desk.fill(order.ticket_ids.split()[0], quantity=8)
    desk.give([bought(order, quantity=8, on=1, TradePrice=order.limit_price)])
    (fill,) = desk.fills().itertuples()
    assert (fill.trade_id, fill.price, fill.date.date()) == (typed.trade_id.item(), order.limit_price, day(1))


def test_a_fill_with_another_dealer_at_another_price_is_not_the_brokers(desk, order):
    desk.fill(order.order_id, quantity=8, counterparty="DEALER", price=order.limit_price)
    desk.give([bought(order, quantity=8, OrderReference=None)])
    assert held(desk)[0] == 16


def test_an_execution_of_an_order_that_was_cancelled_too_late_fills_it(desk, order):
    desk.cancel(order.order_id)
    desk.give([bought(order)])
    assert held(desk)[0] == 10


def test_a_foreign_fee_is_converted_when_its_rate_arrives(desk, order):
    desk.give([bought(order, IBCommission=-1400.0, IBCommissionCurrency="JPY", CurrencyPrimary="USD")])
    desk.run()
    assert (held(desk), "until there is an exchange rate" in desk.exceptions().message.str.cat()) == ((10, 0), True)
    desk.give([{"date": TODAY, "base": "USD", "quote": "JPY", "rate": 140}])
    desk.run()
    assert (held(desk), "exchange rate" in desk.exceptions().message.str.cat()) == ((10, 10), False)


def test_a_bad_row_does_not_hold_up_the_others(desk, order):
    outcome = desk.command("ingest", desk.write([bought(order), bought(order, 2, TradePrice="?")]))
    assert (outcome.status, ".csv:3: TradePrice" in outcome.err, held(desk)[0]) == (1, True, 10)


def future(name, quantity, price=4001.0, month="202512", **others):
    return plain(name, "SIM", quantity, price, expiry=month, asset_class="FUT", commission=2.0, **others)


def lots(desk):
    desk.run()
    return desk.positions(net=True)[["book", "symbol", "quantity"]].values.tolist()


def test_a_traders_own_roll_is_booked_to_a_book(desk):
    desk.give_trades(listed("F", "future", 5, SPOT, end_date="2025-12-19", book="one"))
    desk.give([future("R1", -5), future("R2", 5, month="202603")], book="one")
    assert lots(desk) == [["one", "SIM future 2026-03-20", 5]]


def test_an_execution_can_be_booked_later_and_follows_its_corrections(desk):
    desk.give([future("R1", 5)])
    desk.fill("R1", execution=True, book="two")
    desk.give([future("R1", 4, 4002.0)])
    assert lots(desk) == [["two", "SIM future 2025-12-19", 4]]
    assert desk.positions().set_index("trade_id").loc["R1", ["price", "fee"]].tolist() == [4002, 2]
    desk.give([future("R1", 4, 4002.0, status="Busted")])
    assert lots(desk) == []


def test_only_what_an_order_cannot_take_is_booked(desk, order):
    desk.give([bought(order, quantity=order.quantity + 4)], book="own")
    desk.run()
    assert desk.positions().query("book == 'own'")[["quantity", "fee"]].values.tolist() == [[4, approx(4)]]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("none", "there is no execution"), ("00a1.64b1.01.01", "in the books already"), ("00a1.64b2.01.01", "cancelled")],
)
def test_an_execution_that_has_nothing_to_book_is_refused(desk, order, name, cause):
    desk.give([bought(order), bought(order, 2), cancelled(bought(order, 2))])
    with pytest.raises(RiskEngineError, match=cause):
        desk.fill(name, execution=True, book="one")


def test_an_execution_never_takes_the_place_of_a_swap_with_its_id(desk):
    desk.give([future("one", 5)])
    with pytest.raises(RiskEngineError, match="another trade has that id"):
        desk.fill("one", execution=True, book="two")
