"""Marks through the whole path, from files, against closed forms and exact models."""

import numpy as np
import pytest
from pytest import approx

from riskengine import PricingError
from riskengine.pricing import laplace
from riskengine.pricing.carr_lee import displaced_lognormal_price
from riskengine.pricing.rolloos import zero_vanna_vol
from riskengine.pricing.validation.basis import heston_smile
from tests.desks import BCC, STEEP, TODAY, day, flat, trade

pytestmark = pytest.mark.slow

BP = 0.01
TWENTY_VOL = 0.2 / np.sqrt(252)


@pytest.fixture(scope="module")
def after_a_crash(new_shared_desk):
    """A flat 20-vol market with rates and dividends, on the day of a 5% fall."""
    desk = new_shared_desk()
    desk.market(returns=[0.01] * 19 + [-0.05], rate=0.03, dividend_yield=0.02, expiries=(20, 21, 42))
    desk.give_trades(
        trade("forward", start=21, end=42),
        trade("crash", start=-1, end=20),
        trade("dividends", end=21),
    )
    assert desk.run().ok
    return desk


def test_a_forward_start_on_a_flat_surface_is_struck_at_its_volatility(after_a_crash):
    assert after_a_crash.mark("forward").fair_strike == approx(20, abs=BP)


def test_a_dividend_yield_does_not_move_the_variance_strike(after_a_crash):
    assert after_a_crash.mark("dividends").fair_strike == approx(20, abs=BP)


def test_the_valuation_days_own_return_is_in_the_mark(after_a_crash):
    crash = after_a_crash.mark("crash")
    assert crash.fair_strike == approx(100 * np.sqrt((252 * 0.05**2 + 20 * 0.04) / 21), abs=BP)
    assert round(crash.fair_strike, 1) == 26.1


def test_a_swap_on_its_last_day_is_worth_its_payoff_until_it_is_paid(desk):
    desk.market(returns=[0.01] * 20, rate=0.05)
    desk.give_trades(trade(start=-20, end=0, strike=15.0))
    for on in (1, 2):
        desk.next_day(on, 4000 + on)
    desk.run()
    payoff = 100_000 / 30 * (252 - 225)
    last = desk.mark(date=TODAY)
    assert (last.status, last.observations, last.expected_n) == ("expired", 20, 20)
    assert last.realized_vol**2 == approx(252)
    assert last.pv == approx(payoff * np.exp(-0.05 * 2 / 365))
    assert desk.cashflows(TODAY)[["kind", "amount"]].values.tolist() == [["settlement", approx(payoff)]]
    assert desk.marks(day(2)).empty
    assert desk.pnl(day(2)).cash_flows.item() == approx(payoff)
    assert desk.pnl(to_date="inception").total.item() == approx(payoff)


def test_vega_100000_struck_at_16_pays_450000_at_20(desk):
    desk.market(returns=[TWENTY_VOL] * 10)
    desk.give_trades(trade(start=-10, end=0, strike=16.0), trade("short", start=-10, end=0, strike=16.0, side="sell"))
    desk.run()
    assert desk.marks().set_index("trade_id").pv.to_dict() == approx({"T": 450_000, "short": -450_000})


def test_a_flat_smile_has_no_vol_of_vol_under_any_method(desk):
    desk.market(returns=[0.3 / np.sqrt(252)] * 63)
    fair = np.sqrt((30**2 + 20**2) / 2)
    desk.give_trades(
        trade("swap", "volatility_swap", -63),
        trade("fresh", "volatility_swap"),
        trade("later", "volatility_swap", 21),
        trade("passed", "variance_call", -63, strike=15.0),
        trade("out", "volatility_call", -63, strike=27.0),
        trade("put", "volatility_put", -63, strike=27.0),
    )
    assert desk.run().ok
    # Bates's method alone samples daily.
    methods = desk.marks(methods=True).query("method != 'bates'").groupby("trade_id")
    assert methods.get_group("swap").fair_strike.tolist() == approx([fair] * 4, abs=BP)
    assert methods.get_group("fresh").fair_strike.tolist() == approx([20] * 4, abs=BP)
    assert methods.get_group("later").fair_strike.tolist() == approx([20] * 4, abs=BP)
    assert methods.get_group("passed").pv.tolist() == approx([100_000 / 30 * (fair**2 - 225)] * 2, rel=1e-3)
    assert methods.get_group("out").pv.tolist() == approx([0, 0], abs=100)
    assert methods.get_group("put").pv.tolist() == approx([100_000 * (27 - fair)] * 2, abs=1000)


