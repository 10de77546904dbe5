import numpy as np
import pytest
from scipy.special import factorial

from riskengine.errors import PricingError
from riskengine.market.smile import Smile
from riskengine.pricing.jumps import cubic_jump_correction, jump_correction


@pytest.mark.parametrize(("intensity", "mean", "deviation"), [(0.6, -0.15, 0.1), (2, 0.1, 0), (1, 0, 0.3)])
def test_the_correction_is_the_gap_between_mertons_variance_and_his_smiles(intensity, mean, deviation):
    count, size = np.arange(40), mean + deviation**2 / 2
    smile = Smile(
        weights=np.exp(-intensity) * float(intensity) ** count / factorial(count),
        means=count * size - intensity * np.expm1(size),
        vols=np.sqrt(0.04 + count * deviation**2),
    )
    variance = 0.04 + intensity * (mean**2 + deviation**2)
    assert jump_correction(intensity, mean, deviation) == pytest.approx(variance - smile.total_variance)


def test_the_cubic_term_leads_for_small_jumps():
    assert cubic_jump_correction(3, -0.002, 0.001) == pytest.approx(jump_correction(3, -0.002, 0.001), 2e-3)


@pytest.mark.parametrize("correction", [jump_correction, cubic_jump_correction])
@pytest.mark.parametrize(("name", "bad"), [("intensity", -1), ("mean", np.nan), ("deviation", -0.1)])
def test_parameters_are_refused_by_name(correction, name, bad):
    with pytest.raises(PricingError, match=name):
        correction(**{"intensity": 1, "mean": 0, "deviation": 0.1, name: bad})
