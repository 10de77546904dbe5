"""The ledger of a desk over six days, on which each trade has one thing happen to it.

The market is flat at 20 with no interest. Day 1 is signed, and some of its trades are corrected before day 2 is run.
"""

import pandas as pd
import pytest
from pytest import approx

from riskengine.workspace.workspace import Workspace
from tests.desks import SPOT, TODAY, day, listed, trade

LIGHT = "[defaults]\nhedge_with = 'none'\n[risk]\nspot_gaps = [0]\nvol_shifts = [0]"
SPOTS = [SPOT, 4040.0, 3990.0, 4010.0, 3950.0, 3975.0]
CALL = {"strike": 4000.0, "end_date": day(21), "multiplier": 100}


def option(trade_id, **terms):
    return trade(trade_id, "variance_call", counterparty="A", premium=220_000.0) | terms


def ending(trade_id, end, lag):
    return trade(trade_id, start=-5, end=end, strike=18.0, payment_lag=lag)


def payoff(last, closes=SPOTS):
    """That of an ``ending`` swap. The five returns before the first day are 1% each."""
    squares = 5 * 0.01**2 + (pd.Series(closes[: last + 1]).apply("log").diff() ** 2).sum()
    return 100_000 / (2 * 18) * (252 * squares / (5 + last) * 100**2 - 18**2)


TRADES = [
    option("DEFERRED", premium_date=day(40)),
    option("NOVATED", premium_date=day(40), fee=25.0),
    option("REPRICED"),
    option("VOIDED", fee=25.0),
    option("REBOOKED"),
    option("REDATED", premium_date=day(30)),
    option("MOVED", strike=18.0),
    option("OLD", trade_date=day(-3), premium_date=day(-1)),
    option("UNPRICED", underlying="XYZ"),
    option("UNPRICED-VOID", underlying="XYZ"),
    option("UNPRICED-MOVED", underlying="XYZ"),
    ending("POSTPONED", 1, 1) | {"underlying": "SHUT"},
    trade("PAID-LATER"),
    trade("UNWOUND-LATE"),
    listed("UNWOUND-AT-MARK", "underlying", 10, SPOT),
    option("RENAMED"),
    ending("SETTLED", 2, 2),
    ending("SETTLED-SIGNED", 0, 1),
    ending("SETTLED-AT-ONCE", 2, 0),
    listed("FUTURE", "future", 2, 3990.0, end_date=day(4)),
    listed("SHARES", "underlying", 30, SPOT),
    listed("BOUGHT", "call", 5, 100.0, **CALL),
    listed("SOLD", "call", 5, 110.0, side="sell", trade_date=day(3), **CALL),
]


@pytest.fixture(scope="module")
def desk(new_shared_desk):
    desk = new_shared_desk(LIGHT)
    desk.give_trades(*TRADES)
    desk.market(returns=[0.01] * 5, expiries=(21, 63))
    desk.unwind("DEFERRED", day(1), 200_000)
    desk.unwind("RENAMED", day(1), 200_000)
    desk.unwind("PAID-LATER", day(1), 30_000, 0.5, payment_date=day(4))
    desk.amend("NOVATED", day(3), counterparty="B")
    desk.amend("REPRICED", day(3), premium=230_000)
    desk.amend("MOVED", day(3), book="other")
    desk.amend("UNPRICED-MOVED", day(3), book="other")
    flat = [{"date": day(on), "underlying": "SHUT", "close": 100.0, "disrupted": False} for on in range(-5, 6)]
    desk.give([row | {"close": None, "disrupted": True} if row["date"] == day(1) else row for row in flat])
    desk.next_day(1, SPOTS[1], expiries=(21, 63))
    desk.run()
    desk.sign_off(day(1), "XYZ has no market")

    desk.unwind("UNWOUND-LATE", day(1), 50_000)
    desk.unwind("UNWOUND-AT-MARK", day(1), 10 * SPOTS[1])
    desk.give_trades(option("RENAMED", counterparty="B"))
    desk.void("VOIDED")
    desk.void("UNPRICED-VOID")
    desk.give_trades(option("REBOOKED", book="other"), option("REDATED", premium_date=day(35)))
    desk.give_trades(ending("SETTLED-SIGNED", 0, 1) | {"vega_notional": 150_000})
    for on in range(2, 6):
        desk.next_day(on, SPOTS[on], expiries=(21, 63))
    desk.give([{"date": day(5), "underlying": "SIM", "close": SPOTS[5], "dividend": 3.0}])
    desk.run()
    return desk


