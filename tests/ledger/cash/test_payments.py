"""The payments that a trade's versions call for. Dates are only compared, so single digits stand for them."""

import pytest

from riskengine.ledger.cash.payments import CashTerms, scheduled_payments

STRUCK = CashTerms(
    valid_from="1",
    counterparty="A",
    premium=-100.0,
    premium_date="3",
    fee=-7.0,
    trade_date="1",
    unwind_cash=0.0,
    unwind_date="1",
    netted_cash=0.0,
    payment_date="9",
)
FEE, PREMIUM = {("fee", "1", "A"): -7.0}, {("premium", "3", "A"): -100.0}


def from_day(day, **changes):
    return STRUCK._replace(**{"valid_from": day, "unwind_date": day} | changes)


CASES = {
    "a new trade owes its premium and its fee": ([], FEE | PREMIUM),
    "a premium that is amended before it is due is replaced": (
        [from_day("2", premium=-120.0, premium_date="4")],
        FEE | {("premium", "4", "A"): -120.0},
    ),
    "a premium that is amended on its due date is replaced": (
        [from_day("3", premium=-120.0)],
        FEE | {("premium", "3", "A"): -120.0},
    ),
    "a premium that is amended once it is paid leaves a difference": (
        [from_day("5", premium=-120.0)],
        FEE | PREMIUM | {("amendment", "5", "A"): -20.0},
    ),
    "the difference waits for a new due date": (
        [from_day("5", premium=-120.0, premium_date="8")],
        FEE | PREMIUM | {("amendment", "8", "A"): -20.0},
    ),
    "a second amendment counts what the first has paid": (
        [from_day("5", premium=-120.0), from_day("6", premium=-90.0)],
        FEE | PREMIUM | {("amendment", "5", "A"): -20.0, ("amendment", "6", "A"): 30.0},
    ),
    "a premium and a fee that are amended together make one payment": (
        [from_day("5", premium=-120.0, fee=-10.0)],
        FEE | PREMIUM | {("amendment", "5", "A"): -23.0},
    ),
    "a novation takes along only what is not paid": (
        [from_day("2", counterparty="B")],
        FEE | {("premium", "3", "B"): -100.0},
    ),
    "each unwind pays its own amount on its own date": (
        [from_day("4", unwind_cash=40.0), from_day("5", unwind_cash=65.0, unwind_date="7", counterparty="B")],
        FEE | PREMIUM | {("unwind", "4", "A"): 40.0, ("unwind", "7", "B"): 25.0},
    ),
    "two unwinds that are paid together add up": (
        [from_day("4", unwind_cash=40.0, unwind_date="5"), from_day("5", unwind_cash=65.0)],
        FEE | PREMIUM | {("unwind", "5", "A"): 65.0},
    ),
    "an unwind leaves a later premium due": (
        [from_day("2", unwind_cash=80.0)],
        FEE | PREMIUM | {("unwind", "2", "A"): 80.0},
    ),
    "netting has no counterparty": ([from_day("4", netted_cash=110.0)], FEE | PREMIUM | {("netting", "4", ""): 110.0}),
}


@pytest.mark.parametrize(("later", "expected"), CASES.values(), ids=CASES)
def test_the_payments_that_follow_from_the_terms(later, expected):
    assert scheduled_payments([STRUCK, *later]) == expected
