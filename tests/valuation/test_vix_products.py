"""VIX futures and options, priced from the index's forward variance."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from riskengine.demo.simulated import Exchange, chain_frame
from riskengine.market.black import black
from tests.desks import BCC, NYSE, TODAY, closes, day, flat, listed

pytestmark = pytest.mark.slow

EXPIRY = day(25)
# A flat 20 vol over the trading days between two openings thirty days apart.
FORWARD_STRIKE = 20 * np.sqrt(NYSE.count(EXPIRY, np.datetime64(EXPIRY) + 30) / 252 * 365 / 30)


def vix_desk(desk, future):
    desk.give(closes(underlying="SPX"))
    desk.give_rate(0.0)
    desk.give_chain(underlying="SPX")
    desk.give({"date": [TODAY], "underlying": "VIX", "expiry": EXPIRY, "price": future})
    terms = {"underlying": "VIX", "end_date": EXPIRY}
    desk.give_trades(
        listed("call", "vix_call", 1000, 1.5, strike=20.0, **terms),
        listed("future", "vix_future", 10, 18.0, book="view", **terms),
    )
    return desk.run()


@pytest.fixture(scope="module", params=[0.0, 9.0])
def displaced(new_shared_desk, request):
    """A desk whose VIX future is at 18.5, and the displacement that it is configured with."""
    desk = new_shared_desk(f"[defaults]\nvix_displacement = {request.param}")
    assert vix_desk(desk, 18.5).ok
    return desk, request.param


def test_a_vix_call_is_black_on_the_future_with_the_variance_left_over(displaced):
    desk, displacement = displaced
    shifted = 18.5 - displacement
    vol = np.sqrt(np.log(1 + (FORWARD_STRIKE**2 - 18.5**2) / shifted**2))
    assert desk.mark("call").price == approx(
        shifted * black(np.log((20 - displacement) / shifted), vol, True), rel=2e-3
    )


def test_a_vix_future_is_marked_and_quoted_at_its_settlement_price(displaced):
    desk, _ = displaced
    assert desk.mark("future").pv == approx(10 * 1000 * 0.5)
    assert desk.quote("vix_future", "^VIX", EXPIRY)[["price", "pv"]].values.tolist() == [approx([18.5, 0], abs=1e-6)]


@pytest.fixture(scope="module")
def hedged_call(new_shared_desk):
    """A VIX call's results as it is hedged, held for a day, and then settled at 23."""
    desk, results = new_shared_desk(), SimpleNamespace()
    vix_desk(desk, 18.5)
    results.tickets = desk.tickets().sort_values("expiry")
    desk.fill_all()
    desk.run()
    results.book_vega, results.call_vega = desk.totals(book="b").iloc[0].vega, desk.mark("call").vega
    desk.give(closes(last=1, underlying="SPX"))
    desk.give_chain(flat(21), 1, underlying="SPX")
    desk.give({"date": [day(1), EXPIRY], "underlying": "VIX", "expiry": EXPIRY, "price": [19.4, 23.0]})
    desk.run()
    results.pnl = desk.pnl()
    desk.run(EXPIRY, EXPIRY)
    results.final_mark = desk.mark("call")
    return results


def test_a_vix_call_is_hedged_with_futures_and_forward_variance(hedged_call):
    assert hedged_call.tickets[["underlying", "instrument", "side"]].values.tolist() == [
        ["SPX", "variance_swap", "buy"],
        ["VIX", "future", "buy"],
        ["SPX", "variance_swap", "sell"],
    ]
    assert abs(hedged_call.book_vega) < 0.15 * abs(hedged_call.call_vega)


def test_a_hedged_vix_calls_pnl_is_fully_explained(hedged_call):
    assert hedged_call.pnl.unexplained.abs().max() < 1e-6


def test_a_vix_call_settles_on_the_final_settlement_price(hedged_call):
    assert hedged_call.final_mark[["status", "pv"]].tolist() == ["expired", approx(1000 * 100 * 3)]


