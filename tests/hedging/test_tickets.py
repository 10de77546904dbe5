"""Targets, tickets, fills, and the next day's targets."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from riskengine.market.black import black
from riskengine.pricing import laplace
from riskengine.pricing.carr_lee import displaced_lognormal
from tests.desks import BCC, SPOT, STEEP, TODAY, day, flat, listed, trade

pytestmark = pytest.mark.slow

MIXED = [
    trade("var", start=-10, end=63, side="sell"),
    trade("between", start=-10, end=95, book="between"),
    trade("vol", "volatility_swap", -10, 126, book="vol"),
    trade("call", "variance_call", -10, 126, 22.0, book="options"),
    trade("put", "volatility_put", -5, 63, book="options"),
]


def issue_tickets(desk, *trades, model=BCC):
    desk.market(model, returns=[0.012] * 10, tick=0.01)
    desk.give_trades(*trades)
    assert desk.run().ok
    return desk.tickets()


def still_open(desk):
    return desk.tickets().query("status in ('open', 'partly_filled')")


def test_a_rolling_hedge_three_quarters_through_matches_a_hand_calculation(desk):
    desk.market(flat(30), returns=[0.1 / np.sqrt(252)] * 189)
    desk.give_trades(trade(product="volatility_swap", start=-189, end=63))
    desk.run()
    (ticket,) = desk.tickets().itertuples()
    seasoned = np.sqrt(0.75 * 10**2 + 0.25 * 30**2)
    # 1/(2Σ) seasoned variance swaps, a quarter of that in swaps that start today, as vega at their strike of 30.
    assert ticket.quantity == approx(100_000 / (2 * seasoned) * 0.25 * 2 * 30, rel=1e-3)
    assert (ticket.instrument, ticket.side, ticket.strike) == ("variance_swap", "sell", approx(30, abs=0.01))
    assert (ticket.start_date, ticket.expiry) == (pd.Timestamp(TODAY), pd.Timestamp(day(63)))
    assert ticket.cost == approx(0.25 * ticket.quantity)
    assert (ticket.vega_before, ticket.vega_after) == approx((desk.mark().vega, 0), abs=50)


def test_the_heston_ratio_is_the_ratio_of_sensitivities_to_variance(new_desk):
    desk = new_desk('[defaults]\nhedge_ratio = "heston"')
    (ticket,) = issue_tickets(desk, trade(product="volatility_swap", end=126), model=STEEP).itertuples()
    volatility = laplace.sensitivities(lambda model: laplace.volatility_swap(model, 0.5), STEEP).v0
    variance = (1 - np.exp(-3.0 * 0.5)) / 3.0
    assert ticket.quantity == approx(
        100_000 * volatility / variance * 2 * np.sqrt(STEEP.total_variance(0.5)), rel=0.005
    )


@pytest.mark.parametrize("start", ["rolling", "fixed"])
def test_an_option_is_hedged_by_carr_and_lees_ratios(new_desk, start):
    desk = new_desk(f'[defaults]\nhedge_start = "{start}"')
    tickets = issue_tickets(desk, trade(product="volatility_call", start=-10, end=126, side="sell")).set_index(
        "instrument"
    )
    variance, volatility = tickets.loc["variance_swap"], tickets.loc["volatility_swap"]
    accrued, share = 252e4 / 136 * 10 * 0.012**2, 126 / 136
    # In the option's own units a swap that starts today pays only its share of the period.
    before, scale = (accrued, 1.0) if start == "fixed" else (0.0, np.sqrt(share))
    ratios = displaced_lognormal(
        variance=before + share * variance.strike**2, volatility=scale * volatility.strike, accrued=accrued,
        swap_accrued=before, strike=20.0, on_variance=False, call=True,
    )  # fmt: skip
    assert (variance.side, volatility.side) == ("buy", "sell")
    assert variance.quantity == approx(100_000 * ratios.d_variance * share * 2 * variance.strike, rel=1e-3)
    assert volatility.quantity == approx(-100_000 * ratios.d_volatility * scale, rel=1e-3)
    assert volatility.start_date == pd.Timestamp(day(-10) if start == "fixed" else TODAY)


@pytest.fixture(scope="module")
def legs(new_shared_desk):
    """The option tickets that hedge a sold variance swap on a flat smile, by strike."""
    tickets = issue_tickets(new_shared_desk(), trade(side="sell", vega_notional=10_000_000), model=flat(20))
    return tickets.query("instrument != 'underlying'").sort_values("strike")


def test_a_strip_is_one_package_of_whole_contracts_within_max_legs(legs):
    assert len(legs) <= 32
    assert (legs.quantity % 1 == 0).all()
    assert legs.package.nunique() == 1


def test_a_sold_variance_swap_is_hedged_by_buying_out_of_the_money_options(legs):
    assert (legs.side == "buy").all()
    assert ((legs.instrument == "call") == (legs.strike >= SPOT)).all()


def test_option_tickets_have_occ_symbols(legs):
    assert all(
        re.fullmatch(rf"SIM{day(63):%y%m%d}[CP]0{strike:.0f}000", symbol)
        for symbol, strike in zip(legs.symbol, legs.strike, strict=True)
    )


def test_a_strip_has_inverse_square_weights(legs):
    strikes = legs.strike.to_numpy()
    weights = 250_000 * 252e4 / 63 * 2 / strikes**2 * np.gradient(strikes) / 100
    assert legs.quantity[1:-1].tolist() == approx(weights[1:-1], rel=0.02)


POLICIES = [
    "",
    'hedge_with = "strip"',
    'hedge_with = "synthetic"',
    'hedge_start = "fixed"\nstrip_weights = "least_squares"\ndelta_with = "future"',
    'hedge_ratio = "empirical"',
]


@pytest.fixture(scope="module", params=POLICIES, ids=["swaps", "strip", "synthetic", "fixed", "empirical"])
def mixed(new_shared_desk, request):
    """The results of the MIXED books under one policy, as their tickets are issued, filled and held for a day."""
    desk = new_shared_desk(f"[defaults]\n{request.param}")
    results = SimpleNamespace(desk=desk, first=issue_tickets(desk, *MIXED))
    desk.fill_all()
    desk.run()
    results.open_after_fills, results.risk = still_open(desk), desk.risk(by="book").set_index("book")
    # A new input makes the run compute the day's tickets again.
    desk.give_returns(underlying="ELSEWHERE")
    desk.run()
    results.open_after_rerun = still_open(desk)
    desk.next_day(1, 4010.0, BCC, tick=0.01)
    desk.run()
    return results


def test_a_maturity_between_expiries_shares_one_allowance_of_legs(mixed):
    assert mixed.first.query("book == 'between' and instrument == 'put'").expiry.nunique() == 2
    assert mixed.first.query("book == 'between' and instrument in ('put', 'call')").shape[0] <= 32


def test_filled_tickets_hedge_every_book(mixed):
    risk = mixed.risk
    assert set(mixed.first.book) == {"b", "between", "vol", "options"}
    assert (risk.vega.abs() < 0.12 * risk.vega_before_hedges.abs().clip(lower=40_000)).all()
    assert (risk.delta.abs() * 0.0125 < 0.03 * risk.vega_before_hedges.abs().clip(lower=100_000)).all()


def test_the_last_tickets_vega_after_is_the_filled_books_vega(mixed):
    assert mixed.risk.vega["b"] == approx(mixed.first.query("book == 'b'").vega_after.iloc[-1], abs=100)


def test_filled_tickets_are_not_asked_for_again(mixed):
    assert mixed.open_after_fills.empty
    assert mixed.open_after_rerun.empty


def test_a_hedged_book_needs_little_rebalancing_after_a_quiet_day(mixed):
    first, second = mixed.first, mixed.desk.tickets()
    assert (second.vega_after - second.vega_before).abs().sum() < 0.1 * (
        first.vega_after - first.vega_before
    ).abs().sum()
    assert second.query("book == 'b' and instrument in ('put', 'call')").empty


def test_a_hedged_books_pnl_is_fully_explained(mixed):
    assert mixed.desk.pnl().unexplained.abs().max() < 1e-4


@pytest.fixture(scope="module")
def nearly_flat(new_shared_desk):
    """The tickets for two swaps that net to 2,000 vega, under three configurations."""
    desk = new_shared_desk()
    both = [
        trade("long", "volatility_swap"),
        trade("short", "volatility_swap", side="sell", vega_notional=98_000),
    ]
    tickets = {"default": issue_tickets(desk, *both)}
    for name, keys in (("no band", "band = 0"), ("min_vega", "band = 0\nmin_vega = 5000")):
        desk.configure(f"[defaults]\n{keys}")
        desk.run()
        tickets[name] = desk.tickets()
    return tickets


def test_offsetting_trades_are_netted(nearly_flat):
    assert nearly_flat["no band"].quantity.item() == approx(2000, rel=0.05)


def test_a_net_exposure_inside_the_band_gets_no_ticket(nearly_flat):
    assert nearly_flat["default"].empty


def test_a_swap_smaller_than_min_vega_gets_no_ticket(nearly_flat):
    assert nearly_flat["min_vega"].empty


def test_a_forward_start_is_hedged_long_to_its_end_and_short_to_its_start(desk):
    tickets = issue_tickets(desk, trade(product="volatility_swap", start=63, end=126), model=flat(20)).sort_values(
        "expiry"
    )
    assert tickets.side.tolist() == ["buy", "sell"]
    assert tickets.quantity.tolist() == approx([100_000, 200_000], rel=1e-3)


@pytest.fixture(scope="module")
def worked(new_shared_desk):
    """Three tickets, one partly filled, one cancelled and one untouched, and their desk after the next day's run."""
    desk = new_shared_desk()
    issued = issue_tickets(desk, *(trade(str(end), "volatility_swap", end=end) for end in (21, 63, 126)))
    part, dropped, _ = issued.ticket_id
    desk.fill(part, quantity=30_000, price=20.5)
    desk.cancel(dropped)
    desk.run()
    statuses, position = desk.tickets().status.tolist(), desk.positions().set_index("trade_id").loc[part]
    desk.next_day(1, SPOT + 1, BCC, tick=0.01)
    desk.run()
    return SimpleNamespace(desk=desk, issued=issued, first_day_statuses=statuses, position=position)


