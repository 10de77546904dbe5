from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from riskengine.errors import PricingError
from riskengine.market.black import implied_total_vol
from riskengine.market.smile import Smile
from riskengine.pricing import laplace
from riskengine.pricing.rolloos import hedge_ratio, zero_vanna_vol
from riskengine.pricing.validation.basis import BCC, heston_smile
from tests.pricing.smiles import SKEWED, TILTED, uncorrelated


@pytest.mark.parametrize("variance", [0.0, 1e-8, 1e-4, 0.04, 2.0])
def test_the_zero_vanna_vol_is_exact_on_a_flat_smile(variance):
    accrued = np.array([[0.0, 1e-6, 0.01], [1.0, 40.0, 4000.0]])
    assert zero_vanna_vol(Smile.flat(variance), accrued) == pytest.approx(np.sqrt(variance + accrued), 1e-11)


@pytest.mark.parametrize("smile", [SKEWED, TILTED, SKEWED.stretch(0.03), SKEWED.stretch(4)])
@pytest.mark.parametrize("share", [0.0, 0.01, 1.0])
def test_the_zero_vanna_vol_agrees_with_the_papers_integral_and_a_root_search(smile, share):
    accrued = share * smile.total_variance
    z = np.linspace(-9, 9, 721)
    log_h, mass = np.sqrt(accrued) * z - accrued / 2, np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()

    def adjusted_vol(k):
        return implied_total_vol(k, mass @ (np.exp(log_h) * smile.price(k - log_h, False)))

    k = brentq(lambda k: k + adjusted_vol(k) ** 2 / 2, -smile.total_variance - accrued, 0, xtol=1e-14)
    assert zero_vanna_vol(smile, accrued) == pytest.approx(adjusted_vol(k), rel=1e-8)


def test_an_old_swap_is_the_root_of_its_variance_swap():
    accrued = 5000 * SKEWED.total_variance
    assert zero_vanna_vol(SKEWED, accrued) ** 2 - accrued == pytest.approx(SKEWED.total_variance, rel=1e-3)


@given(uncorrelated, st.floats(0, 1))
def test_jensens_bound(smile, accrued):
    assert accrued < zero_vanna_vol(smile, accrued) ** 2 <= (accrued + smile.total_variance) * (1 + 1e-12)


def test_the_hedge_ratios_error_is_of_second_order_in_vol_of_vol():
    def error(sigma):
        model, up, down = (replace(BCC, sigma=sigma, v0=v0) for v0 in (0.04, 0.0401, 0.0399))
        gain = laplace.volatility_swap(up, 0.25, 0.03) - laplace.volatility_swap(down, 0.25, 0.03)
        exact = gain / (up.total_variance(0.25) - down.total_variance(0.25))
        return hedge_ratio(heston_smile(model, 0.25), 0.03) / exact - 1

    assert error(0.1) == pytest.approx(error(0.2) / 4, rel=0.1)


def test_a_finished_swap_has_a_finite_hedge_ratio():
    assert hedge_ratio(Smile.flat(0.0), [0.0, 0.04]) == pytest.approx([0, 2.5])


def test_a_negative_accrual_is_refused():
    with pytest.raises(PricingError, match="accrued"):
        zero_vanna_vol(SKEWED, [0.01, -0.01])
