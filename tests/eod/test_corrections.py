"""Restatement, what was known when, and the rebuild from the log."""

import datetime as dt
import random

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
    for table in final_files():
        desk.give(table)
    desk.run()
    return desk


def execute(desk, sql):
    workspace = Workspace(desk.folder)
    with workspace.database.writing() as connection:
        connection.exec_driver_sql(sql)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_order_and_any_corrections_end_in_the_clean_marks(new_desk, seed):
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
    clean = loaded(new_desk())
    for query in ("marks", "pnl", "risk"):
        pd.testing.assert_frame_equal(
            getattr(desk, query)(start=TODAY), getattr(clean, query)(start=TODAY), rtol=1e-8, atol=1e-6
        )
    assert sorted(desk.tickets().quantity) == sorted(clean.tickets().quantity)


def test_a_correction_restates_its_days_and_the_past_stays_readable(desk):
    loaded(desk)
    published, positions = desk.marks(start=TODAY), desk.positions()
    then = dt.datetime.now(dt.UTC)
    desk.give_returns(last=1, spot=3900.0)
    desk.give_trades(trade("backdated", start=1, trade_date=day(1)))
    with pytest.warns(UserWarning, match="inputs have changed"):
        desk.marks()
    summary = desk.run()
    assert summary.days == summary.restated == [day(1), day(2)]
    change = desk.restatements(day(2)).iloc[0]
    assert change.change == approx(desk.marks().pv.sum() - published.pv[-3:].sum())
    assert (change.trades, change.cause) == (4, "close observed (SIM); trade booked (backdated)")
    pd.testing.assert_frame_equal(desk.marks(start=TODAY, as_known_at=then), published)
    pd.testing.assert_frame_equal(desk.positions(as_known_at=then), positions)
    explained = desk.explain("var", as_known_at=then).set_index(["section", "name"]).value
    assert explained["mark", "pv"] == approx(explained["mark", "published_pv"])
    assert explained["mark", "pv"] != approx(desk.mark("var").pv)
    assert desk.marks(as_known_at=then - dt.timedelta(days=1)).empty


def test_new_settings_apply_from_the_last_day_or_from_a_day_named(desk):
    loaded(desk)
    desk.configure('[books.b]\nvolatility_swap_method = "heston"')
    assert desk.run().days == [day(2)]
    assert desk.marks(start=TODAY).query("trade_id == 'vol'").method.tolist() == [
        "rolloos",
        "rolloos",
        "heston",
    ]
    pnl = desk.pnl().set_index("trade_id")
    assert pnl.corrections["vol"] > 1000
    assert pnl.unexplained.abs().max() < 1e-6
    desk.run(TODAY)
    assert set(desk.marks(start=TODAY).query("trade_id == 'vol'").method) == {"heston"}
    assert desk.verify().empty


def test_verify_passes_with_fills_and_a_correction_and_fails_on_an_altered_mark(desk):
    loaded(desk)
    desk.fill_all()
    assert desk.verify().empty
    desk.run()
    desk.give_returns(last=1, spot=3960.0)
    desk.run()
    assert desk.command("verify").status == 0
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
def test_verify_finds_an_altered_input_or_ticket(desk, sql, table):
    execute(loaded(desk), sql)
    assert set(desk.verify().table) == {table}


def test_the_log_cannot_be_changed(desk):
    desk.give_returns()
    with pytest.raises((DBAPIError, RiskEngineError), match="append-only"):
        execute(desk, "DELETE FROM events")


def test_a_day_that_fails_stores_nothing(desk, monkeypatch):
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
