import datetime as dt

import exchange_calendars
import pytest

from riskengine.feeds.parsing.expiries import vix_expiry
from tests.feeds.reading import column, read, refusal, rows, sample


def test_native_futures():
    assert rows(read(sample("futures.csv")), "date underlying expiry price")[1] == (
        "2024-03-04",
        "VIX",
        "2024-04-17",
        15.125,
    )


def test_futures_on_other_underlyings_are_refused():
    assert "only VIX futures" in refusal(sample("futures.csv").replace("VIX", "ES"))


def test_cfe_files_give_the_settlement_and_not_the_close():
    assert rows(read(sample("cfe.csv")), "date underlying expiry price") == [
        ("2024-05-14", "VIX", "2024-06-18", 15.425)
    ]


def test_prices_from_before_the_rescaling_are_divided_by_ten():
    table = read("Trade Date,Futures,Settle\n03/23/2007,K (May 07),135\n03/26/2007,K (May 07),13.4\n")
    assert column(table, "price") == [13.5, 13.4]


@pytest.mark.parametrize(
    ("contract", "message"),
    [("K (Jun 24)", "not a monthly contract"), ("J (Apr 24)", "after the contract's expiry")],
)
def test_refusals(contract, message):
    assert message in refusal(sample("cfe.csv").replace("M (Jun 24)", contract))


def test_expiries_agree_with_the_exchange_calendar():
    calendar = exchange_calendars.get_calendar("XNYS", start="2007-12-01", end="2036-01-01")
    for year in range(2008, 2035):
        for month in range(1, 13):
            first = dt.date(year + month // 12, month % 12 + 1, 1)
            friday = [day for n in range(21) if (day := first + dt.timedelta(n)).weekday() == 4][2]
            wednesday = calendar.date_to_session(friday, "previous") - dt.timedelta(30)
            assert vix_expiry(year, month) == calendar.date_to_session(wednesday, "previous").date()


def test_a_history_short_enough_to_be_a_weekly_contracts_is_noted():
    assert "weekly" in read(sample("cfe.csv")).notes[0]
    assert read("Trade Date,Futures,Settle\n10/23/2023,M (Jun 24),19\n").notes == []
