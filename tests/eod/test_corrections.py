"""Corrections restate their days, earlier results stay readable, and `verify` rebuilds a desk from its log."""

import datetime as dt
import random
from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx
from sqlalchemy.exc import DBAPIError

from riskengine import RiskEngineError
from riskengine.workspace.workspace import Workspace
from tests.desks import BCC, STEEP, TODAY, chain, closes, day, trade

SPOTS = (4000.0, 3950.0, 4010.0)
TRADES = [
    trade("var", start=-5),
    trade("vol", "volatility_swap", -5),
    trade("call", "variance_call", -3, premium=1e5),
]


def final_files():
    files = [closes([0.01] * 5), pd.DataFrame(TRADES[:2]), pd.DataFrame(TRADES[2:])]
    files += [closes(last=on, spot=SPOTS[on]) for on in (1, 2)]
    files += [chain(BCC, on, SPOTS[on], expiries=(21, 63)) for on in range(3)]
    return [*files, pd.DataFrame({"date": [day(-9)], "days": 365, "rate": 0.02})]


def loaded(desk):
    """Gives the desk three trades and three days of markets, and runs it."""
    for table in final_files():
        desk.give(table)
    desk.run()
    return desk


def execute(desk, sql):
    workspace = Workspace(desk.folder)
    with workspace.database.writing() as connection:
        connection.exec_driver_sql(sql)


@pytest.fixture(scope="module")
def clean(new_shared_desk):
    """Three days on the right inputs, with no correction."""
    return loaded(new_shared_desk())


@pytest.fixture
def copy(new_desk, clean):
    return new_desk(copy_of=clean)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_files_and_corrections_in_any_order_give_the_results_of_a_clean_run(new_desk, clean, seed):
    rng = random.Random(seed)
    files = final_files()
    mistakes = {
        0: closes([0.01, 0.03, -0.01, 0.01, 0.01]),
        1: pd.DataFrame([TRADES[0] | {"strike": 23.0}, TRADES[1] | {"side": "sell", "trade_date": day(-9)}]),
        3: closes(last=1, spot=3900.0),
        6: chain(STEEP, 1, SPOTS[1], expiries=(21, 63)),
        8: files[8].assign(rate=0.07),
    }
    order = rng.sample(range(len(files)), len(files))
    arrivals = [files[at] for at in order]
    for at in rng.sample(sorted(mistakes), 3):
        right = next(place for place, table in enumerate(arrivals) if table is files[at])
        arrivals.insert(rng.randint(0, right), mistakes[at])
    desk = new_desk()
    for table in arrivals:
        desk.give(table)
        if rng.random() < 0.4:
            desk.run()
    desk.run()
    for query in ("marks", "pnl", "risk"):
        pd.testing.assert_frame_equal(
            getattr(desk, query)(start=TODAY), getattr(clean, query)(start=TODAY), rtol=1e-8, atol=1e-6
        )
    assert sorted(desk.tickets().quantity) == sorted(clean.tickets().quantity)


@pytest.fixture(scope="module")
def out_of_date(new_shared_desk, clean):
    """The second day's close is corrected and a trade is backdated to that day, but no run has followed."""
    desk = new_shared_desk(copy_of=clean)
    then = dt.datetime.now(dt.UTC)
    desk.give_returns(last=1, spot=3900.0)
    desk.give_trades(trade("backdated", start=1, trade_date=day(1)))
    return SimpleNamespace(desk=desk, then=then)


@pytest.fixture(scope="module")
def restated(new_shared_desk, out_of_date):
    """The run after the corrected close and the backdated trade. ``then`` is a time before either was recorded."""
    desk = new_shared_desk(copy_of=out_of_date.desk)
    return SimpleNamespace(desk=desk, then=out_of_date.then, summary=desk.run())


def test_a_query_warns_of_changed_inputs_that_no_run_has_used(out_of_date):
    with pytest.warns(UserWarning, match="inputs have changed"):
        out_of_date.desk.marks()


def test_a_correction_restates_its_day_and_the_later_ones(restated):
    assert restated.summary.days == restated.summary.restated == [day(1), day(2)]


def test_a_restatement_gives_its_size_and_its_cause(clean, restated):
    change = restated.desk.restatements(day(2)).iloc[0]
    assert change.change == approx(restated.desk.marks().pv.sum() - clean.marks(start=TODAY).pv[-3:].sum())
    assert (change.trades, change.cause) == (4, "close observed (SIM); trade booked (backdated)")


