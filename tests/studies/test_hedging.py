"""Small versions of the hedging studies, on simulated paths."""

from dataclasses import replace

import numpy as np
import pytest

from riskengine.pricing import laplace, synthetic
from riskengine.pricing.spanning import european_value
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN, heston_smile
from studies import hedging, hedging_carr_lee
from studies.hedging_broadie_jain import mean_absolute, one_day_pnl, replication_errors


def near(estimate, reference, rounding):
    """Within the reference's rounding and three standard errors of ours."""
    return abs(estimate.value - reference) <= rounding + 3 * estimate.error


def test_exhibit_11_with_the_strikes_that_the_text_describes():
    errors = replication_errors(BROADIE_JAIN, 252, (4, 8, 16, 32), paths=2000, seed=1)
    # Recomputed apart from this code. The paper prints less for 4 and 8 options.
    for count, checked, rounding in ((4, 0.58, 5e-3), (8, 0.12, 5e-3), (16, 0.017, 5e-4), (32, 0.005, 5e-4)):
        assert near(mean_absolute(errors[count]), checked, rounding)


def test_exhibit_9_under_black_scholes_with_a_dense_strip():
    errors = replication_errors(hedging.MODELS["Black-Scholes"], 4096, [32], paths=200, seed=1)
    assert near(mean_absolute(errors[32]), hedging.EXHIBIT_9["Black-Scholes"][32][0], 5e-4)


def test_exhibit_12():
    e1 = {hedge: mean_absolute(100 * pnl) for hedge, pnl in one_day_pnl(200, seed=1).items()}
    assert near(e1["unhedged"], hedging.EXHIBIT_12["unhedged"][0], 5e-4)
    assert near(e1["variance swap"], hedging.EXHIBIT_12["variance swap"][0], 5e-4)
    assert near(e1["variance swap, Rolloos's ratio"], 0.08, 5e-3)
    assert e1["variance swap"].value < e1["32 options"].value < e1["8 options"].value < e1["unhedged"].value / 10


def test_table_3_3():
    errors = hedging_carr_lee.hedging_errors(paths=100, seed=1)
    for variant, paper in hedging.TABLE_3_3.items():
        assert near(mean_absolute(100 * errors[variant]), paper, 0.05)


@pytest.mark.parametrize(("variance", "years"), [(0.04, 1.0), (0.01, 0.2), (0.09, 1 / 252)])
@pytest.mark.parametrize("accrued", [0.0, 0.02])
def test_the_studys_swaps_are_the_librarys(variance, years, accrued):
    model, past = replace(BCC, v0=variance), np.array([accrued])
    smile, market = heston_smile(model, years), hedging_carr_lee.Market(np.array([variance]), years)

    def moved(move):
        return european_value(lambda spot: synthetic.volatility_payoff(np.log(spot), accrued), smile, np.exp(move))

    assert market.genuine(past)[0] == pytest.approx(laplace.volatility_swap(model, years, accrued), abs=1e-8)
    assert market.synthetic(past)[0] == pytest.approx(synthetic.volatility_swap(smile, accrued), abs=1e-7)
    assert market.synthetic(past, np.array([-0.02]))[0] == pytest.approx(moved(-0.02), abs=1e-6)
    assert market.delta(past)[0] == pytest.approx((moved(1e-4) - moved(-1e-4)) / 2e-4, abs=1e-4)


def test_a_table_states_each_gap_from_the_paper():
    lines = hedging.replication_table("Exhibit 11", hedging.EXHIBIT_11, steps=20, paths=50).splitlines()
    model, count, ours, paper, gap = lines[4].strip("| ").split(" | ")[:5]
    assert (len(lines), model, count, paper) == (12, "Black-Scholes", "4", "0.381")
    assert float(gap) == pytest.approx(float(ours.split(" ± ")[0]) - 0.381)
