import numpy as np
import pytest
from scipy.stats import ncx2

from riskengine.pricing.vvix import model_vvix


@pytest.mark.parametrize(("sigma", "jumps", "months"), [(0.3, 0.0, 1), (1.2, 0.0, 1), (0.8, 0.01, 3)])
def test_vvix_is_the_log_contract_on_the_exact_law_of_the_variance(sigma, jumps, months):
    v0, kappa, theta, month = 0.03, 2.0, 0.05, 1 / 12
    scale = sigma**2 * (1 - np.exp(-kappa * months / 12)) / (4 * kappa)
    law = ncx2(4 * kappa * theta / sigma**2, v0 * np.exp(-kappa * months / 12) / scale, scale=scale)
    variance = law.ppf((np.arange(4000) + 0.5) / 4000)
    vix = np.sqrt(jumps + theta + (variance - theta) * (1 - np.exp(-kappa * month)) / (kappa * month))
    expected = np.sqrt(-2 * np.mean(np.log(vix / vix.mean())) * 12 / months)
    assert model_vvix(v0, kappa, theta, sigma, jumps, 21 * months) == pytest.approx(expected, rel=2e-3)


def test_a_certain_variance_has_no_vvix():
    assert model_vvix(0.03, 2.0, 0.05, 0.0) == pytest.approx(0.0, abs=1e-6)
