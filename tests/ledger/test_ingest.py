"""What is recorded, what is refused, and what a missing input costs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import TODAY, chain, closes, day, flat, trade


def at(time, on=0):
    return f"{day(on)}T{time}:00-04:00"


def test_the_same_file_and_the_same_day_again_change_nothing(desk):
    desk.market()
    path = desk.write([trade()])
    desk.ingest(path)
    desk.run()
    before = [desk.marks(), desk.tickets(), desk.runs()]
    assert desk.ingest(path).status.item() == "repeated"
    assert desk.give(closes().assign(dividend=0)).status.item() == "unchanged"
    assert desk.run().days == []
    pd.testing.assert_frame_equal(desk.runs(), before[2])
    assert desk.run(TODAY).restated == []
    pd.testing.assert_frame_equal(desk.marks(), before[0])
    pd.testing.assert_frame_equal(desk.tickets(), before[1])


def test_a_refused_file_is_set_aside_and_the_others_are_archived(desk):
    desk.write(closes(), "closes.csv", inbox=True)
    desk.write(chain(), "chain.csv", inbox=True)
    desk.write([trade()], "trades.csv", inbox=True)
    desk.write([trade("A"), trade("B", strike="twenty")], "bad.csv", inbox=True)
    outcome = desk.command("run")
    assert outcome.status == 3
    assert "bad.csv:3" in outcome.err
    assert desk.marks().trade_id.tolist() == ["T"]
    assert list((desk.folder / "inbox").iterdir()) == []
    assert len(list((desk.folder / "archive").iterdir())) == 3
    (reason,) = (desk.folder / "refused").glob("*bad.csv.reason.txt")
    assert "twenty" in reason.read_text()
    assert desk.command("run").status == 0


def test_a_missing_chain_is_stale_and_then_unpriced_and_other_books_go_on(new_desk):
    desk = new_desk("[market]\nmax_stale_days = 1")
    desk.market()
    desk.give_trades(trade(), trade("other", underlying="TWO", book="two"))
    desk.give(closes([0.0, 0.0], last=2))
    desk.give(closes([0.0, 0.0], last=2, underlying="TWO"))
    for on in range(3):
        desk.give_chain(on=on, underlying="TWO")
    summary = desk.run()
    assert summary.incomplete == [day(1), day(2)]
    stale, unpriced = desk.mark(date=day(1)), desk.mark(date=day(2))
    assert (stale.status, stale.fair_strike) == ("stale", approx(20 * np.sqrt(62 / 63), abs=0.01))
    assert (unpriced.status, unpriced.reason) == ("unpriced", f"no chain for SIM on {day(2)}")
    assert np.isnan(unpriced.pv)
    assert set(desk.tickets(start=day(1)).book) == {"two"}
    assert desk.totals().set_index("book").complete.to_dict() == {"b": False, "two": True}
    assert np.isnan(desk.totals(book="b").pv.item())
    assert f"no chain for SIM on {day(2)}: T" in desk.exceptions().message.tolist()
    desk.give_chain(on=1)
    desk.give_chain(on=2)
    assert desk.run().ok
    assert set(desk.marks(start=TODAY).status) == {"live"}


def test_a_missing_close_is_named_with_the_trades_that_span_it(desk):
    desk.give(closes([0.01] * 10).drop(index=3))
    desk.give_chain()
    desk.give_trades(trade("spans", start=-10), trade("after", start=-5), trade("before_all", start=-20))
    outcome = desk.command("run")
    assert outcome.status == 3
    assert f"no close for SIM on {day(-7)}: spans" in outcome.err
    assert desk.marks().set_index("trade_id").status.to_dict() == {
        "after": "live",
        "before_all": "unpriced",
        "spans": "unpriced",
    }
    assert desk.tickets().empty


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


@pytest.mark.parametrize(
    ("quotes", "cause"),
    [
        (chain(on=1).assign(bid=0, ask=0), "nearly all zeros"),
        (chain(on=1).assign(quoted_at=at("11:30", 1)), "intraday"),
        (chain().assign(date=day(1)), f"repeats the quotes of {TODAY}"),
        (chain(on=1).assign(spot=4000.0), f"it matches the close of {TODAY}"),
        (chain(on=1).assign(date="2025-10-25"), "was shut"),
    ],
    ids=["zeros", "intraday", "repeat", "wrong day", "weekend"],
)
def test_a_chain_that_is_no_close_is_refused(desk, quotes, cause):
    desk.market()
    desk.give_returns(last=1, spot=4100.0)
    with pytest.raises(RiskEngineError, match=cause):
        desk.give(quotes)
    assert desk.run().days == [TODAY]


def test_a_repeat_that_arrives_first_is_caught_by_the_run(desk):
    desk.give(chain().assign(date=day(1)))
    desk.market()
    desk.give_returns(last=1)
    desk.give_trades(trade())
    desk.run()
    assert desk.mark().status == "stale"
    assert "repeats the quotes" in desk.mark().reason


def test_a_later_download_does_not_replace_an_earlier_one_unless_forced(desk):
    desk.give_returns()
    desk.give_trades(trade())
    desk.give(chain(flat(22)).assign(quoted_at=at("21:00")))
    with pytest.warns(UserWarning, match="corrects the SIM chain"):
        desk.give(chain(flat(20)).assign(quoted_at=at("16:30")))
    later = desk.write(chain(flat(24)).assign(quoted_at=at("23:00")))
    with pytest.raises(RiskEngineError, match="later than the one stored"):
        desk.ingest(later)
    desk.run()
    assert desk.mark().fair_strike == approx(20, abs=0.01)
    desk.ingest(later, force=True)
    desk.run()
    assert desk.mark().fair_strike == approx(24, abs=0.01)


def test_many_files_for_one_day_make_one_chain(desk):
    desk.give_returns()
    for _, piece in chain().groupby(["type", "expiry"]):
        desk.give(piece)
    desk.run()
    assert desk.surface().variance_strike.tolist() == approx([20, 20, 20], abs=0.01)


def test_a_day_sees_nothing_dated_after_it(new_desk):
    early, late = new_desk(), new_desk()
    for desk in (early, late):
        desk.market(returns=[0.01] * 5)
        desk.give_trades(trade(start=-5), trade("vol", "volatility_swap", -5))
    late.next_day(1, 3700.0, flat(35))
    late.give({"date": [day(1)], "days": 365, "rate": 0.09})
    late.give_trades(trade("new", start=1, trade_date=day(1)))
    early.run()
    late.run()
    pd.testing.assert_frame_equal(early.marks(), late.marks(TODAY))
    pd.testing.assert_frame_equal(early.tickets().drop(columns="status"), late.tickets(TODAY).drop(columns="status"))


def test_a_close_far_from_its_chain_gives_no_live_mark(desk):
    desk.market()
    desk.give_trades(trade())
    desk.give_returns(last=1, spot=4700.0)
    desk.give_chain(on=1, spot=4070.0)
    assert not desk.run().ok
    assert desk.mark().status == "stale"
    assert "nearest forward is 4,070.00, but the close is 4,700.00" in desk.mark().reason


def test_a_close_that_leaps_and_comes_back_carries_a_caution(desk):
    desk.market(returns=[0.01, 0.14, -0.15, 0.01])
    desk.give_trades(trade(start=-4), trade("after", start=-1))
    desk.run()
    assert f"+15% on {day(-2)}, like a mistake" in desk.mark().reason
    assert pd.isna(desk.mark("after").reason)


def test_a_run_that_went_too_far_can_be_rewound(desk):
    desk.market()
    desk.give_trades(trade(product="volatility_swap"))
    desk.run(through=day(3))
    assert desk.tickets(TODAY).status.item() == "superseded"
    desk.rewind(TODAY)
    assert desk.run().days == [TODAY]
    assert desk.tickets().status.item() == "open"
    desk.next_day(1, 4001.0)
    assert desk.run().ok
    assert desk.tickets(start=TODAY).status.tolist() == ["superseded", "open"]
    assert desk.verify().empty
