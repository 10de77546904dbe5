from dataclasses import astuple

import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.pricing import laplace
from riskengine.pricing.pde import solve
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN, BROADIE_JAIN_RATE
from tests.pricing.models import EXHIBIT_4, STEEP, WILD


@pytest.mark.parametrize(("strike", "call", "put"), EXHIBIT_4)
def test_broadie_and_jains_variance_options(strike, call, put):
    strike, cash = (strike / 100) ** 2, 1000 * np.exp(-BROADIE_JAIN_RATE)
    puts = solve(BROADIE_JAIN, lambda total: cash * np.maximum(strike - total, 0), 1.0, points=60)
    calls = puts.value + cash * (BROADIE_JAIN.total_variance(1.0) - strike)
    assert (calls, puts.value) == pytest.approx((call, put), rel=0.005, abs=0.005)


def test_broadie_and_jains_volatility_swap_and_its_sensitivities():
    # The tolerances are the default grid's error, which falls with the square of its spacing.
    solution = solve(BROADIE_JAIN, np.sqrt, 1.0)
    assert 100 * solution.value == pytest.approx(13.09634, abs=1e-4)
    assert astuple(solution.sensitivities) == pytest.approx([0.60820, 0.001273, 3.20215, -0.010086], rel=1e-3)


@pytest.mark.parametrize(("accrued", "start"), [(0.02, 0.0), (0.0, 0.25)])
def test_seasoned_and_forward_starting_options_match_laplace_inversion(accrued, start):
    def inverted(model):
        return laplace.volatility_call(model, 0.75, accrued, 0.2, start)

    solution = solve(STEEP, lambda total: np.maximum(np.sqrt(total) - 0.2, 0), 0.75, accrued, start)
    assert solution.value == pytest.approx(inverted(STEEP), rel=5e-4)
    expected = astuple(laplace.sensitivities(inverted, STEEP))
    assert astuple(solution.sensitivities) == pytest.approx(expected, rel=2e-3, abs=1e-6)


def test_a_finer_grid_closes_in_far_outside_fellers_condition():
    exact = laplace.volatility_swap(WILD, 1.0)
    coarse, fine = (abs(solve(WILD, np.sqrt, 1.0, points=points).value / exact - 1) for points in (40, 80))
    assert fine < min(coarse / 2, 0.002)


def test_the_last_day_gives_the_payoff():
    assert solve(BCC, np.sqrt, 0.0, 0.04).value == pytest.approx(0.2)


@pytest.mark.parametrize("wrong", [{"accrued": -1.0}, {"start": 2.0}, {"points": 3}])
def test_arguments_out_of_range_are_refused_by_name(wrong):
    with pytest.raises(PricingError, match=next(iter(wrong))):
        solve(BCC, np.sqrt, 1.0, **wrong)