@pytest.mark.parametrize("model", [BCC, STEEP], ids=["bcc", "steep"])
def test_heston_chains_give_the_exact_strikes_on_and_between_expiries(desk, model):
    desk.market(model, returns=[TWENTY_VOL] * 63, rate=0.03, expiries=(21, 42, 63, 126, 189, 252))
    cases = [(start, end) for start in (0, -63) for end in (63, 95, 189, 220)]
    desk.give_trades(
        *(
            trade(f"{kind}{start}{end}", kind, start, end)
            for kind in ("variance_swap", "volatility_swap")
            for start, end in cases
        )
    )
    desk.run()
    strikes = desk.marks(methods=True).set_index(["trade_id", "method"]).fair_strike
    for start, end in cases:
        years, accrued, points = end / 252, -start * TWENTY_VOL**2, 100 * np.sqrt(252 / (end - start))
        allowed = (2 if end in (63, 189) else 5) * BP
        variance = points * np.sqrt(accrued + model.total_variance(years))
        assert strikes[f"variance_swap{start}{end}", "replication"] == approx(variance, abs=allowed)
        volatility = strikes[f"volatility_swap{start}{end}"]
        assert volatility["rolloos"] == approx(
            points * zero_vanna_vol(heston_smile(model, years), accrued), abs=allowed
        )
        true = points * laplace.volatility_swap(model, years, accrued)
        assert volatility[["heston", "corrected"]].tolist() == approx([true, true], abs=5 * BP)


@pytest.fixture(scope="module")
def seasoned_marks(new_shared_desk):
    """The marks of a swap, a call, a put, a capped swap and a call at that cap, on variance and on volatility."""
    desk = new_shared_desk()
    desk.market(STEEP, returns=[0.012] * 30, rate=0.03)
    rows = []
    for kind in ("variance", "volatility"):
        rows += [trade(f"{kind}_{each}", f"{kind}_{each}", -30, 126) for each in ("swap", "call", "put")]
        rows += [trade(f"{kind}_capped", f"{kind}_swap", -30, 126, cap=1.25)]
        rows += [
            trade(
                f"{kind}_cap",
                f"{kind}_call",
                -30,
                126,
                25.0,
                vega_notional=125_000 if kind == "variance" else 100_000,
            )
        ]
    desk.give_trades(*rows)
    desk.run()
    return desk.marks().set_index("trade_id")


@pytest.mark.parametrize("kind", ["variance", "volatility"])
def test_a_call_less_a_put_is_the_swap(seasoned_marks, kind):
    pv = seasoned_marks.pv
    assert pv[f"{kind}_call"] - pv[f"{kind}_put"] == approx(pv[f"{kind}_swap"], abs=0.01)


@pytest.mark.parametrize("kind", ["variance", "volatility"])
def test_a_capped_swap_is_the_swap_less_a_call(seasoned_marks, kind):
    pv = seasoned_marks.pv
    assert pv[f"{kind}_capped"] == approx(pv[f"{kind}_swap"] - pv[f"{kind}_cap"], abs=0.01)
    assert pv[f"{kind}_cap"] > 10_000


def test_the_volatility_strike_is_below_the_variance_strike(seasoned_marks):
    variance, volatility = seasoned_marks.fair_strike[["variance_swap", "volatility_swap"]]
    assert volatility < variance


def test_a_variance_call_is_the_displaced_lognormal_on_its_two_swaps(seasoned_marks):
    variance, volatility = seasoned_marks.fair_strike[["variance_swap", "volatility_swap"]]
    accrued = 1e4 * 252 / 156 * 30 * 0.012**2
    price = displaced_lognormal_price(
        variance=variance**2,
        volatility=volatility,
        accrued=accrued,
        swap_accrued=accrued,
        strike=20.0,
        on_variance=True,
        call=True,
    )
    assert seasoned_marks.pv["variance_call"] == approx(2500 * price * seasoned_marks.discount_factor["variance_call"])


