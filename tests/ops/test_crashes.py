"""A small version of studies/crashes.py."""

import pytest

from studies import crashes

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crashes")
    task = crashes.tasks(folder, days=3)[1]
    reference = crashes.uninterrupted(task, folder / "whole")
    assert reference.contents["tickets"]
    return task, reference


@pytest.mark.parametrize("share", [0.25, 0.75])
def test_a_killed_run_is_made_good_by_the_next(first_run, tmp_path, share):
    assert crashes.killed(*first_run, tmp_path / "desk", share).faults == []


def test_a_desk_killed_in_its_backup_or_its_migration_is_as_it_was(tmp_path):
    task = crashes.Task("migrate", crashes.first_format_desk(tmp_path / "old"))
    reference = crashes.uninterrupted(task, tmp_path / "whole")
    for step in (0.1, 1.3):
        trial = crashes.killed(task, reference, tmp_path / "desk", step / len(reference.steps))
        assert (trial.reached[0], trial.faults) == (1, [])


def test_a_run_out_of_room_fails_plainly_and_is_made_good(first_run, tmp_path):
    assert crashes.filled(*first_run, tmp_path / "desk", 0.3).faults == []


def test_the_comparison_notices_a_lost_file(first_run, tmp_path):
    task, reference = first_run
    folder = task.copy(tmp_path / "desk")
    max(folder.glob("inbox/*chain*")).unlink()
    found = crashes.finish(task, folder)
    assert all(found[name] != reference.contents[name] for name in ("events", "marks", "pnl", "tickets"))
