"""The engine's calendars, checked against the full schedules of exchange_calendars."""

import datetime as dt

import exchange_calendars
import numpy as np
import pytest

from riskengine import RiskEngineError
from riskengine.market.calendar import exchange_calendar
from riskengine.market.instruments import following_banking_day


@pytest.mark.parametrize("name", ["XNYS", "XLON", "XEUR", "XTKS", "XTAE"])
def test_sessions_and_closing_times_are_the_librarys(name):
    full = exchange_calendars.get_calendar(name, start="2010-01-01", end="2026-12-31")
    ours = exchange_calendar(name)
    assert ours.sessions_between(dt.date(2010, 1, 1), dt.date(2026, 12, 31)) == list(full.sessions.date)
    for session in full.sessions[full.sessions.year == 2024]:
        assert ours.closing(session.date()) == full.session_close(session)


def test_index_is_the_last_session_on_or_before_any_day():
    calendar = exchange_calendar("XNYS")
    days = np.append(np.arange("1989-12-20", "2071-01-10", dtype="datetime64[D]"), np.datetime64("NaT"))
    assert (calendar.index(days) == np.searchsorted(calendar.sessions, days, side="right") - 1).all()


def test_an_unknown_calendar_is_refused_by_name():
    with pytest.raises(RiskEngineError, match="no calendar is called 'MARS'"):
        exchange_calendar("MARS")


def test_days_past_the_librarys_last_year_have_estimated_holidays():
    mumbai = exchange_calendar("XBOM")
    year = mumbai.known_through.year + 1
    # Republic Day is on 26 January, and an exchange has some ten to twenty holidays in a year.
    assert not mumbai.is_session(dt.date(year, 1, 26))
    assert 240 <= mumbai.count(dt.date(year - 1, 12, 31), dt.date(year, 12, 31)) <= 255


def test_a_complete_list_of_holidays_replaces_the_estimates():
    shanghai = exchange_calendar("XSHG", holidays=[dt.date(2040, 10, 3)], holidays_through=dt.date(2040, 12, 31))
    assert shanghai.known_through == dt.date(2040, 12, 31)
    assert [day.day for day in shanghai.sessions_between(dt.date(2040, 10, 1), dt.date(2040, 10, 7))] == [1, 2, 4, 5]
    assert not shanghai.is_session(dt.date(2041, 10, 1))


def test_a_holiday_is_left_out_of_expected_n_and_a_later_closure_is_not():
    day = dt.date(2025, 8, 13)
    start, end = (np.array([each], dtype="datetime64[D]") for each in ("2025-08-11", "2025-08-15"))
    assert exchange_calendar("XLON", holidays=[day]).expected_returns(start, end, start) == 3
    assert exchange_calendar("XLON", {day: day}).expected_returns(start, end, start) == 4


@pytest.mark.parametrize(
    ("currency", "due", "paid"),
    [
        ("USD", "2025-10-13", "2025-10-14"),
        ("USD", "2023-11-10", "2023-11-10"),  # Fedwire does not move a Saturday's holiday to the Friday.
        ("EUR", "2025-04-18", "2025-04-22"),
        ("GBP", "2025-08-25", "2025-08-26"),
        ("JPY", "2024-12-31", "2025-01-06"),
        ("CHF", "2025-01-02", "2025-01-03"),
    ],
)
def test_payments_wait_for_the_banks(currency, due, paid):
    days = following_banking_day(np.array([due, "NaT"], dtype="datetime64[D]"), currency)
    assert days.astype(str).tolist() == [paid, "NaT"]
