from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import quad, solve_ivp

from riskengine.errors import PricingError
from riskengine.market.black import black, implied_total_vol
from riskengine.pricing.laplace import volatility_swap
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN
from tests.pricing.models import STEEP, WILD, maturities, models


def test_broadie_and_jains_variance_strike():
    assert 100 * np.sqrt(BROADIE_JAIN.total_variance(1.0)) == pytest.approx(13.26120, abs=5e-6)


def test_forward_variance_is_the_integral_of_the_expected_variance():
    expected = quad(lambda t: 0.05 - 0.02 * np.exp(-3 * t), 0.5, 2.0)[0]
    assert STEEP.total_variance(2.0, 0.5) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("years", "bp"), [(0.25, -12.5), (0.5, -30.1), (1.0, -57.0)])
def test_carr_and_lees_at_the_money_vol_less_the_true_swap(years, bp):
    gap = implied_total_vol(0.0, BCC.price(0.0, years, True)) - volatility_swap(BCC, years)
    assert 1e4 * gap / np.sqrt(years) == pytest.approx(bp, abs=0.05)


@pytest.mark.parametrize("model", [STEEP, WILD, replace(WILD, rho=0.8), replace(BCC, sigma=1e-7)])
@pytest.mark.parametrize("p", [0.5 + 3j, 4 + 25j, -6 + 20j])
def test_moments_solve_the_riccati_equations(model, p):
    def slopes(_, y):
        drift = (model.rho * model.sigma * p - model.kappa) * y[0] + 0.5 * model.sigma**2 * y[0] ** 2
        return [0.5 * p * (p - 1) + drift, model.kappa * model.theta * y[0]]

    loading, level = solve_ivp(slopes, (0, 5), [0j, 0j], "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    assert model.log_moment(np.array(p), 5.0) == pytest.approx(level + model.v0 * loading, rel=1e-7)


@pytest.mark.parametrize(
    ("model", "k", "years"), [(STEEP, -0.4, 1.0), (STEEP, 0.02, 1 / 252), (replace(WILD, rho=0.7), 0.3, 5.0)]
)
def test_prices_match_adaptive_integration_of_lewiss_formula(model, k, years):
    def integrand(u):
        return np.exp(model.log_moment(np.array(0.5 + 1j * u), years) - 1j * u * k).real / (u * u + 0.25)

    edges = np.append(0.0, np.geomspace(0.5, 5e3, 12))
    integral = sum(quad(integrand, *edges[i : i + 2], epsabs=1e-12, limit=200)[0] for i in range(12))
    assert model.price(k, years, True) == pytest.approx(1 - np.exp(k / 2) * integral / np.pi, abs=1e-10)


@pytest.mark.parametrize("sigma", [0.0, 1e-12])
@pytest.mark.parametrize("years", [1 / 252, 5.0])
def test_no_vol_of_vol_is_black_out_to_twenty_deviations(sigma, years):
    model = replace(STEEP, sigma=sigma)
    deviation = np.sqrt(model.total_variance(years))
    k = deviation * np.linspace(-20, 20, 21)
    np.testing.assert_allclose(model.price(k, years, k >= 0), black(k, deviation, k >= 0), rtol=1e-7)


def test_the_wings_replicate_the_variance():
    x = np.arange(0.005, 9, 0.01)
    k, weights = 0.01 * np.sinh(x), 1e-4 * np.cosh(x)
    strip = STEEP.price(-k, 1.0, False) * np.exp(k) + STEEP.price(k, 1.0, True) * np.exp(-k)
    assert 2 * strip @ weights == pytest.approx(STEEP.total_variance(1.0), rel=1e-6)


@given(models, maturities)
def test_calls_fall_and_are_convex_in_the_strike(model, years):
    k = np.sqrt(model.total_variance(years)) * np.linspace(-3, 3, 25)
    slopes = np.diff(model.price(k, years, True)) / np.diff(np.exp(k))
    assert np.all((slopes > -1 - 1e-7) & (slopes < 1e-7))
    assert np.all(np.diff(slopes) > -1e-7)


def test_at_expiry_a_price_is_the_payoff():
    prices = BCC.price([-0.1, 0.1], [[0.0], [1.0]], [True, False])
    assert prices[0] == pytest.approx([1 - np.exp(-0.1), np.exp(0.1) - 1])


def test_broadcast_prices_obey_put_call_parity():
    prices = BCC.price([-0.1, 0.1], [[0.0], [1.0]], [True, False])
    assert prices[1, 1] == pytest.approx(BCC.price(0.1, 1.0, True) + np.exp(0.1) - 1)


@pytest.mark.parametrize(
    ("name", "value"),
    [("v0", -0.01), ("v0", np.nan), ("kappa", 0), ("theta", 0), ("sigma", -1), ("sigma", np.inf), ("rho", 1)],
)
def test_parameters_out_of_range_are_refused_by_name(name, value):
    with pytest.raises(PricingError, match=name):
        replace(BCC, **{name: value})


def test_arguments_out_of_range_are_refused_by_name():
    with pytest.raises(PricingError, match="years must"):
        BCC.price(0.0, -1.0, True)
    with pytest.raises(PricingError, match="k, the log"):
        BCC.price(np.nan, 1.0, True)
    with pytest.raises(PricingError, match="start must not come after"):
        BCC.total_variance(1.0, 2.0)
