import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr

from riskengine.errors import PricingError
from riskengine.market.smile import Smile
from riskengine.pricing import spanning
from tests.pricing.smiles import SKEWED, TILTED


@pytest.mark.parametrize("smile", [Smile.flat(0.04), SKEWED, TILTED, SKEWED.stretch(0.03), SKEWED.stretch(3)])
def test_the_log_contract_and_the_integral_over_d2_give_the_total_variance(smile):
    log_contract = spanning.european_value(spanning.log_contract(80), smile, 80)
    assert -2 * log_contract == pytest.approx(smile.total_variance, rel=1e-10)
    assert spanning.variance_over_d2(smile) == pytest.approx(smile.total_variance, rel=1e-7)


@pytest.mark.parametrize("strike", [85.0, 123.4])
def test_an_amortizing_call_is_a_call_less_a_strip_of_calls(strike):
    def call(level):
        return 100 * float(SKEWED.price(np.log(level / 100), True))

    expected = call(strike) / strike - 2 * strike * quad(lambda x: call(x) / x**3, strike, 3000)[0]
    assert spanning.european_value(spanning.amortizing_call(strike), SKEWED, 100) == pytest.approx(expected)


@given(st.floats(40, 200))
def test_kinks_and_jumps_are_found_and_parity_holds(strike):
    smile, k = Smile.flat(0.04), np.log(strike / 100)
    call = spanning.european_value(lambda spot: np.maximum(spot - strike, 0), smile, 100)
    put = spanning.european_value(lambda spot: np.maximum(strike - spot, 0), smile, 100)
    digital = spanning.european_value(lambda spot: spot > strike, smile, 100)
    assert (call, call - put) == pytest.approx((100 * smile.price(k, True), 100 - strike), abs=1e-8)
    assert digital == pytest.approx(ndtr(-k / 0.2 - 0.1), abs=1e-10)


def test_a_narrow_feature_is_found_when_named():
    value = spanning.european_value(lambda spot: abs(spot - 103) < 0.001, SKEWED, 100, kinks=[103])
    assert value == pytest.approx(SKEWED.density(np.log(1.03)) * 0.002 / 103, rel=1e-6)


@pytest.fixture(params=[40.0, 90.0, 97.0, 150.0])
def forward(request):
    return request.param


@pytest.fixture
def strip(forward):
    return spanning.piecewise_linear_strip(np.sqrt, [60, 80, 90, 100, 130], forward)


def test_a_strip_pays_the_payoff_at_its_strikes_and_one_step_beyond(strip):
    spots = np.array([40, 60, 80, 90, 100, 130, 160])
    assert strip.payoff(spots) == pytest.approx(np.sqrt(spots))


def test_a_strip_is_linear_between_its_strikes(strip):
    assert strip.payoff(85) == pytest.approx((80**0.5 + 90**0.5) / 2)


def test_a_strips_value_is_that_of_its_payoff(strip, forward):
    assert strip.value(SKEWED) == pytest.approx(spanning.european_value(strip.payoff, SKEWED, forward))


def test_a_strips_delta_is_the_slope_of_its_value(strip, forward):
    up, down = (spanning.european_value(strip.payoff, SKEWED, forward + h) for h in (0.01, -0.01))
    assert strip.delta(SKEWED) == pytest.approx((up - down) / 0.02, rel=1e-5)


def test_the_weights_of_several_payoffs_at_once():
    nodes = np.array([70.0, 90.0, 100.0, 120.0])
    payoffs = [np.maximum(nodes - 100, 0), np.abs(nodes - 92.5)]
    assert spanning.piecewise_linear_weights(nodes, payoffs) == pytest.approx(np.array([[0, 1], [1.5, 0.5]]))


@pytest.mark.parametrize(
    ("payoff", "smile", "forward", "reason"),
    [
        (np.sqrt, SKEWED, 0.0, "forward must be above zero"),
        (np.sqrt, Smile.flat(0.0), 100.0, "no variance left"),
        (lambda spot: np.where(spot < 50, np.nan, 1), SKEWED, 100.0, "payoff is nan at a spot"),
        (lambda spot: spot**20, Smile.flat(1.0), 1.0, "too far into a wing"),
        (lambda spot: np.sin(1e9 * spot), SKEWED, 100.0, "too irregular"),
    ],
)
def test_a_value_that_cannot_be_found_is_refused(payoff, smile, forward, reason):
    with pytest.raises(PricingError, match=reason):
        spanning.european_value(payoff, smile, forward)
