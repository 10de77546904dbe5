"""A few seeded sequences of random events. ``python -m studies.sequences`` runs hundreds."""

import pytest

from tests.sequences.machine import run_sequence


@pytest.mark.parametrize("seed", [2, pytest.param(1, marks=pytest.mark.slow)])
def test_the_books_add_up_after_any_sequence_of_events(seed):
    run_sequence(seed, steps=20)
