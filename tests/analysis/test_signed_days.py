"""Every query of a signed day gives what was signed, whatever is corrected afterwards."""

import datetime as dt
from types import SimpleNamespace

import pandas as pd
import pytest

from tests.desks import SPOT, TODAY, closes, day, listed, trade

LIGHT = "[defaults]\nhedge_with = 'none'\n[risk]\nspot_gaps = [-10]\nvol_shifts = [5]"
QUERIES = {
    "exposure": lambda desk: desk.exposure(TODAY),
    "crif": lambda desk: desk.crif(TODAY),
    "positions": lambda desk: desk.positions(TODAY),
    "net positions": lambda desk: desk.positions(TODAY, net=True),
    "a scenario": lambda desk: desk.stress(TODAY, spot=-5.0),
    "explain": lambda desk: desk.explain("VOIDED", TODAY),
    "diary": lambda desk: desk.diary(TODAY),
    "reconcile": lambda desk: desk.reconcile(desk.folder / "given" / "statement.csv", TODAY),
}


@pytest.fixture(scope="module")
def corrected(new_shared_desk):
    desk = new_shared_desk(LIGHT)
    desk.market(returns=[0.01] * 5, expiries=(21, 63))
    swaps = [trade(name, start=-5, end=9, strike=18.0, counterparty="A") for name in ("VOIDED", "NOVATED")]
    desk.give_trades(*swaps, listed("FUTURE", "future", 2, 3990.0, end_date=day(5)))
    desk.run()
    desk.give([{"date": day(3), "underlying": "SIM", "close": SPOT, "dividend": 3.0}])
    desk.write([{"trade_id": name, "pv": 1000.0} for name in ("VOIDED", "NOVATED")], "statement.csv")
    desk.sign_off(TODAY)
    signed = {name: query(desk) for name, query in QUERIES.items()}
    then = dt.datetime.now(dt.UTC)
    desk.void("VOIDED")
    desk.amend("NOVATED", TODAY, counterparty="B")
    desk.unwind("FUTURE", TODAY, 10.0, 0.5)
    desk.give(closes(last=-1, spot=3980.0))
    desk.give([{"date": day(3), "underlying": "SIM", "close": SPOT, "dividend": 4.0}])
    desk.next_day(1, SPOT, expiries=(21, 63))
    desk.run()
    return SimpleNamespace(desk=desk, signed=signed, then=then)


@pytest.mark.parametrize("name", QUERIES)
def test_a_signed_day_stands(corrected, name):
    pd.testing.assert_frame_equal(QUERIES[name](corrected.desk), corrected.signed[name])


def test_a_signed_day_as_known_before_its_corrections_is_not_said_to_be_corrected(corrected):
    assert corrected.desk.command("tickets", "--date", TODAY, "--as-known-at", corrected.then.isoformat()).err == ""


def test_the_open_day_has_the_corrections(corrected):
    assert corrected.desk.exposure()[["counterparty", "trades"]].values.tolist() == [["B", 1], ["cleared", 1]]


def test_a_statement_with_a_novated_trade_is_told_who_has_it(corrected):
    statement = corrected.desk.write([{"trade_id": "NOVATED", "pv": 1000.0}])
    (row,) = corrected.desk.reconcile(statement, counterparty="A").itertuples()
    assert (row.likely_cause, row.detail) == ("counterparty", "the desk holds NOVATED with B")
