"""``verify`` checks that the stored books add up, apart from rebuilding them."""

import pytest

from riskengine.eod.identities import broken_identities
from riskengine.workspace.workspace import Workspace
from tests.desks import SPOT, day, listed, trade

LIGHT = "[defaults]\nhedge_with = 'none'\n[risk]\nspot_gaps = [0]\nvol_shifts = [0]"


@pytest.fixture(scope="module")
def sound(new_shared_desk):
    """An option that changes book, one that is unwound, one with no price, and a future whose book is corrected."""
    desk = new_shared_desk(LIGHT)
    desk.market(expiries=(21, 63))
    options = [trade(name, "variance_call", strike=18.0, premium=9e4) for name in ("MOVED", "UNWOUND", "UNPRICED")]
    future = listed("F", "future", 2, 3990.0, end_date=day(21))
    desk.give_trades(*options[:2], options[2] | {"underlying": "XYZ"}, future | {"book": "wrong"})
    desk.run()
    desk.sign_off(day(0), "XYZ has no market")
    desk.give_trades(future)
    desk.amend("MOVED", day(1), book="other")
    desk.unwind("UNWOUND", day(1), 70_000)
    for on in (1, 2):
        desk.next_day(on, SPOT + 10 * on, expiries=(21, 63))
    desk.run()
    return desk


@pytest.fixture
def faults(new_desk, sound):
    """Gives the faults that are found once a statement has damaged the stored results."""

    def find(damage=None):
        workspace = Workspace(new_desk(copy_of=sound).folder)
        with workspace.database.writing() as connection:
            connection.exec_driver_sql(damage or "SELECT 1")
        with workspace.reading() as store:
            days = list(store.days.all().values())
            return [(published.date, text) for published, _, text in broken_identities(store, days)]

    return find


def test_sound_books_add_up(faults):
    assert faults() == []


@pytest.mark.parametrize(
    ("entries", "on", "fault"),
    [
        ("kind = 'unwind'", 1, "UNWOUND in b is -0.01 USD"),
        ("kind = 'premium' AND trade_id = 'MOVED'", 0, "MOVED in b is -0.01 USD"),
        ("kind = 'transfer' AND book = 'other'", 1, "MOVED in other is -0.01 USD"),
        (f"kind = 'margin' AND due_date = '{day(2)}'", 2, "F in b is -0.01 USD"),
    ],
)
def test_an_entry_that_is_a_cent_out_is_named_once(faults, entries, on, fault):
    found = faults(f"UPDATE cash_entries SET amount = amount + 0.01 WHERE {entries}")
    assert found == [(day(on), f"the P&L of {fault} away from its value plus its cash")]


@pytest.mark.parametrize("name", ["pv", "total", "cash_flows"])
def test_a_book_that_is_not_the_sum_of_its_trades_is_named(faults, name):
    found = faults(f"UPDATE book_days SET {name} = {name} + 0.01 WHERE book = 'other'")
    assert found == [(day(on), f"{name} of other on SIM is not the sum of its trades'") for on in (1, 2)]


def test_a_book_that_is_missing_is_named(faults):
    assert (day(2), "pv of other on SIM is not the sum of its trades'") in faults(
        "DELETE FROM book_days WHERE book = 'other'"
    )