def test_marks_and_positions_can_be_read_as_they_were_before_a_correction(clean, restated):
    desk, then = restated.desk, restated.then
    pd.testing.assert_frame_equal(desk.marks(start=TODAY, as_known_at=then), clean.marks(start=TODAY))
    pd.testing.assert_frame_equal(desk.positions(as_known_at=then), clean.positions())


def test_explain_reproduces_a_mark_as_it_was_before_a_correction(restated):
    explained = restated.desk.explain("var", as_known_at=restated.then).set_index(["section", "name"]).value
    assert explained["mark", "pv"] == approx(explained["mark", "published_pv"])
    assert explained["mark", "pv"] != approx(restated.desk.mark("var").pv)


def test_there_are_no_marks_as_of_a_time_before_the_first_run(restated):
    assert restated.desk.marks(as_known_at=restated.then - dt.timedelta(days=1)).empty


@pytest.fixture(scope="module")
def new_method(new_shared_desk, clean):
    """The run after the volatility swap's method is changed to Heston's."""
    desk = new_shared_desk(copy_of=clean)
    desk.configure('[books.b]\nvolatility_swap_method = "heston"')
    return SimpleNamespace(desk=desk, summary=desk.run())


def test_new_settings_apply_from_the_last_day(new_method):
    assert new_method.summary.days == [day(2)]
    methods = new_method.desk.marks(start=TODAY).query("trade_id == 'vol'").method
    assert methods.tolist() == ["rolloos", "rolloos", "heston"]


def test_the_pnl_from_a_change_of_method_is_put_down_to_corrections(new_method):
    pnl = new_method.desk.pnl().set_index("trade_id")
    assert pnl.corrections["vol"] > 1000
    assert pnl.unexplained.abs().max() < 1e-6


def test_a_run_from_a_date_applies_new_settings_from_that_date(new_desk, new_method):
    desk = new_desk(copy_of=new_method.desk)
    desk.run(TODAY)
    assert set(desk.marks(start=TODAY).query("trade_id == 'vol'").method) == {"heston"}
    assert desk.verify().empty


@pytest.fixture(scope="module")
def filled_and_corrected(new_shared_desk, clean):
    desk = new_shared_desk(copy_of=clean)
    desk.fill_all()
    desk.run()
    desk.give_returns(last=1, spot=3960.0)
    desk.run()
    return desk


def test_a_desk_verifies_with_fills_that_no_run_has_used(copy):
    copy.fill_all()
    assert copy.verify().empty


def test_a_desk_verifies_after_fills_and_a_correction(filled_and_corrected):
    assert filled_and_corrected.command("verify").status == 0


def test_verify_exits_with_1_and_names_an_altered_mark(new_desk, filled_and_corrected):
    desk = new_desk(copy_of=filled_and_corrected)
    execute(
        desk,
        """UPDATE trade_figures SET last_value = pv, pv = pv + 1
        WHERE label_id IN (SELECT id FROM trade_labels WHERE trade_id = 'vol')""",
    )
    outcome = desk.command("verify")
    assert outcome.status == 1
    assert "pv of vol" in outcome.out


@pytest.mark.parametrize(
    ("sql", "table"),
    [
        ("UPDATE closes SET close = close + 1", "closes"),
        ("UPDATE ticket_lines SET quantity = quantity + 1", "issued_tickets"),
    ],
)
def test_verify_finds_an_altered_input_or_ticket(copy, sql, table):
    execute(copy, sql)
    assert set(copy.verify().table) == {table}


def test_events_cannot_be_deleted_from_the_log(desk):
    desk.give_returns()
    with pytest.raises((DBAPIError, RiskEngineError), match="append-only"):
        execute(desk, "DELETE FROM events")


def test_a_day_that_fails_stores_nothing_and_is_left_to_the_next_run(desk, monkeypatch):
    for table in final_files():
        desk.give(table)
    with monkeypatch.context() as patch:
        patch.setattr("riskengine.db.days.PublishedDays.invalidate", lambda _, date: 1 / (date != day(1)))
        with pytest.raises(ZeroDivisionError):
            desk.run()
    assert set(desk.tickets(start=TODAY).date) == {pd.Timestamp(TODAY)}
    assert set(desk.tickets().status) == {"open"}
    assert desk.run().days == [day(1), day(2)]
    assert desk.runs().status.tolist() == ["failed", "ok"]
