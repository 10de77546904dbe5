import math

import numpy as np
import pytest

from tests.feeds.reading import column, read, refusal, rows, sample

YEARS = (1, 2, 3, 5, 7, 10, 20, 30)
HEADINGS = "Date,3 Mo,6 Mo," + ",".join(f"{years} Yr" for years in YEARS) + "\n"


def test_native_rates():
    assert rows(read(sample("rates.csv")), "days rate currency")[1:3] == [
        (1095, 0.0431, "USD"),
        (365, -0.002, "CHF"),
    ]


def test_the_currency_option_sets_the_currency_of_rates():
    assert column(read("date,days,rate\n2024-03-14,30,0.05\n", currency="eur"), "currency") == ["EUR"]


def test_percent_is_refused_unless_it_is_marked():
    assert "f:2: rate '4.5' looks like percent" in refusal("date,days,rate\n2024-03-14,30,4.5\n")
    for text in ("date,days,rate\n2024-03-14,30,4.5%\n", "date,days,rate (%)\n2024-03-14,30,4.5\n"):
        assert column(read(text), "rate") == [pytest.approx(0.045)]


def test_a_flat_par_curve_is_its_own_semiannual_zero_curve():
    table = read(HEADINGS + "03/15/2024" + ",6" * 10)
    assert column(table, "days") == [91, 182, *(365 * years for years in YEARS)]
    assert column(table, "rate") == pytest.approx([4 * math.log(1.015)] + [2 * math.log(1.03)] * 9, abs=1e-14)


def test_a_sloped_curve_agrees_with_solving_all_the_par_bonds_at_once():
    quoted = [5.2, 4.9, 4.5, 4.3, 4.1, 4.2, 4.3, 4.6, 4.4]
    coupons = np.interp(np.arange(1, 61) / 2, (0.5, *YEARS), quoted) / 200
    cash_flows = np.tril(np.ones((60, 60))) * coupons[:, None] + np.eye(60)
    discounts = np.linalg.solve(cash_flows, np.ones(60))
    expected = [-math.log(discounts[2 * years - 1]) / years for years in YEARS]
    table = read(HEADINGS + "03/15/2024,5.4," + ",".join(map(str, quoted)))
    assert column(table, "rate")[2:] == pytest.approx(expected, abs=1e-13)


def test_blank_tenors_are_left_out():
    curve = rows(read(sample("treasury.csv")), "date days")
    assert [days for date, days in curve if date == "2024-03-01"] == [30, 91, 182, 365, 730, 3650]
    assert ("2024-03-15", 46) in curve


def test_freds_treasury_series_are_yields_not_closes():
    table = read("observation_date,DGS3MO,DGS2\n2024-03-15,5.4,4.5\n2024-03-29,,\n")
    assert (table.kind, column(table, "days")) == ("rates", [91, 730])


def test_one_treasury_day_is_month_first_with_a_note():
    table = read(HEADINGS + "03/04/2024" + ",6" * 10 + "\n")
    assert set(column(table, "date")) == {"2024-03-04"}
    assert "month first" in table.notes[0]


def test_par_yields_in_decimals_are_refused():
    assert "look like decimals" in refusal(HEADINGS + "03/15/2024" + ",0.05" * 10)


def test_real_yields_are_not_taken_for_par_yields():
    assert "known layout" in refusal("Date,5 YR,7 YR,10 YR\n03/15/2024,1.9,1.9,2\n")
