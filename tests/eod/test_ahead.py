"""Markets that are fitted a day ahead give the same desk, whether or not the guess was right."""

import pickle

import pandas as pd
import pytest

from riskengine.eod import ahead
from tests.desks import BCC, STEEP, TODAY, day, trade

PRODUCTS = ("variance_swap", "volatility_swap", "variance_call")


def results(desk):
    desk.give_returns([0.01, -0.02] * 5, last=4)
    for on in range(5):
        desk.give_chain(STEEP if on % 2 else BCC, on, expiries=(21, 63), tick=0.01)
    # The trade in euros brings a curve that nobody could foresee on the day before.
    desk.give_trades(
        *(trade(each, each, -5, 50) for each in PRODUCTS),
        trade("late", start=3, trade_date=day(3), currency="EUR", book="e"),
    )
    desk.run()
    return [getattr(desk, query)(start=TODAY) for query in ("marks", "risk", "pnl", "tickets", "hedges", "surface")]


def in_this_process(stage, jobs, _):
    done = pickle.dumps(list(map(stage, jobs)))
    return lambda: pickle.loads(done)


@pytest.mark.parametrize("in_a_worker", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_only_a_day_that_needs_other_markets_fits_its_own(new_desk, monkeypatch, in_a_worker):
    expected = results(new_desk())
    fitted, fit = [], ahead.fit_market
    monkeypatch.setattr(ahead, "FEWEST_DAYS", 2)
    monkeypatch.setattr(ahead, "fit_market", lambda inputs: fitted.append(inputs.day) or fit(inputs))
    if not in_a_worker:
        monkeypatch.setattr(ahead, "start_in_pool", in_this_process)
    for ours, theirs in zip(results(new_desk("[compute]\nworkers = 2")), expected, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, atol=1e-6)
    # This process sees a worker's fits only when the worker is itself. The wrong guess is then fitted twice.
    assert sorted(fitted) == [day(on) for on in ([0, 3] if in_a_worker else [0, 1, 2, 3, 3, 4])]