def test_a_tickets_status_follows_its_fills_and_cancellation(worked):
    assert worked.first_day_statuses == ["partly_filled", "cancelled", "open"]


def test_a_fill_becomes_a_hedge_position_at_its_own_price_and_size(worked):
    assert worked.position[["side", "strike", "vega_notional", "hedge"]].tolist() == ["sell", 20.5, 30_000, True]


def test_the_next_day_supersedes_unfinished_tickets_and_asks_for_the_rest(worked):
    assert worked.desk.tickets(TODAY).status.tolist() == ["superseded", "cancelled", "superseded"]
    assert worked.desk.tickets().quantity[0] == approx(worked.issued.quantity[0] - 30_000, rel=0.05)


def test_a_superseded_ticket_is_not_filled_by_default(worked):
    with pytest.raises(RiskEngineError, match="superseded"):
        worked.desk.fill(worked.issued.ticket_id.iloc[-1])


def test_a_bad_fill_is_refused_and_nothing_is_stored(desk):
    one, two = issue_tickets(desk, trade("a", "volatility_swap"), trade("b", "volatility_swap", end=21)).ticket_id
    desk.fill(one, quantity=1000, fill_id="X1")
    refusals = [
        ((one, "nothing"), {}, "there is no ticket nothing"),
        ((two, two), {}, "filled already"),
        ((one,), {"quantity": 1e7}, "left, which is less than"),
        ((one,), {"quantity": 1000}, "this very fill already"),
        ((two,), {"fill_id": "X1"}, "recorded already"),
        ((two,), {"quantity": -5}, "above zero"),
        ((two,), {"price": 0.2}, "far from the ticket's"),
        ((two,), {"date": day(-1)}, "was issued on"),
        ((two,), {"date": day(2)}, f"can be filled on that day or on a trading day up to {day(1)}"),
    ]
    for tickets, options, cause in refusals:
        with pytest.raises(RiskEngineError, match=cause):
            desk.fill(*tickets, **options)
    with pytest.raises(RiskEngineError, match=r"\.csv:3: there is no ticket nothing"):
        desk.give({"ticket_id": [two, "nothing"]})
    assert desk.tickets().filled.tolist() == [1000, 0]
    desk.give({"ticket_id": [one, two], "date": day(1)})
    assert set(desk.tickets().status) == {"filled"}


