"""A desk whose market is a simulated grid of volatilities."""

import numpy as np
import pandas as pd
import pytest

from tests.desks import SPOT, TODAY, day, flat, listed, trade

# Converts a volatility over calendar days to one over 63 sessions with the same total variance.
TO_SESSIONS = np.sqrt((day(63) - TODAY).days / 365 / (63 / 252))


def grid(vol=20.0, on=0, moneyness=(60, 70, 80, 90, 100, 110, 120, 130, 150)):
    points = [{"expiry": day(end), "moneyness": each} for end in (21, 63, 126) for each in moneyness]
    return pd.DataFrame(points).assign(date=day(on), underlying="SIM", vol=vol)


@pytest.fixture(scope="module")
def booked(new_shared_desk):
    """A variance swap and a volatility swap, with a close and a rate but no volatilities."""
    made = new_shared_desk()
    made.give_returns()
    made.give_rate(0.0)
    made.give_trades(trade(), trade("V", "volatility_swap", book="v"))
    return made


@pytest.fixture
def desk(new_desk, booked):
    return new_desk(copy_of=booked)


@pytest.fixture(scope="module")
def on_a_grid(new_shared_desk, booked):
    """The two swaps and a listed call, marked on a flat grid at 20."""
    desk = new_shared_desk(copy_of=booked)
    desk.give_trades(listed("C", "call", 1, 150, strike=SPOT, end_date=day(63)))
    desk.give(grid())
    desk.run()
    return desk


def test_a_swap_is_marked_at_the_grids_total_variance(on_a_grid):
    assert on_a_grid.mark().fair_strike == pytest.approx(20 * TO_SESSIONS, abs=0.005)


def test_a_mark_on_a_grid_says_what_it_assumes(on_a_grid):
    assert "rests on a volatility grid, with 0% of the implied variance extrapolated" in on_a_grid.mark().reason
    assert "no dividends" in on_a_grid.mark().reason
    assert "no quote" in on_a_grid.mark("C").reason


def test_only_the_tickets_for_options_say_that_they_have_no_quote(on_a_grid):
    tickets = on_a_grid.tickets()
    options = tickets["instrument"].isin(["call", "put"])
    assert options.any()
    assert "variance_swap" in set(tickets["instrument"])
    assert tickets["reason"].str.contains("no quote").tolist() == options.tolist()


def test_options_without_a_quote_are_left_out_of_the_basket(on_a_grid):
    assert "OPT" not in on_a_grid.command("orders", "--as", "basket").out


def test_explain_lists_the_grid_among_a_marks_inputs(on_a_grid):
    assert "grid_received" in on_a_grid.command("explain", "T", "--format", "csv").out


@pytest.mark.parametrize("command", ["verify", "instruments", "report"])
def test_a_command_succeeds_on_a_desk_that_has_only_a_grid(new_desk, on_a_grid, command):
    assert new_desk(copy_of=on_a_grid).command(command).status == 0


@pytest.fixture(scope="module")
def thin(new_shared_desk, booked):
    """The two swaps, marked on a grid that reaches only 10% either side of the spot."""
    desk = new_shared_desk(copy_of=booked)
    desk.give(grid(moneyness=(90, 95, 100, 105, 110)))
    desk.run()
    return desk


@pytest.fixture(scope="module")
def corrected(new_shared_desk, thin):
    """The thin grid is replaced by a full one at 22."""
    desk = new_shared_desk(copy_of=thin)
    desk.give(grid(22))
    desk.run()
    return desk


def test_a_mark_on_a_thin_grid_carries_a_caution(thin):
    assert "is extrapolated: the grid is thin" in thin.mark().reason


def test_a_corrected_grid_restates_its_day(corrected):
    assert corrected.mark().fair_strike == pytest.approx(22 * TO_SESSIONS, abs=0.005)


def test_a_chain_is_preferred_to_a_grid_of_the_same_day(new_desk, corrected):
    desk = new_desk(copy_of=corrected)
    desk.give_chain(flat(25))
    desk.give(grid(23))
    desk.run()
    assert desk.mark().fair_strike == pytest.approx(25, abs=0.005)
    assert "grid" not in str(desk.mark().reason)
    assert desk.command("verify").status == 0


def test_maturities_that_a_grid_does_not_show_are_flagged(desk):
    desk.give_trades(trade("early", end=10), trade("between", end=40))
    desk.give(grid().query("expiry != @middle", local_dict={"middle": day(63)}))
    desk.run()
    assert "before the grid's first maturity" in desk.mark("early").reason
    assert "interpolated between maturities that are far apart" in desk.mark("between").reason


def test_moneyness_under_the_heading_of_strikes_is_refused(desk):
    outcome = desk.command("ingest", desk.write(grid().rename(columns={"moneyness": "strike"})))
    assert outcome.status != 0
    assert "if they are moneyness or deltas" in outcome.out + outcome.err


def test_trades_that_differ_only_in_their_extrapolated_share_are_in_one_notice(desk):
    desk.give_trades(trade("LONGER", end=126))
    desk.give(grid(moneyness=(70, 80, 90, 100, 110, 120, 130)))
    desk.run()
    assert desk.mark().reason != desk.mark("LONGER").reason
    (message,) = desk.exceptions().query("message.str.contains('LONGER')").message
    assert message.startswith("it rests on a volatility grid; ")
    assert set(message.rpartition(": ")[2].split(", ")) == {"T", "LONGER"}
