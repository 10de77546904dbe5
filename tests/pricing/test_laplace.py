from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ncx2

from riskengine.errors import PricingError
from riskengine.pricing import monte_carlo
from riskengine.pricing.heston import Heston
from riskengine.pricing.laplace import (
    convexity_adjustment,
    sensitivities,
    variance_call,
    volatility_call,
    volatility_swap,
)
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN, BROADIE_JAIN_RATE
from tests.pricing.models import EXHIBIT_4, STEEP, WILD, maturities, models


def test_published_volatility_swaps():
    assert 100 * volatility_swap(BROADIE_JAIN, 1.0) == pytest.approx(13.09634, abs=5e-6)
    assert 100 * volatility_swap(STEEP, 1.0) == pytest.approx(18.6714, abs=5e-5)
    years = np.array([0.25, 0.5, 1.0])
    fresh = 100 * volatility_swap(BCC, years) / np.sqrt(years)
    assert fresh == pytest.approx([19.3701, 19.0162, 18.7429], abs=5e-5)
    elapsed = np.array([0.25, 0.5, 0.75])
    seasoned = 100 * volatility_swap(BCC, 1 - elapsed, 0.04 * elapsed)
    assert seasoned == pytest.approx([19.3696, 19.7647, 19.9616], abs=5e-5)


@pytest.mark.parametrize(("strike", "call", "put"), EXHIBIT_4)
def test_broadie_and_jains_variance_options(strike, call, put):
    strike, cash = (strike / 100) ** 2, 1000 * np.exp(-BROADIE_JAIN_RATE)
    ours = variance_call(BROADIE_JAIN, 1.0, 0.0, strike)
    assert cash * ours == pytest.approx(call, abs=5e-5)
    assert cash * (ours + strike - BROADIE_JAIN.total_variance(1.0)) == pytest.approx(put, abs=5e-5)


def test_carr_and_lees_at_the_money_variance_call():
    assert 1e4 * variance_call(BCC, 0.5, 0.0, 0.02) / 0.5 == pytest.approx(100.426, abs=5e-4)


def test_quantlibs_put_on_total_variance():
    model = Heston(1.5, 2.0, 0.01, 0.1, 0.0)
    put = variance_call(model, 1.0, 0.0, 0.7) + 0.7 - model.total_variance(1.0)
    assert put == pytest.approx(0.046592, abs=5e-7)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Heston(0.04, 10.0, 0.04, 1.0, 0.0), [0.9804, 0.7494, 0.4770, 0.2717, 0.1181]),
        (BCC, [0.6299, 0.9838, 1.2571, 1.2576, 0.8804]),
    ],
)
def test_gatherals_convexity_adjustments(model, expected):
    assert 100 * convexity_adjustment(model, [0.25, 0.5, 1, 2, 5]) == pytest.approx(expected, abs=5e-5)


def test_broadie_and_jains_sensitivities():
    variance = sensitivities(lambda model: np.sqrt(model.total_variance(1.0)), BROADIE_JAIN)
    assert np.all(np.abs(np.subtract(astuple(variance), [0.60593, 0.000848, 3.16447, 0])) < [5e-6, 5e-7, 5e-6, 1e-12])
    volatility = sensitivities(lambda model: volatility_swap(model, 1.0), BROADIE_JAIN)
    misses = np.abs(np.subtract(astuple(volatility), [0.60820, 0.001273, 3.20215, -0.010086]))
    assert np.all(misses < [5e-6, 5e-7, 5e-6, 5e-7])


def test_sensitivities_at_the_edge_of_the_range():
    slopes = sensitivities(lambda model: model.total_variance(1.0) + model.sigma, Heston(0, 2, 0.04, 0, 0))
    assert (slopes.v0, slopes.sigma) == pytest.approx(((1 - np.exp(-2)) / 2, 1.0))


def test_seasoned_and_forward_starting_values_match_a_simulation():
    strikes = np.array([0.11, 0.16, 0.25])

    def payoffs(total):
        vol = np.sqrt(total)
        return np.vstack([vol, np.maximum(vol - strikes[:, None], 0), np.maximum(total - 0.03, 0)])

    simulated = monte_carlo.value(STEEP, payoffs, 84, 0.01, wait=42, paths=60_000)
    exact = [
        volatility_swap(STEEP, 0.5, 0.01, 1 / 6),
        *volatility_call(STEEP, 0.5, 0.01, strikes, 1 / 6),
        variance_call(STEEP, 0.5, 0.01, 0.03, 1 / 6),
    ]
    assert np.all(np.abs(simulated.value - exact) < 3 * simulated.error)


def test_a_forward_start_averages_over_the_variance_on_that_day():
    scale = BCC.sigma**2 * (1 - np.exp(-BCC.kappa)) / (4 * BCC.kappa)
    law = ncx2(4 * BCC.kappa * BCC.theta / BCC.sigma**2, BCC.v0 * np.exp(-BCC.kappa) / scale, scale=scale)
    levels = np.exp(np.arange(-32, 1, 0.25))
    swaps = [volatility_swap(replace(BCC, v0=level), 0.25) for level in levels]
    expected = 0.25 * (levels * law.pdf(levels)) @ swaps
    assert volatility_swap(BCC, 1.25, start=1.0) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("model", "years"), [(WILD, 5.0), (replace(WILD, sigma=5.0), 1 / 252), (BCC, 1.0)])