def test_a_restated_day_keeps_its_fills_and_asks_only_for_the_difference(desk):
    (first,) = issue_tickets(desk, trade(product="volatility_swap")).itertuples()
    desk.fill_all()
    desk.give_trades(trade(product="volatility_swap", vega_notional=150_000))
    desk.run()
    assert desk.tickets().status.tolist() == ["filled", "open"]
    assert desk.tickets().quantity.tolist() == approx([first.quantity, first.quantity / 2], rel=1e-3)


def test_listed_hedges_from_a_trades_file_count_as_held(new_desk):
    strip = issue_tickets(new_desk(), trade(side="sell"))
    held = [
        listed(
            f"H{row.Index}",
            row.instrument,
            row.quantity,
            row.price,
            side=row.side,
            strike=row.strike,
            end_date=row.expiry.date() if row.instrument != "underlying" else None,
        )
        for row in strip.itertuples()
    ]
    assert issue_tickets(new_desk(), trade(side="sell"), *held).empty


@pytest.fixture(scope="module")
def expiring(new_shared_desk):
    """A call and a future that expire on the second of three days, and shares that get a dividend on the third."""
    desk = new_shared_desk()
    desk.market(expiries=(1, 21))
    desk.give_trades(
        listed("call", "call", 3, 25.0, strike=4000.0, end_date=day(1)),
        listed("future", "future", 2, 4001.0, end_date=day(1), side="sell"),
        listed("spot", "underlying", 10, 3999.0),
    )
    desk.next_day(1, 4050.0, expiries=(21,))
    desk.give({"date": [day(2)], "underlying": "SIM", "close": 4020.0, "dividend": 2.0})
    desk.give_chain(on=2, spot=4020.0, expiries=(21,))
    desk.run()
    return desk


