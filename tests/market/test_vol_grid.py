import numpy as np
import pytest
from scipy.stats import norm

from riskengine.ledger.market.stored_grids import as_grid
from riskengine.market.curve import Curve
from riskengine.market.instruments import Instrument
from riskengine.market.vol_grid import grid_prices
from tests.desks import NYSE, TODAY


def prices(*points, past_yield=0.0):
    grid = as_grid([{"tenor": "1Y", "vol": 30.0} | point for point in points], TODAY, NYSE)
    return grid_prices(grid, TODAY, Instrument("SIM"), Curve.flat(0.05), 100.0, past_yield)


def black_scholes_call(spot, strike, vol=0.3):
    d1 = (np.log(spot / strike) + 0.05 - 0.03) / vol + vol / 2
    return spot * np.exp(-0.03) * norm.cdf(d1) - strike * np.exp(-0.05) * norm.cdf(d1 - vol)


def test_a_spot_delta_is_the_slope_of_the_price():
    chain, assumed = prices(*({"delta": delta, "basis": "spot", "dividend_yield": 0.03} for delta in (0.25, -0.1)))
    slopes = (black_scholes_call(100.01, chain.strike[:2]) - black_scholes_call(99.99, chain.strike[:2])) / 0.02
    assert slopes - [0, np.exp(-0.03)] == pytest.approx([0.25, -0.1], abs=1e-6)
    assert assumed == ()


def test_past_dividends_stand_in_and_are_named():
    chain, assumed = prices({"moneyness": 0.9}, past_yield=0.03)
    assert (chain.bid[0] + chain.ask[0]) / 2 == pytest.approx(black_scholes_call(100, 90))
    assert assumed == ("forwards assume the last year's dividends of 3.0%", "moneyness is taken to be of spot")


def test_the_out_of_the_money_side_is_taken():
    chain, _ = prices({"strike": 120, "type": "put", "vol": 50}, {"strike": 120, "type": "call"}, past_yield=0.03)
    assert (chain.bid + chain.ask)[chain.call] / 2 == pytest.approx([black_scholes_call(100, 120)])