def rows(table, trade_id):
    """A trade's rows, each as its day, its due day, its book, its kind and its amount. Days are counted from TODAY."""
    numbers = {pd.Timestamp(day(on)): on for on in range(-5, 50)}
    own = table[table.trade_id == trade_id]
    return sorted(
        (numbers[row.date], numbers[row.due_date], row.book, row.kind, row.amount) for row in own.itertuples()
    )


def near(*expected):
    return [(*row[:-1], approx(row[-1], abs=0.01)) for row in expected]


@pytest.fixture(scope="module")
def ledger(desk):
    return desk.cashflows(ledger=True)


@pytest.fixture(scope="module")
def due(desk):
    return desk.cashflows(start=TODAY)


PREMIUM = (0, 0, "b", "premium", -220_000)
ENTRIES = {
    "DEFERRED": [(0, 40, "b", "premium", -220_000), (1, 1, "b", "unwind", 200_000)],
    "REPRICED": [PREMIUM, (3, 3, "b", "amendment", -10_000)],
    "VOIDED": [(0, 0, "b", "fee", -25), PREMIUM, (2, 0, "b", "fee", 25), (2, 0, "b", "premium", 220_000)],
    "REBOOKED": [PREMIUM, (2, 0, "b", "premium", 220_000), (2, 0, "other", "premium", -220_000)],
    "REDATED": [
        (0, 30, "b", "premium", -220_000),
        (2, 30, "b", "premium", 220_000),
        (2, 35, "b", "premium", -220_000),
    ],
    "OLD": [(0, -1, "b", "premium", -220_000)],
    "UNPRICED": [PREMIUM],
    "UNPRICED-VOID": [PREMIUM, (2, 0, "b", "premium", 220_000)],
    "UNPRICED-MOVED": [PREMIUM, (3, 3, "b", "transfer", 220_000), (3, 3, "other", "transfer", -220_000)],
    "POSTPONED": [(3, 3, "b", "settlement", -100_000 / (2 * 18) * 18**2)],
    "PAID-LATER": [(1, 4, "b", "unwind", 30_000)],
    "UNWOUND-LATE": [(2, 1, "b", "unwind", 50_000)],
    "UNWOUND-AT-MARK": [(0, 0, "b", "premium", -10 * SPOT), (2, 1, "b", "unwind", 10 * SPOTS[1])],
    "SETTLED": [(4, 4, "b", "settlement", payoff(2))],
    "SETTLED-SIGNED": [(1, 1, "b", "settlement", payoff(0)), (2, 1, "b", "settlement", payoff(0) / 2)],
    "SHARES": [(0, 0, "b", "premium", -30 * SPOT), (5, 5, "b", "dividend", 90)],
    "BOUGHT": [(0, 0, "b", "premium", -50_000), (3, 3, "b", "netting", 55_000)],
    "SOLD": [(3, 3, "b", "netting", -55_000), (3, 3, "b", "premium", 55_000)],
}


@pytest.mark.parametrize("trade_id", ENTRIES)
def test_a_trades_entries(ledger, trade_id):
    assert rows(ledger, trade_id) == near(*ENTRIES[trade_id])


def test_a_future_is_margined_each_day(ledger):
    moves = pd.Series([3990.0, *SPOTS[:5]]).diff().dropna()
    expected = [(on, on, "b", "margin", approx(2 * 50 * move, abs=5)) for on, move in enumerate(moves)]
    assert rows(ledger, "FUTURE") == expected


def test_a_futures_margin_is_shown_beside_its_value(desk):
    marks = desk.marks(day(2)).set_index("trade_id")
    assert marks.margin.dropna().to_dict() == {"FUTURE": marks.pv["FUTURE"]}


def test_a_futures_lifetime_loss_is_not_due_at_its_expiry(due):
    assert rows(due, "FUTURE")[-1] == (4, 4, "b", "margin", approx(2 * 50 * (3950 - 4010), abs=5))


def test_a_novation_moves_the_unpaid_premium_and_leaves_the_paid_fee(ledger):
    owed = ledger[ledger.trade_id == "NOVATED"].groupby(["counterparty", "kind"]).amount.sum()
    assert owed.to_dict() == {("A", "fee"): -25, ("A", "premium"): 0, ("B", "premium"): -220_000}


def test_a_closed_trades_corrected_counterparty_takes_all_its_entries(ledger):
    owed = ledger[ledger.trade_id == "RENAMED"].groupby("counterparty").amount.sum()
    assert owed.to_dict() == approx({"A": 0, "B": -20_000})


