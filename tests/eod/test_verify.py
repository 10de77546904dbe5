"""Stretches of days that are verified side by side prove what one pass would."""

import pytest

from riskengine.eod import verify
from tests.desks import day
from tests.eod.test_corrections import execute, loaded


@pytest.fixture
def in_stretches(desk, monkeypatch):
    """Three days, each in its own stretch. The pool's jobs are done here, but for the slow test."""
    desk.configure("[compute]\nworkers = 3")
    monkeypatch.setattr(verify, "DAYS_TO_A_PROCESS", 1)
    return loaded(desk)


@pytest.fixture
def without_workers(monkeypatch):
    stretches = []

    def here(stage, jobs, _):
        stretches.extend(jobs)
        return lambda: [stage(job) for job in jobs]

    monkeypatch.setattr(verify, "start_in_pool", here)
    return stretches


def alter_mark(desk, on):
    execute(
        desk,
        f"""UPDATE trade_figures SET last_value = pv, pv = pv + 1
        WHERE day_id IN (SELECT id FROM days WHERE date = '{day(on)}')""",
    )


@pytest.mark.parametrize("on", [0, 1, 2])
def test_an_altered_mark_is_found_in_any_stretch(in_stretches, without_workers, on):
    alter_mark(in_stretches, on)
    found = in_stretches.verify()
    assert [[each.date for each in stretch.days] for stretch in without_workers] == [[day(0)], [day(1)]]
    assert set(found["date"].astype(str)) == {str(day(on))}
    assert found["difference"].str.startswith("pv of").any()


def test_a_correction_to_signed_days_verifies_from_their_stored_results(in_stretches, without_workers):
    desk = in_stretches
    desk.sign_off(day(1))
    desk.give_returns(last=-2, spot=3900.0)
    desk.run()
    assert desk.pnl()["prior_period"].abs().max() > 1000
    assert desk.verify().empty


@pytest.mark.slow
def test_real_workers_find_it_too(in_stretches):
    assert in_stretches.verify().empty
    alter_mark(in_stretches, 0)
    assert set(in_stretches.verify()["date"].astype(str)) == {str(day(0))}
