"""The hedge of least risk and cost: its solver against closed forms, and its tickets against what they promise."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from riskengine.hedging.optimal import solver
from riskengine.hedging.optimal.solver import HedgeProblem, solve
from tests.desks import BCC, SPOT, STEEP, chain, day, flat, listed, trade

OPTIMAL = '[defaults]\nhedge_with = "optimal"\n'
OPTIONS_ONLY = OPTIMAL + 'hedge_instruments = ["options", "futures"]\n'


def problem(**changes):
    """Return a problem with independent risks of 0.6 and 0.8, and a candidate for each whose unit is a thousandth."""
    plain = HedgeProblem(
        book=np.array([0.6, -0.8]),
        daily=np.eye(2) / 1000,
        headroom=np.zeros(0),
        stressed=np.zeros((0, 2)),
        noise=np.zeros(2),
        held=np.zeros(2),
        cost=np.zeros(2),
        lowest=np.full(2, -np.inf),
        highest=np.full(2, np.inf),
        smallest=np.ones(2),
        ticket_cost=0.0,
    )
    return replace(plain, **{name: np.array(value, dtype=float) for name, value in changes.items()})


@pytest.mark.parametrize(
    ("changes", "trades"),
    [
        ({}, [-600, 800]),
        # A cost of c for a unit leaves c / 2 of the risk, in that unit: the soft threshold.
        ({"cost": [2e-4, 2e-3]}, [-500, 0]),
        ({"highest": [np.inf, 250]}, [-600, 250]),
        ({"ticket_cost": 0.5}, [0, 800]),
        # With as much noise as signal the ratio halves, and what is held counts.
        ({"noise": [1e-3, 1e-3], "held": [0, 200]}, [-300, 300]),
        ({"lowest": [40, -np.inf], "highest": [40, np.inf]}, [40, 800]),
        # (x/1000 - 0.8)² + (0.2 - x/1000)² is least halfway.
        ({"headroom": [0.2], "stressed": [[0, -1e-3]]}, [-600, 500]),
        ({"headroom": [0.9], "stressed": [[0, -1e-3]]}, [-600, 800]),
    ],
)
def test_the_solver_finds_the_closed_form(changes, trades):
    assert solve(problem(**changes)).tolist() == trades


def hedged(desk, *trades, model=STEEP):
    desk.market(model, returns=[0.01] * 10, tick=0.05)
    desk.give_trades(*trades)
    assert desk.run().ok
    return desk.hedges().set_index("book")


PRODUCTS = ("variance_swap", "volatility_swap", "variance_call", "gamma_swap")


@pytest.fixture(scope="module")
def optimal(new_shared_desk):
    """The results of a book for each product as its tickets are issued, filled, and held for a day."""
    desk, results = new_shared_desk(OPTIMAL), SimpleNamespace()
    results.promised = hedged(desk, *(trade(name, name, -10, 126, side="sell", book=name) for name in PRODUCTS))
    results.tickets = desk.tickets()
    desk.fill_all()
    # A new input makes the run compute the tickets again.
    desk.give_returns(underlying="ELSEWHERE")
    desk.run()
    results.tickets_after_fills, results.hedges, results.stress = desk.tickets(), desk.hedges(), desk.stress()
    # A day that no scenario held: a fall of 2%, with a higher and steeper smile.
    desk.next_day(1, 0.98 * SPOT, replace(STEEP, v0=0.04, sigma=1.05), tick=0.05)
    desk.run()
    results.next_days_pnl = desk.pnl()
    return results


def test_the_optimal_hedge_removes_most_of_the_risk_and_stress(optimal):
    promised = optimal.promised
    assert (promised.risk_after < 0.15 * promised.risk_unhedged).all()
    assert (promised.stress_after < 0.3 * promised.stress_before).all()


def test_optimal_tickets_are_for_whole_units(optimal):
    assert (optimal.tickets.quantity % 1 == 0).all()


def test_each_optimal_ticket_names_the_risk_that_it_removes(optimal):
    assert optimal.tickets.reason.str.match("takes off|cuts the loss").all()


def test_a_hedges_cost_is_the_sum_of_its_tickets(optimal):
    assert optimal.promised.cost.tolist() == approx(optimal.tickets.groupby("book").cost.sum().tolist())


def test_a_filled_optimal_hedge_needs_no_more_tickets(optimal):
    assert set(optimal.tickets_after_fills.status) == {"filled"}


def test_the_filled_books_have_the_promised_risk_and_stress(optimal):
    promised, worst_losses = optimal.promised, -optimal.stress.groupby("book").pnl.min().clip(upper=0)
    assert optimal.hedges.risk_before.tolist() == approx(promised.risk_after.tolist(), rel=1e-6)
    assert worst_losses.tolist() == approx(promised.stress_after.tolist())


def test_the_optimal_hedge_works_on_a_day_unlike_its_scenarios(optimal):
    pnl = optimal.next_days_pnl
    own = pnl[pnl.trade_id.isin(PRODUCTS)].set_index("book").total
    assert (pnl.groupby("book").total.sum().abs() < 0.15 * own.abs().sort_index()).all()


def test_the_risk_of_a_share_is_its_value_times_the_implied_daily_move(new_desk):
    desk = new_desk('[defaults]\nhedge_with = "none"')
    row = hedged(desk, listed("S", "underlying", 100, SPOT, hedge=False), model=flat(20)).loc["b"]
    assert row.risk_unhedged == approx(100 * SPOT * 0.2 / np.sqrt(252), rel=0.01)
    assert (row.stress_before, row.tickets) == (approx(0.2 * 100 * SPOT), 0)


def test_no_ticket_takes_more_than_its_share_of_the_open_interest(new_desk):
    desk = new_desk(OPTIONS_ONLY + "max_open_interest_share = 0.05")
    desk.give_returns()
    desk.give_rate(0.0)
    desk.give(chain(BCC, tick=0.05).assign(open_interest=200))
    desk.give_trades(trade(side="sell", vega_notional=300_000))
    desk.run()
    assert desk.tickets().query("instrument != 'underlying'").quantity.max() == 10
    desk.fill_all()
    desk.give_returns(underlying="ELSEWHERE")
    desk.run()
    held = desk.positions(net=True).query("product != 'underlying'")
    assert held.quantity.abs().max() == 10


def test_a_papers_strip_says_when_it_is_larger_than_the_open_interest(desk):
    desk.give_returns()
    desk.give(chain(BCC, tick=0.05).assign(open_interest=8))
    desk.give_trades(trade(side="sell"))
    desk.run()
    legs = desk.tickets().query("instrument != 'underlying'")
    assert legs.reason.str.contains("open interest of 8").tolist() == (legs.quantity > 8).tolist()
    assert 0 < (legs.quantity > 8).sum() < len(legs)


def test_options_and_futures_that_are_about_to_expire_are_rolled(new_desk):
    desk = new_desk(OPTIONS_ONLY)
    desk.market(BCC, tick=0.05, expiries=(2, 63))
    held = [listed("P", "put", 7, 20.0, end_date=day(2), strike=4000), listed("F", "future", 3, SPOT, end_date=day(2))]
    desk.give_trades(trade(side="sell"), *held)
    desk.run()
    tickets = desk.tickets()
    closing = tickets[tickets.expiry.dt.date == day(2)]
    assert closing[["instrument", "side", "quantity"]].values.tolist() == [["put", "sell", 7], ["future", "sell", 3]]
    assert closing.reason.str.contains("about to expire").all()


def test_a_solver_that_fails_says_so_and_issues_nothing(new_desk, monkeypatch):
    def give_up(*arguments, **options):
        raise RuntimeError("Maximum number of iterations reached.")

    monkeypatch.setattr(solver, "nnls", give_up)
    desk = new_desk(OPTIMAL)
    desk.market()
    desk.give_trades(trade())
    assert not desk.run().ok
    assert desk.tickets().empty
    assert "solver of the optimal hedge failed" in desk.exceptions().query("kind == 'no_tickets'").message.item()


def test_a_papers_hedge_that_leaves_most_of_the_risk_is_cautioned(desk):
    # The default hedges the swap, and leaves the book's own shares alone.
    hedged(
        desk, trade(product="volatility_swap", vega_notional=10_000), listed("S", "underlying", 900, SPOT, hedge=False)
    )
    (message,) = [text for text in desk.exceptions(book="b").message if "the book's tickets" in text]
    assert 'hedge_with = "optimal"' in message
