"""What stress and value at risk do to the gap between the variance strike and the volatility strike."""

from dataclasses import replace

import numpy as np
from pytest import approx

from riskengine.pricing import laplace
from riskengine.pricing.heston import Heston
from tests.desks import chain, closes, day, trade
from tests.pricing.models import zero_vanna_strike

MILD = Heston(0.04, 2.0, 0.04, 0.15, 0.0)


def test_a_scenarios_vol_of_vol_is_that_of_the_model(desk):
    desk.market(MILD)
    desk.give_trades(trade(product="volatility_swap", end=126))
    desk.run()
    wilder = replace(MILD, sigma=1.5 * MILD.sigma)
    change = (laplace.volatility_swap(wilder, 0.5) - laplace.volatility_swap(MILD, 0.5)) / np.sqrt(0.5)
    assert desk.stress(vol_of_vol=50).pnl.item() == approx(100_000 * 100 * change, rel=0.05)


def test_value_at_risk_holds_a_past_days_change_in_convexity(new_desk):
    desk = new_desk('[risk]\nvar_min_days = 20\n[defaults]\nhedge_with = "none"')
    # The variance strike and spot never move. On one day vol-of-vol leaps, and stays there.
    low, high = replace(MILD, sigma=0.4), replace(MILD, sigma=0.6)
    desk.give(closes([0.0] * 20, last=20))
    desk.give_rate(0.0)
    desk.ingest(*(desk.write(chain(low if on < 9 else high, on, expiries=(on + 126,))) for on in range(21)))
    desk.give_trades(trade(product="volatility_swap", start=20, end=146, trade_date=day(20)))
    desk.run()
    before, gap = (1 - zero_vanna_strike(model, 0.5) / np.sqrt(0.02) for model in (low, high))
    # The smile changes shape as it did that day, which takes the same share off the volatility strike again.
    tomorrow = 20 * np.sqrt(125 / 126) * (1 - gap) * (1 - gap) / (1 - before)
    # Scenarios read that change over a quarter of a deviation around the money, which loses a twentieth of it.
    assert desk.var(book="b")["var"].item() == approx(100_000 * (20 * (1 - gap) - tomorrow), rel=0.07)
