"""Listed lots that net to nothing are closed at the price of the latest one."""

import datetime as dt

import pytest

from riskengine import RiskEngineError
from riskengine.ledger.recording import record
from riskengine.ledger.trades.netting import netting_events
from riskengine.workspace.workspace import Workspace
from tests.desks import day, listed

CALL = {"strike": 100.0, "end_date": day(21), "multiplier": 100}
BOUGHT = listed("A", "call", 5, 10.0, **CALL)
SOLD = listed("B", "call", 5, 12.0, side="sell", trade_date=day(1), **CALL)


def net(desk, first=0, last=3):
    """Record the netting of some days, and return each lot's date and cash, or None if its netting is taken back."""
    workspace = Workspace(desk.folder)
    with workspace.writing() as store:
        events = netting_events(store, workspace.config, [day(on) for on in range(first, last + 1)])
        record(store, events, dt.datetime(2025, 11, 1))
    return {each.subject: (each.date, each.payload.get("amount")) for each in events}


def on(number, amount):
    return str(day(number)), amount if amount is None else pytest.approx(amount)


@pytest.fixture
def netted(desk):
    desk.give_trades(BOUGHT, SOLD)
    net(desk)
    return desk


def test_options_are_closed_at_the_latest_price_on_the_day_they_net(desk):
    desk.give_trades(BOUGHT | {"trade_id": "Z"}, SOLD | {"quantity": 2, "price": 11.0})
    desk.give_trades(SOLD | {"trade_id": "C", "quantity": 3, "trade_date": day(2)})
    assert net(desk) == {"Z": on(2, 6000), "B": on(2, -2400), "C": on(2, -3600)}


def test_futures_are_closed_for_what_they_have_made(desk):
    future = {"product": "future", "strike": None, "multiplier": 50}
    desk.give_trades(BOUGHT | future, SOLD | future)
    assert net(desk) == {"A": on(1, 500), "B": on(1, 0)}


def test_each_contract_nets_on_its_own_day(desk):
    puts = [BOUGHT | {"trade_id": "C"}, SOLD | {"trade_id": "D", "trade_date": day(2)}]
    desk.give_trades(BOUGHT, SOLD, *(lot | {"product": "put"} for lot in puts))
    assert net(desk) == {"A": on(1, 6000), "B": on(1, -6000), "C": on(2, 6000), "D": on(2, -6000)}


def test_an_option_with_no_root_is_of_its_underlyings_own_class(desk):
    desk.give_trades(BOUGHT, SOLD | {"root": "SIM"})
    assert net(desk) == {"A": on(1, 6000), "B": on(1, -6000)}


def test_what_an_unwind_has_left_nets(desk):
    desk.give_trades(BOUGHT, SOLD | {"quantity": 3})
    desk.unwind("A", day(2), 1.0, 0.4)
    assert net(desk) == {"A": on(2, 3600), "B": on(2, -3600)}


def test_a_lot_that_has_been_closed_sets_no_price(desk):
    desk.give_trades(BOUGHT, SOLD, SOLD | {"trade_id": "C", "price": 99.0})
    desk.unwind("C", day(1), 1.0)
    assert net(desk) == {"A": on(1, 6000), "B": on(1, -6000)}


@pytest.mark.parametrize(
    ("first", "second", "cash"),
    [(BOUGHT, SOLD | {"quantity": 10, "strike": 50.0}, 12_000), (BOUGHT | {"trade_id": "C"}, SOLD, None)],
)
def test_lots_net_across_a_split_only_in_the_new_units(desk, first, second, cash):
    desk.give([{"date": day(n), "underlying": "SIM", "close": 100 / (1 + n), "split": 1 + n} for n in (0, 1)])
    desk.give_trades(first, second)
    assert net(desk) == ({"A": on(1, cash), "B": on(1, -cash)} if cash else {})