def test_heston_marks_forward_starts_and_options_as_the_model_does(new_desk):
    desk = new_desk('[defaults]\nvolatility_swap_method = "heston"\noption_method = "heston"')
    desk.market(BCC, expiries=(21, 63, 126, 252))
    desk.give_trades(
        trade("later", "volatility_swap", 63, 252),
        trade("call", "variance_call", 0, 126),
        trade("later_call", "variance_call", 63, 252),
    )
    desk.run()
    true = 100 * laplace.volatility_swap(BCC, 1.0, 0.0, 0.25) / np.sqrt(0.75)
    assert desk.mark("later").fair_strike == approx(true, abs=2 * BP)
    # Carr and Lee's at-the-money variance call under these parameters.
    assert desk.mark("call").pv / 2500 == approx(100.426, rel=0.003)
    later = 1e4 * laplace.variance_call(BCC, 1.0, 0.0, 0.04 * 0.75, 0.25) / 0.75
    assert desk.mark("later_call").pv / 2500 == approx(later, rel=0.003)


def test_daily_sampling_gives_a_short_call_its_value_on_a_flat_smile(new_desk):
    desk = new_desk("[defaults]\ndaily_sampling = true")
    desk.market()
    desk.give_trades(trade(product="variance_call", end=21))
    desk.run()
    realized = 400 * np.random.default_rng(1).chisquare(21, 400_000) / 21
    assert desk.mark().pv / 2500 == approx(np.maximum(realized - 400, 0).mean(), rel=0.03)


@pytest.fixture(scope="module")
def dealer_desk(new_shared_desk):
    """Options that are marked on dealers' quotes, which reach only half a year."""
    desk = new_shared_desk('[defaults]\noption_method = "dealer"')
    desk.market(rate=0.04, expiries=(63, 126, 252))
    # Carr and Lee's B.3 quotes discounted values over half a year.
    growth = np.exp(0.04 * 0.5)
    quotes = {
        "product": ["variance_swap", "volatility_swap"],
        "strike": [np.sqrt(395.09 * growth), 19.408 * growth],
    }
    desk.give({"date": TODAY, "underlying": "SIM", "end_date": day(126)} | quotes)
    desk.give_trades(
        trade("variance", "variance_call", end=126),
        trade("volatility", "volatility_call", end=126),
        trade("far", "variance_call", end=252),
    )
    desk.run()
    return desk


def test_dealer_quotes_mark_options_on_genuine_swaps(dealer_desk):
    marks, growth = dealer_desk.marks().set_index("trade_id"), np.exp(0.04 * 0.5)
    assert (marks.pv / marks.discount_factor / growth / 100_000)[["variance", "volatility"]].tolist() == approx(
        [1.3396, 1.1990], abs=0.002
    )


def test_an_option_beyond_the_dealers_quotes_is_unpriced(dealer_desk):
    far = dealer_desk.mark("far")
    assert far.status == "unpriced"
    assert "no dealer quotes" in far.reason


def test_an_option_on_dealer_quotes_also_shows_every_other_method(dealer_desk):
    assert set(dealer_desk.marks(methods=True).query("trade_id == 'variance'").method) == {
        "carr_lee",
        "heston",
        "bates",
        "dealer",
    }


def test_a_failed_calibration_costs_only_the_methods_that_need_it(desk, monkeypatch):
    def fail(*_):
        raise PricingError("no fit")

    monkeypatch.setattr("riskengine.valuation.calibrations.calibrate", fail)
    desk.market(BCC)
    desk.give_trades(trade(product="volatility_swap"))
    assert desk.run().ok
    methods = desk.marks(methods=True).set_index("method")
    assert methods.pv.isna().to_dict() == {
        "bates": False,
        "carr_lee": False,
        "corrected": True,
        "heston": True,
        "rolloos": False,
    }
    assert "no fit" in methods.reason["heston"]
    assert "no fit" in desk.heston().reason.item()
    assert desk.mark().pv_low <= methods.pv.min() < methods.pv.max() <= desk.mark().pv_high


