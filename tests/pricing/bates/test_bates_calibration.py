from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.market.smile import Smile
from riskengine.pricing import calibration
from riskengine.pricing.bates.calibration import calibrate
from riskengine.pricing.bates.model import Bates
from riskengine.pricing.vvix import model_vvix
from studies.accuracy import quoted_surface
from studies.markets import MARKETS, AffineMarket, Factor
from tests.market.chains import flat

TRUE = Bates(0.05, 1.5, 0.04, 0.55, -0.6, 0.3, -0.18, 0.08)


@cache
def surface(name):
    own = AffineMarket((Factor(*astuple(TRUE)[:5]),), *astuple(TRUE)[5:])
    return quoted_surface(MARKETS.get(name, own).prices)


def vvix(model):
    return float(model_vvix(*astuple(model)[:4], getattr(model, "jump_strip_variance", 0.0)))


@pytest.mark.parametrize(("yesterday", "days"), [(None, 1), (Bates(0.02, 6.0, 0.09, 1.2, -0.2, 1.5, 0.05, 0.2), 2)])
def test_a_bates_market_is_recovered_at_once_and_within_two_days_of_a_wholly_different_one(yesterday, days):
    for _ in range(days):
        fit = calibrate(surface("own"), yesterday)
        yesterday = fit.model
    assert astuple(fit.model) == pytest.approx(astuple(TRUE), rel=0.06)
    assert fit.rmse < 0.02


def test_a_heston_market_gets_next_to_no_jumps():
    assert calibrate(surface("Heston")).model.jump_variance < 1e-4


def test_a_flat_market_gets_neither_jumps_nor_volatility_of_variance():
    model = calibrate(quoted_surface(flat(0.35))).model
    assert model.jump_variance < 1e-4
    assert vvix(model) < 0.05
    assert model.strip_variance(0.5) == pytest.approx(0.5 * 0.35**2, rel=1e-3)


def test_where_the_model_does_not_fit_yesterday_holds_the_parameters():
    alone = calibrate(surface("Two-factor Heston")).model
    yesterday = replace(alone, jump_mean=alone.jump_mean - 0.06)
    held = calibrate(surface("Two-factor Heston"), yesterday).model
    assert abs(held.jump_mean - yesterday.jump_mean) < 0.03


@pytest.mark.parametrize("fit", [calibrate, calibration.calibrate])
def test_a_vix_chain_draws_the_models_vvix_toward_its_own(fit):
    free = fit(surface("own"))
    target = 0.75 * vvix(free.model)
    drawn = fit(surface("own"), None, target)
    assert abs(vvix(drawn.model) - target) < 0.3 * (vvix(free.model) - target)
    assert drawn.rmse > free.rmse


def test_a_surface_that_no_parameters_fit_is_refused():
    sound = surface("Heston")
    zigzag = [replace(each, smile=Smile.flat(0.0004 * 9 ** (at // 2))) for at, each in enumerate(sound.slices)]
    lopsided = Smile(np.array([0.5, 0.5]), np.log([0.7, 1.3]), np.array([0.01, 0.01]))
    zigzag[3] = replace(zigzag[3], smile=lopsided)
    with pytest.raises(PricingError, match="does not fit the surface"):
        calibrate(replace(sound, slices=tuple(zigzag)))
