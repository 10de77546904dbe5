from dataclasses import replace

import numpy as np
import pytest

from riskengine.errors import PricingError
from tests.market.chains import flat, forward_in, in_bp, joined, simulated, surface_of

STRIKES = np.arange(70.0, 141.0, 2.5)
CHAIN = simulated(flat(0.3), [126], STRIKES, dividend_yield=0.03, spread=0.1)
FORWARD = forward_in(126, dividend_yield=0.03)


@pytest.fixture(scope="module")
def damaged():
    """The slice fitted to a chain with one bad quote of each kind."""
    bid, ask = CHAIN.bid.copy(), CHAIN.ask.copy()
    put = {strike: np.flatnonzero(~CHAIN.call & (CHAIN.strike == strike)) for strike in (70, 75, 80, 85, 90)}
    bid[put[70]] = 0
    ask[put[75]] = ask[CHAIN.strike == 75] = 0
    bid[put[80]] += 1
    bid[put[85]], ask[put[85]] = 95, 96
    bid[put[90]] = ask[put[90]] = ask[put[90]] - 0.05
    [fitted] = surface_of(joined(replace(CHAIN, bid=bid, ask=ask), CHAIN.take(np.array([20])))).slices
    return fitted


def test_drops_are_counted_by_reason(damaged):
    assert damaged.dropped == {
        "repeated": 1,
        "no bid": 1,
        "no ask": 1,
        "crossed": 1,
        "above its upper bound": 1,
    }


def test_quote_counts_include_only_two_sided_markets(damaged):
    assert (damaged.quotes, damaged.quotes_in_spread) == (len(STRIKES) - 4, len(STRIKES) - 5)


def test_the_strike_range_covers_only_usable_quotes(damaged):
    assert (damaged.lowest_strike, damaged.highest_strike) == (72.5, 140)


def test_dropped_quotes_do_not_move_the_variance(damaged):
    assert damaged.smile.total_variance == pytest.approx(0.045)


def roots_of(low, high):
    chain = replace(CHAIN, root=np.where(CHAIN.strike < 95, low, high).astype(object))
    return [(each.root, each.quotes) for each in surface_of(chain).slices]


def test_roots_that_share_out_the_strikes_are_one_series():
    assert roots_of("SPQ", "SPX") == [("SPX", len(STRIKES))]


def test_an_adjusted_root_is_a_series_of_its_own():
    assert roots_of("XYZ1", "XYZ") == [("XYZ", 19), ("XYZ1", 10)]


def test_roots_with_the_same_strikes_are_separate_series():
    twins = joined(CHAIN, replace(CHAIN, root=np.full(len(CHAIN), "XYZW", dtype=object)))
    assert [each.root for each in surface_of(twins).slices] == ["XYZ", "XYZW"]


def test_stale_quotes_do_not_move_the_forward():
    stale = 4.0 * (CHAIN.call & (CHAIN.strike < 85))
    [fitted] = surface_of(replace(CHAIN, bid=CHAIN.bid + stale, ask=CHAIN.ask + stale), spot=90).slices
    assert fitted.forward == pytest.approx(FORWARD, rel=1e-9)
    assert fitted.flag == ""


@pytest.mark.parametrize("call", [True, False])
def test_a_one_sided_chain_takes_its_forward_from_spot(call):
    chain = simulated(flat(0.3), [126], STRIKES, spread=0.1)
    chain = chain.take(chain.call == call)
    [fitted] = surface_of(chain).slices
    assert "the close carried" in fitted.flag
    assert in_bp(fitted.smile.total_variance, 126) == pytest.approx(3000, abs=0.5)


@pytest.mark.parametrize("call", [True, False])
def test_a_one_sided_chain_with_no_spot_is_refused(call):
    chain = simulated(flat(0.3), [126], STRIKES, spread=0.1)
    with pytest.raises(PricingError, match="no close"):
        surface_of(chain.take(chain.call == call), spot=None)


def test_deep_calls_reveal_the_dividends_of_a_chain_without_puts():
    chain = simulated(flat(0.3), [126], np.arange(30.0, 141.0, 2.5), dividend_yield=0.03, spread=0.1)
    assert surface_of(chain.take(chain.call)).slices[0].forward == pytest.approx(FORWARD, rel=1e-5)


def test_a_one_sided_expiry_takes_its_forward_from_the_others_and_is_no_node():
    others = simulated(flat(0.3), [63, 252], STRIKES, dividend_yield=0.03, spread=0.1)
    surface = surface_of(joined(others, CHAIN.take(CHAIN.call)), spot=None)
    assert surface.slices[1].forward == pytest.approx(FORWARD, rel=1e-9)
    assert "other expiries" in surface.slices[1].flag
    assert list(surface.node_sessions) == [63, 252]


def flag_of(strikes):
    return surface_of(simulated(flat(0.3), [126], np.array(strikes, dtype=float))).slices[0].flag


def test_an_expiry_with_few_quotes_is_flagged():
    assert flag_of([80, 100, 120]) == "only 3 usable quotes"


def test_an_expiry_quoted_on_one_side_of_the_forward_is_flagged():
    assert flag_of([105, 110, 115, 120, 125]) == "no usable quote below the forward"


def test_an_expiry_with_a_narrow_range_of_strikes_is_flagged():
    assert "beyond the quoted strikes" in flag_of([98, 100, 102, 104, 106])
