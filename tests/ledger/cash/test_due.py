"""What ``cashflows`` lists on a day. Digits stand for dates: the desk's first day is 2, and today is 5."""

import pytest

from riskengine.ledger.cash.due import payments_due
from riskengine.schema.cash import Entry


def entry(due_date, amount, kind="premium", **others):
    return Entry(due_date, "T", "b", "SIM", kind, "A", "USD", amount, "variance_call")._replace(**others)


def listed(entries=(), still_due=(), payoffs=(), earlier_payoffs=()):
    return payments_due("5", "2", entries, still_due, payoffs, earlier_payoffs)


@pytest.mark.parametrize("due_date", ["2", "5", "8"])
def test_the_days_own_entries_are_listed_even_if_they_are_late(due_date):
    assert listed([entry(due_date, -100.0)]) == [entry(due_date, -100.0)]


def test_what_was_due_before_the_desks_first_day_is_taken_as_paid():
    assert listed([entry("1", -100.0)]) == []


def test_a_payment_is_listed_net_of_its_corrections():
    assert listed([entry("8", -30.0)], still_due=[entry("8", -100.0)]) == [entry("8", -130.0)]


def test_a_payment_that_has_been_reversed_is_not_listed():
    assert listed([entry("8", 100.0)], still_due=[entry("8", -100.0)]) == []


@pytest.mark.parametrize("other", [{"trade_id": "U"}, {"kind": "fee"}, {"counterparty": "B"}, {"currency": "EUR"}])
def test_different_payments_are_not_netted(other):
    assert len(listed([entry("8", 100.0, **other)], still_due=[entry("8", -100.0)])) == 2


@pytest.mark.parametrize(("old", "new"), [("a", "z"), ("z", "a")])
def test_a_payment_of_a_trade_that_has_changed_book_is_listed_once_in_the_book_that_has_most_of_it(old, new):
    found = listed([entry("8", -30.0, book=new)], still_due=[entry("8", -100.0, book=old)])
    assert found == [entry("8", -130.0, book=old)]


@pytest.mark.parametrize("kind", ["transfer", "netting"])
def test_entries_within_the_desk_are_no_payments(kind):
    assert listed([entry("5", 100.0, kind)]) == []


def test_an_expired_trades_payoff_is_listed_before_it_is_booked():
    payoff = entry("7", 250.0, "settlement")
    assert listed(payoffs=[payoff], earlier_payoffs=[payoff]) == [payoff]


def test_a_payoff_is_listed_on_the_day_on_which_it_is_paid():
    payoff = entry("5", 250.0, "settlement")
    assert listed([payoff], earlier_payoffs=[payoff]) == [payoff]


def test_of_a_payoff_that_was_paid_between_two_days_only_a_correction_is_listed():
    found = listed([entry("4", 260.0, "settlement")], earlier_payoffs=[entry("4", 250.0, "settlement")])
    assert found == [entry("4", 10.0, "settlement")]
