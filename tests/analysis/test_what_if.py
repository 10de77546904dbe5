"""`what-if` and `quote`, which value trades and unwinds without booking them."""

from types import SimpleNamespace

import pytest

from riskengine import RiskEngineError
from tests.desks import TODAY, day, trade


@pytest.fixture(scope="module")
def desk(new_shared_desk):
    made = new_shared_desk("[books.b]\nlimits = { vega = 120000 }")
    made.market()
    made.give_trades(trade(strike=18.0))
    made.run()
    return made


@pytest.fixture(scope="module")
def trial(new_shared_desk, desk):
    """What `what-if` says of two trades, one in the desk's book and one in a new book."""
    tried = new_shared_desk(copy_of=desk)
    corridor = trade("W", "corridor_variance_swap", book="new", side="sell", upper_barrier=4400)
    file = tried.write([trade("V", "volatility_swap", vega_notional=50_000), corridor])
    rows = {(row["book"], row["measure"]): row for row in tried.command("what-if", file, "--format", "json").rows}
    return SimpleNamespace(desk=tried, file=file, rows=rows, tickets=tried.what_if(file, tickets=True))


@pytest.fixture(scope="module")
def booked(new_shared_desk, trial):
    """The desk after the trades that were tried are really booked."""
    made = new_shared_desk(copy_of=trial.desk)
    made.ingest(trial.file)
    made.run()
    return made


def test_what_if_stores_nothing(new_desk, trial):
    after = new_desk(copy_of=trial.desk)
    assert (after.run().days, after.positions().trade_id.tolist()) == ([], ["T"])


def test_what_if_gives_the_figures_that_booking_the_trades_gives(desk, trial, booked):
    rows, totals = trial.rows, booked.totals().set_index("book")
    vega = rows["b", "vega"]
    assert (vega["before"], vega["after"]) == pytest.approx((desk.totals().vega[0], totals.vega["b"]))
    assert rows["(desk)", "pv"]["after"] == pytest.approx(totals.pv.sum())
    assert rows["new", "stress_loss"]["after"] == pytest.approx(-booked.stress(book="new").pnl.min())


def test_what_if_shows_a_limit_that_the_trades_would_breach(trial):
    vega = trial.rows["b", "vega"]
    assert (vega["limit"], vega["breach"]) == (120_000, True)


def test_what_if_starts_a_new_book_from_zero(trial):
    assert trial.rows["new", "vega"]["before"] == 0


def test_what_if_gives_the_tickets_that_booking_the_trades_gives(trial, booked):
    assert sorted(trial.tickets.quantity) == pytest.approx(sorted(booked.tickets().quantity))


def test_what_if_refuses_a_trade_id_that_is_booked_already(trial, booked):
    with pytest.raises(RiskEngineError, match=r"taken already.*: V"):
        booked.what_if(trial.file)


def test_a_grid_of_quotes_has_a_row_for_each_maturity_and_strike(desk):
    ends = f"{day(21)},{day(63)}"
    arguments = ("variance_swap", "--underlying", "SIM", "--end", ends, "--strike", 19, "--strike", 22)
    rows = desk.command("quote", *arguments, "--format", "json").rows
    assert [row["end_date"] for row in rows] == [str(day(21))] * 2 + [str(day(63))] * 2
    assert [row["pv"] for row in rows] == pytest.approx([5e4 / k * (400 - k**2) for k in (19, 22) * 2], rel=0.02)


@pytest.fixture(scope="module")
def half_unwound(new_shared_desk, desk):
    made = new_shared_desk(copy_of=desk)
    made.unwind("T", TODAY, 0.0, 0.5)
    made.run()
    return made


def test_an_unwind_is_quoted_on_what_is_left_of_the_trade(half_unwound):
    (row,) = half_unwound.command("quote", "--unwind", "T", "--format", "json").rows
    assert row["cash"] == pytest.approx(50_000 / 36 * (400 - 324), rel=0.01)


def test_the_hedge_of_an_unwind_reverses_the_trades_own_hedge(half_unwound):
    tickets = half_unwound.tickets().dropna(subset="symbol")
    both = tickets.merge(half_unwound.quote_unwind("T", show="hedge"), on="symbol")
    assert len(both) > 5
    assert (both.side_x != both.side_y).all()
    assert both.quantity_x.tolist() == pytest.approx(both.quantity_y.tolist(), abs=1)