def test_a_future_above_the_forward_variance_strike_refuses_the_option(desk):
    assert not vix_desk(desk, 22.0).ok
    assert desk.mark("call").status == "unpriced"
    assert "above the forward variance strike" in desk.mark("call").reason
    assert desk.mark("future").status == "live"


def test_a_vix_call_decays_as_the_future_drifts_to_the_forward_strike(desk):
    vix_desk(desk, 18.5)

    def call(future):
        return 1000 * 100 * future * black(np.log(20 / future), np.sqrt(2 * np.log(FORWARD_STRIKE / future)), True)

    drift = (FORWARD_STRIKE - 18.5) / 24.25
    theta = desk.risk().set_index("trade_id").theta
    assert theta[["call", "future"]].tolist() == approx([call(18.5 + drift) - call(18.5), 10_000 * drift], rel=0.01)
    assert theta["call"] < 0


def test_a_future_far_below_the_forward_strike_is_named(desk):
    vix_desk(desk, 10.0)
    assert "implies a volatility of" in desk.mark("call").reason


@pytest.fixture(scope="module")
def with_chain(new_shared_desk):
    """A VIX call that is first marked with no VIX chain, and then with a chain on each of two days."""
    desk = new_shared_desk()

    def skewed(k, years, call):
        return sum(
            0.5 * (1 + shift) * flat(vol)(k - np.log1p(shift), years, call) for shift, vol in ((-0.05, 50), (0.05, 80))
        )

    def vix_chain(on, future):
        exchange = Exchange(spread=0.02, tick=0.01, rate=0.0, dividend_yield=0.0)
        terms = {"underlying": "VIX", "exchange": exchange, "strikes": np.arange(8.0, 50.0)}
        desk.give({"date": [day(on)], "underlying": "VIX", "expiry": EXPIRY, "price": future})
        return chain_frame(skewed, day(on), future, expiries=[day(15), EXPIRY], **terms)

    desk.give(closes([0.0], last=1, underlying="SPX"))
    desk.give_rate(0.0)
    desk.give_chain(BCC, underlying="SPX")
    desk.give_trades(listed("call", "vix_call", 1000, 1.5, strike=24.0, underlying="VIX", end_date=EXPIRY))
    quotes = vix_chain(0, 19.0)
    desk.run()
    method = desk.mark("call").method
    fits = [query().iloc[0] for query in (desk.heston, desk.bates)]
    desk.give(quotes)
    desk.give(vix_chain(1, 19.3))
    desk.give_chain(BCC, 1, underlying="SPX")
    assert desk.run().ok
    return SimpleNamespace(desk=desk, quotes=quotes, method_without_chain=method, fits_without_chain=fits)


def test_a_vix_option_is_marked_on_its_own_smile_once_there_is_a_chain(with_chain):
    assert with_chain.method_without_chain == "carr_lee"
    quote = with_chain.quotes.query("expiry == @EXPIRY.isoformat() and strike == 24 and type == 'call'").iloc[0]
    mark = with_chain.desk.mark("call", TODAY)
    assert (mark.method, quote.bid <= mark.price <= quote.ask) == ("smile", True)


def test_a_vix_option_on_its_own_smile_is_hedged_with_the_future_alone(with_chain):
    assert with_chain.desk.tickets().instrument.tolist() == ["future"]


def test_vega_predicts_the_pnl_of_a_vix_option_on_its_own_smile(with_chain):
    pnl = with_chain.desk.pnl(greeks=True)
    assert abs(pnl.residual.item()) < 0.2 * abs(pnl.vega.item())


def test_a_vix_chain_pulls_both_models_toward_its_vvix(with_chain):
    fits = [query(TODAY).iloc[0] for query in (with_chain.desk.heston, with_chain.desk.bates)]
    for before, after in zip(with_chain.fits_without_chain, fits, strict=True):
        assert after.chain_vvix == approx(70, abs=5)
        assert abs(after.vvix - after.chain_vvix) < 0.5 * abs(before.vvix - after.chain_vvix)
