"""Exchanges' terms and calendars through a desk. All markets are simulated."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import Desk
from riskengine.market.black import black
from riskengine.market.calendar import exchange_calendar
from tests.desks import TODAY, chain, closes, day, listed, trade


def foreign_chain(symbol, exchange, date, spot, expiries, vol=0.2):
    """Flat volatility on that exchange's own sessions, at a zero rate, and with no term stated."""
    frames = []
    for expiry in expiries:
        deviation = vol * np.sqrt(exchange.count(date, expiry) / 252)
        strikes = np.round(spot * np.exp(deviation * np.linspace(-4.5, 4.5, 61)), 1)
        for kind in ("call", "put"):
            mid = spot * black(np.log(strikes / spot), deviation, kind == "call")
            quotes = {"strike": strikes, "type": kind, "bid": 0.999 * mid, "ask": 1.001 * mid}
            frames.append(pd.DataFrame({"date": date, "underlying": symbol, "expiry": expiry} | quotes))
    return pd.concat(frames)


def test_a_hang_seng_strip_is_in_contracts_of_fifty_and_its_future_ends_the_month(new_desk):
    desk, end = new_desk('[defaults]\ndelta_with = "future"\n[market]\nrate = 0'), dt.date(2025, 12, 30)
    hong_kong = exchange_calendar("XHKG")
    desk.give({"date": [TODAY], "underlying": "^HSI", "close": 25000})
    desk.give(foreign_chain("HSI", hong_kong, TODAY, 25000, [end]))
    held = listed("C", "call", 100, 850, underlying="HSI", end_date=end, strike=25000.0, book="delta")
    desk.give_trades(trade(underlying="HSI", end=end, vega_notional=2e6), held)
    desk.run()
    deviation = 0.2 * np.sqrt(hong_kong.count(TODAY, end) / 252)
    assert desk.mark("C").pv == approx(100 * 50 * 25000 * black(0.0, deviation, True), rel=2e-3)
    legs = desk.tickets(book="b").dropna(subset="strike")
    k = np.log(legs.strike.to_numpy() / 25000)
    vegas = 25000 * (black(k, 1.025 * deviation, True) - black(k, 0.975 * deviation, True))
    assert 50 * legs.quantity.to_numpy() @ vegas == approx(2e6, rel=0.05)
    assert desk.marks().reason.isna().all()
    assert desk.marks().currency.eq("HKD").all()


def test_assumed_terms_are_flagged_until_they_are_stated_and_then_apply_to_what_is_held(new_desk):
    desk, end, milan = new_desk(), dt.date(2025, 12, 19), exchange_calendar("XMIL")
    stored = (desk.folder / "riskengine.toml").read_text().partition("[underlyings")[0] + "[market]\nrate = 0\n"
    (desk.folder / "riskengine.toml").write_text(stored)
    desk.give({"date": [TODAY], "underlying": "MIB", "close": 40000})
    desk.give(foreign_chain("MIB", milan, TODAY, 40000, [end]))
    future = listed("F", "future", 1, 39000, underlying="MIB", end_date=end, book="f")
    desk.give_trades(trade(underlying="MIB", end=end, vega_notional=1e6), future)
    desk.run()
    assert "the XNYS calendar, USD, European exercise" in desk.mark().reason
    assert "a future multiplier of 50" in desk.mark("F").reason
    assert desk.tickets().dropna(subset="strike").reason.str.contains("an option multiplier of 100").all()
    assert desk.exceptions().message.str.contains("tickets rest on .* multiplier").any()
    assert desk.instruments("MIB").source.tolist() == ["assumed"]

    terms = 'calendar = "XMIL"\ncurrency = "EUR"\nindex = true\nmultiplier = 2.5\nfuture_multiplier = 5\n'
    (desk.folder / "riskengine.toml").write_text(f'{stored}[underlyings.MIB]\n{terms}settlement = "pm"')
    desk.run()
    assert desk.marks().reason.isna().all()
    # Milan trades on Thanksgiving, so there are 42 weekdays.
    assert (desk.mark().currency, desk.mark().expected_n, desk.mark().fair_strike) == ("EUR", 42, approx(20, abs=0.02))
    assert desk.mark("F").pv == approx(5 * 1000, rel=1e-3)
    assert desk.tickets().query("status == 'open'").dropna(subset="strike").multiplier.eq(2.5).all()
    assert desk.instruments("MIB").source.tolist() == ["configured"]
    assert desk.verify().empty


def test_the_command_shows_each_root_and_what_a_chain_has_stated(desk):
    desk.give(chain().assign(multiplier=10))
    rows = desk.command("instruments", "--format", "json").rows
    terms = {row["root"]: (row["multiplier"], row["settlement"], row["close_time"], row["source"]) for row in rows}
    assert terms["SIM"] == (10, "pm", "16:00", "chain")
    assert terms["SPXW"] == (100, "pm", "16:00", "built_in")
    assert terms["NKY"] == (1000, "am", "15:30", "built_in")
    assert {row["symbol"] for row in desk.command("instruments", "^GDAXI", "--format", "json").rows} == {"DAX"}