def test_lots_from_before_a_split_are_closed_at_their_own_price(desk):
    desk.give([{"date": day(n), "underlying": "SIM", "close": 100 / (1 + n), "split": 1 + n} for n in (0, 1)])
    desk.give_trades(BOUGHT, SOLD | {"trade_date": day(0), "book": "c"})
    desk.amend("B", day(2), book="b")
    assert net(desk) == {"A": on(2, 6000), "B": on(2, -6000)}


@pytest.mark.parametrize(
    "other",
    [
        {"quantity": 4},
        {"side": "buy"},
        {"book": "c"},
        {"strike": 100.5},
        {"end_date": day(22)},
        {"product": "put"},
        {"hedge": False},
        {"root": "SIMW", "settlement": "pm"},
        {"trade_date": day(4)},
    ],
    ids=str,
)
def test_other_lots_stay_open(desk, other):
    desk.give_trades(BOUGHT, SOLD | other)
    assert net(desk) == {}


def test_lots_are_not_netted_on_their_expiry(desk):
    desk.give_trades(BOUGHT | {"end_date": day(2)}, SOLD | {"end_date": day(2), "book": "c"})
    desk.amend("B", day(2), book="b")
    assert net(desk) == {}


def test_a_lot_with_a_change_to_come_waits_for_it(desk):
    desk.give_trades(BOUGHT, SOLD)
    desk.amend("A", day(3), counterparty="BROKER")
    assert net(desk) == {"A": on(3, 6000), "B": on(3, -6000)}


def test_lots_on_each_underlying_net(desk):
    desk.give_trades(
        BOUGHT, SOLD, *(lot | {"trade_id": lot["trade_id"] * 2, "underlying": "XYZ"} for lot in (BOUGHT, SOLD))
    )
    assert net(desk).keys() == {"A", "B", "AA", "BB"}


def test_netting_on_the_first_day_that_is_run_again_is_looked_at_again(netted):
    netted.give_trades(SOLD | {"price": 13.0})
    assert net(netted, first=1)["A"] == on(1, 6500)


def test_lots_net_earlier_once_a_trade_date_is_corrected(netted):
    netted.give_trades(SOLD | {"trade_date": day(0)})
    assert net(netted) == {"A": on(0, 6000), "B": on(0, -6000)}


def test_an_adjusted_root_does_not_net_with_another(desk):
    desk.give_trades(BOUGHT | {"root": "SIMW"}, SOLD | {"root": "SIMQ"})
    assert net(desk) == {}


def test_a_lot_that_has_changed_book_nets_once_in_its_new_one(desk):
    desk.give_trades(BOUGHT, SOLD | {"book": "c"})
    desk.amend("A", day(1), book="c")
    assert (net(desk), net(desk)) == ({"A": on(1, 6000), "B": on(1, -6000)}, {})


def test_netting_is_recorded_once(netted):
    assert net(netted) == {}


def test_a_void_opens_the_other_lot_again(netted):
    netted.void("B")
    assert net(netted) == {"A": on(1, None)}


def test_a_corrected_price_corrects_the_netting(netted):
    netted.give_trades(SOLD | {"price": 13.0})
    assert net(netted) == {"A": on(1, 6500), "B": on(1, -6500)}


def test_netting_that_moves_to_a_later_day_restates_from_the_earlier(netted):
    netted.give_trades(SOLD | {"trade_date": day(2)})
    assert net(netted)["A"] == on(1, 6000)


def test_a_lot_cannot_be_changed_after_the_day_on_which_it_netted(netted):
    with pytest.raises(RiskEngineError, match=f"it netted to nothing with opposite lots on {day(1)}"):
        netted.unwind("A", day(2), 1.0)


def test_an_unwind_on_the_day_of_netting_opens_the_other_lot_again(netted):
    netted.unwind("A", day(1), 1.0, 0.4)
    assert net(netted) == {"A": on(1, None), "B": on(1, None)}
