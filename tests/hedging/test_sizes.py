"""The size and cost of tickets, against values worked out apart from the engine."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.desks import BCC, SPOT, STEEP, chain, day, flat, trade
from tests.pricing.models import zero_vanna_strike


def vega_by_expiry(tickets):
    legs = tickets[tickets.instrument.isin(["call", "put"])]
    return (legs.vega_after - legs.vega_before).groupby(legs.expiry).sum().tolist()


def test_an_option_ticket_costs_half_the_quoted_spread_on_every_contract(desk):
    desk.market(BCC, tick=0.05)
    desk.give_trades(trade(side="sell"))
    desk.run()
    quotes = chain(BCC, tick=0.05).query("expiry == @day(63).isoformat()").set_index(["type", "strike"])
    legs = desk.tickets().query("instrument != 'underlying'")
    assert len(legs) > 10
    for leg in legs.itertuples():
        quote = quotes.loc[leg.instrument, leg.strike]
        assert leg.price == approx((quote.bid + quote.ask) / 2)
        assert leg.cost == approx(leg.quantity * 100 * (quote.ask - quote.bid) / 2)


@pytest.mark.parametrize(("product", "policy"), [("variance_swap", "strip"), ("volatility_swap", "synthetic")])
def test_a_maturity_between_two_expiries_has_its_variance_split_between_them(new_desk, product, policy):
    desk = new_desk(f'[defaults]\nhedge_with = "{policy}"\nmax_legs = 120')
    desk.market(flat(20))
    desk.give_trades(trade(product=product, end=84, side="sell", vega_notional=1_000_000))
    desk.run()
    # 84 days are two thirds of 63 and one third of 126, and each day of variance has 1/84 of the vega.
    assert vega_by_expiry(desk.tickets()) == approx([1e6 * 2 / 3 * 63 / 84, 1e6 / 3 * 126 / 84], rel=0.02)


def test_a_maturity_before_every_expiry_is_hedged_in_the_amount_of_least_variance(desk):
    desk.market(flat(20))
    desk.give_trades(trade(end=8, side="sell", vega_notional=1_000_000))
    desk.run()
    # A day's change in each, in days of variance: the squared return, and a 10% move in what is implied.
    returns, level = np.random.default_rng(1).standard_normal((2, 400_000))
    swap, strip = (returns**2 + days * 0.1 * level for days in (8, 21))
    slope = np.polyfit(strip, swap, 1)[0]
    assert vega_by_expiry(desk.tickets()) == approx([1e6 * slope * 21 / 8], rel=0.02)


def test_the_empirical_ratio_is_the_slope_of_the_swap_on_its_hedge_under_the_past_move(new_desk):
    desk = new_desk('[defaults]\nhedge_ratio = "empirical"')
    calm, wild = replace(STEEP, sigma=0.9), replace(STEEP, v0=0.04, sigma=1.0)
    desk.market(calm, expiries=(63,))
    desk.next_day(1, SPOT, wild, expiries=(64,))
    desk.give_trades(trade(product="volatility_swap", start=1, end=64, trade_date=day(1)))
    desk.run()
    before, today = (np.sqrt(model.total_variance(0.25)) for model in (calm, wild))
    gap_before, gap = 1 - zero_vanna_strike(calm, 0.25) / before, 1 - zero_vanna_strike(wild, 0.25) / today
    # Yesterday's move once more: the same multiples of the variance strike and of the gap below it.
    moved, moved_gap = today * today / before, gap * (gap + 0.001) / (gap_before + 0.001)
    rolloos = 1 / (2 * today * (1 - gap))
    hedge, swap = rolloos * (moved**2 - today**2), moved * (1 - moved_gap) - today * (1 - gap)
    prior = (0.02 * rolloos * today**2) ** 2
    slope = (hedge * swap + prior) / (hedge**2 + prior)
    assert 0.3 < slope < 0.8
    assert desk.tickets().quantity.item() == approx(100_000 * slope * rolloos * 2 * today, rel=0.03)
