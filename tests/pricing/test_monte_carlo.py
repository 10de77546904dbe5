from dataclasses import replace

import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.pricing.monte_carlo import Estimate, simulate, value
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN, BROADIE_JAIN_RATE
from tests.pricing.models import EXHIBIT_4, STEEP


def agrees(estimate, expected):
    return np.all(np.abs(estimate.value - expected) < 3 * estimate.error)


@pytest.fixture(scope="module", params=[STEEP, replace(STEEP, sigma=0.0)], ids=["steep", "no vol-of-vol"])
def model(request):
    return request.param


@pytest.fixture(scope="module")
def paths(model):
    return simulate(model, 0.25, 63, 40_000, seed=1, drift=0.08)


def test_paths_price_european_options(model, paths):
    k = np.array([-5.0, -0.15, 0.0, 0.08])
    calls = np.maximum(np.exp(paths.log_spot[:, -1] - 0.02) - np.exp(k)[:, None], 0)
    assert agrees(Estimate.of(calls), model.price(k, 0.25, True))


def test_paths_keep_the_mean_variance(paths):
    assert agrees(Estimate.of(paths.variance[:, -1]), 0.05 - 0.02 * np.exp(-0.75))


def test_the_variance_is_never_negative(paths):
    assert paths.variance.min() >= 0


def test_broadie_and_jains_variance_calls():
    strikes, calls, _ = np.transpose(EXHIBIT_4)
    cash, strikes = 1000 * np.exp(-BROADIE_JAIN_RATE), (strikes[:, None] / 100) ** 2
    assert agrees(value(BROADIE_JAIN, lambda total: cash * np.maximum(total - strikes, 0), 252, paths=20_000), calls)


def test_daily_returns_under_black_sum_to_a_chi_square():
    estimate = value(replace(BCC, sigma=0.0), lambda total: (252 * total / 0.04) ** 2, 5, daily=True, paths=40_000)
    assert agrees(estimate, 5 * 7)
    # The eighth moment of a chi variable gives the standard error.
    assert estimate.error == pytest.approx(np.sqrt((5 * 7 * 9 * 11 - 35**2) / 40_000), rel=0.1)


def test_the_seed_fixes_the_paths():
    first, again, other = (simulate(BCC, 1.0, 5, 3, seed).log_spot for seed in (7, 7, 8))
    assert first.shape == (3, 6)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_no_returns_left_gives_the_payoff():
    assert value(BCC, np.sqrt, 0, 0.04, paths=2).value == pytest.approx(0.2)


def test_arguments_out_of_range_are_refused_by_name():
    with pytest.raises(PricingError, match="steps"):
        simulate(BCC, 1.0, 0, 10, 0)
    with pytest.raises(PricingError, match="paths"):
        value(BCC, np.sqrt, 5, paths=1)