def test_maturities_past_the_last_expiry_are_flagged_or_refused(desk):
    desk.market(flat(25), expiries=(21, 63))
    desk.give_trades(trade("near", end=80), trade("far", end=500))
    assert not desk.run().ok
    near, far = desk.mark("near"), desk.mark("far")
    assert (near.status, near.fair_strike) == ("live", approx(25, abs=BP))
    assert "extrapolated" in near.reason
    assert (far.status, np.isnan(far.pv)) == ("unpriced", True)
    assert "after the last usable expiry" in far.reason


def test_with_no_rates_the_configured_one_is_used_and_named(new_desk):
    desk = new_desk("[market]\nrate = 0.05")
    desk.give_returns()
    desk.give_chain(rate=0.05)
    desk.give_trades(trade(payment_date=day(63)))
    desk.run()
    assert desk.mark().discount_factor == approx(np.exp(-0.05 * (day(63) - TODAY).days / 365))
    assert "configured rate of 5.00%" in desk.exceptions().message.item()


def test_an_underlying_whose_risk_cannot_be_worked_out_fails_alone(desk, monkeypatch):
    def tilted(surface):
        if surface.nodes[0].forward > 5000:
            raise PricingError("no tilt")
        return surface

    monkeypatch.setattr("riskengine.market.surface.Surface.with_tilt", tilted)
    desk.market()
    desk.give_returns(spot=6000.0, underlying="TWO")
    desk.give_chain(spot=6000.0, underlying="TWO")
    desk.give_trades(trade(), trade("other", underlying="TWO"))
    desk.run()
    assert desk.mark().status == "live"
    assert desk.mark("other")[["status", "reason"]].tolist() == ["unpriced", "the TWO surface cannot be used: no tilt"]


def give_quotes(desk, variance, volatility, end=126):
    quotes = {"product": ["variance_swap", "volatility_swap"], "strike": [variance, volatility]}
    desk.give({"date": TODAY, "underlying": "SIM", "end_date": day(end)} | quotes)


def test_every_choice_of_methods_marks_every_product(new_desk):
    books = {
        f"{swaps}_{options}": f'volatility_swap_method = "{swaps}"\noption_method = "{options}"'
        for swaps in ("rolloos", "carr_lee", "heston", "corrected", "bates", "dealer")
        for options in ("carr_lee", "heston", "bates", "dealer")
    }
    desk = new_desk("\n".join(f"[books.{name}]\n{keys}" for name, keys in books.items()))
    desk.market(BCC, returns=[0.01] * 5)
    give_quotes(desk, 22.0, 21.0)
    desk.give_trades(
        *(
            trade(f"{book} {product} {cap}", product, start=-5, end=126, book=book, cap=cap)
            for book in books
            for product in ("variance_swap", "volatility_swap", "variance_call", "volatility_put")
            for cap in (None, 2.5)
        )
    )
    assert desk.run().ok
    methods = desk.marks(methods=True)
    assert methods.pv.notna().all()
    assert (methods.groupby("trade_id").official.sum() == 1).all()
    swap = methods.query("trade_id == 'dealer_carr_lee variance_swap None'").set_index("method").fair_strike
    expected = {"dealer": 22.0**2, "replication": 20.0**2, "bates": 20.0**2}
    assert swap.to_dict() == approx({k: np.sqrt((5 * 252 + 126 * v) / 131) for k, v in expected.items()}, abs=0.02)
    desk.fill_all()
    assert desk.run().ok


def test_inverted_dealer_quotes_are_refused_whatever_else_the_book_holds(new_desk):
    desk = new_desk('[defaults]\nvolatility_swap_method = "dealer"')
    desk.market()
    give_quotes(desk, 22.0, 24.0, end=63)
    desk.give_trades(trade(product="volatility_swap"), trade("far", "volatility_swap", end=126))
    desk.run()
    assert "above their variance strike" in desk.mark().reason
    assert "no dealer quotes" in desk.mark("far").reason
    assert desk.marks().pv.isna().all()
