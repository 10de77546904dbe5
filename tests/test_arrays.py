from dataclasses import dataclass

import numpy as np
import pytest

from riskengine.arrays import ParallelArrays


@dataclass(frozen=True)
class Strikes(ParallelArrays):
    strike: np.ndarray


STRIKES = Strikes(np.array([90.0, 100.0, 110.0]))


def test_a_mask_chooses_rows():
    assert STRIKES.take(np.array([True, False, True])).strike.tolist() == [90.0, 110.0]


@pytest.mark.parametrize("mask", [[True, False], [True, False, True, False]])
def test_a_mask_of_another_length_is_refused(mask):
    with pytest.raises(IndexError):
        STRIKES.take(np.array(mask))
