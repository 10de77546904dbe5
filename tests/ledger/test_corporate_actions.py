"""How a desk handles splits, dividends, adjusted contracts and delivery. All markets are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import Desk
from riskengine.market.black import black
from tests.desks import SPOT, TODAY, chain, day, listed, trade


def call_value(spot, strike, sessions=63):
    return spot * black(np.log(strike / spot), 0.2 * np.sqrt(sessions / 252), True)


def scaled(quotes, factor):
    return quotes.assign(**{name: quotes[name] * factor for name in ("strike", "bid", "ask")})


def two_closes(desk, before, **action):
    rows = [{"date": day(-1), "close": before}, {"date": TODAY, "close": SPOT} | action]
    desk.give(pd.DataFrame(rows).assign(underlying="SIM"))
    desk.give_rate(0.0)


@pytest.mark.parametrize(("ratio", "recorded"), [(1.5, True), (0.2, True), (1.25, False)])
def test_strikes_from_before_a_split_are_left_out_of_the_chain(desk, ratio, recorded):
    two_closes(desk, SPOT * ratio, split=ratio if recorded else 1)
    quotes = chain(expiries=(21, 63)).query("2800 <= strike <= 5600")
    desk.give(pd.concat([quotes, scaled(quotes, ratio * 1.0001)]))
    desk.give_trades(listed("C", "call", 1, 100, end_date=day(63), strike=4100.0))
    desk.run()
    assert desk.mark("C").price == approx(call_value(SPOT, 4100), rel=2e-3)
    assert desk.exceptions().message.str.contains("two sets of strikes").any()


@pytest.mark.parametrize("abroad", [False, True])
def test_a_special_dividend_adjusts_a_call_by_its_clearing_houses_rule(new_desk, abroad):
    # Toronto trades on these days too, and here stands for any exchange that adjusts by the ratio.
    desk = new_desk(f'[underlyings.SIM]\ncalendar = "{"XTSE" if abroad else "XNYS"}"')
    two_closes(desk, 5000, dividend=1000)
    desk.give_chain(expiries=(21,))
    desk.give_trades(listed("C", "call", 1, 100, end_date=day(21), strike=5100.0, trade_date=day(-1)))
    desk.run()
    value = 1.25 * call_value(SPOT, 4080, 21) if abroad else call_value(SPOT, 4100, 21)
    assert desk.mark("C").pv == approx(100 * value, rel=2e-3)
    assert "is taken as special" in desk.mark("C").reason


def test_a_net_position_has_the_strike_that_a_special_dividend_has_left(desk):
    two_closes(desk, 5000, dividend=1000)
    desk.give_chain(expiries=(21,))
    before = listed("A", "call", 10, 100, end_date=day(21), strike=5100.0, trade_date=day(-1))
    desk.give_trades(before, listed("B", "call", 4, 100, end_date=day(21), strike=4100.0, side="sell"))
    desk.run()
    assert desk.positions(net=True)[["strike", "quantity"]].values.tolist() == [[4100, 6]]


@pytest.fixture(scope="module")
def adjusted_roots(new_shared_desk):
    """A swap, and a call on each of two adjusted roots. The chain quotes SIM2, at 150 shares, and not SIM3."""
    desk = new_shared_desk()
    desk.give_returns()
    desk.give_rate(0.0)
    desk.give(pd.concat([chain().assign(root="SIM"), scaled(chain(expiries=(63,)), 1.5).assign(root="SIM2")]))
    options = (listed(root, "call", 1, 90, end_date=day(63), strike=6000.0, root=root) for root in ("SIM2", "SIM3"))
    desk.give_trades(trade(book="swaps"), *options)
    desk.run()
    return desk


def test_an_option_on_an_adjusted_root_is_marked_on_that_roots_quotes(adjusted_roots):
    assert adjusted_roots.mark("SIM2").pv == approx(150 * call_value(SPOT, 4000), rel=1e-3)


def test_an_option_on_an_adjusted_root_without_quotes_is_unpriced(adjusted_roots):
    mark = adjusted_roots.mark("SIM3")
    assert (mark.status, "adjusted contract" in mark.reason) == ("unpriced", True)


def test_an_adjusted_roots_quotes_do_not_affect_a_swaps_mark(adjusted_roots):
    assert adjusted_roots.mark().fair_strike == approx(20, abs=0.01)


def test_tickets_use_no_adjusted_root(adjusted_roots):
    assert set(adjusted_roots.tickets().dropna(subset="strike").symbol.str[:-15]) == {"SIM"}


def test_an_option_on_an_adjusted_root_is_marked_on_the_shares_that_it_is_configured_to_deliver(
    new_desk, adjusted_roots
):
    desk = new_desk(copy_of=adjusted_roots)
    desk.configure("[underlyings.SIM.roots.SIM3]\nshares = 125")
    desk.run()
    assert desk.mark("SIM3").pv == approx(125 * call_value(SPOT, 4800), rel=5e-3)


@pytest.fixture(scope="module")
def assigned(new_shared_desk):
    """Three short American puts struck at 100 expire today at 95, and the shares close at 97 tomorrow."""
    desk = new_shared_desk('[underlyings.SIM]\nstyle = "american"')
    desk.give({"date": [TODAY, day(1)], "underlying": "SIM", "close": [95.0, 97.0]})
    desk.give_trades(listed("P", "put", 3, 2, side="sell", end_date=TODAY, strike=100.0, trade_date=day(-5)))
    desk.run(TODAY, day(1))
    return desk


def test_a_short_put_that_expires_in_the_money_receives_shares(assigned):
    assert assigned.positions()[["trade_id", "side", "quantity"]].to_numpy().tolist() == [["P-delivery", "buy", 300]]
    assert "receives shares" in assigned.mark("P", TODAY).reason


def test_the_pnl_of_a_put_and_its_delivered_shares_counts_the_delivery_once(assigned):
    # The premium, less 300 shares bought at the strike, plus what they are now worth.
    assert assigned.pnl(start=TODAY, through=day(1)).total.sum() == approx(600 - 300 * 100 + 300 * 97)


def test_a_delivery_follows_corrected_closes_until_the_brokers_own_trade_replaces_it(new_desk, assigned):
    desk = new_desk(copy_of=assigned)
    desk.give({"date": [TODAY], "underlying": "SIM", "close": 101.0})
    desk.run()
    assert desk.positions().empty
    desk.give({"date": [TODAY], "underlying": "SIM", "close": 96.0})
    desk.run()
    assert desk.positions().price.tolist() == [96]
    desk.give_trades(listed("broker", "underlying", 300, 96))
    desk.run()
    assert desk.positions().trade_id.tolist() == ["broker"]
    assert desk.verify().empty


def read_yahoo(folder, dividend):
    """The dividend and the warnings from a file whose adjusted close implies 0.75, the day before a 3-for-1 split."""
    rows = f"2025-02-03,50,49.25,0,0\n2025-02-04,49.5,49.5,{dividend},0\n2025-02-05,50,50,0,3\n"
    (folder / "y.csv").write_text("Date,Close,Adj Close,Dividends,Stock Splits\n" + rows)
    with pytest.warns(UserWarning, match="Yahoo|dividend") as notes:
        return Desk.read(folder / "y.csv", underlying="ABC").dividend[1], str([each.message for each in notes])


def test_a_yahoo_dividend_is_read_as_paid_whether_or_not_it_was_adjusted_for_a_split(tmp_path):
    assert read_yahoo(tmp_path, 0.75)[0] == read_yahoo(tmp_path, 2.25)[0] == approx(2.25)


def test_a_yahoo_dividend_is_questioned_only_if_it_disagrees_with_the_adjusted_close(tmp_path):
    assert "adjusted close" not in read_yahoo(tmp_path, 0.75)[1]
    assert "worth 0.75 on 2025-02-04" in read_yahoo(tmp_path, 0)[1]


FAULTS = (
    "none",
    "none",
    "split missed",
    "split on adjusted closes",
    "split misdated",
    "dividend in cents",
    "dividend missed",
)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(14))
def test_any_mix_of_actions_closures_and_file_orders_gives_the_true_variance_or_names_the_day(new_desk, seed):
    rng, count, fault = np.random.default_rng(seed), 40, FAULTS[seed % len(FAULTS)]
    dates = np.array([day(each) for each in range(-count, 1)])
    shut, split_at, other_split, special_at, *ordinary = rng.choice(np.arange(3, count - 2, 4), 6, replace=False)
    ratios = [1.2, 1.25, 4 / 3, 1.5, 2, 3, 7, 0.5, 0.1]
    split, share = np.ones(count + 1), np.zeros(count + 1)
    split[[split_at, other_split]], share[ordinary], share[special_at] = rng.choice(ratios, 2), 0.006, 0.18
    share[shut + 1] = 0.03
    returns = rng.normal(0, rng.uniform(0.006, 0.015), count + 1)
    returns[[0, shut]] = 0
    close = 60 * np.exp(np.cumsum(returns)) * np.cumprod((1 - share) / split)
    dividend = share * np.roll(close, 1) / split
    # The exchange shuts on an ex-date, and the vendor leaves the dividend on that day.
    dividend[[shut, shut + 1]] = dividend[shut + 1], 0

    named = {"dividend in cents": ordinary[0], "dividend missed": special_at}.get(fault, split_at)
    if fault == "split missed":
        split[split_at] = 1
    elif fault == "split on adjusted closes":
        close[:split_at], dividend[:split_at] = (
            close[:split_at] / split[split_at],
            dividend[:split_at] / split[split_at],
        )
    elif fault == "split misdated":
        split[[split_at - 1, split_at]] = split[split_at], 1
    elif fault.startswith("dividend"):
        dividend[named] *= 100 if fault == "dividend in cents" else 0

    desk = new_desk()
    rows = pd.DataFrame({"date": dates, "underlying": "SIM", "close": close, "dividend": dividend, "split": split})
    steps = [lambda part=part: desk.give(rows.iloc[part]) for part in np.array_split(rng.permutation(count + 1), 3)]
    steps.append(lambda: desk.give_trades(trade(start=-count, end=0)))
    steps.append(lambda: desk.configure(f"[underlyings.SIM]\nclosures = [{{ date = {dates[shut]} }}]"))
    for step in rng.permutation(len(steps)):
        steps[step]()
    desk.run(TODAY, TODAY)
    realized, reason = desk.realized().iloc[0], desk.mark().reason
    right = realized.sum_squared_returns == approx(returns @ returns, rel=1e-9)
    if fault in ("none", "split on adjusted closes", "split misdated"):
        assert (right, realized.observations, realized.expected_n) == (True, count - 1, count)
    assert pd.isna(reason) if fault == "none" else str(dates[named]) in reason
