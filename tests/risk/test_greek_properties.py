"""Seeded random trades under every method: each Greek against a desk whose files have moved, and their bounds."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine.pricing.bates.model import Bates
from studies.accuracy import quoted_surface
from tests.desks import SPOT, TODAY, day, desk_maker, trade

MODEL = Bates(0.035, 2.0, 0.04, 0.5, -0.65, 0.3, -0.1, 0.08)
EXPIRIES = (10, 21, 42, 63, 126)
UNHEDGED = '[risk]\nspot_gaps = [0]\nvol_shifts = [0]\n[defaults]\nhedge_with = "none"\n'
BOOKS = {
    "rolloos": "",
    "sampled": "daily_sampling = true",
    "carr_lee": 'volatility_swap_method = "carr_lee"',
    "corrected": 'volatility_swap_method = "corrected"',
    **{name: f'volatility_swap_method = "{name}"\noption_method = "{name}"' for name in ("heston", "bates", "dealer")},
}
KINDS, RIGHTS = ("variance", "volatility"), ("swap", "capped", "call", "put")
STRETCH, MOVE = 0.005, 0.002


def random_trades():
    """Yield sets of long trades on the same terms, named by book, set, kind and right."""
    random = np.random.default_rng(14)
    for book in BOOKS:
        # Dealers quote swaps that start today.
        for number, start in enumerate([0, -1, -40, -10 if book == "dealer" else 21]):
            terms = {
                "start": start,
                "end": int(random.integers(42, 120)),
                "strike": random.uniform(16, 25),
                "book": book,
                "denominator": random.choice(["n", "n-1"]),
                "mean_adjusted": random.random() < 0.3,
                "annualization": random.choice([252, 260]),
            }
            cap = random.choice([1.3, 2.5])
            for kind in KINDS:
                for right in RIGHTS:
                    product = f"{kind}_{'swap' if right == 'capped' else right}"
                    yield trade(
                        f"{book} {number} {kind} {right}", product, cap=cap if right == "capped" else None, **terms
                    )


def stretched(factor):
    """Return the model's pricing function with every return scaled by ``factor``."""
    scales = (factor**2, 1, factor**2, factor, 1, 1, factor, factor)
    return Bates(*np.multiply(astuple(MODEL), scales)).price


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    config = UNHEDGED + "\n".join(f"[books.{name}]\n{keys}" for name, keys in BOOKS.items())
    with desk_maker(tmp_path_factory.mktemp("greeks"), postgres=False) as make:

        def value(factor, prices=None):
            desk = make(config)
            desk.give_returns([0.013, -0.011] * 20)
            desk.give_rate(0.03)
            desk.give_chain(prices or stretched(factor), rate=0.03, expiries=EXPIRIES, tick=0.01)
            strikes = {"variance_swap": 21 * factor, "volatility_swap": 19.5 * factor}
            quotes = [
                {"product": name, "strike": strikes[name], "end_date": day(n)} for name in strikes for n in (21, 126)
            ]
            desk.give(pd.DataFrame(quotes).assign(date=TODAY, underlying="SIM"))
            desk.give_trades(*random_trades())
            assert desk.run().ok
            return desk

        yield value


@pytest.fixture(scope="module")
def base(valued):
    """TODAY, and an ordinary day after it on which there are no dealers' quotes."""
    desk = valued(1.0)
    desk.next_day(1, SPOT * 1.012, stretched(1.01), rate=0.03, expiries=EXPIRIES, tick=0.01)
    desk.run()
    return desk


def by_right(frame, column):
    """Pivot one column into a row for each set and kind, and a column for each right."""
    parts = frame.trade_id.str.rsplit(" ", n=1, expand=True)
    return frame.assign(terms=parts[0], right=parts[1]).pivot(index="terms", columns="right", values=column)


def assert_near(found, expected, scale, share):
    """Assert that each trade's error is less than ``share`` of its plain swap's figure in ``scale``."""
    miss = (found - expected).abs().div(scale.abs(), axis=0)
    assert miss.max().max() < share, miss.stack().nlargest(5)


def shares_of_swap(desk, greek):
    """Return each trade's Greek as a share of its plain swap's, where the swap has any."""
    risk = by_right(desk.risk(TODAY), greek)
    assert (risk.swap >= 0).all()
    return risk.div(risk.swap, axis=0)[risk.swap > 0]


@pytest.mark.parametrize("greek", ["gamma", "vega"])
def test_a_cap_or_an_option_passes_on_part_of_its_swaps_risk(base, greek):
    live = shares_of_swap(base, greek)
    assert live.capped.between(0, 1 + 1e-6).all(), live.capped.sort_values()
    assert live.call.between(-1e-3, 1 + 1e-3).all(), live.call.sort_values()
    assert live.put.between(-1 - 1e-3, 1e-3).all(), live.put.sort_values()


@pytest.mark.parametrize("greek", ["gamma", "vega"])
def test_a_calls_risk_less_a_puts_is_the_swaps(base, greek):
    live = shares_of_swap(base, greek)
    assert (live.call - live.put).tolist() == approx([1.0] * len(live), abs=2e-3)


def test_vega_is_the_change_on_a_stretched_chain(valued, base):
    higher = valued(1 + STRETCH)
    change = by_right(higher.marks(), "pv") - by_right(base.marks(TODAY), "pv")
    risk = base.risk(TODAY).assign(predicted=0.0)
    strikes = [each.surface(TODAY).set_index("sessions").variance_strike for each in (higher, base)]
    buckets = {"vega_2w": 10, "vega_1m": 21, "vega_2m": 42, "vega_3m": 63, "vega_6m": 126}
    for name, sessions in buckets.items():
        points = np.where(risk.book == "dealer", STRETCH * 21, strikes[0][sessions] - strikes[1][sessions])
        risk["predicted"] += risk[name] * points
    assert_near(by_right(risk, "predicted"), change, change.swap, 0.03)


def test_skew_is_the_change_on_a_tilted_chain_with_the_models_fitted_again(valued, base):
    tilted = quoted_surface(MODEL.price, EXPIRIES).with_tilt()
    moved = valued(1.0, lambda k, years, call: tilted.smile(round(252 * years)).price(k, call))
    change = by_right(moved.marks(), "pv") - by_right(base.marks(TODAY), "pv")
    # A tilt moves these variance strikes by about half a point.
    assert_near(by_right(base.risk(TODAY), "skew"), change, by_right(base.risk(TODAY), "vega").swap, 0.05)


def test_delta_and_gamma_are_the_change_under_a_small_gap(base):
    risk = base.risk(TODAY).groupby("book")[["delta", "gamma"]].sum()
    up, down = (base.stress(TODAY, spot=100 * np.expm1(way * MOVE)).set_index("book").pnl for way in (1, -1))
    assert ((up + down) / MOVE**2 / 100).tolist() == approx(risk.gamma.tolist(), rel=0.01)
    assert ((up - down) / (2 * MOVE)).tolist() == approx(risk.delta.tolist(), rel=0.01, abs=1000)


def test_the_greeks_predict_an_ordinary_next_day(base):
    rows = base.pnl(greeks=True)
    vega = by_right(base.risk(TODAY).query("book != 'dealer'"), "vega").swap
    assert len(rows) == 6 * 4 * 8
    assert_near(by_right(rows, "residual"), 0.0, vega, 0.1)
