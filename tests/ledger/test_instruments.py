"""How a desk applies each exchange's contract terms and calendar. All markets are simulated."""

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
    """A chain at a flat volatility over the exchange's own sessions and a zero rate. It states no contract terms."""
    frames = []
    for expiry in expiries:
        deviation = vol * np.sqrt(exchange.count(date, expiry) / 252)
        strikes = np.round(spot * np.exp(deviation * np.linspace(-4.5, 4.5, 61)), 1)
        for kind in ("call", "put"):
            mid = spot * black(np.log(strikes / spot), deviation, kind == "call")
            quotes = {"strike": strikes, "type": kind, "bid": 0.999 * mid, "ask": 1.001 * mid}
            frames.append(pd.DataFrame({"date": date, "underlying": symbol, "expiry": expiry} | quotes))
    return pd.concat(frames)


HANG_SENG_END = dt.date(2025, 12, 30)


@pytest.fixture(scope="module")
def hang_seng(new_shared_desk):
    """A variance swap and 100 calls on the Hang Seng, whose terms are built in."""
    desk, end = new_shared_desk('[defaults]\ndelta_with = "future"\n[market]\nrate = 0'), HANG_SENG_END
    desk.give({"date": [TODAY], "underlying": "^HSI", "close": 25000})
    desk.give(foreign_chain("HSI", exchange_calendar("XHKG"), TODAY, 25000, [end]))
    calls = listed("C", "call", 100, 850, underlying="HSI", end_date=end, strike=25000.0, book="delta")
    desk.give_trades(trade(underlying="HSI", end=end, vega_notional=2e6), calls)
    desk.run()
    return desk


@pytest.fixture
def deviation():
    """The standard deviation of the Hang Seng's log return until the trades end."""
    return 0.2 * np.sqrt(exchange_calendar("XHKG").count(TODAY, HANG_SENG_END) / 252)


def test_a_hang_seng_option_is_valued_with_a_multiplier_of_fifty(hang_seng, deviation):
    assert hang_seng.mark("C").pv == approx(100 * 50 * 25000 * black(0.0, deviation, True), rel=2e-3)


def test_a_hang_seng_strip_is_sized_with_a_multiplier_of_fifty(hang_seng, deviation):
    legs = hang_seng.tickets(book="b").dropna(subset="strike")
    k = np.log(legs.strike.to_numpy() / 25000)
    vegas = 25000 * (black(k, 1.025 * deviation, True) - black(k, 0.975 * deviation, True))
    assert 50 * legs.quantity.to_numpy() @ vegas == approx(2e6, rel=0.05)


def test_marks_on_built_in_terms_carry_no_caution(hang_seng):
    assert hang_seng.marks().reason.isna().all()


def test_hang_seng_trades_are_in_hong_kong_dollars(hang_seng):
    assert hang_seng.marks().currency.eq("HKD").all()


@pytest.fixture(scope="module")
def assumed(new_shared_desk):
    """A swap and a future on Milan's index, whose terms are neither built in nor configured."""
    desk, end, milan = new_shared_desk(), dt.date(2025, 12, 19), exchange_calendar("XMIL")
    path = desk.folder / "riskengine.toml"
    path.write_text(path.read_text().partition("[underlyings")[0] + "[market]\nrate = 0\n")
    desk.give({"date": [TODAY], "underlying": "MIB", "close": 40000})
    desk.give(foreign_chain("MIB", milan, TODAY, 40000, [end]))
    future = listed("F", "future", 1, 39000, underlying="MIB", end_date=end, book="f")
    desk.give_trades(trade(underlying="MIB", end=end, vega_notional=1e6), future)
    desk.run()
    return desk


@pytest.fixture(scope="module")
def configured(new_shared_desk, assumed):
    """The desk on Milan's index, run again after the index's terms were configured."""
    desk = new_shared_desk(copy_of=assumed)
    path = desk.folder / "riskengine.toml"
    terms = 'calendar = "XMIL"\ncurrency = "EUR"\nindex = true\nmultiplier = 2.5\nfuture_multiplier = 5\n'
    path.write_text(f'{path.read_text()}[underlyings.MIB]\n{terms}settlement = "pm"')
    desk.run()
    return desk


def test_a_mark_names_the_terms_that_it_assumed(assumed):
    assert "the XNYS calendar, USD, European exercise" in assumed.mark().reason
    assert "a future multiplier of 50" in assumed.mark("F").reason


def test_tickets_sized_with_an_assumed_multiplier_are_flagged(assumed):
    assert assumed.tickets().dropna(subset="strike").reason.str.contains("an option multiplier of 100").all()
    assert assumed.exceptions().message.str.contains("tickets rest on .* multiplier").any()


def test_instruments_says_whether_terms_are_assumed_or_configured(assumed, configured):
    assert assumed.instruments("MIB").source.tolist() == ["assumed"]
    assert configured.instruments("MIB").source.tolist() == ["configured"]


def test_configuring_the_terms_removes_the_cautions(configured):
    assert configured.marks().reason.isna().all()