def test_a_call_on_the_eve_of_expiry_has_one_day_of_time_value(expiring):
    assert expiring.mark("call", TODAY).price == approx(SPOT * 0.2 / np.sqrt(252 * 2 * np.pi), rel=1e-3)


def test_listed_hedges_expire_and_settle(expiring):
    desk = expiring
    assert desk.marks().trade_id.tolist() == ["spot"]
    total = desk.pnl(to_date="inception").set_index("trade_id").total
    assert total.to_dict() == approx({"call": 300 * (50 - 25), "future": -100 * 49, "spot": 10 * (21 + 2)})
    assert desk.pnl(start=TODAY).unexplained.abs().max() < 1e-6


@pytest.fixture(scope="module")
def backtest(new_shared_desk):
    """A backtest of a strip over four days, and the desk's tickets from before it was run."""
    desk = new_shared_desk()
    issue_tickets(desk, trade(side="sell", start=-10))
    for on, (spot, vol) in enumerate([(3950.0, 23), (3990.0, 21), (3900.0, 25)], 1):
        desk.next_day(on, spot, flat(vol), tick=0.01)
    desk.run()
    before = desk.tickets(start=TODAY)
    result = desk.backtest(["strip,max_legs=24"]).set_index("policy")
    return SimpleNamespace(desk=desk, tickets_before=before, result=result)


def test_a_backtest_compares_each_policy_with_the_unhedged_book(backtest):
    result, daily = backtest.result, np.diff(backtest.desk.marks(start=TODAY).pv)
    assert result.loc["none", ["pnl_std", "worst_day", "cost"]].tolist() == approx([daily.std(ddof=1), daily.min(), 0])
    assert result.share_of_unhedged["strip,max_legs=24"] < 0.1


def test_a_backtest_leaves_the_desks_tickets_alone(backtest):
    pd.testing.assert_frame_equal(backtest.desk.tickets(start=TODAY), backtest.tickets_before)


def test_a_backtest_refuses_an_invalid_policy(backtest):
    with pytest.raises(RiskEngineError, match="max_legs"):
        backtest.desk.backtest(["max_legs=1"])


def test_listed_marks_can_be_moved_from_evening_quotes_to_the_close(new_desk):
    prices = {}
    for setting in ("quotes", "close"):
        desk = new_desk(f'[market]\nlisted_marks = "{setting}"')
        desk.give_returns()
        desk.give_rate(0.0)
        desk.give_chain(spot=1.005 * SPOT)
        desk.give_trades(listed("T", "call", 1, 100.0, strike=SPOT, end_date=day(63)))
        desk.run()
        prices[setting] = desk.mark().price
    evening = 1.005 * SPOT * black(-np.log(1.005), 0.1, True)
    assert prices == approx({"quotes": evening, "close": SPOT * black(0.0, 0.1, True)}, rel=1e-4)


