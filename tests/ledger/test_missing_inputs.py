"""What a missing or doubtful close or chain does to marks, totals and tickets."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.desks import TODAY, closes, day, trade


@pytest.fixture(scope="module")
def missing_chain(new_shared_desk):
    """Three days. Book b's underlying has a chain only on the first, and book two's has one on each."""
    desk = new_shared_desk("[market]\nmax_stale_days = 1")
    desk.market()
    desk.give_trades(trade(), trade("other", underlying="TWO", book="two"))
    desk.give(closes([0.0, 0.0], last=2))
    desk.give(closes([0.0, 0.0], last=2, underlying="TWO"))
    for on in range(3):
        desk.give_chain(on=on, underlying="TWO")
    return SimpleNamespace(desk=desk, summary=desk.run())


def test_a_run_reports_each_day_without_a_chain_as_incomplete(missing_chain):
    assert missing_chain.summary.incomplete == [day(1), day(2)]


def test_a_trade_without_the_days_chain_is_marked_stale_on_the_last_one(missing_chain):
    stale = missing_chain.desk.mark(date=day(1))
    assert (stale.status, stale.fair_strike) == ("stale", approx(20 * np.sqrt(62 / 63), abs=0.01))


def test_a_trade_is_unpriced_once_its_last_chain_is_older_than_the_limit(missing_chain):
    unpriced = missing_chain.desk.mark(date=day(2))
    assert (unpriced.status, unpriced.reason) == ("unpriced", f"no chain for SIM on {day(2)}")
    assert np.isnan(unpriced.pv)


def test_a_missing_chain_stops_the_tickets_of_only_the_books_that_need_it(missing_chain):
    assert set(missing_chain.desk.tickets(start=day(1)).book) == {"two"}


def test_a_missing_chain_blanks_the_totals_of_only_the_books_that_need_it(missing_chain):
    desk = missing_chain.desk
    assert desk.totals().set_index("book").complete.to_dict() == {"b": False, "two": True}
    assert np.isnan(desk.totals(book="b").pv.item())


def test_the_exceptions_name_a_missing_chain_and_its_trades(missing_chain):
    assert f"no chain for SIM on {day(2)}: T" in missing_chain.desk.exceptions().message.tolist()


def test_chains_that_arrive_late_make_their_days_live(new_desk, missing_chain):
    desk = new_desk(copy_of=missing_chain.desk)
    desk.give_chain(on=1)
    desk.give_chain(on=2)
    assert desk.run().ok
    assert set(desk.marks(start=TODAY).status) == {"live"}


@pytest.fixture(scope="module")
def missing_close(new_shared_desk):
    """The closes begin ten sessions ago, and lack the one of seven sessions ago."""
    desk = new_shared_desk()
    desk.give(closes([0.01] * 10).drop(index=3))
    desk.give_chain()
    desk.give_trades(trade("spans", start=-10), trade("after", start=-5), trade("before_all", start=-20))
    return SimpleNamespace(desk=desk, outcome=desk.command("run"))


def test_a_run_names_a_missing_close_with_the_trades_that_span_it(missing_close):
    assert missing_close.outcome.status == 3
    assert f"no close for SIM on {day(-7)}: spans" in missing_close.outcome.err


def test_only_the_trades_that_span_a_missing_close_are_unpriced(missing_close):
    assert missing_close.desk.marks().set_index("trade_id").status.to_dict() == {
        "after": "live",
        "before_all": "unpriced",
        "spans": "unpriced",
    }


def test_a_book_with_an_unpriced_trade_gets_no_tickets(missing_close):
    assert missing_close.desk.tickets().empty


def test_a_late_close_makes_the_day_stale(desk):
    desk.give_returns([0.01] * 5, last=-1)
    desk.give_chain()
    desk.give_trades(trade(start=-6))
    desk.run()
    assert desk.mark()[["status", "reason", "observations"]].tolist() == [
        "stale",
        f"no close for SIM on {TODAY}",
        5,
    ]


def test_a_close_far_from_its_chains_forward_makes_the_mark_stale(desk):
    desk.market()
    desk.give_trades(trade())
    desk.give_returns(last=1, spot=4700.0)
    desk.give_chain(on=1, spot=4070.0)
    assert not desk.run().ok
    assert desk.mark().status == "stale"
    assert "nearest forward is 4,070.00, but the close is 4,700.00" in desk.mark().reason


def test_a_close_that_jumps_and_comes_back_puts_a_caution_on_the_trades_that_span_it(desk):
    desk.market(returns=[0.01, 0.14, -0.15, 0.01])
    desk.give_trades(trade(start=-4), trade("after", start=-1))
    desk.run()
    assert f"+15% on {day(-2)}, like a mistake" in desk.mark().reason
    assert pd.isna(desk.mark("after").reason)
