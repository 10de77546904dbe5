"""A desk recovers from a killed process or a full disk. This is a small version of studies/crashes.py."""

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
def test_the_next_run_completes_one_that_was_killed(first_run, tmp_path, share):
    assert crashes.killed(*first_run, tmp_path / "desk", share).faults == []


def test_a_migration_that_is_killed_during_or_after_its_backup_loses_nothing(tmp_path):
    task = crashes.Task("migrate", crashes.first_format_desk(tmp_path / "old"))
    reference = crashes.uninterrupted(task, tmp_path / "whole")
    for step in (0.1, 1.3):
        trial = crashes.killed(task, reference, tmp_path / "desk", step / len(reference.steps))
        assert (trial.reached[0], trial.faults) == (1, [])


def test_a_run_on_a_full_disk_fails_with_a_message_and_the_next_run_completes_it(first_run, tmp_path):
    assert crashes.filled(*first_run, tmp_path / "desk", 0.3).faults == []


def test_the_studys_comparison_notices_a_lost_file(first_run, tmp_path):
    task, reference = first_run
    folder = task.copy(tmp_path / "desk")
    max(folder.glob("inbox/*chain*")).unlink()
    found = crashes.finish(task, folder)
    assert all(found[name] != reference.contents[name] for name in ("events", "marks", "pnl", "tickets"))
