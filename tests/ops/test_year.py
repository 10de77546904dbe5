"""A year of `serve` on a test clock. Holidays and hours are listed here, so as not to rely on the desk's calendar."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from sqlalchemy import text

from riskengine.ops.serve import Service
from tests.ops.desks import Clock, chain_text, close_text, new_desk, records


def dates(listed):
    return {dt.date.fromisoformat(f"2025-{each}") for each in listed.split()}


HOLIDAYS = {
    "SIM": dates("01-01 01-09 01-20 02-17 04-18 05-26 06-19 07-04 09-01 11-27 12-25"),
    "LON": dates("12-25 12-26"),
}
FIRST_DAY = {"SIM": dt.date(2025, 1, 2), "LON": dt.date(2025, 10, 20)}
"""London joins in time for both autumn changes of the clocks, which are a week apart."""
HALF_DAYS = {"SIM": dates("07-03 11-28 12-24"), "LON": dates("12-24 12-31")}
HOURS = {
    "SIM": (ZoneInfo("America/New_York"), dt.time(16), dt.time(13)),
    "LON": (ZoneInfo("Europe/London"), dt.time(16, 30), dt.time(12, 30)),
}
DOWN = dates("08-11 08-12 08-13 08-14 08-15")
"""The days when the service is not running."""
SLOW = dates("02-11 10-27")
"""The days when New York's chain comes two hours after the close."""
LATE = dates("03-07 06-18 10-31")
"""The days when New York's chain misses the deadline. The first and last are the Fridays before the clocks change."""

DELAY, DEADLINE, MINUTE = dt.timedelta(minutes=20), dt.timedelta(hours=6), dt.timedelta(minutes=1)
EXPIRY = dt.date(2026, 2, 20)
TRADES = "".join(f"{name},{name},{name},variance_swap,buy,{day},{EXPIRY},20,1000\n" for name, day in FIRST_DAY.items())


def sessions():
    for offset in range(365):
        day = dt.date(2025, 1, 1) + dt.timedelta(offset)
        symbols = [name for name in HOURS if day >= FIRST_DAY[name] and day not in HOLIDAYS[name]]
        if day.weekday() < 5 and symbols:
            yield day, symbols


def closing(symbol, day):
    zone, usual, early = HOURS[symbol]
    return dt.datetime.combine(day, early if day in HALF_DAYS[symbol] else usual, zone).astimezone(dt.UTC)


@pytest.mark.slow
def test_every_trading_day_of_a_year_is_processed_on_time(tmp_path):
    clock = Clock("2025-01-01 00:00")
    workspace = new_desk(tmp_path, '[underlyings.LON]\ncalendar = "XLON"\n', clock, trades=TRADES)
    service, missed, published = Service(workspace, report=False), [], {}

    def send(name, texts):
        rows = [texts[0], *(each.split("\n", 1)[1] for each in texts[1:])]
        (workspace.inbox / f"{name}.csv").write_text("".join(rows))

    def tick(time):
        clock.set(time)
        summary = service.tick()
        return summary.days if summary else []

    for day, symbols in sessions():
        closed = max(closing(symbol, day) for symbol in symbols)
        # The files are there before the day is due, and it must still wait for its time.
        send(f"closes_{day}", [close_text(day, name) for name in symbols])
        if punctual := [name for name in symbols if name == "LON" or day not in SLOW | LATE]:
            send(f"chains_{day}", [chain_text(day, name, EXPIRY) for name in punctual])
        if day in DOWN:
            missed.append(day)
            continue
        if missed:
            service = Service(workspace, report=False)
        assert tick(closed + DELAY - MINUTE) == missed, day
        published |= dict.fromkeys(missed, clock())
        missed = []
        if day in SLOW | LATE:
            assert tick(closed + DELAY) == []
            if day in LATE:
                assert tick(closed + DEADLINE - MINUTE) == []
                assert tick(closed + DEADLINE) == [day]
                marks = records(workspace, "marks", date=day)
                assert [row["underlying"] for row in marks if row["status"] != "live"] == ["SIM"]
            send(f"late_{day}", [chain_text(day, "SIM", EXPIRY)])
        wait = dt.timedelta(hours=12) if day in LATE else dt.timedelta(hours=2) if day in SLOW else DELAY
        assert tick(closed + wait) == [day], day
        published[day] = clock()

    with workspace.database.reading() as connection:
        stored = connection.execute(text("SELECT date, published_at FROM days WHERE superseded_at IS NULL"))
        assert {day: time[:16] for day, time in stored} == {
            str(day): f"{time:%Y-%m-%d %H:%M}" for day, time in published.items()
        }
    marks = records(workspace, "marks")
    # 250 sessions in New York and 51 in London. Each trade is also marked on the one day that only the other has.
    assert (len(published), len(marks)) == (251, 251 + 52)
    assert {row["status"] for row in marks} == {"live"}
    assert {row["underlying"]: row["observations"] for row in marks[-2:]} == {"SIM": 249, "LON": 50}
    assert {row["date"] for row in records(workspace, "restatements")} == set(map(str, LATE))
