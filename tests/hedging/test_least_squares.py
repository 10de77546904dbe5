import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.hedging.least_squares import least_squares_weights
from riskengine.market.black import black
from riskengine.pricing.spanning import option_payoffs

SPOTS = np.linspace(50, 170, 121)
TARGET = 2 * (SPOTS / 100 - 1 - np.log(SPOTS / 100))


def legs(puts, calls):
    strikes, call = np.array(puts + calls, dtype=float), np.arange(len(puts + calls)) >= len(puts)
    return strikes, call, 100 * black(np.log(strikes / 100), 0.2, call)


@pytest.mark.parametrize("weights", [None, np.exp(-(((SPOTS - 100) / 25) ** 2))])
def test_the_weights_solve_the_lagrangian_system(weights):
    strikes, call, prices = legs([70, 85, 100], [100, 120, 140])
    pays = option_payoffs(strikes, call, SPOTS)
    weighted = pays.T * (1 if weights is None else weights)
    system = np.block([[weighted @ pays, prices[:, None]], [prices, 0]])
    expected = np.linalg.solve(system, np.append(weighted @ TARGET, 0.04))[:-1]
    assert least_squares_weights(strikes, call, prices, SPOTS, TARGET, 0.04, weights) == pytest.approx(expected)


def test_a_payoff_that_the_options_span_is_recovered():
    strikes, call, prices = legs([80, 100], [100, 130])
    held = np.array([2.0, -1.0, 0.5, 3.0])
    payoff = option_payoffs(strikes, call, SPOTS) @ held
    assert least_squares_weights(strikes, call, prices, SPOTS, payoff, prices @ held) == pytest.approx(held)


def test_identical_legs_share_and_a_leg_that_never_pays_gets_nothing():
    plain = least_squares_weights(*legs([80, 100], [100, 130]), SPOTS, TARGET, 0.04)
    strikes, call, prices = legs([80, 80, 100], [100, 130, 180])
    prices[:2] += [0.01, -0.01]
    held = least_squares_weights(strikes, call, prices, SPOTS, TARGET, 0.04)
    assert held == pytest.approx([plain[0] / 2, plain[0] / 2, *plain[1:], 0])


def test_rounded_prices_of_collinear_legs_are_not_traded_against_each_other():
    strikes, call, prices = legs([90, 100, 110], [90, 100, 110])
    exact = least_squares_weights(strikes, call, prices, SPOTS, TARGET, 0.04)
    prices[0] += 0.005
    held = least_squares_weights(strikes, call, prices, SPOTS, TARGET, 0.04)
    assert held @ prices == pytest.approx(0.04)
    assert held == pytest.approx(exact, abs=0.01 * np.abs(exact).max())


@pytest.mark.parametrize(
    ("options", "payoff", "reason"),
    [
        (legs([20], [300]), TARGET, "no option"),
        (legs([], []), TARGET, "no option"),
        (legs([90], [110]), TARGET[1:], "each scenario"),
        (legs([90], [110]), TARGET * np.nan, "finite"),
        (([90, 110], [False, True], [1.0]), TARGET, "each option"),
    ],
)
def test_a_problem_without_a_solution_is_refused(options, payoff, reason):
    with pytest.raises(PricingError, match=reason):
        least_squares_weights(*options, SPOTS, payoff, 0.04)
