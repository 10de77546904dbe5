"""Our quick calendars against the library's full schedules."""

import datetime as dt

import exchange_calendars
import numpy as np
import pytest

from riskengine import RiskEngineError
from riskengine.market.calendar import exchange_calendar


@pytest.mark.parametrize("name", ["XNYS", "XLON", "XEUR", "XTKS", "XTAE"])
def test_sessions_and_closing_times_are_the_librarys(name):
    full = exchange_calendars.get_calendar(name, start="2010-01-01", end="2026-12-31")
    ours = exchange_calendar(name)
    assert ours.between(dt.date(2010, 1, 1), dt.date(2026, 12, 31)) == list(full.sessions.date)
    for session in full.sessions[full.sessions.year == 2024]:
        assert ours.closing(session.date()) == full.session_close(session)


def test_index_is_the_last_session_on_or_before_any_day():
    calendar = exchange_calendar("XNYS")
    days = np.append(np.arange("1989-12-20", "2071-01-10", dtype="datetime64[D]"), np.datetime64("NaT"))
    assert (calendar.index(days) == np.searchsorted(calendar.sessions, days, side="right") - 1).all()


def test_an_unknown_calendar_is_refused_by_name():
    with pytest.raises(RiskEngineError, match="no calendar is called 'MARS'"):
        exchange_calendar("MARS")
