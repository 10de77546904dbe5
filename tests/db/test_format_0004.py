"""What the migration to format 0004 repairs, and what ``verify`` then says about the older days."""

import pytest
from pytest import approx

from riskengine.db.models.results import FIGURE_COLUMNS
from riskengine.eod.verify import verify
from riskengine.ops import run
from riskengine.workspace.workspace import Workspace
from tests.db.make_fixture import DESKS
from tests.db.test_old_desks import unpack_desk
from tests.ops.desks import Clock, records

# Release 184cac5 made this from the frozen desk of format 0003. It unwound VAR-1 for 200,000 before the date of an
# amendment, and published that cash twice.
COUNTED_TWICE = DESKS.with_name("counted_twice")
SIGN_OFF = """INSERT INTO events (kind, subject, business_date, recorded_at, payload)
    VALUES ('day_signed_off', '2025-03-05', '2025-03-05', '2030-01-01 00:00:00.000000', '{}');"""
REWORD = "UPDATE notices SET message = 'in other words, ' || message;"


@pytest.fixture
def upgraded(tmp_path):
    def upgrade(frozen, then=""):
        unpack_desk(frozen, tmp_path, then)
        return Workspace(tmp_path, Clock("2030-01-02 22:00"))

    return upgrade


def total_pnl(workspace, trade_id):
    return sum(row["total"] for row in records(workspace, "pnl") if row["trade_id"] == trade_id)


def test_the_next_run_removes_cash_that_was_counted_twice(upgraded):
    workspace = upgraded(COUNTED_TWICE)
    assert total_pnl(workspace, "VAR-1") == approx(400_000)
    run.run(workspace, report=False)
    assert total_pnl(workspace, "VAR-1") == approx(200_000)


def test_verify_names_a_signed_day_that_counted_cash_twice_and_does_not_fail(upgraded):
    found, _ = verify(upgraded(COUNTED_TWICE, SIGN_OFF))
    assert found.rows == []
    assert "counted the P&L of VAR-1 again" in " ".join(found.notes)


def test_no_figure_of_a_priced_trade_is_left_null_to_stand_for_a_formula(upgraded):
    implied = {"last_value", "model_reserve", "vega", "unexplained", "residual"}
    assert implied < {column.name for column in FIGURE_COLUMNS}
    with upgraded(DESKS / "0003").database.reading() as connection:
        query = f"SELECT {', '.join(implied)} FROM trade_figures WHERE pv IS NOT NULL AND predicted_vega IS NOT NULL"
        rows = connection.exec_driver_sql(query).all()
    assert len(rows) > 5
    assert [row for row in rows if None in row] == []


@pytest.mark.parametrize(("name", "published_in"), [("0001", 1), ("0003", 3), ("0004", 4)])
def test_each_day_is_marked_with_the_format_that_published_it(upgraded, name, published_in):
    with upgraded(DESKS / name).reading() as store:
        assert {day.format for day in store.days.all().values()} == {published_in}


def test_verify_names_an_earlier_releases_wording_and_does_not_fail(upgraded):
    found, _ = verify(upgraded(DESKS / "0003", REWORD))
    assert found.rows == []
    assert "worded differently" in " ".join(found.notes)


def test_verify_fails_on_an_altered_message_of_this_format(upgraded):
    found, _ = verify(upgraded(DESKS / "0004", REWORD))
    assert set(found.column("table")) == {"notices"}


@pytest.mark.parametrize("name", ["0001", "0003"])
def test_verify_still_fails_on_an_altered_mark_of_an_earlier_release(upgraded, name):
    table = "trade_days" if name == "0001" else "trade_figures"
    found, _ = verify(upgraded(DESKS / name, f"UPDATE {table} SET pv = pv + 1;"))
    assert any(text.startswith("pv of") for text in found.column("difference"))