@pytest.mark.slow
@pytest.mark.parametrize("fact", ["closures = [{{ date = {0}, announced = {1} }}]", "holidays = [{0}]"])
def test_a_shut_day_that_is_stated_late_gives_what_it_would_have_on_time(new_desk, fact):
    setting = "[market]\nrate = 0\n[underlyings.SIM]\n" + fact.format(day(2), day(-1))
    on_time, late = new_desk(setting), new_desk("[market]\nrate = 0")
    history = closes([0.01, -0.02, 0.015], last=3).drop(index=2)
    for desk in (on_time, late):
        desk.give_trades(trade(), listed("C", "call", 1, 30, end_date=day(2), strike=3900.0))
        desk.give(history)
        for on, spot in zip((0, 1, 3), history.close, strict=True):
            desk.give_chain(on=on, spot=spot, expiries=(63,))
        desk.run()
    assert late.mark().status == "unpriced"
    late.configure(setting)
    late.run()
    assert late.mark().expected_n == 62
    for query in ("marks", "pnl"):
        answers = (getattr(desk, query)(start=TODAY, through=day(3)) for desk in (on_time, late))
        pd.testing.assert_frame_equal(*(each.drop(columns="published_at", errors="ignore") for each in answers))
    assert late.verify().empty


def test_a_stated_expected_n_outlives_a_later_closure_with_a_caution(desk):
    desk.market()
    desk.give_trades(trade(expected_n=63))
    desk.configure(f"[underlyings.SIM]\nclosures = [{{ date = {day(9)}, announced = {day(-2)} }}]")
    desk.run()
    assert (desk.mark().expected_n, "had 62 returns scheduled" in desk.mark().reason) == (63, True)


def test_a_mark_past_the_published_holidays_says_so_until_the_desk_lists_them(new_desk):
    mumbai = exchange_calendar("XBOM")
    today, end = mumbai.session(mumbai.known_through, -20), mumbai.session(mumbai.known_through, 40)
    terms = '[market]\nrate = 0\n[underlyings.BSE]\ncalendar = "XBOM"\ncurrency = "INR"\nindex = true\n'
    desk = new_desk(terms)
    desk.give({"date": [today], "underlying": "BSE", "close": 80000})
    desk.give(foreign_chain("BSE", mumbai, today, 80000, [end]))
    desk.give_trades(trade(underlying="BSE", start=today, end=end, trade_date=today))
    desk.run()
    assert (desk.mark().fair_strike, "XBOM calendar has run out" in desk.mark().reason) == (approx(20, abs=0.02), True)
    desk.configure(f"{terms}holidays = [{end.year}-01-26]\nholidays_through = {end.year}-12-31")
    desk.run()
    assert pd.isna(desk.mark().reason)


def test_payment_waits_for_the_trades_own_currency(desk):
    # 4 May 2026 is a bank holiday in London, and 1 May is one for the euro.
    ends = {"GBP": dt.date(2026, 4, 30), "EUR": dt.date(2026, 4, 29), "USD": dt.date(2026, 4, 29)}
    desk.give_trades(*(trade(currency, end=end, currency=currency) for currency, end in ends.items()))
    paid = desk.positions().set_index("trade_id").payment_date.astype(str).to_dict()
    assert paid == {"GBP": "2026-05-05", "EUR": "2026-05-04", "USD": "2026-05-01"}


def test_a_class_of_shares_keeps_its_first_spelling(desk):
    desk.give_chain(underlying="BFB")
    desk.give_returns(underlying="BF-B")
    desk.give_trades(trade(underlying="BF/B"))
    desk.run()
    assert desk.marks(underlying="bf.b")[["underlying", "status"]].to_numpy().tolist() == [["BFB", "live"]]


@pytest.mark.parametrize(("symbol", "stamp"), [("HSI", "2025-03-03T16:00:00Z"), ("XJO", 1741006800000)])
def test_a_local_midnight_written_in_utc_keeps_its_day(tmp_path, symbol, stamp):
    (tmp_path / "c.json").write_text(json.dumps([{"Date": stamp, "Close": 8000}]))
    assert str(Desk.read(tmp_path / "c.json", underlying=symbol).date[0])[:10] == "2025-03-04"
    with pytest.warns(UserWarning, match="zone is not known"):
        Desk.read(tmp_path / "c.json", underlying="OTHER")


def test_an_event_after_the_first_expiry_does_not_reach_back_before_it(desk):
    def with_event(k, years, call):
        return black(k, np.sqrt(0.09 * years + 0.006 * (years > 0.13)), call)

    desk.market(with_event, expiries=(30, 40, 63))
    desk.give_trades(trade(end=4))
    desk.run()
    assert (desk.mark().fair_strike, "before the first expiry" in desk.mark().reason) == (approx(30, abs=0.05), True)


def test_a_future_with_the_multiplier_of_another_exchange_is_named(new_desk):
    desk = new_desk("[underlyings.SIM]\nfuture_multiplier = 10")
    desk.market()
    desk.give_trades(*(listed(str(size), "future", 1, 4000, end_date=day(63), multiplier=size) for size in (1, 50)))
    desk.run()
    assert (pd.isna(desk.mark("1").reason), "the exchange's is 10" in desk.mark("50").reason) == (True, True)
