"""Each statement is valued here, by the variance swap's formula on a flat market, with a fault planted."""

import numpy as np
import pytest

from riskengine import RiskEngineError
from tests.desks import TODAY, day, desk_maker, trade

RETURNS = np.random.default_rng(5).normal(0, 0.015, 40)
NAMES = ("SAME", "N", "FIXING", "SIGN", "LEVEL", "ODD", "OURS")
STRIKES = {name: 15.0 + at for at, name in enumerate(NAMES)}


def value(name, returns=RETURNS, n=103, implied=20.0):
    variance = 1e4 * 252 / n * (np.sum(returns**2) + (implied / 100) ** 2 * 63 / 252)
    return 100_000 / (2 * STRIKES[name]) * (variance - STRIKES[name] ** 2)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("desk"), postgres=False) as make:
        made = make()
        made.market(returns=RETURNS)
        made.give_trades(
            *(trade(name, start=-40, strike=strike, counterparty="Bank") for name, strike in STRIKES.items()),
            trade("CAP", start=-40, end=0, strike=8.0, cap=2.5, counterparty="Bank"),
            trade("ELSE", start=-40, side="sell", counterparty="Other"),
        )
        made.run()
        yield made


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


@pytest.mark.parametrize("sign", [1, -1])
def test_each_planted_cause_is_named_from_either_side(desk, sign):
    file = desk.write([row | {"pv": sign * row["pv"]} for row in statement(desk)])
    rows = {row["trade_id"]: row for row in desk.command("reconcile", file, "--format", "json").rows}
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
    assert str(day(-30)) in rows["FIXING"]["detail"]
    assert rows["ODD"]["difference_in_vol_points"] == pytest.approx(0.23456, abs=1e-6)


def test_their_ids_are_matched_by_terms_and_their_realized_volatility_explains_a_wrong_close(desk):
    wrong, ours = RETURNS + 0.01 * (np.arange(40) == 3) - 0.01 * (np.arange(40) == 4), desk.mark("N").pv
    row = {"Deal Ref": "X-991", "Valuation Date": TODAY, "Maturity": day(63), "Strike": 16}
    row |= {"MTM": ours + value("N", wrong) - value("N"), "Realised Vol": 100 * np.sqrt(252 * np.mean(wrong**2))}
    found = desk.reconcile(desk.write([row])).iloc[0]
    assert (found.trade_id, found.their_id, found.likely_cause) == ("N", "X-991", "fixing")
    with pytest.raises(RiskEngineError, match="the statement is of"):
        desk.reconcile(desk.write([row]), day(1))


def test_exposure_sums_each_counterparty_and_stresses_it_apart(desk):
    rows, marks = desk.exposure().set_index("counterparty"), desk.marks().set_index("trade_id")
    assert rows.pv["Bank"] == pytest.approx(marks.pv.drop("ELSE").sum())
    assert rows.due["Bank"] == pytest.approx(100_000 / 16 * (20**2 - 8**2))
    # A seller is owed most when volatility falls furthest and spot stays.
    lowest = 20 + desk.stress().vol_shift.min()
    assert rows.stress_pv["Other"] - rows.pv["Other"] == pytest.approx(2500 * 63 / 103 * (400 - lowest**2), rel=0.01)


def test_history_gives_each_event_with_what_it_changed(new_desk):
    desk = new_desk()
    desk.ingest(desk.write([trade()], "first.csv"))
    desk.give_trades(trade(cap=2.5))
    desk.amend("T", day(1), strike=21)
    desk.unwind("T", day(2), -500, 0.5)
    rows = desk.command("history", "T", "--format", "json").rows
    assert [row["changes"] for row in rows[1:]] == ["cap none to 2.5", "strike 20 to 21", "share 0.5; amount -500"]
    assert (rows[0]["file"], rows[0]["line"], rows[2]["date"]) == ("first.csv", 2, str(day(1)))
    with pytest.raises(RiskEngineError, match="no trade 'U'"):
        desk.history("U")
