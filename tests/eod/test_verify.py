"""`verify` finds the same differences when it divides the days into stretches for several processes."""

import pytest

from riskengine.eod import verify
from tests.desks import day
from tests.eod.test_corrections import execute, loaded


@pytest.fixture(scope="module")
def three_days(new_shared_desk):
    return loaded(new_shared_desk("[compute]\nworkers = 3"))


@pytest.fixture
def in_stretches(new_desk, three_days, monkeypatch):
    """A desk of three days, each of which is verified as a stretch of its own."""
    monkeypatch.setattr(verify, "DAYS_TO_A_PROCESS", 1)
    return new_desk(copy_of=three_days)


@pytest.fixture
def without_workers(monkeypatch):
    """Does the pool's jobs in this process, and gives a list that receives them."""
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


def test_a_desk_verifies_in_stretches_after_a_correction_to_signed_days(in_stretches, without_workers):
    desk = in_stretches
    desk.sign_off(day(1))
    desk.give_returns(last=-2, spot=3900.0)
    desk.run()
    assert desk.pnl()["prior_period"].abs().max() > 1000
    assert desk.verify().empty


@pytest.mark.slow
def test_worker_processes_find_an_altered_mark(in_stretches):
    assert in_stretches.verify().empty
    alter_mark(in_stretches, 0)
    assert set(in_stretches.verify()["date"].astype(str)) == {str(day(0))}
