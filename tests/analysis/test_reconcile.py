"""`reconcile`, `exposure` and `history`.

The statements are valued here by the variance swap's formula on a flat market, with known mistakes put in.
"""

import numpy as np
import pytest

from riskengine import RiskEngineError
from tests.desks import TODAY, day, trade

RETURNS = np.random.default_rng(5).normal(0, 0.015, 40)
NAMES = ("SAME", "N", "FIXING", "SIGN", "LEVEL", "ODD", "OURS")
STRIKES = {name: 15.0 + at for at, name in enumerate(NAMES)}


def value(name, returns=RETURNS, n=103, implied=20.0):
    variance = 1e4 * 252 / n * (np.sum(returns**2) + (implied / 100) ** 2 * 63 / 252)
    return 100_000 / (2 * STRIKES[name]) * (variance - STRIKES[name] ** 2)


@pytest.fixture(scope="module")
def desk(new_shared_desk):
    made = new_shared_desk()
    made.market(returns=RETURNS)
    made.give_trades(
        *(trade(name, start=-40, strike=strike, counterparty="Bank") for name, strike in STRIKES.items()),
        trade("CAP", start=-40, end=0, strike=8.0, cap=2.5, counterparty="Bank"),
        trade("ELSE", start=-40, side="sell", counterparty="Other"),
    )
    made.run()
    return made


def statement(desk):
    ours = desk.marks().set_index("trade_id").pv
    skipped = np.concatenate([RETURNS[:9], [RETURNS[9] + RETURNS[10]], RETURNS[11:]])
    changes = {
        "SAME": 300,
        "N": value("N", n=104) - value("N"),
        "FIXING": value("FIXING", skipped) - value("FIXING"),
        "SIGN": -2 * ours["SIGN"],
        "LEVEL": value("LEVEL", implied=21.0) - value("LEVEL"),
        "ODD": 23_456,
        "CAP": 100_000 / 16 * (1e4 * 252 * np.mean(RETURNS**2) - 20**2),
    }
    rows = [{"trade_id": name, "pv": round(ours[name] + change, 2)} for name, change in changes.items()]
    rows[4]["fair_strike"] = np.sqrt(rows[4]["pv"] * 2 * 19 / 100_000 + 19**2).round(3)
    return [*rows, {"trade_id": "THEIRS", "pv": 5.0}]


@pytest.fixture(scope="module", params=[1, -1], ids=["our side", "their side"])
def rows(desk, request):
    """The reconciliation by trade, of a statement whose values have our sign or the counterparty's."""
    file = desk.write([row | {"pv": request.param * row["pv"]} for row in statement(desk)])
    return {row["trade_id"]: row for row in desk.command("reconcile", file, "--format", "json").rows}


def test_the_likely_cause_of_each_difference_is_named(rows):
    assert {name: row["likely_cause"] or row["status"] for name, row in rows.items()} == {
        "SAME": "matched",
        "N": "expected_n",
        "FIXING": "fixing",
        "SIGN": "sign",
        "LEVEL": "implied level",
        "CAP": "cap",
        "ODD": "none found",
        "OURS": "missing_theirs",
        "THEIRS": "missing_ours",
    }


def test_a_skipped_fixing_is_named_by_its_date(rows):
    assert str(day(-30)) in rows["FIXING"]["detail"]


def test_a_difference_is_also_given_in_vol_points(rows):
    assert rows["ODD"]["difference_in_vol_points"] == pytest.approx(0.23456, abs=1e-6)


@pytest.fixture(scope="module")
def their_own_layout(desk):
    """A statement of trade N under the counterparty's own id and headings, valued with one wrong close."""
    wrong, ours = RETURNS + 0.01 * (np.arange(40) == 3) - 0.01 * (np.arange(40) == 4), desk.mark("N").pv
    row = {"Deal Ref": "X-991", "Valuation Date": TODAY, "Maturity": day(63), "Strike": 16}
    row |= {"MTM": ours + value("N", wrong) - value("N"), "Realised Vol": 100 * np.sqrt(252 * np.mean(wrong**2))}
    return desk.write([row])


def test_a_trade_under_the_counterpartys_own_id_is_matched_by_its_terms(desk, their_own_layout):
    found = desk.reconcile(their_own_layout).iloc[0]
    assert (found.trade_id, found.their_id) == ("N", "X-991")


def test_the_counterpartys_realized_volatility_reveals_a_wrong_close(desk, their_own_layout):
    assert desk.reconcile(their_own_layout).iloc[0].likely_cause == "fixing"


def test_a_statement_of_another_day_is_refused(desk, their_own_layout):
    with pytest.raises(RiskEngineError, match="the statement is of"):
        desk.reconcile(their_own_layout, day(1))


@pytest.fixture(scope="module")
def exposure(desk):
    return desk.exposure().set_index("counterparty")


def test_exposure_sums_the_values_of_a_counterpartys_trades(desk, exposure):
    assert exposure.pv["Bank"] == pytest.approx(desk.marks().set_index("trade_id").pv.drop("ELSE").sum())


def test_exposure_shows_the_cash_that_is_due_from_an_ended_trade(exposure):
    assert exposure.due["Bank"] == pytest.approx(100_000 / 16 * (20**2 - 8**2))


def test_each_counterparty_is_stressed_in_the_scenario_where_it_owes_most(desk, exposure):
    # A seller is owed most when volatility falls furthest and the spot does not move.
    lowest = 20 + desk.stress().vol_shift.min()
    rise = exposure.stress_pv["Other"] - exposure.pv["Other"]
    assert rise == pytest.approx(2500 * 63 / 103 * (400 - lowest**2), rel=0.01)


def test_history_gives_each_event_with_its_source_and_what_it_changed(new_desk):
    desk = new_desk()
    desk.ingest(desk.write([trade()], "first.csv"))
    desk.give_trades(trade(cap=2.5))
    desk.amend("T", day(1), strike=21)
    desk.unwind("T", day(2), -500, 0.5)
    rows = desk.command("history", "T", "--format", "json").rows
    assert [row["changes"] for row in rows[1:]] == ["cap none to 2.5", "strike 20 to 21", "share 0.5; amount -500"]
    assert (rows[0]["file"], rows[0]["line"], rows[2]["date"]) == ("first.csv", 2, str(day(1)))


def test_the_history_of_an_unknown_trade_is_refused(desk):
    with pytest.raises(RiskEngineError, match="no trade 'U'"):
        desk.history("U")
