"""A day books what a trade should have paid or received, less what is booked. Digits stand for dates; today is 5."""

from dataclasses import replace

import pytest

from riskengine.ledger.cash.entries import Account, TradeCash, day_entries
from riskengine.ledger.cash.payments import CashTerms
from riskengine.schema.cash import Entry

OPTION, FUTURE, SHARES = (Account("b", "SIM", "USD", name) for name in ("variance_call", "future", "underlying"))
TERMS = CashTerms("1", "A", -100.0, "3", 0.0, "1", 0.0, "1", 0.0, "9")
NO_PREMIUM = TERMS._replace(premium=0.0)
BOUGHT = TradeCash("T", OPTION, [TERMS], received=-100.0)
PAID = ("b", "premium", "3", "A", -100.0)


def entries(trade, *booked):
    """The day's entries, each as its book, kind, due date, counterparty and amount."""
    _, underlying, currency, product = trade.account
    earlier = [
        Entry(due, "T", book, underlying, kind, party, currency, amount, product)
        for book, kind, due, party, amount in booked
    ]
    own = [entry for entry in day_entries("5", trade, earlier) if entry.trade_id == "T"]
    return sorted((entry.book, entry.kind, entry.due_date, entry.counterparty, entry.amount) for entry in own)


def test_an_entry_names_its_trade_and_account():
    expected = Entry("3", "T", "b", "SIM", "premium", "A", "USD", -100.0, "variance_call")
    assert list(day_entries("5", BOUGHT, [])) == [expected]


def test_what_is_booked_is_not_booked_again():
    assert entries(BOUGHT, PAID) == []


def test_a_corrected_amount_books_the_difference_from_all_earlier_entries():
    corrected = replace(BOUGHT, versions=[TERMS._replace(premium=-130.0)], received=-130.0)
    assert entries(corrected, PAID, ("b", "premium", "3", "A", -10.0)) == [("b", "premium", "3", "A", -20.0)]


def test_a_corrected_counterparty_reverses_the_entry_and_books_it_again():
    corrected = replace(BOUGHT, versions=[TERMS._replace(counterparty="B")])
    assert entries(corrected, PAID) == [("b", "premium", "3", "A", 100.0), ("b", "premium", "3", "B", -100.0)]


def test_a_voided_trade_has_every_entry_reversed():
    voided = TradeCash("T", SHARES, [], received=None)
    assert entries(voided, PAID, ("b", "dividend", "4", "A", 6.0)) == [
        ("b", "dividend", "5", "A", -6.0),
        ("b", "premium", "3", "A", 100.0),
    ]


@pytest.mark.parametrize(("amount", "count"), [(0.00005, 0), (0.005, 1)])
def test_a_rounding_error_is_not_booked(amount, count):
    assert len(entries(replace(BOUGHT, received=-100.0 + amount), PAID)) == count


@pytest.mark.parametrize(
    ("settlement_date", "payment_date", "due"), [("4", "3", "4"), (None, "4", "4"), (None, "9", "5")]
)
def test_cash_beyond_the_terms_is_the_settlement(settlement_date, payment_date, due):
    terms = TERMS._replace(payment_date=payment_date)
    settled = TradeCash("T", OPTION, [terms], received=150.0, settlement_date=settlement_date)
    assert entries(settled, PAID) == [("b", "settlement", due, "A", 250.0)]


def test_a_corrected_settlement_keeps_its_due_date():
    booked = [PAID, ("b", "settlement", "2", "A", 9.0), ("b", "settlement", "2", "A", -9.0)]
    booked.append(("b", "settlement", "4", "A", 250.0))
    assert entries(replace(BOUGHT, received=140.0), *booked) == [("b", "settlement", "4", "A", -10.0)]


@pytest.mark.parametrize(("account", "kind"), [(FUTURE, "margin"), (SHARES, "dividend")])
def test_margin_and_dividends_book_the_change_in_their_total(account, kind):
    trade = TradeCash("T", account, [NO_PREMIUM], received=45.0)
    assert entries(trade, ("b", kind, "3", "A", 10.0), ("b", kind, "4", "A", 20.0)) == [("b", kind, "5", "A", 15.0)]


def test_a_novated_future_does_not_pay_its_margin_again():
    versions = [NO_PREMIUM, *(NO_PREMIUM._replace(valid_from=day, counterparty=to) for day, to in ("3B", "5C"))]
    trade = TradeCash("T", FUTURE, versions, received=45.0)
    assert entries(trade, ("b", "margin", "2", "A", 30.0)) == [("b", "margin", "5", "C", 15.0)]


@pytest.mark.parametrize("closing", [{"unwind_cash": 50.0}, {"netted_cash": 50.0}])
def test_closing_a_future_pays_only_its_last_move(closing):
    versions = [NO_PREMIUM, NO_PREMIUM._replace(valid_from="5", unwind_date="5", **closing)]
    trade = TradeCash("T", FUTURE, versions, received=50.0)
    assert entries(trade, ("b", "margin", "4", "A", 30.0)) == [("b", "margin", "5", "A", 20.0)]


def test_an_unpriced_trade_books_what_its_terms_say_and_keeps_what_the_market_gave():
    unpriced = TradeCash("T", SHARES, [TERMS._replace(premium=-130.0)], received=None)
    assert entries(unpriced, PAID, ("b", "dividend", "4", "A", 6.0)) == [("b", "premium", "3", "A", -30.0)]


def test_a_transfer_is_at_the_last_mark():
    # It cost 100 and has made 15, so its last mark was 115.
    moved = replace(BOUGHT, moved_from=OPTION._replace(book="old"), earlier_pnl=15.0)
    assert entries(moved, PAID) == [("b", "transfer", "5", "", -115.0), ("old", "transfer", "5", "", 115.0)]


def test_a_future_is_transferred_for_nothing_since_its_margin_has_been_paid():
    moved = TradeCash("T", FUTURE, [NO_PREMIUM], 45.0, moved_from=FUTURE._replace(book="old"), earlier_pnl=30.0)
    assert entries(moved, ("old", "margin", "4", "A", 30.0)) == [("b", "margin", "5", "A", 15.0)]


def test_an_earlier_transfer_stands():
    assert entries(BOUGHT, PAID, ("b", "transfer", "4", "", -115.0)) == []


def test_a_corrected_book_takes_every_entry_out_of_the_old_one():
    versions = [TERMS._replace(counterparty="B")]
    rebooked = TradeCash("T", SHARES, versions, received=-94.0, rebooked_from=SHARES._replace(book="old"))
    assert entries(rebooked, ("old", *PAID[1:]), ("old", "dividend", "4", "A", 6.0)) == [
        ("b", "dividend", "5", "B", 6.0),
        ("b", "premium", "3", "B", -100.0),
        ("old", "dividend", "5", "A", -6.0),
        ("old", "premium", "3", "A", 100.0),
    ]
