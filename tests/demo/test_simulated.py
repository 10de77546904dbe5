import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskengine import feeds
from riskengine.demo.simulated import INDEX_LIKE, SPOT, Exchange, chain_frame, market_path, write_market
from riskengine.errors import RiskEngineError
from riskengine.market.curve import Curve
from riskengine.market.surface import build_surface
from riskengine.pricing.heston import Heston
from tests.market.chains import CALENDAR, flat, real_chain

TERMS = {"first_day": dt.date(2025, 4, 12), "days": 6, "history": 3, "seed": 4, "sell_off": True}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("market"), exchange=Exchange(months=4, weeks=1), **TERMS)


def test_the_files_are_native_closes_rates_and_chains(files):
    assert [feeds.read_file(path)[0].kind for path in files] == ["closes", "rates", *["chain"] * 6]


def test_every_file_is_labelled_as_simulated(files):
    assert all("simulated" in path.name for path in files)


def test_closes_fall_on_sessions(files):
    closes = pd.read_csv(files[0])
    assert [int(day[-2:]) for day in closes.date] == [9, 10, 11, 14, 15, 16, 17, 21, 22]


def test_the_first_chain_day_closes_at_the_starting_spot(files):
    closes = pd.read_csv(files[0])
    assert closes.close[3] == SPOT


def test_each_chain_is_priced_from_its_days_close_and_variance(files):
    closes, variance = market_path(INDEX_LIKE, 6, 3, 4, True)
    chain, day, _ = real_chain(files[-1])
    node = build_surface(chain, day, CALENDAR, Curve.flat(0.04), None).nodes[-1]
    exact = replace(INDEX_LIKE, v0=variance[-1]).total_variance(node.sessions / 252)
    assert node.smile.total_variance == pytest.approx(exact, rel=2e-3)
    assert node.forward == pytest.approx(closes[-1] * np.exp(0.025 * (node.expiry - day).days / 365), abs=0.1)


def test_a_strike_stays_listed(files):
    first, last = pd.read_csv(files[2]), pd.read_csv(files[-1])
    assert set(first.strike) < set(last.strike)


def test_asks_are_above_bids_and_both_are_on_the_tick(files):
    last = pd.read_csv(files[-1])
    assert (last.ask > last.bid).all()
    np.testing.assert_allclose(20 * last[["bid", "ask"]], (20 * last[["bid", "ask"]]).round())


def test_the_same_seed_writes_the_same_bytes(files, tmp_path):
    again = write_market(tmp_path, exchange=Exchange(months=4, weeks=1), **TERMS)
    assert [path.read_bytes() for path in again] == [path.read_bytes() for path in files]


def test_an_expiry_on_a_holiday_moves_to_the_day_before():
    expiries = Exchange(months=3, weeks=2).expiries(dt.date(2025, 4, 4), CALENDAR)
    assert [str(day) for day in expiries] == ["2025-04-11", "2025-04-17", "2025-05-16", "2025-06-20"]


def test_quotes_bracket_the_price():
    exchange = Exchange(rate=0.0, dividend_yield=0.0)
    quotes = chain_frame(
        flat(0.2),
        dt.date(2023, 1, 3),
        100.0,
        exchange=exchange,
        expiries=[dt.date(2024, 1, 4)],
        strikes=np.array([100.0]),
    )
    # Black's price over those 252 sessions is 7.9656.
    assert quotes[["bid", "ask"]].to_numpy().tolist() == [[7.9, 8.05]] * 2


def test_the_sell_off_comes_in_the_second_half():
    closes, variance = market_path(Heston(0.01, 3.0, 0.01, 0.1, -0.7), 30, 10, 0, True)
    falls = closes[4:] / closes[:-4] - 1
    assert falls.min() < -0.07
    assert falls.argmin() >= 25
    assert variance[:25].max() < 0.02 < 0.08 < variance.max()


def test_history_has_the_models_variance_and_leverage():
    closes, variance = market_path(INDEX_LIKE, 1, 2000, 0, False)
    returns = np.diff(np.log(closes))
    assert 252 * np.mean(returns**2) == pytest.approx(variance.mean(), rel=0.1)
    assert np.corrcoef(returns, np.diff(variance))[0, 1] == pytest.approx(INDEX_LIKE.rho, abs=0.05)


def test_no_days_are_refused(tmp_path):
    with pytest.raises(RiskEngineError, match="days must be 1 or more"):
        write_market(tmp_path, **TERMS | {"days": 0})
