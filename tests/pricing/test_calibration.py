from dataclasses import astuple, replace

import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.market.black import black, implied_total_vol
from riskengine.market.curve import Curve
from riskengine.market.surface import build_surface
from riskengine.pricing import laplace
from riskengine.pricing.calibration import calibrate
from riskengine.pricing.corrected import corrected_vol
from riskengine.pricing.heston import Heston
from riskengine.pricing.rolloos import zero_vanna_vol
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN
from studies.accuracy import quoted_surface
from tests.market.chains import CALENDAR, flat, real_chain
from tests.pricing.models import STEEP


@pytest.mark.parametrize("model", [BCC, BROADIE_JAIN, STEEP, Heston(0.3, 5.0, 0.1, 1.5, 0.4)])
def test_a_heston_chain_gives_back_its_parameters(model):
    # The chain is rounded to a tick, which is what limits the match.
    fit = calibrate(quoted_surface(model.price))
    assert astuple(fit.model) == pytest.approx(astuple(model), rel=0.02)
    assert fit.rmse <= fit.worst < 0.15
    assert fit.expiries == 7


def test_the_start_does_not_change_the_answer():
    surface = quoted_surface(STEEP.price)
    cold = astuple(calibrate(surface).model)
    for start in (BCC, Heston(0.0, 500.0, 3.0, 0.0, 0.99)):
        assert astuple(calibrate(surface, start).model) == pytest.approx(cold, rel=1e-3)


def test_a_flat_surface_has_no_convexity():
    model = calibrate(quoted_surface(flat(0.2))).model
    assert model.sigma < 0.01
    assert laplace.volatility_swap(model, 1.0) == pytest.approx(0.2, abs=5e-5)


@pytest.mark.parametrize("expiries", [(63,), (5, 126), (3,)])
def test_one_or_two_expiries_fix_the_swap_of_that_maturity(expiries):
    years = expiries[-1] / 252
    model = calibrate(quoted_surface(STEEP.price, expiries)).model
    miss = laplace.volatility_swap(model, years) - laplace.volatility_swap(STEEP, years)
    assert abs(miss) / np.sqrt(years) < 1e-3


def test_the_error_is_in_vol_points():
    def zigzag(k, years, call):
        shift = 0.01 if round(252 * years) in (21, 63, 189) else -0.01
        return black(k, (0.2 + shift) * np.sqrt(years), call)

    fit = calibrate(quoted_surface(zigzag, (21, 42, 63, 126, 189, 252)))
    years = np.array([21, 42, 63, 126, 189, 252]) / 252
    misses = 100 * np.abs(
        implied_total_vol(0.0, fit.model.price(0.0, years, True)) / np.sqrt(years) - ([0.21, 0.19] * 3)
    )
    assert misses.min() < fit.rmse < misses.max()
    assert fit.worst == pytest.approx(misses.max(), rel=0.1)


def test_a_surface_that_heston_cannot_follow_is_refused():
    def event(k, years, call):
        return black(k, np.sqrt(0.01 * years + 0.09 * (years > 0.2)), call)

    with pytest.raises(PricingError, match=r"does not fit the surface: it misses by \d+\.\d vol points"):
        calibrate(quoted_surface(event))


def test_a_surface_with_under_a_day_left_is_refused():
    surface = quoted_surface(BCC.price, (5,))
    with pytest.raises(PricingError, match="no expiry has a full trading day"):
        calibrate(replace(surface, slices=(replace(surface.slices[0], sessions=0.2),)))


@pytest.fixture(scope="module")
def bank_failure(market_data):
    """Five days of March 2023, each with its surface and a fit that starts from the day before's."""
    model, days = None, []
    for path in sorted((market_data / "spx-2023" / "chains").iterdir())[6:11]:
        chain, day, spot = real_chain(path)
        surface = build_surface(chain, day, CALENDAR, Curve.flat(0.047), spot)
        fit = calibrate(surface, model)
        model = fit.model
        days.append((surface, fit))
    return days


def test_real_surfaces_are_fitted_within_a_vol_point(bank_failure):
    for _, fit in bank_failure:
        assert fit.rmse < 1.0


def test_the_start_does_not_change_the_fit_to_a_real_surface(bank_failure):
    for surface, fit in bank_failure:
        assert astuple(calibrate(surface).model) == pytest.approx(astuple(fit.model), rel=0.01)


def test_real_marks_follow_the_market_through_a_bank_failure(bank_failure):
    marks = []
    for surface, fit in bank_failure:
        model, smile = fit.model, surface.smile(126)
        anchored = laplace.volatility_swap(model, 0.5) * np.sqrt(smile.total_variance / model.total_variance(0.5))
        marks.append([smile.total_variance**0.5, zero_vanna_vol(smile), anchored, corrected_vol(smile, model, 0.5)])
    moves = 100 * np.diff(marks, axis=0) / np.sqrt(0.5)
    # Each mark moves with the two model-free strikes that bracket it, to a tenth of a vol point.
    low, high = moves[:, :2].min(axis=1, keepdims=True), moves[:, :2].max(axis=1, keepdims=True)
    assert np.all((moves > low - 0.1) & (moves < high + 0.1))
