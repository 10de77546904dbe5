"""Which files are recorded, which are refused, and which days a run then processes."""

from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import TODAY, chain, closes, day, flat, trade


def at(time, on=0):
    return f"{day(on)}T{time}:00-04:00"


@pytest.fixture(scope="module")
def one_day(new_shared_desk):
    """A swap, booked from given/trades.csv, after its first day."""
    desk = new_shared_desk()
    desk.market()
    desk.ingest(desk.write([trade()], "trades.csv"))
    desk.run()
    return desk


def test_inputs_that_are_stored_already_give_a_run_nothing_to_do(new_desk, one_day):
    desk = new_desk(copy_of=one_day)
    assert desk.ingest(desk.folder / "given" / "trades.csv").status.item() == "repeated"
    assert desk.give(closes().assign(dividend=0)).status.item() == "unchanged"
    assert desk.run().days == []
    pd.testing.assert_frame_equal(desk.runs(), one_day.runs())


def test_running_a_day_again_changes_nothing(new_desk, one_day):
    desk = new_desk(copy_of=one_day)
    assert desk.run(TODAY).restated == []
    pd.testing.assert_frame_equal(desk.marks(), one_day.marks())
    pd.testing.assert_frame_equal(desk.tickets(), one_day.tickets())


@pytest.fixture(scope="module")
def mixed_inbox(new_shared_desk):
    """A run over three good files and one with a bad strike on its third line."""
    desk = new_shared_desk()
    desk.write(closes(), "closes.csv", inbox=True)
    desk.write(chain(), "chain.csv", inbox=True)
    desk.write([trade()], "trades.csv", inbox=True)
    desk.write([trade("A"), trade("B", strike="twenty")], "bad.csv", inbox=True)
    return SimpleNamespace(desk=desk, outcome=desk.command("run"))


def test_a_run_that_refuses_a_file_exits_with_3_and_names_the_line(mixed_inbox):
    assert mixed_inbox.outcome.status == 3
    assert "bad.csv:3" in mixed_inbox.outcome.err


def test_no_row_of_a_refused_file_is_booked(mixed_inbox):
    assert mixed_inbox.desk.marks().trade_id.tolist() == ["T"]


def test_a_refused_file_is_set_aside_with_its_reason_and_the_others_are_archived(mixed_inbox):
    desk = mixed_inbox.desk
    assert list((desk.folder / "inbox").iterdir()) == []
    assert len(list((desk.folder / "archive").iterdir())) == 3
    (reason,) = (desk.folder / "refused").glob("*bad.csv.reason.txt")
    assert "twenty" in reason.read_text()


def test_a_refused_file_does_not_affect_the_next_runs_exit_status(new_desk, mixed_inbox):
    assert new_desk(copy_of=mixed_inbox.desk).command("run").status == 0


@pytest.fixture(scope="module")
def awaiting_a_chain(new_shared_desk):
    """Today's market and tomorrow's close."""
    desk = new_shared_desk()
    desk.market()
    desk.give_returns(last=1, spot=4100.0)
    return desk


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
def test_a_chain_that_is_not_the_days_closing_quotes_is_refused(new_desk, awaiting_a_chain, quotes, cause):
    desk = new_desk(copy_of=awaiting_a_chain)
    with pytest.raises(RiskEngineError, match=cause):
        desk.give(quotes)
    assert desk.run().days == [TODAY]


def test_a_repeated_chain_that_arrives_before_its_original_makes_the_mark_stale(desk):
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


def test_a_days_results_use_no_input_dated_after_it(new_desk):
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
