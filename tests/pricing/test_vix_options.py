import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.market.black import black, implied_total_vol
from riskengine.pricing.vix_options import vix_option

STRIKES = np.array([14.0, 20.0, 35.0])


def market(displacement):
    """Return a future of 20, and the forward variance that gives displaced VIX a total volatility of 0.5."""
    return {"forward_variance": 400 + (20 - displacement) ** 2 * np.expm1(0.25), "future": 20.0}


@pytest.mark.parametrize("call", [True, False])
@pytest.mark.parametrize("displacement", [0.0, 9.0])
def test_the_price_is_blacks_formula_on_the_displaced_future(displacement, call):
    forward = 20 - displacement
    value = vix_option(**market(displacement), strike=STRIKES, call=call, displacement=displacement)
    assert value.price == pytest.approx(forward * black(np.log((STRIKES - displacement) / forward), 0.5, call))


@pytest.mark.parametrize("call", [True, False])
@pytest.mark.parametrize("displacement", [0.0, 9.0])
def test_the_hedge_ratios_are_the_derivatives_of_the_price(displacement, call):
    inputs, terms = market(displacement), {"strike": STRIKES, "call": call, "displacement": displacement}
    value = vix_option(**inputs, **terms)
    for (name, level), ratio in zip(inputs.items(), value[1:], strict=True):
        up, down = (vix_option(**inputs | {name: level + h}, **terms).price for h in (1e-5, -1e-5))
        assert ratio == pytest.approx((up - down) / 2e-5, rel=1e-6)


def test_a_displacement_gives_an_upward_skew():
    price = vix_option(forward_variance=440, future=20, strike=STRIKES, call=STRIKES >= 20, displacement=9).price
    assert np.all(np.diff(implied_total_vol(np.log(STRIKES / 20), price / 20)) > 0)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"future": [20, 22]}, "the future, 22, is above the forward variance strike, 21,"),
        ({"displacement": 20}, "displacement must be below the future"),
        ({"displacement": -1}, "displacement must be zero or more"),
        ({"future": np.nan}, "future must be"),
    ],
)
def test_marks_that_the_inputs_cannot_support_are_refused(change, reason):
    with pytest.raises(PricingError, match=reason):
        vix_option(**{"forward_variance": 441, "future": 20, "strike": 20, "call": True} | change)