@pytest.mark.parametrize("seasoning", [0.0, 2.0])
def test_a_volatility_put_is_a_strip_of_variance_puts(model, years, seasoning):
    """(K − √y)⁺ = (K² − y)⁺ / 2K + ∫ (u − y)⁺ du / 4u^(3/2), over u up to K²."""
    remaining = model.total_variance(years)
    accrued = seasoning * remaining
    strike = np.sqrt(accrued + remaining)
    x, weights = np.polynomial.legendre.leggauss(200)
    u = np.append(accrued + remaining * (0.5 + 0.5 * x) ** 2, strike**2)
    puts = variance_call(model, years, accrued, u) + u - accrued - remaining
    strip = puts[-1] / (2 * strike) + (puts / (4 * u**1.5))[:-1] @ (weights * remaining * (0.5 + 0.5 * x))
    put = volatility_call(model, years, accrued, strike) + strike - volatility_swap(model, years, accrued)
    assert put == pytest.approx(strip, rel=1e-6)


@given(models, maturities, st.floats(0, 100), st.floats(0, 2))
def test_calls_keep_their_bounds_and_are_convex(model, years, seasoning, start):
    remaining = model.total_variance(start + years, start)
    accrued = seasoning * remaining
    swap = volatility_swap(model, start + years, accrued, start)
    strikes = accrued + remaining * np.linspace(0, 4, 17)
    for formula, strike, mean in (
        (variance_call, strikes, accrued + remaining),
        (volatility_call, np.sqrt(strikes), swap),
    ):
        calls = formula(model, start + years, accrued, strike, start)
        assert calls[0] == pytest.approx(mean - strike[0], rel=1e-6)
        slopes = np.diff(calls) / np.diff(strike)
        assert np.all((slopes > -1 - 1e-4) & (slopes < 1e-4))
        assert np.all(np.diff(slopes) > -1e-4)


@pytest.mark.parametrize("sigma", [0.0, 1e-10])
def test_no_vol_of_vol_leaves_the_intrinsic_value(sigma):
    model, strikes = replace(BCC, sigma=sigma), np.array([0.0, 0.05, 0.2, 0.2236, 0.05**0.5, 0.2237, 0.5])
    assert volatility_swap(model, 1.0, 0.01) == pytest.approx(np.sqrt(0.05), abs=1e-12)
    intrinsic = np.maximum(np.sqrt(0.05) - strikes, 0)
    assert volatility_call(model, 1.0, 0.01, strikes) == pytest.approx(intrinsic, abs=1e-9)
    intrinsic = np.maximum(0.05 - strikes**2, 0)
    assert variance_call(model, 1.0, 0.01, strikes**2) == pytest.approx(intrinsic, abs=1e-9)


def test_a_little_vol_of_vol_gives_the_normal_price():
    sigma, kappa = 1e-5, BCC.kappa
    exposure = 1 - 2 * (1 - np.exp(-kappa)) / kappa + (1 - np.exp(-2 * kappa)) / (2 * kappa)
    deviation = sigma / kappa * np.sqrt(0.04 * exposure)
    call = variance_call(replace(BCC, sigma=sigma), 1.0, 0.0, 0.04)
    assert call == pytest.approx(deviation / np.sqrt(2 * np.pi), rel=1e-5)


def test_the_last_day_gives_the_payoff():
    assert volatility_swap(STEEP, 0.0, [0.0, 0.04]) == pytest.approx([0.0, 0.2], abs=1e-15)
    assert variance_call(STEEP, 0.0, 0.04, [0.03, 0.05]) == pytest.approx([0.01, 0.0], abs=1e-15)
    assert volatility_call(STEEP, 0.0, 0.04, [0.15, 0.25]) == pytest.approx([0.05, 0.0], abs=1e-15)


def test_a_book_is_priced_like_its_trades_one_by_one():
    years, accrued, strikes, share = np.random.default_rng(1).uniform(0, [2, 0.05, 0.4, 1], (1100, 4)).T
    start = years * np.maximum(2 * share - 1, 0)
    book = volatility_call(STEEP, years, accrued, strikes, start)
    for row in (0, 511, 512, 1099):
        alone = volatility_call(STEEP, years[row], accrued[row], strikes[row], start[row])
        assert book[row] == pytest.approx(alone, abs=1e-12)


def test_an_empty_book_has_no_prices():
    assert volatility_call(STEEP, [], 0.0, 0.2).shape == (0,)


@pytest.mark.parametrize("name", ["years", "accrued", "strike_vol", "start"])
@pytest.mark.parametrize("value", [-1.0, np.nan])
def test_terms_out_of_range_are_refused_by_name(name, value):
    with pytest.raises(PricingError, match=name):
        volatility_call(BCC, **{"years": 1.0, "accrued": 0.0, "strike_vol": 0.2, name: value})
