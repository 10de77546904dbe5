import json

import numpy as np
import pytest

from riskengine.market.fitting.american import Carry
from riskengine.market.surface import Surface
from tests.market.chains import DAY, RATE, expiry_in, flat, forward_in, in_bp, listed, simulated, surface_of

STRIKE = np.tile(np.arange(60.0, 151.0, 5), 2)
CALL = np.repeat([True, False], len(STRIKE) // 2)


def tree_premium(total_vol, interest, dividends, steps=600):
    """Return the American less the European value on a binomial tree, for a spot of 100."""
    move = total_vol / np.sqrt(steps)
    up = (np.exp((interest - dividends) / steps) - np.exp(-move)) / (2 * np.sinh(move))
    sign = np.where(CALL, 1.0, -1.0)

    def exercise(step):
        return np.maximum(sign * (100 * np.exp(move * np.arange(-step, step + 1, 2))[:, None] - STRIKE), 0.0)

    values = np.array([exercise(steps)] * 2)
    for step in range(steps - 1, -1, -1):
        values = np.exp(-interest / steps) * (up * values[:, 1:] + (1 - up) * values[:, :-1])
        values[0] = np.maximum(values[0], exercise(step))
    return values[0, 0] - values[1, 0]


@pytest.mark.parametrize(
    ("vol", "interest", "dividends"),
    [(0.2, 0.05, 0), (0.4, 0.1, 0.04), (0.25, 0.02, 0.06), (0.06, 0.004, 0.001)],
)
def test_premium_matches_a_tree(vol, interest, dividends):
    forward = 100 * np.exp(interest - dividends)
    premium = forward * Carry(interest, dividends).premium(np.log(STRIKE / forward), vol, CALL)
    # The tree's own error is a few tenths of a cent.
    assert premium == pytest.approx(tree_premium(vol, interest, dividends), abs=0.006)


def test_there_is_no_premium_without_interest_or_dividends():
    assert not Carry(0.0, 0.0).premium([-0.2, 0.2], 0.2, [True, False]).any()
    assert not Carry(0.05, 0.0).premium([-0.2, 0.2], 0.2, True).any()


@pytest.mark.parametrize(("sessions", "dividend_yield"), [(63, 0.0), (252, 0.01), (252, 0.07), (504, 0.0)])
def test_an_american_chain_gives_the_european_variance(sessions, dividend_yield):
    years = (expiry_in(sessions) - DAY).days / 365
    european = simulated(flat(0.25), [sessions], STRIKE[CALL], dividend_yield=dividend_yield).bid
    premium = tree_premium(0.25 * np.sqrt(sessions / 252), RATE * years, dividend_yield * years)
    price = european + premium
    surface = surface_of(listed(sessions, STRIKE, CALL, price - 0.01, price + 0.01, american=True))
    [fitted] = Surface.from_dict(json.loads(json.dumps(surface.to_dict()))).slices
    assert in_bp(fitted.smile.total_variance, sessions) == pytest.approx(2500, abs=2)
    assert fitted.forward == pytest.approx(forward_in(sessions, dividend_yield=dividend_yield), rel=1e-4)
    assert fitted.early_exercise(STRIKE, CALL) == pytest.approx(premium, abs=0.015)
    assert fitted.quotes_in_spread == fitted.quotes


def test_a_european_slice_has_no_premium():
    [fitted] = surface_of(simulated(flat(0.25), [252], STRIKE[CALL])).slices
    assert np.array_equal(fitted.early_exercise(STRIKE, CALL), np.zeros(len(STRIKE)))
