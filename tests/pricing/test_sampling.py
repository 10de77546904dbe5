import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from riskengine.errors import PricingError
from riskengine.pricing.sampling import sampled_volatility
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN
from studies.accuracy import BLACK, sampling_errors
from tests.pricing.models import STEEP

MONTH = 0.04 / 12


@pytest.mark.parametrize(
    ("model", "accrued"), [(BLACK, 0), (BCC, 0), (BROADIE_JAIN, 0), (STEEP, 0), (BLACK, MONTH), (BCC, MONTH)]
)
def test_a_one_month_variance_call_is_within_three_percent_of_a_daily_simulation(model, accrued):
    without, allowed, noise, _ = sampling_errors(model, accrued, 50_000)
    assert abs(allowed) < 0.03 - 2 * noise
    assert without < -0.05


def test_a_seasoned_call_under_steep_skew_misses_by_no_more_than_the_displaced_lognormal_itself():
    _, allowed, _, own = sampling_errors(STEEP, MONTH, 50_000)
    assert own < allowed < 0


@pytest.mark.parametrize("returns", [1, 2, 21, 252])
@pytest.mark.parametrize(("seasoning", "tolerance"), [(0, 1e-6), (1, 0.1), (1000, 0.01)])
def test_the_convexity_under_black_is_that_of_a_chi_square(returns, seasoning, tolerance):
    """Exact for a fresh swap and for a nearly finished one, and an approximation in between."""
    accrued, bound = 0.01 * seasoning, np.sqrt(0.01 * (seasoning + 1))
    law = chi2(returns, scale=0.01 / returns)
    exact = law.expect(lambda total: bound - np.sqrt(accrued + total), ub=law.isf(1e-14), points=[0.01])
    assert bound - sampled_volatility(accrued, 0.01, bound, returns) == pytest.approx(exact, rel=tolerance)


@given(st.floats(0, 1), st.floats(1e-6, 1), st.floats(0.01, 1))
def test_more_returns_bring_the_value_up_to_the_continuous_one(accrued, remaining, share):
    floor = np.sqrt(accrued)
    continuous = floor + share * (np.sqrt(accrued + remaining) - floor)
    values = sampled_volatility(accrued, remaining, continuous, [1, 5, 21, 252, 1e5])
    assert np.all(np.diff([floor, *values, continuous]) >= -1e-12)
    assert values[-1] == pytest.approx(continuous, rel=1e-4)


def test_nothing_left_to_observe_changes_nothing():
    assert sampled_volatility([0.04, 0.0], 0.0, [0.2, 0.0], [[0], [3]]).tolist() == [[0.2, 0.0]] * 2


def test_arguments_out_of_range_are_refused_by_name():
    with pytest.raises(PricingError, match="correlation"):
        sampled_volatility(0.0, 0.04, 0.19, 21, -2.0)
    with pytest.raises(PricingError, match="returns"):
        sampled_volatility(0.0, 0.04, 0.19, -1)
