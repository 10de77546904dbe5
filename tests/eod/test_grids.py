"""A desk whose market is a simulated grid of volatilities."""

import numpy as np
import pandas as pd
import pytest

from tests.desks import SPOT, TODAY, day, desk_maker, flat, listed, trade

# Total variance over 63 sessions, from a volatility over calendar days.
TO_SESSIONS = np.sqrt((day(63) - TODAY).days / 365 / (63 / 252))


def grid(vol=20.0, on=0, moneyness=(60, 70, 80, 90, 100, 110, 120, 130, 150)):
    points = [{"expiry": day(end), "moneyness": each} for end in (21, 63, 126) for each in moneyness]
    return pd.DataFrame(points).assign(date=day(on), underlying="SIM", vol=vol)


@pytest.fixture
def desk(tmp_path):
    with desk_maker(tmp_path, postgres=False) as make:
        made = make()
    made.give_returns()
    made.give_rate(0.0)
    made.give_trades(trade(), trade("V", "volatility_swap", book="v"))
    return made


def test_a_day_from_marks_to_orders(desk):
    desk.give_trades(listed("C", "call", 1, 150, strike=SPOT, end_date=day(63)))
    desk.give(grid())
    desk.run()
    assert desk.mark().fair_strike == pytest.approx(20 * TO_SESSIONS, abs=0.005)
    assert "rests on a volatility grid, with 0% of the implied variance extrapolated" in desk.mark().reason
    assert "no dividends" in desk.mark().reason
    assert "no quote" in desk.mark("C").reason
    tickets = desk.tickets()
    options = tickets["instrument"].isin(["call", "put"])
    assert options.any()
    assert "variance_swap" in set(tickets["instrument"])
    assert tickets["reason"].str.contains("no quote").tolist() == options.tolist()
    assert "OPT" not in desk.command("orders", "--as", "basket").out
    assert "grid_received" in desk.command("explain", "T", "--format", "csv").out
    for command in ("verify", "instruments", "report"):
        assert desk.command(command).status == 0


def test_corrections_restate_and_a_chain_goes_first(desk):
    desk.give(grid(moneyness=(90, 95, 100, 105, 110)))
    desk.run()
    assert "is extrapolated: the grid is thin" in desk.mark().reason
    desk.give(grid(22))
    desk.run()
    assert desk.mark().fair_strike == pytest.approx(22 * TO_SESSIONS, abs=0.005)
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
