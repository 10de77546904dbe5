import cmath
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import i0, i1

from riskengine.errors import PricingError
from riskengine.pricing import laplace, synthetic
from riskengine.pricing.heston import Heston
from riskengine.pricing.spanning import european_value
from riskengine.pricing.validation.basis import BCC, heston_smile
from tests.pricing.smiles import SKEWED, TILTED, uncorrelated


def test_the_fresh_payoff_and_holdings_are_the_papers_bessel_functions():
    k = np.array([-30, -8, -1, -0.01, 0.002, 0.5, 6])
    gap = i0(k / 2) - i1(k / 2)
    assert synthetic.volatility_payoff(k) == pytest.approx(np.sqrt(np.pi / 2 * np.exp(k)) * abs(k) * gap, 1e-11)
    strikes = 80 * np.exp(k)
    expected = -np.sign(k) * np.sqrt(np.pi / (8 * strikes**3 * 80)) * gap
    assert synthetic.volatility_holdings(strikes, 80) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("accrued", [0.002, 0.04, 1.0, 30.0])
@pytest.mark.parametrize("strike", [50.0, 97.0, 100.0, 130.0])
def test_seasoned_holdings_are_the_papers_integral(strike, accrued):
    def integrand(root_z):
        root = cmath.sqrt(1 - 8 * root_z**2)
        terms = sum((0.5 - 0.5 / side) * (strike / 100) ** (0.5 + 0.5 * side) for side in (root, -root))
        return 2 * np.exp(-accrued * root_z**2) * terms.real

    expected = quad(integrand, 0, 7 / np.sqrt(accrued), limit=200)[0] / np.sqrt(np.pi) / strike**2
    assert synthetic.volatility_holdings(strike, 100, accrued) == pytest.approx(expected, rel=1e-8)


def test_the_seasoned_payoff_is_the_cash_and_the_holdings():
    spots, h = np.array([60.0, 95.0, 100.0, 140.0]), 0.02
    low, at, high = (synthetic.volatility_payoff(np.log((spots + x) / 100), 0.01) for x in (-h, 0, h))
    assert (low - 2 * at + high) / h**2 == pytest.approx(synthetic.volatility_holdings(spots, 100, 0.01), 1e-4)
    assert (at[2], (high[2] - low[2]) / h) == pytest.approx((0.1, 0), abs=1e-7)


@pytest.mark.parametrize("smile", [SKEWED, TILTED])
@pytest.mark.parametrize("accrued", [0.0, 1e-5, 0.03, 100.0])
def test_the_value_is_that_of_the_payoff(smile, accrued):
    expected = european_value(lambda spot: synthetic.volatility_payoff(np.log(spot), accrued), smile, 1.0)
    assert synthetic.volatility_swap(smile, accrued) == pytest.approx(expected, rel=1e-9)


@given(uncorrelated, st.floats(0, 50))
def test_the_synthetic_swap_is_exact_when_volatility_is_independent_and_so_obeys_jensens_bound(smile, accrued):
    value = synthetic.volatility_swap(smile, accrued)
    assert value == pytest.approx(smile.weights @ np.sqrt(smile.vols**2 + accrued), rel=1e-11)
    assert value**2 <= (accrued + smile.total_variance) * (1 + 1e-11)


@pytest.mark.parametrize("model", [replace(BCC, rho=0.0), Heston(0.03, 3, 0.05, 1.0, 0.0)])
@pytest.mark.parametrize("years", [1.0, 0.25])
def test_the_synthetic_swap_is_hestons_value_without_correlation(model, years):
    accrued = np.array([0.0, 0.0002, 0.01, 0.03, 0.5])
    ours = synthetic.volatility_swap(heston_smile(model, years), accrued)
    assert ours == pytest.approx(laplace.volatility_swap(model, years, accrued), abs=1e-6)  # 0.01 bp


DENSE_STRIKES = np.union1d(np.arange(4, 50, 1.0), np.arange(50, 400, 0.5))


@pytest.mark.parametrize("accrued", [0.0, 1e-6, 0.02])
@pytest.mark.parametrize("forward", [100.0, 100.25, 100.4])
def test_a_listed_volatility_strip_approaches_the_continuum(forward, accrued):
    volatility = synthetic.listed_volatility_swap(DENSE_STRIKES, forward, accrued)
    assert volatility.value(SKEWED) == pytest.approx(synthetic.volatility_swap(SKEWED, accrued), abs=3e-5)


@pytest.mark.parametrize("accrued", [0.0, 1e-6, 0.02])
@pytest.mark.parametrize("forward", [100.0, 100.25, 100.4])
def test_a_listed_variance_strip_approaches_the_continuum(forward, accrued):
    variance = synthetic.listed_variance_swap(DENSE_STRIKES, forward, accrued)
    assert variance.value(SKEWED) == pytest.approx(SKEWED.total_variance + accrued, abs=1e-5)
    assert variance.delta(SKEWED) == pytest.approx(0, abs=1e-6)
    spots = np.array([70.0, 100.0, 125.0])
    expected = accrued + synthetic.variance_payoff(np.log(spots / forward))
    assert variance.payoff(spots) == pytest.approx(expected, abs=2e-5)


def test_the_delta_from_a_skew_is_the_smiles_own():
    k = np.array([-0.3, 0.0, 0.1])
    skew = (SKEWED.total_vol(k + 1e-5) - SKEWED.total_vol(k - 1e-5)) / 2e-5
    ours = synthetic.skew_delta(k, SKEWED.total_vol(k), skew, k > 0)
    assert ours == pytest.approx(SKEWED.delta(k, k > 0), abs=1e-8)


@pytest.mark.parametrize("build", [synthetic.listed_variance_swap, synthetic.listed_volatility_swap])
@pytest.mark.parametrize(
    ("strikes", "accrued", "reason"),
    [([80, 90], 0, "both sides"), ([110, 90], 0, "rising order"), ([90, 110], -1, "accrued")],
)
def test_bad_strips_are_refused(build, strikes, accrued, reason):
    with pytest.raises(PricingError, match=reason):
        build(strikes, 100.0, accrued)