def test_a_closed_trades_further_entries_stay_in_its_own_account(ledger):
    own = ledger.loc[ledger.trade_id == "RENAMED", ["book", "underlying", "currency", "product"]]
    assert own.drop_duplicates().values.tolist() == [["b", "SIM", "USD", "variance_call"]]


def test_a_change_of_book_is_a_transfer_at_the_last_mark(desk, ledger):
    mark = desk.mark("MOVED", day(2)).pv
    assert rows(ledger, "MOVED") == near(PREMIUM, (3, 3, "b", "transfer", mark), (3, 3, "other", "transfer", -mark))


def test_a_transfer_is_in_the_pnl_of_both_books_and_changes_no_total(desk):
    pnl, marks = desk.pnl(day(3)).set_index("trade_id"), [desk.mark("MOVED", day(on)).pv for on in (2, 3)]
    columns = ["book", "cash_flows", "run_off", "new_trades", "total"]
    assert pnl.loc[["MOVED (moved)", "MOVED"], columns].values.tolist() == [
        ["b", approx(marks[0]), approx(-marks[0]), 0, 0],
        ["other", approx(-marks[0]), 0, approx(marks[0]), approx(marks[1] - marks[0])],
    ]


def test_a_premium_stays_due_after_its_option_is_unwound(due):
    assert rows(due, "DEFERRED")[-1] == (5, 40, "b", "premium", -220_000)


def test_an_unwind_in_a_signed_period_is_listed_once_on_the_first_open_day(due):
    assert rows(due, "UNWOUND-LATE") == [(2, 1, "b", "unwind", 50_000)]


def test_an_unwind_is_listed_until_its_own_payment_date(due):
    assert rows(due, "PAID-LATER") == [(on, 4, "b", "unwind", 30_000) for on in range(1, 5)]


def test_a_payoff_is_listed_from_expiry_until_it_is_paid(due):
    assert rows(due, "SETTLED") == near(*((on, 4, "b", "settlement", payoff(2)) for on in (2, 3, 4)))


def test_a_payoff_that_is_due_on_its_last_day_is_listed_once(due):
    assert rows(due, "SETTLED-AT-ONCE") == near((2, 2, "b", "settlement", payoff(2)))


def test_of_a_signed_settlement_only_the_correction_is_listed_again(due):
    assert rows(due, "SETTLED-SIGNED")[1:] == near(*ENTRIES["SETTLED-SIGNED"])


def test_a_premium_that_was_due_before_the_first_day_is_not_listed(due):
    assert rows(due, "OLD") == []


def test_lots_that_net_to_nothing_leave_the_positions(desk):
    assert [{"BOUGHT", "SOLD"} & set(desk.positions(day(on)).trade_id) for on in (2, 3)] == [{"BOUGHT"}, set()]


def test_the_ledger_can_be_read_for_a_period(desk):
    assert set(desk.cashflows(ledger=True, start=day(4)).date.dt.date) == {day(4), day(5)}


def test_the_desk_verifies(desk):
    assert desk.verify().empty


def execute(desk, *statements):
    with Workspace(desk.folder).database.writing() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def test_a_desk_without_a_ledger_gets_the_same_one_from_its_events(new_desk, desk, ledger):
    old = new_desk(copy_of=desk)
    execute(old, "DELETE FROM cash_entries", "UPDATE days SET has_ledger = false")
    pd.testing.assert_frame_equal(old.cashflows(ledger=True), ledger)


def test_a_trade_that_an_earlier_release_closed_with_no_row_gets_its_entries(new_desk, desk, ledger):
    old, label = new_desk(copy_of=desk), "trade_id = 'UNWOUND-AT-MARK' AND status = 'corrected'"
    execute(old, f"DELETE FROM trade_figures WHERE label_id IN (SELECT id FROM trade_labels WHERE {label})")
    execute(old, "DELETE FROM cash_entries", "UPDATE days SET has_ledger = false")
    pd.testing.assert_frame_equal(old.cashflows(ledger=True), ledger)


def test_only_the_days_without_a_ledger_get_one(new_desk, desk, ledger):
    old, late = new_desk(copy_of=desk), f"date >= '{day(2)}'"
    execute(old, f"DELETE FROM cash_entries WHERE day_id IN (SELECT id FROM days WHERE {late})")
    execute(old, f"UPDATE days SET has_ledger = false WHERE {late}")
    pd.testing.assert_frame_equal(old.cashflows(ledger=True), ledger)