def test_many_maturities_share_a_few_expiries_and_keep_them(new_desk):
    desk = new_desk("[defaults]\nmax_expiries = 3")
    expiries = (21, 42, 63, 84, 105, 126)
    desk.market(BCC, tick=0.01, expiries=expiries)
    desk.give_trades(*(trade(str(end), end=end) for end in range(25, 126, 10)))
    desk.run()
    assert desk.tickets().expiry.nunique() == 3
    desk.fill_all()
    desk.next_day(1, 4020.0, BCC, tick=0.01, expiries=expiries)
    desk.run()
    risk = desk.risk(by="book").iloc[0]
    assert abs(risk.vega) < 0.03 * risk.vega_before_hedges
    assert abs(risk.gamma) < 0.03 * risk.gamma_before_hedges
    assert set(desk.tickets().instrument) <= {"underlying"}


def test_a_swap_that_ends_long_before_the_first_expiry_is_not_swamped_by_its_hedges_vega(desk):
    desk.market(tick=0.01, expiries=(63,))
    desk.give_trades(trade(end=10, side="sell"))
    desk.run()
    desk.fill_all()
    desk.run()
    assert abs(desk.totals().vega.item()) < 0.3 * abs(desk.mark().vega)


def test_a_strip_whose_expiry_has_no_quotes_today_is_not_bought_again_elsewhere(desk):
    first = issue_tickets(desk, trade(side="sell"))
    desk.fill_all()
    desk.next_day(1, SPOT + 1, BCC, tick=0.01, expiries=(21, 126))
    desk.run()
    second = desk.tickets()
    assert (second.vega_after - second.vega_before).abs().sum() < 0.05 * first.vega_after.sub(first.vega_before).sum()


def test_filling_tickets_warns_if_inputs_have_changed_since_they_were_issued(desk):
    issue_tickets(desk, trade(product="volatility_swap"))
    desk.give_trades(trade(product="volatility_swap", side="sell"))
    with pytest.warns(UserWarning, match="changed since its tickets were issued"):
        desk.fill_all()


def dealer_desk(new_desk, keys):
    desk = new_desk(f"[defaults]\n{keys}")
    for on in (0, 1):
        quotes = {"product": ["variance_swap", "volatility_swap"], "strike": [20.0, 19.0]}
        desk.give({"date": day(on), "underlying": "SIM", "end_date": day(126)} | quotes)
    return desk


@pytest.mark.parametrize("key", ["option_method", "volatility_swap_method"])
def test_hedges_on_dealer_quotes_net_against_their_options_the_next_day(new_desk, key):
    desk = dealer_desk(new_desk, f'{key} = "dealer"\nhedge_start = "fixed"')
    first = issue_tickets(desk, trade(product="variance_call", start=-10, end=126))
    desk.fill_all()
    desk.next_day(1, 4050.0, BCC, tick=0.01)
    desk.run()
    assert desk.tickets().quantity.sum() < 0.1 * first.quantity.sum()


def test_a_cap_that_is_out_of_reach_leaves_the_hedge_on_dealer_quotes_alone(new_desk):
    desk = dealer_desk(new_desk, 'volatility_swap_method = "dealer"')
    desk.market(returns=[0.0126] * 126)
    terms = {"product": "volatility_swap", "start": -126, "end": 126}
    desk.give_trades(trade(**terms), trade("capped", cap=5, book="capped", **terms))
    desk.run()
    # Half of the period is left, and what has been realized is near the strike.
    assert desk.tickets().quantity.tolist() == approx([50_000, 50_000], rel=0.05)


def test_the_delta_of_a_first_level_is_hedged_for_its_one_day(desk):
    tickets = issue_tickets(desk, trade(product="volatility_swap", first_level=3900.0)).set_index("instrument")
    delta = desk.risk().delta.item()
    assert (tickets.side["underlying"], tickets.quantity["underlying"]) == ("sell", approx(delta / SPOT, abs=0.5))
    desk.fill_all()
    desk.next_day(1, 4010.0, BCC, tick=0.01)
    desk.run()
    back = desk.tickets().set_index("instrument").loc["underlying"]
    assert (back.side, back.quantity) == ("buy", tickets.quantity["underlying"])
