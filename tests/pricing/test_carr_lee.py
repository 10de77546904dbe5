import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from riskengine.errors import PricingError
from riskengine.pricing.carr_lee import displaced_lognormal, displaced_lognormal_price

KINDS = list(itertools.product([True, False], repeat=2))
# The option's and the swaps' accruals: both fresh, fixed start, rolling start, swaps younger, swaps older.
STARTS = [(0.0, 0.0), (0.02, 0.02), (0.02, 0.0), (0.02, 0.005), (0.005, 0.02), (0.0, 0.02)]


def market(accrued, swap_accrued, mean=0.12, s=0.4):
    volatility = np.sqrt(swap_accrued) + mean
    variance = volatility**2 + mean**2 * np.expm1(s**2)
    return {"variance": variance, "volatility": volatility, "accrued": accrued, "swap_accrued": swap_accrued}


markets = st.builds(market, st.floats(0, 0.2), st.floats(0, 0.2), st.floats(0.001, 0.5), st.floats(0, 1.2))


@pytest.mark.parametrize(("on_variance", "call"), KINDS)
@pytest.mark.parametrize(("accrued", "swap_accrued"), STARTS)
@pytest.mark.parametrize(("strike", "s"), [(0.0, 0.4), (0.12, 0.4), (0.2, 0.1), (0.2, 1.2), (0.5, 0.4)])
def test_price_is_the_integral_of_the_payoff(accrued, swap_accrued, strike, s, on_variance, call):
    def integrand(z):
        x = 0.12 * np.exp(s * z - s * s / 2)
        total = accrued + 2 * np.sqrt(swap_accrued) * x + x * x
        gain = total - strike**2 if on_variance else np.sqrt(total) - strike
        return max(gain if call else -gain, 0.0) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    boundary = np.sqrt(max(strike**2 - accrued, 0) + swap_accrued) - np.sqrt(swap_accrued)
    kink = np.clip(np.log(boundary / 0.12 + 1e-300) / s + s / 2, -11, 11)
    expected = quad(integrand, -12, 12, points=[kink], epsabs=1e-12)[0]
    inputs = market(accrued, swap_accrued, s=s) | {"strike": strike, "on_variance": on_variance, "call": call}
    assert displaced_lognormal_price(**inputs) == pytest.approx(expected, abs=1e-6 if s > 1 else 1e-9)
    assert displaced_lognormal(**inputs).price == displaced_lognormal_price(**inputs)


@pytest.mark.parametrize(("on_variance", "call"), KINDS)
@pytest.mark.parametrize(("accrued", "swap_accrued"), STARTS)
def test_ratios_are_the_derivatives_of_the_price(accrued, swap_accrued, on_variance, call):
    inputs = market(accrued, swap_accrued) | {"on_variance": on_variance, "call": call}
    inputs["strike"] = np.array([0.0, 0.05, 0.12, 0.15, 0.2, 0.26, 0.4])
    value = displaced_lognormal(**inputs)
    for name, ratio in (("variance", value.d_variance), ("volatility", value.d_volatility)):
        up, down = (displaced_lognormal_price(**inputs | {name: inputs[name] + h}) for h in (1e-7, -1e-7))
        assert ratio == pytest.approx((up - down) / 2e-7, rel=1e-5, abs=1e-6)


@given(markets, st.floats(0, 1), st.booleans())
def test_put_call_parity(inputs, strike, on_variance):
    call, put, swap = displaced_lognormal_price(
        **inputs, strike=[strike, strike, 0], on_variance=on_variance, call=[True, False, True]
    )
    assert call - put == pytest.approx(swap - strike ** (2 if on_variance else 1), abs=2e-6)


@given(markets)
def test_the_seasoned_swaps_obey_jensens_bound(inputs):
    variance, volatility = displaced_lognormal_price(**inputs, strike=0, on_variance=[True, False], call=True)
    assert variance == pytest.approx(inputs["variance"] + inputs["accrued"] - inputs["swap_accrued"])
    assert np.sqrt(inputs["accrued"]) <= volatility <= np.sqrt(variance) + 1e-9


@pytest.mark.parametrize(("on_variance", "power"), [(True, 2), (False, 1)])
def test_any_unit_will_do(on_variance, power):
    inputs = market(0.02, 0.005) | {"strike": 0.2}
    points = {name: x * (100 if name in ("volatility", "strike") else 1e4) for name, x in inputs.items()}
    small, large = (displaced_lognormal(**x, on_variance=on_variance, call=True) for x in (inputs, points))
    assert large == pytest.approx(np.array(small) * 100.0 ** (power - np.array([0, 2, 1])))


