"""VIX futures and options, priced from the index's forward variance."""

import numpy as np
import pytest
from pytest import approx

from riskengine.demo.simulated import Exchange, chain_frame
from riskengine.market.black import black
from tests.desks import BCC, NYSE, TODAY, closes, day, flat, listed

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


@pytest.mark.parametrize("displacement", [0.0, 9.0])
def test_a_vix_call_is_black_on_the_future_with_the_variance_left_over(new_desk, displacement):
    desk = new_desk(f"[defaults]\nvix_displacement = {displacement}")
    assert vix_desk(desk, 18.5).ok
    shifted = 18.5 - displacement
    vol = np.sqrt(np.log(1 + (FORWARD_STRIKE**2 - 18.5**2) / shifted**2))
    assert desk.mark("call").price == approx(
        shifted * black(np.log((20 - displacement) / shifted), vol, True), rel=2e-3
    )
    assert desk.mark("future").pv == approx(10 * 1000 * 0.5)
    assert desk.quote("vix_future", "^VIX", EXPIRY)[["price", "pv"]].values.tolist() == [approx([18.5, 0], abs=1e-6)]


def test_its_hedge_is_futures_and_forward_variance_and_it_settles(desk):
    vix_desk(desk, 18.5)
    tickets = desk.tickets().sort_values("expiry")
    assert tickets[["underlying", "instrument", "side"]].values.tolist() == [
        ["SPX", "variance_swap", "buy"],
        ["VIX", "future", "buy"],
        ["SPX", "variance_swap", "sell"],
    ]
    desk.fill_all()
    desk.run()
    risk = desk.totals(book="b").iloc[0]
    assert abs(risk.vega) < 0.15 * abs(desk.mark("call").vega)
    desk.give(closes(last=1, underlying="SPX"))
    desk.give_chain(flat(21), 1, underlying="SPX")
    desk.give({"date": [day(1), EXPIRY], "underlying": "VIX", "expiry": EXPIRY, "price": [19.4, 23.0]})
    desk.run()
    assert desk.pnl().unexplained.abs().max() < 1e-6
    desk.run(EXPIRY, EXPIRY)
    assert desk.mark("call")[["status", "pv"]].tolist() == ["expired", approx(1000 * 100 * 3)]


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


def test_a_vix_chain_marks_its_options_and_disciplines_both_models(desk):
    def skewed(k, years, call):
        return sum(
            0.5 * (1 + lean) * flat(vol)(k - np.log1p(lean), years, call) for lean, vol in ((-0.05, 50), (0.05, 80))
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
    assert desk.mark("call").method == "carr_lee"
    free = [query().iloc[0] for query in (desk.heston, desk.bates)]
    desk.give(quotes)
    desk.give(vix_chain(1, 19.3))
    desk.give_chain(BCC, 1, underlying="SPX")
    assert desk.run().ok
    quote = quotes.query("expiry == @EXPIRY.isoformat() and strike == 24 and type == 'call'").iloc[0]
    mark = desk.mark("call", TODAY)
    assert (mark.method, quote.bid <= mark.price <= quote.ask) == ("smile", True)
    assert desk.tickets().instrument.tolist() == ["future"]
    assert abs(desk.pnl(greeks=True).residual.item()) < 0.2 * abs(desk.pnl(greeks=True).vega.item())
    for before, after in zip(free, (desk.heston(TODAY).iloc[0], desk.bates(TODAY).iloc[0]), strict=True):
        assert after.chain_vvix == approx(70, abs=5)
        assert abs(after.vvix - after.chain_vvix) < 0.5 * abs(before.vvix - after.chain_vvix)
