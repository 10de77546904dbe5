"""Bates's method and the reserve, on desks whose markets have a known truth."""

import numpy as np
import pytest
from pytest import approx

from riskengine.errors import PricingError
from riskengine.pricing import corrected
from riskengine.pricing.bates.model import Bates
from riskengine.pricing.jumps import jump_correction
from riskengine.valuation.reserve import SOURCES
from studies.markets import AffineMarket, Factor
from studies.reserve import coverage, fresh, study
from tests.desks import BCC, SPOT, TODAY, chain, day, flat, trade

JUMPY = Bates(0.03, 2.5, 0.035, 0.45, -0.6, 0.8, -0.1, 0.07)
UNHEDGED = '[defaults]\nhedge_with = "none"\n'
BATES = '[books.jumps]\nvolatility_swap_method = "bates"\noption_method = "bates"\n'


@pytest.fixture(scope="module")
def simulated_rows():
    market = AffineMarket((Factor(0.03, 2.5, 0.035, 0.45, -0.6),), 0.8, -0.1, 0.07)
    return study(market, 40_000, periods=((0, 21), (-21, 42), (21, 42)))


def test_bates_is_near_a_daily_simulation(simulated_rows):
    swap, call = fresh(simulated_rows, "volatility", "swap", 21), fresh(simulated_rows, "variance", "call", 21)
    assert abs(swap.bates - swap.truth) < 0.1 < 0.5 < abs(swap.rolloos - swap.truth)
    assert call.bates == approx(call.truth, rel=0.05)


def test_the_reserve_covers_the_simulated_value_without_being_far_too_wide(simulated_rows):
    covered = coverage(simulated_rows)
    assert covered["within the reserve"] >= 0.95
    assert covered["median reserve"] < 5 * covered["median error"]


JUMP_CORRECTION = 2500 * 1e4 * jump_correction(0.8, -0.1, 0.07)


@pytest.fixture(scope="module")
def jumpy(new_shared_desk):
    """A market with jumps, two swaps by the default methods, and a call less a put and a swap by Bates's."""
    desk = new_shared_desk(UNHEDGED + BATES)
    desk.market(JUMPY.price, expiries=(10, 21, 63, 126))
    legs = {"variance_call": "buy", "variance_put": "sell", "variance_swap": "sell"}
    desk.give_trades(
        trade(side="sell"),
        trade("CAPPED", cap=1.5),
        *(trade(leg, leg, side=side, book="jumps") for leg, side in legs.items()),
    )
    assert desk.run().ok
    return desk


def test_the_bates_fit_recovers_the_markets_jumps(jumpy):
    assert jumpy.bates().iloc[0][["intensity", "jump_mean"]].tolist() == approx([0.8, -0.1], rel=0.03)


@pytest.mark.parametrize("trade_id", ["T", "CAPPED"])
def test_explain_splits_the_reserve_by_source(jumpy, trade_id):
    mark, parts = jumpy.mark(trade_id), jumpy.explain(trade_id).query("section == 'reserve'").set_index("name").value
    assert parts[list(SOURCES)].astype(float).sum() == approx(mark.model_reserve) == mark.pv_high - mark.pv_low


def test_a_variance_swaps_reserve_is_the_jump_correction(jumpy):
    assert jumpy.mark().pv - jumpy.mark().pv_low == approx(JUMP_CORRECTION, rel=0.1)


def test_a_cap_widens_the_reserve(jumpy):
    assert jumpy.mark("CAPPED").model_reserve > 2 * JUMP_CORRECTION


def test_bates_marks_a_variance_swap_with_the_jump_correction(jumpy):
    assert jumpy.mark("variance_swap").pv == approx(jumpy.mark().pv - JUMP_CORRECTION, abs=0.05 * JUMP_CORRECTION)


def test_bates_keeps_put_call_parity(jumpy):
    assert jumpy.marks(book="jumps").pv.sum() == approx(0, abs=1e-3)


def test_a_books_lowest_value_is_the_sum_of_its_trades(jumpy):
    assert jumpy.totals(book="b").pv_low.item() == approx(jumpy.marks(book="b").pv_low.sum())


def test_a_failed_bates_fit_is_reported_and_leaves_only_bates_marks_unpriced(new_desk, monkeypatch):
    def fail(*_):
        raise PricingError("no fit")

    monkeypatch.setattr("riskengine.valuation.jump_model.calibrate", fail)
    desk = new_desk(UNHEDGED + BATES)
    desk.market(BCC)
    desk.give_trades(trade(product="volatility_swap", cap=2.5), trade("J", book="jumps"))
    desk.run()
    assert desk.marks().set_index("trade_id").status.to_dict() == {"T": "live", "J": "unpriced"}
    assert "no fit" in desk.bates().reason.item()
    assert desk.exceptions().message.str.contains("the reserve leaves out jumps").any()


def test_an_expiry_that_corrected_cannot_fit_costs_only_the_swaps_that_rest_on_it(new_desk, monkeypatch):
    def fit(smile, model, years, fits=corrected.smile_model):
        if years > 0.9:
            raise PricingError("no fit at a year")
        return fits(smile, model, years)

    monkeypatch.setattr(corrected, "smile_model", fit)
    desk = new_desk(UNHEDGED + 'volatility_swap_method = "corrected"')
    desk.market(BCC, expiries=(10, 21, 42, 63, 126, 252))
    desk.give_trades(trade("NEAR", "volatility_swap", end=15), trade("FAR", "volatility_swap", end=200), trade(end=200))
    desk.run()
    assert desk.marks().set_index("trade_id").reason.dropna().str[:16].to_dict().get("FAR") == "no fit at a year"
    assert desk.marks().query("status == 'live'").trade_id.tolist() == ["NEAR", "T"]


@pytest.mark.parametrize(("lowest", "cautioned"), [(0.0, False), (0.87, True)])
def test_wings_that_are_not_quoted_widen_a_forward_start_most(new_desk, lowest, cautioned):
    desk = new_desk(UNHEDGED + "[market]\nflag_extrapolation = 0.6")
    desk.give_returns()
    desk.give(chain(flat(30), expiries=(105, 126), tick=0.001).query(f"strike >= {lowest * SPOT}"))
    desk.give_trades(trade(end=126, strike=30.0), trade("LATER", start=105, end=126, strike=30.0))
    desk.run()
    shares = desk.surface().extrapolated_share.to_numpy()
    uncertainty = 0.25 * 900 * np.array([shares[1], shares @ [105, 126] / 21])
    reserve = desk.marks().set_index("trade_id").model_reserve[["T", "LATER"]] / desk.mark().discount_factor
    assert reserve.tolist() == approx(2 * uncertainty * 100_000 / 60, rel=0.01, abs=100)
    assert ("far wings" in str(desk.mark("LATER").reason)) == cautioned


def test_dealers_quotes_enter_the_range(desk):
    desk.market()
    desk.give({"date": [TODAY], "underlying": "SIM", "product": "variance_swap", "end_date": day(63), "strike": 18.0})
    desk.give_trades(trade())
    desk.run()
    assert desk.mark().pv_low == approx(2500 * (18**2 - 400), rel=1e-3)