def test_terms_that_are_configured_late_apply_to_the_stored_trades(configured):
    swap = configured.mark()
    # Milan trades on Thanksgiving, so there are 42 weekdays.
    assert (swap.currency, swap.expected_n, swap.fair_strike) == ("EUR", 42, approx(20, abs=0.02))
    assert configured.mark("F").pv == approx(5 * 1000, rel=1e-3)


def test_open_tickets_use_a_multiplier_that_is_configured_late(configured):
    assert configured.tickets().query("status == 'open'").dropna(subset="strike").multiplier.eq(2.5).all()


def test_a_desk_verifies_after_terms_are_configured_late(configured):
    assert configured.verify().empty


def test_instruments_lists_each_roots_terms_and_their_source(desk):
    desk.give(chain().assign(multiplier=10))
    rows = desk.command("instruments", "--format", "json").rows
    terms = {row["root"]: (row["multiplier"], row["settlement"], row["close_time"], row["source"]) for row in rows}
    assert terms["SIM"] == (10, "pm", "16:00", "chain")
    assert terms["SPXW"] == (100, "pm", "16:00", "built_in")
    assert terms["NKY"] == (1000, "am", "15:30", "built_in")


def test_instruments_finds_an_underlying_by_a_vendors_symbol(desk):
    assert {row["symbol"] for row in desk.command("instruments", "^GDAXI", "--format", "json").rows} == {"DAX"}


@pytest.mark.slow
@pytest.mark.parametrize("fact", ["closures = [{{ date = {0}, announced = {1} }}]", "holidays = [{0}]"])
def test_a_closure_configured_late_gives_the_same_results_as_one_configured_on_time(new_desk, fact):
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


def test_a_stated_expected_n_is_kept_with_a_caution_when_a_closure_removes_a_day(desk):
    desk.market()
    desk.give_trades(trade(expected_n=63))
    desk.configure(f"[underlyings.SIM]\nclosures = [{{ date = {day(9)}, announced = {day(-2)} }}]")
    desk.run()
    assert (desk.mark().expected_n, "had 62 returns scheduled" in desk.mark().reason) == (63, True)


def test_a_mark_beyond_the_calendars_known_holidays_carries_a_caution_until_they_are_configured(new_desk):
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


def test_a_payment_date_skips_the_holidays_of_the_trades_currency(desk):
    # 4 May 2026 is a bank holiday in London, and 1 May is one for the euro.
    ends = {"GBP": dt.date(2026, 4, 30), "EUR": dt.date(2026, 4, 29), "USD": dt.date(2026, 4, 29)}
    desk.give_trades(*(trade(currency, end=end, currency=currency) for currency, end in ends.items()))
    paid = desk.positions().set_index("trade_id").payment_date.astype(str).to_dict()
    assert paid == {"GBP": "2026-05-05", "EUR": "2026-05-04", "USD": "2026-05-01"}


def test_every_spelling_of_a_share_class_means_the_one_that_was_stored_first(desk):
    desk.give_chain(underlying="BFB")
    desk.give_returns(underlying="BF-B")
    desk.give_trades(trade(underlying="BF/B"))
    desk.run()
    assert desk.marks(underlying="bf.b")[["underlying", "status"]].to_numpy().tolist() == [["BFB", "live"]]


@pytest.mark.parametrize(("symbol", "stamp"), [("HSI", "2025-03-03T16:00:00Z"), ("XJO", 1741006800000)])
def test_a_local_midnight_written_in_utc_keeps_its_day(tmp_path, symbol, stamp):
    (tmp_path / "c.json").write_text(json.dumps([{"Date": stamp, "Close": 8000}]))
    assert str(Desk.read(tmp_path / "c.json", underlying=symbol).date[0])[:10] == "2025-03-04"


@pytest.mark.parametrize("stamp", ["2025-03-03T16:00:00Z", 1741006800000])
def test_a_time_in_utc_gives_a_warning_if_the_underlyings_zone_is_unknown(tmp_path, stamp):
    (tmp_path / "c.json").write_text(json.dumps([{"Date": stamp, "Close": 8000}]))
    with pytest.warns(UserWarning, match="zone is not known"):
        Desk.read(tmp_path / "c.json", underlying="OTHER")


def test_an_event_after_the_first_expiry_does_not_raise_the_volatility_before_it(desk):
    def with_event(k, years, call):
        return black(k, np.sqrt(0.09 * years + 0.006 * (years > 0.13)), call)

    desk.market(with_event, expiries=(30, 40, 63))
    desk.give_trades(trade(end=4))
    desk.run()
    assert (desk.mark().fair_strike, "before the first expiry" in desk.mark().reason) == (approx(30, abs=0.05), True)


def test_a_future_with_the_multiplier_of_another_exchange_carries_a_caution(new_desk):
    desk = new_desk("[underlyings.SIM]\nfuture_multiplier = 10")
    desk.market()
    desk.give_trades(*(listed(str(size), "future", 1, 4000, end_date=day(63), multiplier=size) for size in (1, 50)))
    desk.run()
    assert (pd.isna(desk.mark("1").reason), "the exchange's is 10" in desk.mark("50").reason) == (True, True)
