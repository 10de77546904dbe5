from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import chi2

from riskengine.pricing.bates.law import RealizedLaw
from riskengine.pricing.bates.model import Bates
from riskengine.pricing.jumps import jump_correction
from studies.markets import AffineMarket, Factor, simulate

BLACK = Bates(0.04, 1.0, 0.04, 0.0, 0.0)
JUMPY = Bates(0.03, 3.0, 0.035, 0.5, -0.6, 0.8, -0.08, 0.06)


def period(start, returns):
    return np.array([float(start)]), np.array([float(returns)])


@pytest.mark.parametrize(("start", "returns"), [(0, 1), (0, 4), (30, 21), (0, 250), (0, 400)])
@pytest.mark.parametrize("accrued", [0.0, 2.0])
def test_under_blacks_model_the_law_is_chi_square(start, returns, accrued):
    law, exact = RealizedLaw(BLACK), chi2(returns, scale=1 / returns)
    table, past, one = law.options(*period(start, returns)), np.array([accrued]), np.ones(1)
    swap = exact.expect(lambda v: np.sqrt(accrued + v))
    convexity = law.convexity(*period(start, returns), past)[0, 0]
    assert np.sqrt(1 + accrued) * (1 - convexity) == pytest.approx(swap, abs=3e-4 / returns + 1e-6)
    # The narrowest laws are only a few of the table's strikes wide, which the absolute tolerance allows for.
    for hurdle in (0.6, 1.0, 1 + exact.std()):
        strike = accrued + hurdle
        call = exact.expect(lambda v: v - hurdle, lb=hurdle)  # noqa: B023
        assert table.variance_call(past, one, strike * one) == pytest.approx(call, rel=0.01, abs=2e-4)
        call = exact.expect(lambda v: np.sqrt(accrued + v) - np.sqrt(strike), lb=hurdle)  # noqa: B023
        assert table.volatility_call(past, one, np.sqrt(strike * one)) == pytest.approx(call, rel=0.01, abs=2e-4)


def test_swaps_and_options_agree_with_a_daily_simulation():
    market = AffineMarket((Factor(*astuple(JUMPY)[:5]),), *astuple(JUMPY)[5:])
    paths, law = simulate(market, (15, 40), 60_000), RealizedLaw(JUMPY)
    for start, end, accrued in [(0, 15, 0.0), (0, 40, 0.003), (15, 40, 0.0)]:
        days, past = period(start, end - start), np.array([accrued])
        mean = law.over_strip(*days) * JUMPY.strip_variance(end / 252, start / 252)
        level, table = np.sqrt(accrued + mean), law.options(*days)

        def true(payoff):
            return paths.value(lambda v: payoff(accrued + v), start, end)[0]  # noqa: B023

        assert accrued + mean == pytest.approx(true(lambda v: v), rel=0.003)
        assert level * (1 - law.convexity(*days, past / mean)[0]) == pytest.approx(true(np.sqrt), rel=0.003)
        call = true(lambda v: np.maximum(v - level**2, 0))  # noqa: B023
        assert table.variance_call(past, mean, level**2) == pytest.approx(call, rel=0.03)
        call = true(lambda v: np.maximum(np.sqrt(v) - level, 0))  # noqa: B023
        assert table.volatility_call(past, mean, level) == pytest.approx(call, rel=0.03)


def test_the_fair_variance_exceeds_the_strip_by_gatherals_jump_error():
    merton = Bates(0.04, 1.0, 0.04, 0.0, 0.0, 0.6, -0.15, 0.1)
    excess = (RealizedLaw(merton).over_strip(*period(0, 252)) - 1) * merton.strip_variance(1.0)
    assert excess == pytest.approx(0.001473, abs=1e-6) == jump_correction(0.6, -0.15, 0.1)


def test_a_value_does_not_depend_on_the_other_trades():
    start, returns = np.array([0.0, 3, 200, 0, 3]), np.array([17.0, 90, 21, 400, 90])
    none, one = np.zeros(5), np.ones(5)
    together = RealizedLaw(JUMPY).options(start, returns).variance_call(none, one, one)
    alone = [
        RealizedLaw(JUMPY).options(*period(*days)).variance_call(0, one[:1], 1)[0]
        for days in zip(start, returns, strict=True)
    ]
    assert together == pytest.approx(alone, rel=1e-9)


@pytest.fixture(scope="module")
def table():
    return RealizedLaw(JUMPY).options(np.zeros(3), np.array([1.0, 21, 500]))


def test_calls_fall_from_the_mean_to_zero_as_the_strike_rises(table):
    strikes = np.append(0.0, np.geomspace(1e-5, 1e5, 400))[:, None]
    calls = table.variance_call(np.zeros(3), np.ones(3), strikes)
    assert np.all(np.diff(calls, axis=0) < 1e-5)
    assert calls[0] == pytest.approx(1.0)
    assert calls[-1] == pytest.approx(0.0, abs=1e-5)


def test_with_no_variance_to_come_a_call_is_its_payoff(table):
    assert table.variance_call(np.full(3, 2.0), np.zeros(3), np.ones(3)) == pytest.approx(1.0)
    assert table.volatility_call(np.full(3, 4.0), np.zeros(3), np.ones(3)) == pytest.approx(1.0)
