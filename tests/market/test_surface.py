import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from riskengine.errors import PricingError
from riskengine.market.black import black, implied_total_vol
from riskengine.market.curve import Curve
from riskengine.market.surface import OVERNIGHT_SHARE, Surface, build_surface
from riskengine.pricing.heston import Heston
from riskengine.pricing.rolloos import zero_vanna_vol
from tests.market.chains import (
    CALENDAR,
    DAY,
    RATE,
    expiry_in,
    flat,
    forward_in,
    in_bp,
    joined,
    simulated,
    surface_of,
)

MODELS = {
    "bcc": Heston(0.04, 1.15, 0.04, 0.39, -0.64),
    "broadie-jain": Heston(0.101**2, 6.21, 0.019, 0.31, -0.7),
    "steep": Heston(0.03, 3, 0.05, 1.0, -0.75),
    "sell-off": Heston(0.16, 3, 0.04, 0.8, -0.7),
}
LISTED = np.array([5, 21, 42, 63, 126, 189, 252, 504])
STRIKES = np.arange(20.0, 301.0)


@pytest.fixture(scope="module", params=MODELS)
def heston(request):
    model = MODELS[request.param]
    strikes = np.arange(1200.0, 8001.0, 20)
    chain = simulated(model.price, LISTED, strikes, 4000, dividend_yield=0.015, spread=0.1, decimals=2)
    return model, surface_of(chain, 4000)


def exact_zero_vanna(model, sessions):
    def vol(k):
        return float(implied_total_vol(k, model.price(k, sessions / 252, False)))

    return in_bp(vol(brentq(lambda k: k + vol(k) ** 2 / 2, -0.2, 0.0)) ** 2, sessions)


def test_heston_variance_strikes_at_and_between_expiries(heston):
    model, surface = heston
    for sessions, bp in ((LISTED, 2), (np.arange(5, 504), 5)):
        exact = in_bp(model.total_variance(sessions / 252), sessions)
        assert in_bp(surface.total_variance(sessions), sessions) == pytest.approx(exact, abs=bp)


def test_heston_zero_vanna_strikes_at_and_between_expiries(heston):
    model, surface = heston
    ratios = np.array([[zero_vanna_vol(n.smile) / n.smile.total_variance**0.5] for n in surface.nodes])
    for sessions, bp in ((LISTED, 2), (np.array([12, 30, 52, 90, 160, 220, 360]), 5)):
        variance = surface.interpolate(ratios, sessions)[:, 0] ** 2 * surface.total_variance(sessions)
        exact = [exact_zero_vanna(model, each) for each in sessions]
        assert in_bp(variance, sessions) == pytest.approx(exact, abs=bp)


def test_heston_smile_and_atm_variance_between_expiries(heston):
    model, surface = heston
    k = np.linspace(-0.3, 0.1, 9)
    exact = implied_total_vol(k, model.price(k, 160 / 252, k > 0))
    assert surface.smile(160).total_vol(k) == pytest.approx(exact, rel=0.01)
    assert surface.smile(160).total_variance == pytest.approx(surface.total_variance(160), rel=1e-9)
    assert surface.atm_variance(160) == pytest.approx(exact[6] ** 2, rel=2e-3)


def test_json_round_trip_is_exact(heston):
    surface = heston[1]
    restored = Surface.from_dict(json.loads(json.dumps(surface.to_dict(), allow_nan=False)))
    assert restored.to_dict() == surface.to_dict()
    assert np.array_equal(restored.total_variance(np.arange(600)), surface.total_variance(np.arange(600)))


@pytest.fixture(scope="module", params=[0.05, 0.2, 1.5])
def vol(request):
    return request.param


@pytest.fixture(
    scope="module", params=[{}, {"spread": 1e-4}, {"decimals": 2}, {"spread": 0.02, "decimals": 2}], ids=str
)
def flat_black(request, vol):
    """A flat chain with dividends, fitted on a curve whose rate is wrong."""
    chain = simulated(flat(vol), [21, 63, 252, 756], STRIKES, dividend_yield=0.02, **request.param)
    return surface_of(chain, rate=0.0)


