from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskengine.errors import PricingError
from riskengine.market.fitting.fit import share_beyond
from riskengine.market.smile import Smile
from riskengine.pricing.heston import Heston
from tests.market.chains import flat, in_bp, simulated, surface_of

STEEP = Heston(0.03, 3, 0.05, 1.0, -0.75)
STRIKES = np.arange(30.0, 181.0, 2.5)
models = st.builds(
    Heston,
    st.floats(0.01, 0.5),
    st.floats(0.5, 6),
    st.floats(0.01, 0.3),
    st.floats(0.1, 1.2),
    st.floats(-0.9, 0.3),
)


@given(models, st.integers(21, 500), st.floats(0, 0.1), st.integers(0, 1000))
def test_noisy_quotes_give_a_smile_without_butterfly_arbitrage(model, sessions, noise, seed):
    chain = simulated(model.price, [sessions], np.arange(30.0, 181.0), spread=0.02)
    error = np.exp(noise * np.random.default_rng(seed).normal(size=len(chain)))
    error = np.where(chain.call == (chain.strike > 100), error, 1.0)
    smile = surface_of(replace(chain, bid=chain.bid * error, ask=chain.ask * error)).slices[0].smile
    strikes = np.linspace(0.01, 4, 800)
    calls, puts = smile.price(np.log(strikes), True), smile.price(np.log(strikes), False)
    assert np.diff(calls, 2).min() > -1e-13
    assert np.diff(calls).max() < 1e-13
    assert calls - puts == pytest.approx(1 - strikes, abs=1e-12)


@given(st.integers(0, 10_000), st.floats(0, 1), st.booleans())
def test_a_mangled_chain_gives_a_surface_or_a_reason(seed, share, american):
    rng = np.random.default_rng(seed)
    chain = simulated(flat(0.3), [2, 30, 200], STRIKES, spread=0.1, decimals=2, american=american)

    def mangle(values):
        factors = rng.choice([0.0, -1.0, 0.1, 1.5, 10.0, 1e6, np.nan], len(values))
        return values * np.where(rng.random(len(values)) < share**2, factors, 1.0)

    chain = replace(chain, bid=mangle(chain.bid), ask=mangle(chain.ask), strike=mangle(chain.strike))
    try:
        surface = surface_of(chain.take(rng.random(len(chain)) > rng.random() ** 2))
    except PricingError:
        return
    variance = surface.total_variance(np.arange(300))
    assert np.all(np.diff(variance) >= 0)
    assert 0 < variance[-1] < np.inf


def test_stray_quotes_are_dropped_and_change_nothing():
    chain = simulated(STEEP.price, [126], STRIKES, spread=0.02)
    slip = np.where(~chain.call & np.isin(chain.strike, [60, 90]), 3.0, 1.0)
    [fitted] = surface_of(replace(chain, bid=chain.bid * slip, ask=chain.ask * slip)).slices
    assert fitted.dropped["out of line with its neighbours"] == 2
    assert fitted.quotes_in_spread == fitted.quotes - 2
    assert in_bp(fitted.smile.total_variance, 126) == pytest.approx(in_bp(STEEP.total_variance(0.5), 126), abs=2)


def test_quotes_that_no_smile_can_meet_are_flagged():
    chain = simulated(flat(0.3), [126], STRIKES, spread=0.02)
    zigzag = 0.2 * (np.arange(len(chain)) % len(STRIKES) % 2)
    [fitted] = surface_of(replace(chain, bid=chain.bid + zigzag, ask=chain.ask + zigzag)).slices
    assert "contradict" in fitted.flag


@pytest.mark.parametrize("ends", [(-0.3, 0.1), (0.05, 0.4), (-0.5, -0.1)])
def test_extrapolated_share_matches_a_strip(ends):
    weights, means = np.array([0.3, 0.7]), np.array([-0.2, 0.05])
    smile = Smile(weights, means - np.log(weights @ np.exp(means)), np.array([0.35, 0.15]))
    k = np.linspace(*ends, 20001)
    quoted = 2 * np.trapezoid(smile.otm(k) * np.exp(-k), k)
    assert share_beyond(smile, *ends) == pytest.approx(1 - quoted / smile.total_variance, abs=1e-6)
