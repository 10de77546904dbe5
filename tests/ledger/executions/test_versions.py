"""The books follow each execution's latest version, in whatever order the broker's files arrive."""

import datetime as dt
from itertools import permutations

import pytest
from pytest import approx

from tests.desks import TODAY, day
from tests.ledger.executions.broker import bought, cancelled, desk_with_orders, held, plain, put_order


@pytest.fixture(scope="module")
def ordered(new_shared_desk):
    return desk_with_orders(new_shared_desk, ("b", 500_000))


@pytest.fixture(scope="module")
def order(ordered):
    return put_order(ordered)


@pytest.fixture
def desk(new_desk, ordered):
    return new_desk(copy_of=ordered)


def without(row, *names):
    return {name: value for name, value in row.items() if name not in names}


def corrected(order):
    return [bought(order), bought(order, quantity=7, version=2, TradeID="12")], (7, 7)


def corrected_twice_by_number(order):
    rows = [without(bought(order, n, quantity=n), "IBExecID") for n in (1, 2, 3)]
    return [rows[0], *(rows[n] | {"TransactionType": "TradeCorrect", "OrigTradeID": f"{n}0"} for n in (1, 2))], (3, 3)


def cancelled_beside_another(order):
    return [bought(order), cancelled(bought(order)), bought(order, 2, quantity=2)], (2, 2)


def rebooked(order):
    first = without(bought(order), "IBExecID")
    return [first, cancelled(first), first | {"TransactionID": "19", "IBCommission": 0.0}], (10, 0)


def rebooked_under_another_id(order):
    whole = bought(order, quantity=order.quantity)
    again = whole | {"IBExecID": "00a1.64c1.01.01", "TransactionID": "19", "IBCommission": -3.0}
    return [whole, cancelled(whole), again], (order.quantity, 3)


def cancelled_by_its_transaction(order):
    first = without(bought(order), "IBExecID")
    cancellation = without(cancelled(first), "OrigTradeID") | {"OrigTransactionID": "11"}
    return [first, cancellation, first | {"TransactionID": "19", "IBCommission": 0.0}], (10, 0)


def busted(order):
    row = plain("E1", order.symbol, 10, order.price)
    return [row | {"status": "Filled"}, row | {"status": "Busted"}], (0, 0)


def charged_late(order):
    row = plain("E1", order.symbol, 10, order.price)
    return [row | {"commission": None}, row | {"commission": 6.5}], (10, 6.5)


def in_two_kinds_of_query(order):
    return [bought(order), without(bought(order), "IBExecID", "TransactionID")], (10, 10)


STORIES = [
    corrected,
    corrected_twice_by_number,
    cancelled_beside_another,
    rebooked,
    rebooked_under_another_id,
    cancelled_by_its_transaction,
    busted,
    charged_late,
    in_two_kinds_of_query,
]


@pytest.mark.parametrize("story", STORIES)
def test_one_file_with_the_whole_story_counts_once_however_often_it_is_sent(desk, order, story):
    rows, expected = story(order)
    desk.give(rows)
    assert (desk.give([row | {"Description": "again"} for row in rows]).events.item(), held(desk)) == (0, expected)


@pytest.mark.slow
@pytest.mark.parametrize("story", STORIES)
def test_the_order_of_the_files_does_not_matter(new_desk, ordered, order, story):
    rows, expected = story(order)
    for arriving in permutations(rows):
        desk = new_desk(copy_of=ordered)
        for row in arriving:
            desk.give([row])
        assert held(desk) == expected, arriving
    desk.run()
    assert desk.verify().empty


def test_a_rebooking_that_came_first_gets_the_order_once_the_cancellation_frees_it(desk, order):
    (first, cancellation, again), expected = rebooked_under_another_id(order)
    for row in (first, again, cancellation):
        desk.give([row])
    assert held(desk) == expected


def test_a_corrected_price_keeps_the_position_and_the_earlier_fill_can_still_be_read(desk, order):
    desk.give([bought(order)])
    first, then = desk.fills().iloc[0], dt.datetime.now(dt.UTC)
    with pytest.warns(UserWarning, match=r"the broker has corrected: .* \(price\)"):
        desk.give([bought(order, version=2, TradePrice=first.price + 0.5)])
    assert desk.fills()[["trade_id", "price"]].values.tolist() == [[first.trade_id, first.price + 0.5]]
    assert desk.fills(as_known_at=then).price.tolist() == [first.price]


def test_a_correction_of_a_position_that_a_user_has_amended_says_so(desk, order):
    desk.give([bought(order)])
    desk.amend(desk.fills().trade_id.item(), TODAY, price=order.limit_price)
    with pytest.warns(UserWarning, match="amendments still apply"):
        desk.give([bought(order, version=2, TradePrice=order.price + 1)])


def test_a_correction_to_another_contract_fills_that_contracts_order(desk, order):
    other = desk.orders().query("instrument == 'call'").iloc[0]
    for each in (order, other):
        desk.give([plain("E1", each.symbol, 2, each.price)])
    assert desk.fills().symbol.tolist() == [other.symbol]


def test_a_row_that_was_replaced_is_taken_again_only_with_force(desk, order):
    for quantity, note in ((10, "first"), (7, "second"), (10, "third")):
        desk.give([plain("E1", order.symbol, quantity, order.price, description=note)])
    assert held(desk)[0] == 7
    desk.give([plain("E1", order.symbol, 10, order.price)], force=True)
    assert held(desk)[0] == 10


def test_an_id_that_a_broker_uses_again_on_another_day_is_another_execution(desk, order):
    other = desk.orders().query("instrument == 'call'").iloc[0]
    desk.give([plain("1", order.symbol, 2, order.price)])
    desk.give([plain("1", other.symbol, 3, other.price, date=day(1))])
    assert held(desk)[0] == 5


def test_two_fills_of_one_size_price_and_time_both_count(desk, order):
    desk.give([bought(order, 1), bought(order, 2)])
    assert held(desk) == (20, 20)


def test_the_legs_of_a_combination_are_not_corrections_of_each_other(desk, order):
    other = desk.orders().query("instrument == 'call'").iloc[0]
    legs = [bought(each, n, 2, IBExecID=f"00a1.64b1.0{n}.01", AssetClass="OPT") for n, each in ((2, order), (3, other))]
    desk.give([bought(order, AssetClass="BAG", Symbol="SIM", TradePrice=-1.5), *legs])
    assert held(desk) == (4, 4)


def test_a_cancellation_of_nothing_known_is_an_exception(desk, order):
    desk.give([cancelled(bought(order))])
    desk.run()
    assert "12 (cancels)" in desk.exceptions().message.str.cat()


def test_a_cancellation_in_a_signed_period_takes_back_the_fills_cash(desk, order):
    desk.give([bought(order)])
    desk.run()
    desk.sign_off(TODAY)
    desk.give([cancelled(bought(order)) | {"TradeDate": f"{day(1):%Y%m%d}"}])
    desk.next_day(1, 4000.0, expiries=(21, 63), tick=0.05)
    desk.run()
    assert desk.cashflows(ledger=True).groupby("kind").amount.sum().to_dict() == approx({"fee": 0, "premium": 0})
    assert desk.verify().empty
