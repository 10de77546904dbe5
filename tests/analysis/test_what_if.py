import pytest

from riskengine import RiskEngineError
from tests.desks import TODAY, day, trade


@pytest.fixture
def desk(new_desk):
    made = new_desk("[books.b]\nlimits = { vega = 120000 }")
    made.market()
    made.give_trades(trade(strike=18.0))
    made.run()
    return made


def test_what_if_stores_nothing_and_foretells_what_booking_gives(desk):
    corridor = trade("W", "corridor_variance_swap", book="new", side="sell", upper_barrier=4400)
    file = desk.write([trade("V", "volatility_swap", vega_notional=50_000), corridor])
    was = desk.totals().vega[0]
    rows = {(row["book"], row["measure"]): row for row in desk.command("what-if", file, "--format", "json").rows}
    tickets = desk.what_if(file, tickets=True)
    assert (desk.run().days, desk.positions().trade_id.tolist()) == ([], ["T"])
    desk.ingest(file)
    desk.run()
    totals, vega = desk.totals().set_index("book"), rows["b", "vega"]
    assert (vega["before"], vega["after"]) == pytest.approx((was, totals.vega["b"]))
    assert (vega["limit"], vega["breach"], rows["new", "vega"]["before"]) == (120_000, True, 0)
    assert rows["(desk)", "pv"]["after"] == pytest.approx(totals.pv.sum())
    assert rows["new", "stress_loss"]["after"] == pytest.approx(-desk.stress(book="new").pnl.min())
    assert sorted(tickets.quantity) == pytest.approx(sorted(desk.tickets().quantity))
    with pytest.raises(RiskEngineError, match=r"taken already.*: V"):
        desk.what_if(file)


def test_a_grid_has_each_maturity_and_strike(desk):
    ends = f"{day(21)},{day(63)}"
    arguments = ("variance_swap", "--underlying", "SIM", "--end", ends, "--strike", 19, "--strike", 22)
    rows = desk.command("quote", *arguments, "--format", "json").rows
    assert [row["end_date"] for row in rows] == [str(day(21))] * 2 + [str(day(63))] * 2
    assert [row["pv"] for row in rows] == pytest.approx([5e4 / k * (400 - k**2) for k in (19, 22) * 2], rel=0.02)


def test_an_unwind_is_priced_on_what_is_left_and_its_hedge_is_reversed(desk):
    desk.unwind("T", TODAY, 0.0, 0.5)
    desk.run()
    (row,) = desk.command("quote", "--unwind", "T", "--format", "json").rows
    assert row["cash"] == pytest.approx(50_000 / 36 * (400 - 324), rel=0.01)
    both = desk.tickets().dropna(subset="symbol").merge(desk.quote_unwind("T", show="hedge"), on="symbol")
    assert len(both) > 5
    assert (both.side_x != both.side_y).all()
    assert both.quantity_x.tolist() == pytest.approx(both.quantity_y.tolist(), abs=1)
