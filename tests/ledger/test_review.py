"""The checks on a file that need the desk's stored data or an exchange's calendar."""

import warnings

import pandas as pd
import pytest

from riskengine import Desk, RiskEngineError
from riskengine.feeds import limits
from tests.desks import SPOT, TODAY, chain, day, flat, trade
from tests.feeds.reading import sample

FPML = sample("fpml.xml")


def data_exceptions(desk):
    return " ".join(desk.exceptions().query("kind == 'data'").message)


@pytest.fixture(scope="module")
def market(new_shared_desk):
    """Today's close, rate and chain, with no trades."""
    desk = new_shared_desk()
    desk.market()
    return desk


@pytest.mark.parametrize(("order", "share"), [(["expiry"], 0.8), (["type", "expiry"], 0.7), (["strike"], 0.75)])
def test_a_chain_that_is_cut_short_is_flagged_until_the_whole_one_comes(new_desk, market, order, share):
    desk = new_desk(copy_of=market)
    desk.give_returns(last=1)
    whole = chain(on=1).sort_values(order)
    desk.give(whole[: int(share * len(whole))])
    desk.run()
    assert "shorter than the last session's" in data_exceptions(desk)
    desk.give(whole)
    desk.run()
    assert "shorter" not in data_exceptions(desk)


def test_a_shorter_chain_never_replaces_a_fuller_one_unless_forced(new_desk, market):
    desk = new_desk(copy_of=market)
    desk.give_trades(trade(end=126))
    with pytest.warns(UserWarning, match="adds nothing"):
        assert desk.give(chain()[:-3]).status[0] == "unchanged"
    shorter = chain(flat(25), expiries=(21, 63))
    with pytest.raises(RiskEngineError, match="may be cut short"):
        desk.give(shorter)
    desk.run()
    assert desk.mark().fair_strike == pytest.approx(20, abs=0.01)
    desk.give(shorter, force=True)
    desk.run()
    assert len(desk.surface()) == 2


def test_the_limit_on_expiries_applies_to_all_of_a_days_files_together(desk):
    def part(first, count):
        expiries = [day(first + each) for each in range(count)]
        quote = {"strike": SPOT, "type": "call", "bid": 1, "ask": 2}
        return pd.DataFrame({"date": TODAY, "underlying": "SIM", "expiry": expiries} | quote)

    with pytest.raises(RiskEngineError, match="401 expiries"):
        desk.give(part(1, limits.EXPIRIES + 1))
    desk.give(part(1, limits.EXPIRIES))
    with pytest.raises(RiskEngineError, match="with the parts stored already"):
        desk.give(part(500, 1))


def test_a_blank_close_is_noted_unless_the_exchange_was_shut(tmp_path):
    (tmp_path / "fred.csv").write_text("observation_date,SP500\n2024-07-02,5000\n2024-07-03,.\n2024-07-04,\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(Desk.read(tmp_path / "fred.csv")) == 1
    assert [str(each.message) for each in caught] == ["SPX has a blank close, which is left out, on 2024-07-03"]


def ingest_xml(desk, text):
    (desk.folder / "trade.xml").write_text(text, encoding="utf-8")
    return desk.ingest(desk.folder / "trade.xml", party="fund", book="b")


def test_a_trade_on_another_exchanges_days_is_refused_until_that_calendar_is_configured(desk):
    text = FPML.replace(".SPX</instrumentId>", "NESN</instrumentId><exchangeId>XSWX</exchangeId>")
    text = text.replace("<expectedN>115</expectedN>", "")
    with pytest.raises(RiskEngineError, match=r"exchangeId is XSWX.*under \[underlyings.NESN\]"):
        ingest_xml(desk, text)
    desk.configure('[underlyings.NESN]\ncalendar = "XSWX"')
    ingest_xml(desk, text)
    # 120 weekdays, less Good Friday, Easter Monday, Labour Day, Ascension and Whit Monday.
    assert desk.positions().expected_n.tolist() == [115]


def test_a_trade_on_another_exchange_with_the_same_days_is_booked(desk):
    ingest_xml(desk, FPML.replace("</instrumentId>", "</instrumentId><exchangeId>XNAS</exchangeId>"))
    assert len(desk.positions()) == 1


def test_the_preceding_day_convention_is_refused_only_if_the_date_is_a_holiday(desk):
    rule = "<dateAdjustments><businessDayConvention>PRECEDING</businessDayConvention></dateAdjustments>"
    text = FPML.replace("</unadjustedDate>", f"</unadjustedDate>{rule}")
    with pytest.raises(RiskEngineError, match="businessDayConvention PRECEDING"):
        ingest_xml(desk, text.replace("2024-06-21", "2024-06-19"))
    ingest_xml(desk, text)
    assert len(desk.positions()) == 1


@pytest.mark.parametrize("name", ["---", "-1", "=A1", "'+2", "@"])
def test_a_trade_id_that_looks_like_a_formula_survives_booking_amendment_and_export(desk, name):
    pd.DataFrame([trade(name), trade("other")]).to_json(desk.folder / "t.json", orient="records", default_handler=str)
    desk.ingest(desk.folder / "t.json")
    desk.amend(name, TODAY, strike=21)
    desk.command("positions", "-o", desk.folder / "out.csv")
    assert dict(Desk.read(desk.folder / "out.csv")[["trade_id", "strike"]].to_numpy()) == {name: 21, "other": 20}
