import numpy as np
import pytest

from studies.accuracy import HESTON, errors, heston_market, rough_bergomi, sabr


@pytest.mark.parametrize("name", HESTON)
def test_heston_chains_are_marked_within_five_bp(name):
    _, rolloos, _, heston, corrected = errors(heston_market(HESTON[name])).T
    assert np.abs([heston, corrected]).max() < 5
    assert rolloos[0] < -15


@pytest.mark.parametrize("market", [rough_bergomi, sabr])
def test_the_correction_leaves_under_a_third_of_the_error_in_other_models(market):
    _, rolloos, _, _, corrected = errors(market(10_000, 0)).T
    assert np.all(np.abs(corrected) < np.abs(rolloos) / 3)


def test_rough_bergomi_keeps_its_flat_variance_curve():
    # With this much accrued the square root is linear, so the swap gives back the mean variance.
    assert rough_bergomi(10_000, 1).volatility_swap(252, 1e4) ** 2 - 1e4 == pytest.approx(0.04, rel=0.04)
