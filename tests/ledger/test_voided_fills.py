"""A fill that has been voided holds nothing up."""

import pytest

from tests.desks import SPOT, TODAY, day, trade


@pytest.fixture(scope="module")
def filled(new_shared_desk):
    """Two days of a volatility swap, with the second day's ticket filled."""
    desk = new_shared_desk("[risk]\nspot_gaps = [0]\nvol_shifts = [0]")
    desk.market(expiries=(21, 63))
    desk.next_day(1, SPOT, expiries=(21, 63))
    desk.give_trades(trade(product="volatility_swap"))
    desk.run()
    desk.fill_all(counterparty="BANK")
    desk.run()
    return desk


@pytest.fixture
def voided(new_desk, filled):
    desk = new_desk(copy_of=filled)
    desk.void(desk.fills().trade_id.item())
    return desk


def test_filling_every_ticket_can_name_the_counterparty(filled):
    assert filled.positions().query("hedge").counterparty.tolist() == ["BANK"]


def test_the_desk_can_be_rewound(voided):
    voided.rewind(TODAY)
    assert voided.run(through=TODAY).last_day == TODAY


def test_the_desk_verifies_before_and_after_the_next_run(voided):
    assert voided.verify().empty
    assert voided.run().days == [day(1)]
    assert voided.verify().empty