def test_flat_black_is_exact_whatever_the_curve_and_the_dividends(vol, flat_black):
    sessions = np.array([1, 21, 40, 252, 756, 1000])
    assert in_bp(flat_black.total_variance(sessions), sessions) == pytest.approx(1e4 * vol, abs=0.5)


def test_the_forward_comes_from_the_quotes_and_not_from_the_curve(flat_black):
    assert flat_black.forward(252) == pytest.approx(forward_in(252, dividend_yield=0.02), rel=1e-4)


def test_a_slice_has_both_the_curves_and_the_quotes_discount_factor(flat_black):
    year = flat_black.slices[2]
    assert year.discount_factor == 1
    assert year.parity_discount == pytest.approx(100 / forward_in(252), rel=1e-4)


@pytest.fixture(scope="module")
def one_expiry():
    return surface_of(simulated(flat(0.3), [126], np.arange(70.0, 131, 10), spread=0.1))


def test_one_expiry_with_coarse_strikes_gives_a_flat_term_structure(one_expiry):
    assert one_expiry.total_variance([0, 63, 126, 252]) == pytest.approx([0, 0.0225, 0.045, 0.09])


def test_variance_after_the_last_expiry_counts_as_extrapolated(one_expiry):
    wings = one_expiry.slices[0].extrapolated_share
    assert one_expiry.extrapolated_share([126, 252]) == pytest.approx([wings, 0.5 + wings / 2])


def test_a_smile_before_the_first_expiry_is_scaled_to_its_maturity(one_expiry):
    assert one_expiry.smile(63).total_vol([-0.2, 0.2]) == pytest.approx(0.15)


def test_a_smile_for_today_is_refused(one_expiry):
    with pytest.raises(PricingError, match="sessions"):
        one_expiry.smile(0)


def test_a_small_term_structure_is_not_pooled_away():
    chains = [simulated(flat(vol), [n], STRIKES, decimals=2) for vol, n in ((0.2, 63), (0.201, 252))]
    sessions = np.array([63, 252])
    strikes = in_bp(surface_of(joined(*chains)).total_variance(sessions), sessions)
    assert strikes == pytest.approx([2000, 2010], abs=1)


def test_row_order_does_not_matter():
    chain = simulated(MODELS["steep"].price, [21, 126], STRIKES, spread=0.05, decimals=2)
    chain = joined(chain, replace(chain, ask=chain.ask + 0.02))
    shuffled = chain.take(np.random.default_rng(1).permutation(len(chain)))
    assert surface_of(shuffled).to_dict() == surface_of(chain).to_dict()


def test_the_pm_expiry_of_a_day_is_its_node():
    chain = joined(
        simulated(flat(0.21), [21], STRIKES, root="SPX", am=True),
        simulated(flat(0.2), [21], STRIKES, root="SPXW"),
    )
    surface = surface_of(chain)
    assert [(s.root, s.sessions) for s in surface.slices] == [("SPX", 20 + OVERNIGHT_SHARE), ("SPXW", 21)]
    assert [node.root for node in surface.nodes] == ["SPXW"]


@pytest.mark.parametrize("wrong", [0.1, 0.4])
def test_an_expiry_in_calendar_arbitrage_is_no_node(wrong):
    sound = simulated(flat(0.2), [21, 42, 84, 105], STRIKES)
    surface = surface_of(joined(sound, simulated(flat(wrong), [63], STRIKES)))
    assert list(surface.node_sessions) == [21, 42, 84, 105]
    assert surface.total_variance(63) == pytest.approx(0.01)


@pytest.fixture(scope="module")
def with_rejection():
    few = simulated(flat(0.2), [42], np.array([95.0, 105.0]))
    return surface_of(joined(simulated(flat(0.2), [0, 21], STRIKES), few))


