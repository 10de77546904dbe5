from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import poisson

from riskengine.errors import PricingError
from riskengine.market.black import black
from riskengine.pricing.bates.europeans import EuropeanOptions
from riskengine.pricing.bates.model import Bates
from studies.markets import AffineMarket, Factor
from tests.pricing.models import STEEP

JUMPY = Bates(0.03, 2.5, 0.04, 0.7, -0.7, 0.4, -0.15, 0.12)


@pytest.mark.parametrize("years", [1 / 252, 0.1, 2.0])
def test_prices_agree_with_a_plain_fourier_integral(years):
    k = np.linspace(-10, 3, 14) * 0.2 * np.sqrt(years)
    market = AffineMarket((Factor(*astuple(JUMPY)[:5]),), *astuple(JUMPY)[5:])
    assert JUMPY.price(k, years, True) == pytest.approx(market.prices(k, years, np.True_), abs=1e-8)


@pytest.mark.parametrize("years", [1 / 252, 0.1, 2.0])
def test_the_strip_variance_is_the_log_contract(years):
    market = AffineMarket((Factor(*astuple(JUMPY)[:5]),), *astuple(JUMPY)[5:])
    assert JUMPY.strip_variance(years) == pytest.approx(market.log_contract(round(252 * years)), rel=0.01)


@pytest.mark.parametrize("deviation", [0.1, 0.0])
def test_constant_variance_gives_mertons_series(deviation):
    k, jumps = np.linspace(-0.6, 0.3, 10), np.arange(30)[:, None]
    size = -0.2 + 0.5 * deviation**2
    shift = jumps * size - 0.5 * 0.8 * np.expm1(size)
    terms = np.exp(shift) * black(k - shift, np.sqrt(0.5 * 0.04 + jumps * deviation**2), False)
    merton = (poisson.pmf(jumps, 0.5 * 0.8) * terms).sum(axis=0)
    assert Bates(0.04, 1.0, 0.04, 0.0, 0.0, 0.8, -0.2, deviation).price(k, 0.5, False) == pytest.approx(
        merton, abs=1e-7
    )


def test_no_jumps_give_hestons_prices():
    k = np.linspace(-0.8, 0.3, 12)
    assert Bates.without_jumps(STEEP).price(k, 0.5, k > 0) == pytest.approx(STEEP.price(k, 0.5, k > 0), abs=1e-8)


YEARS = np.array([0.04, 0.3, 1.5])


@pytest.fixture(scope="module")
def random_models():
    """For each of 25 models: its parameters, a small random step in them, its deviations, strikes and pricer."""
    random = np.random.default_rng(3)
    low, high = [0.005, 0.3, 0.01, 0.05, -0.95, 0, -0.4, 0.12], [0.3, 10, 0.2, 2.5, 0.5, 2, 0.1, 0.3]
    cases = []
    for parameters in random.uniform(low, high, (25, 8)):
        deviation = np.sqrt(Bates(*parameters).strip_variance(YEARS))[:, None]
        k = deviation * np.linspace(-4, 1.5, 7)
        step = 1e-5 * random.standard_normal(8)
        cases.append((parameters, step, deviation, k, EuropeanOptions(YEARS, k, deviation[:, 0] ** 2)))
    return cases


def test_the_quick_prices_hold_over_random_models(random_models):
    for parameters, _, deviation, k, options in random_models:
        prices, _ = options.prices_and_slopes(parameters)
        market = AffineMarket((Factor(*parameters[:5]),), *parameters[5:])
        assert prices[1] == pytest.approx(market.prices(k[1], YEARS[1], k[1] >= 0), abs=2e-5 * deviation[1, 0])


def test_the_slopes_are_the_derivatives_of_the_quick_prices(random_models):
    for parameters, step, *_, options in random_models:
        _, slopes = options.prices_and_slopes(parameters)
        up, down = (options.prices_and_slopes(parameters + way * step)[0] for way in (1, -1))
        assert slopes @ step == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(
    "wrong", [{"intensity": -1.0}, {"jump_deviation": np.nan}, {"jump_mean": np.inf}, {"rho": 1.0}]
)
def test_impossible_parameters_are_named(wrong):
    with pytest.raises(PricingError, match=next(iter(wrong))):
        Bates(**vars(STEEP) | wrong)