@pytest.mark.parametrize(("on_variance", "call"), KINDS)
@pytest.mark.parametrize(("accrued", "swap_accrued"), STARTS)
@pytest.mark.parametrize("hair", [-1e-15, 0.0, 1e-15, 1e-9])
def test_without_vol_of_vol_the_ratios_hedge_the_level(accrued, swap_accrued, hair, on_variance, call):
    level = 0.25
    strikes = np.sqrt(level**2 + accrued - swap_accrued) * np.array([0, 0.9, 1, 1.1])

    def payoff(level):
        total = level**2 + accrued - swap_accrued
        gain = total - strikes**2 if on_variance else np.sqrt(total) - strikes
        return np.maximum(gain if call else -gain, 0)

    value = displaced_lognormal(
        variance=level**2,
        volatility=level * (1 + hair),
        accrued=accrued,
        swap_accrued=swap_accrued,
        strike=strikes,
        on_variance=on_variance,
        call=call,
    )
    assert value.price == pytest.approx(payoff(level), abs=1e-12)
    slope = (payoff(level + 1e-6) - payoff(level - 1e-6)) / 2e-6
    assert 2 * level * value.d_variance + value.d_volatility == pytest.approx(slope, abs=5e-3)
    assert np.abs(value[1:]).max() < 3


@pytest.mark.parametrize(("on_variance", "call"), KINDS)
@pytest.mark.parametrize(("accrued", "swap_accrued"), STARTS)
def test_on_the_last_day_an_option_is_its_payoff(accrued, swap_accrued, on_variance, call):
    strikes = np.array([0, 0.05, np.sqrt(accrued), 0.3])
    inputs = market(accrued, swap_accrued, mean=0.0)
    value = displaced_lognormal(**inputs, strike=strikes, on_variance=on_variance, call=call)
    gain = accrued - strikes**2 if on_variance else np.sqrt(accrued) - strikes
    assert value.price == pytest.approx(np.maximum(gain if call else -gain, 0), abs=1e-15)
    assert np.isfinite(value).all()


def test_a_call_whose_strike_has_passed_is_its_swap():
    inputs = market(0.02, 0.02)
    value = displaced_lognormal(**inputs, strike=0.1, on_variance=[True, False], call=[[True], [False]])
    assert value.price[0] == pytest.approx([inputs["variance"] - 0.01, inputs["volatility"] - 0.1])
    assert (value.d_variance[0].tolist(), value.d_volatility[0].tolist()) == ([1, 0], [0, 1])
    assert not np.array(value)[:, 1].any()


def test_large_arrays_keep_each_element_in_its_place():
    means, strikes = np.linspace(0.05, 0.3, 150), np.linspace(0, 0.4, 130)
    terms = {"on_variance": np.arange(130) % 2 == 0, "call": np.arange(130) % 3 == 0, "strike": strikes}
    grid = displaced_lognormal_price(**market(0.01, 0.0, means[:, None]), **terms)
    for row in (0, 63, 149):
        assert grid[row] == pytest.approx(displaced_lognormal_price(**market(0.01, 0.0, means[row]), **terms))
    assert displaced_lognormal_price(**market(0.01, 0.0, np.empty((0, 1))), **terms).shape == (0, 130)


NUMBERS = ["variance", "volatility", "accrued", "swap_accrued", "strike"]
EVERY_KIND = market(0.02, 0.005) | {"strike": 0.2, "on_variance": [True, False], "call": [[True], [False]]}


@pytest.mark.parametrize("name", NUMBERS)
def test_a_missing_input_gives_no_number(name):
    assert np.isnan(displaced_lognormal(**EVERY_KIND | {name: np.nan})).all()


@pytest.mark.parametrize("name", NUMBERS)
def test_a_negative_input_is_refused(name):
    with pytest.raises(PricingError, match=f"^{name} must be zero or more"):
        displaced_lognormal(**EVERY_KIND | {name: -0.1})


@pytest.mark.parametrize(("volatility", "reason"), [(0.21, "Jensen"), (0.09, "already earned")])
def test_swaps_that_no_distribution_prices_are_refused(volatility, reason):
    inputs = market(0.01, 0.01) | {"variance": 0.04, "volatility": volatility}
    with pytest.raises(PricingError, match=reason):
        displaced_lognormal(**inputs, strike=0.2, on_variance=True, call=True)