def test_an_expiry_fails_alone(with_rejection):
    assert [each.expiry for each in with_rejection.slices] == [expiry_in(21)]
    [rejected] = with_rejection.rejected
    assert (rejected.expiry, rejected.quotes) == (expiry_in(42), 2)
    assert "2 usable quotes" in rejected.reason


def test_rejected_expiries_survive_storage(with_rejection):
    assert Surface.from_dict(with_rejection.to_dict()).rejected == with_rejection.rejected


@pytest.fixture(scope="module")
def chain():
    return simulated(flat(0.2), [21, 42, 63, 84, 105, 126], STRIKES)


def test_an_expired_chain_is_refused(chain):
    with pytest.raises(PricingError, match="no option that expires after"):
        build_surface(chain, DAY + dt.timedelta(days=400), CALENDAR, Curve.flat(RATE), 100)


def test_a_chain_with_no_quote_near_the_money_is_refused():
    with pytest.raises(PricingError, match="near the money"):
        surface_of(simulated(flat(0.2), [63], np.arange(60.0, 70.0)))


def test_a_mostly_unquoted_chain_is_refused(chain):
    left = chain.expiry == chain.expiry.max()
    with pytest.raises(PricingError, match="neither bid nor ask"):
        surface_of(replace(chain, bid=chain.bid * left, ask=chain.ask * left))


def test_wings_are_borrowed_from_well_listed_neighbours():
    def model(k, years, call):
        """Convex in the wing, where a straight line falls short."""
        return black(k, (0.2 - 0.25 * np.clip(k, -1.0, 0.0)) * np.sqrt(years), call)

    shallow = simulated(model, [126], STRIKES[STRIKES >= 80], spread=0.002)
    deep = simulated(model, [105, 147], STRIKES, spread=0.002)
    k = np.linspace(-8, 2, 20001)
    exact = in_bp(2 * np.trapezoid(model(k, 0.5, k > 0) * np.exp(-k), k), 126)
    alone, among = (in_bp(surface_of(c).total_variance(126), 126) for c in (shallow, joined(shallow, deep)))
    assert abs(among - exact) < min(5, abs(alone - exact) / 3)


@pytest.fixture(scope="module")
def tilted(heston):
    return heston[1].with_tilt()


def test_tilt_keeps_the_nodes(heston, tilted):
    assert np.array_equal(tilted.node_sessions, heston[1].node_sessions)


def test_tilt_matches_tilted_black_prices(heston, tilted):
    surface = heston[1]
    for before, after in zip(surface.slices, tilted.slices, strict=True):
        root_time, smile = np.sqrt(before.sessions / 252), before.smile
        k = smile.total_vol(0.0) * np.linspace(-1, 0.8, 10)
        direct = black(k, smile.total_vol(k) - 0.1 * k * root_time, k >= 0)
        change = np.abs(direct - smile.otm(k)).max()
        assert after.smile.otm(k) == pytest.approx(direct, abs=0.02 * change)


def test_tilt_keeps_the_mass_and_the_forward(tilted):
    for after in tilted.slices:
        assert after.smile.weights.sum() == pytest.approx(1, abs=1e-10)
        assert after.smile.weights @ np.exp(after.smile.means) == pytest.approx(1, abs=1e-10)


@pytest.fixture(scope="module")
def tilted_flat():
    return surface_of(simulated(flat(0.2), [252], STRIKES)).with_tilt().slices[0].smile


def test_tilt_is_one_vol_point_for_each_ten_percent_of_strike(tilted_flat):
    assert tilted_flat.total_vol([-0.1, 0.0, 0.1]) == pytest.approx([0.21, 0.2, 0.19], abs=2e-5)


def test_tilt_levels_off_in_the_wing(tilted_flat):
    assert 0.25 < tilted_flat.total_vol(-0.9) < 0.26


def test_tilt_raises_variance_by_dermans_rule(tilted_flat):
    # σ²(1 + Tσb + 3Tb²) to second order in a skew b that is linear in log-strike.
    assert tilted_flat.total_variance == pytest.approx(0.04 * (1 + 0.02 + 0.03), rel=5e-3)
