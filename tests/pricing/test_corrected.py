from dataclasses import replace

import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.market.smile import Smile
from riskengine.pricing.corrected import corrected_vol, zero_vanna_gap
from riskengine.pricing.heston import Heston
from riskengine.pricing.laplace import volatility_swap
from riskengine.pricing.rolloos import zero_vanna_vol
from riskengine.pricing.validation.basis import BCC, heston_smile
from tests.pricing.models import STEEP
from tests.pricing.smiles import mixture

SEASONING = np.array([0.0, 0.1, 1.0, 10.0, 500.0])


@pytest.mark.parametrize(("elapsed", "strike"), [(0, 18.5457), (0.25, 19.1419), (0.5, 19.6468), (0.75, 19.9366)])
def test_rollooss_table(elapsed, strike):
    terms = BCC, 1 - elapsed, 0.04 * elapsed
    assert 100 * (volatility_swap(*terms) - zero_vanna_gap(*terms)) == pytest.approx(strike, abs=5e-5)


def test_steep_skew_costs_81_bp():
    assert 1e4 * zero_vanna_gap(STEEP, 1.0) == pytest.approx(81, abs=0.5)


@pytest.mark.parametrize("years", [5 / 252, 1.0])
def test_the_gap_is_that_of_the_models_smile(years):
    accrued = STEEP.total_variance(years) * SEASONING
    expected = volatility_swap(STEEP, years, accrued) - zero_vanna_vol(heston_smile(STEEP, years), accrued)
    assert zero_vanna_gap(STEEP, years, accrued) == pytest.approx(expected, abs=1e-6 * np.sqrt(years))


def test_no_vol_of_vol_leaves_no_gap():
    assert zero_vanna_gap(replace(BCC, sigma=0.0), 1.0, SEASONING) == pytest.approx(0, abs=1e-10)


def test_no_time_leaves_no_gap():
    assert zero_vanna_gap(BCC, 0.0, SEASONING).tolist() == [0] * 5


def test_a_finished_swap_is_its_accrued_volatility():
    assert corrected_vol(Smile.flat(0.0), BCC, 0.0, 0.04) == pytest.approx(0.2)


@pytest.mark.parametrize("model", [BCC, STEEP, Heston(0.25, 4.0, 0.05, 1.5, -0.8), replace(STEEP, rho=0.5)])
@pytest.mark.parametrize("years", [10 / 252, 0.25, 2.0])
def test_a_heston_smile_gives_the_true_value(model, years):
    accrued = model.total_variance(years) * SEASONING
    marks = corrected_vol(heston_smile(model, years), model, years, accrued)
    assert marks == pytest.approx(volatility_swap(model, years, accrued), abs=5e-4 * np.sqrt(years))


def test_skew_and_vol_of_vol_come_from_the_smile_and_not_from_the_surfaces_model():
    mark = corrected_vol(heston_smile(STEEP, 1.0), replace(STEEP, sigma=0.1, rho=0.0), 1.0)
    assert 100 * mark == pytest.approx(18.6714, abs=0.01)


def test_a_flat_smile_is_not_corrected_whatever_the_model():
    assert corrected_vol(Smile.flat(0.04), STEEP, 1.0, [0.0, 0.05]) == pytest.approx([0.2, 0.3], abs=1e-7)


def test_a_smile_that_heston_cannot_follow_is_refused():
    takeover = mixture([0.5, 0.5], [0.1, -0.1], [0.02, 0.02])
    with pytest.raises(PricingError, match="does not fit the smile at 21 trading days"):
        corrected_vol(takeover, BCC, 1 / 12)
