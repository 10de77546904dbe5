"""The command line: columns, formats, exit statuses and messages."""

import csv
import io
import os
import sqlite3
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from python_calamine import CalamineWorkbook

from tests.desks import BCC, SPOT, TODAY, command, day, desk_maker, trade

COLUMNS = {
    "marks": "date trade_id book underlying product status reason method observations expected_n realized_vol "
    "fair_strike discount_factor pv vega",
    "marks --methods": "date trade_id method fair_strike pv",
    "realized": "date book trade_id underlying observations expected_n sum_squared_returns realized_vol",
    "realized --by book": "date book underlying realized_vol strike accrued_pnl",
    "surface": "date underlying expiry root forward discount_factor atm_vol variance_strike total_variance quotes "
    "quotes_in_spread extrapolated_share",
    "vix": "date underlying vix",
    "tickets": "date ticket_id book underlying status instrument side quantity start_date expiry strike price "
    "cost reason",
    "pnl": "date trade_id book total unexplained",
    "pnl --by book --to-date month": "date book since complete total",
    "positions": "date trade_id book product strike vega_notional",
    "risk": "date trade_id vega skew vol_of_vol delta gamma theta break_even rho vega_3m",
    "risk --by book": "date book vega vega_before_hedges",
    "stress": "date book spot_gap vol_shift pnl",
    "stress --spot -7 --vol 3": "date book spot_gap vol_shift pnl",
    "totals": "date book currency complete pv model_reserve",
    "var": "date book var expected_shortfall reason",
    "heston": "date v0 kappa theta sigma rho fit_error",
    "runs": "run_id status version configuration files",
    "explain call": "trade_id section name value",
}
HOSTILE = "=cmd|' /C calc'!A0 [red]"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("cli"), postgres=False) as make:
        desk = make()
        desk.market(BCC, returns=[0.01] * 10, rate=0.03, tick=0.01, expiries=(15, 27, 63, 126))
        desk.give_trades(
            trade("var", start=-10),
            trade("vol", "volatility_swap", -10, book=HOSTILE),
            trade("call", "variance_call", -10),
        )
        assert desk.command("run").status == 0
        yield desk


@pytest.mark.parametrize("query", COLUMNS)
def test_each_query_has_its_columns_in_json_and_as_many_rows_in_csv(desk, query):
    rows = desk.command(*query.split(), "--format", "json").rows
    assert set(COLUMNS[query].split()) <= rows[0].keys()
    assert len(list(csv.DictReader(io.StringIO(desk.command(*query.split(), "--format", "csv").out)))) == len(rows)


@pytest.mark.parametrize("query", COLUMNS)
def test_each_querys_table_fits_in_100_characters(desk, query):
    table = desk.command(*query.split())
    assert table.status == 0
    assert 0 < max(map(len, table.out.splitlines())) <= 100


def test_the_sql_views_agree_with_the_queries(desk):
    with sqlite3.connect(desk.folder / "desk.db") as connection:
        stored = dict(connection.execute("SELECT trade_id, pv FROM marks WHERE date = ?", [str(TODAY)]))
    assert stored == {row["trade_id"]: row["pv"] for row in desk.command("marks", "--format", "json").rows}


def test_a_name_that_looks_like_a_formula_or_markup_stays_text_in_every_format(desk, tmp_path):
    assert [row["trade_id"] for row in desk.command("marks", "--book", HOSTILE, "--format", "json").rows] == ["vol"]
    assert HOSTILE in desk.command("marks").out
    assert f"'{HOSTILE}" in desk.command("tickets", "--format", "csv").out
    desk.command("tickets", "--book", HOSTILE, "-o", tmp_path / "tickets.xlsx")
    heading, row = CalamineWorkbook.from_path(tmp_path / "tickets.xlsx").get_sheet_by_index(0).to_python()
    assert row[heading.index("book")] == HOSTILE


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("marks --date 2020-01-02", 1, "2020-01-02 has not been processed"),
        ("marks --date tomorrow", 2, "not a date such as"),
        ("marks --format pdf", 2, "pdf"),
        ("vix --book b", 1, "--book does not apply"),
        ("explain nobody", 1, "no mark for a trade 'nobody'"),
        ("fill", 2, "give ticket ids"),
        ("fill nothing", 1, "there is no ticket nothing"),
        ("cancel nothing", 1, "there is no ticket nothing"),
        ("ingest missing.csv", 1, "missing.csv: cannot be read"),
        ("init", 1, "is a desk already"),
        ("demo", 1, "not the demo"),
        ("amend var colour=red --date 2025-10-22", 1, "colour is not a term"),
        ("amend var strike=high --date 2025-10-22", 1, "strike"),
        ("stress --spot -100", 1, "spot: should be greater than -100"),
        ("quote swaption --underlying SIM --end 2026-01-16", 1, "the product is one of"),
        ("quote variance_swap --underlying XYZ --end 2026-01-16", 1, "no market for XYZ"),
        ("quote variance_swap --underlying SIM --end 2031-01-16", 1, "extrapolated"),
        ("quote variance_swap --underlying SIM --end 2026-01-16 --strike 0.2", 1, "very low for vol points"),
        ("marks --output desk.db", 2, "should end in"),
        ("backtest --policy magic", 1, "'magic' is not key=value"),
    ],
)
def test_a_refusal_says_why_on_standard_error(desk, arguments, status, message):
    outcome = desk.command(*arguments.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[books.b]\nhedge_with = 'magic'", "hedge_with: should be 'swaps', 'strip', 'synthetic', 'optimal'"),
        ("[books.b]\nbnad = 0.1", "books.b.bnad: unknown key; the keys here are volatility_swap_method"),
        ("[books.b.limits]\nvega = -1", "books.b.limits.vega: should be greater than 0"),
        ("[underlyings.SIM]\ncalendar = 'MARS'", "MARS"),
        ("[market", "riskengine.toml"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(new_desk, text, message):
    desk = new_desk()
    desk.configure(text)
    outcome = desk.command("run")
    assert outcome.status == 1
    assert message in outcome.err


def test_a_folder_that_is_not_a_desk_is_refused(tmp_path):
    assert "is not a desk" in command("--desk", tmp_path, "marks").err


def test_a_new_desk_named_by_the_environment_runs_and_has_no_marks(tmp_path, monkeypatch):
    assert command("init", tmp_path / "new").status == 0
    monkeypatch.setenv("RISKENGINE_DESK", str(tmp_path / "new"))
    assert command("run").status == 0
    assert command("marks", "--format", "json").rows == []


def test_read_completes_a_trades_terms(desk, tmp_path):
    (row,) = command("--desk", tmp_path, "read", desk.write([trade(end=21)]), "--format", "json").rows
    assert (row["expected_n"], row["variance_notional"], row["payment_date"]) == (21, 2500, str(day(23)))


def test_read_needs_no_desk_and_makes_none(desk, tmp_path):
    assert command("--desk", tmp_path, "read", desk.write([trade(end=21)])).status == 0
    assert list(tmp_path.iterdir()) == []


def quoted(desk, *arguments):
    return desk.command("quote", *arguments, "--underlying", "SIM", "--end", day(126), "--format", "json").rows


@pytest.fixture(scope="module")
def quotes(desk):
    return {
        "swap": quoted(desk, "volatility_swap"),
        "capped": quoted(desk, "volatility_swap", "--cap", 1.3),
        "methods": quoted(desk, "volatility_swap", "--methods"),
        "call hedge": quoted(desk, "variance_call", "--hedge"),
        "synthetic hedge": quoted(desk, "volatility_swap", "--hedge", "--policy", "synthetic"),
    }


def test_a_swap_without_a_strike_is_quoted_at_par(quotes):
    (swap,), (capped,) = quotes["swap"], quotes["capped"]
    assert (swap["pv"], capped["pv"]) == approx((0, 0), abs=1)


def test_a_cap_lowers_the_quoted_strike(quotes):
    (swap,), (capped,) = quotes["swap"], quotes["capped"]
    assert capped["strike"] < swap["strike"] - 0.1


def test_a_quote_by_method_gives_carr_and_lees_published_strikes(quotes):
    methods = {row["method"]: row["fair_strike"] for row in quotes["methods"]}
    # Carr and Lee's true volatility swap under these parameters, and their synthetic one 5.9 bp below it.
    assert (methods["heston"], methods["carr_lee"]) == approx((19.0162, 18.957), abs=0.02)


def test_a_quoted_variance_call_is_hedged_with_a_variance_swap_and_a_volatility_swap(quotes):
    assert [row["instrument"] for row in quotes["call hedge"]] == ["variance_swap", "volatility_swap"]


def test_a_quotes_hedge_follows_the_policy_that_is_asked_for(quotes):
    assert {row["instrument"] for row in quotes["synthetic hedge"]} >= {"call", "put"}


@pytest.mark.usefixtures("quotes")
def test_a_quote_books_nothing(desk):
    assert len(desk.positions()) == 3


@pytest.fixture(scope="module")
def discount(desk):
    return desk.surface().discount_factor.iloc[-1]


def test_a_log_contract_is_quoted_at_minus_half_the_total_variance(desk, discount):
    (log,) = quoted(desk, "log_contract")
    assert log["price"] == approx(-0.5 * 0.02 * discount, rel=2e-3)


def test_a_payoff_given_as_a_function_is_quoted_at_its_market_price(desk, discount):
    call = desk.quote(lambda spot: (spot - SPOT).clip(0), "SIM", day(126)).iloc[0]
    assert call.price == approx(discount * call.forward * BCC.price(np.log(SPOT / call.forward), 0.5, True), rel=1e-3)


def test_the_largest_leg_of_an_amortizing_calls_hedge_is_at_its_strike(desk):
    legs = quoted(desk, "amortizing_call", "--strike", 4200, "--quantity", 1e6, "--hedge")
    assert max(legs, key=lambda leg: leg["quantity"])["strike"] == 4200


@pytest.fixture(scope="module")
def explained(desk):
    rows = desk.command("explain", "call", "--check", "--format", "json").rows
    return {(row["section"], row["name"]): row["value"] for row in rows}


def test_the_figures_of_explain_multiply_to_the_published_mark(explained):
    price, discount = explained["carr_lee", "forward_price"], explained["mark", "discount_factor"]
    assert explained["mark", "published_pv"] == approx(price * 2500 * discount)


def test_the_checks_of_explain_agree_with_the_values_that_they_check(explained):
    variance = explained["replication", "total_variance_to_end"]
    assert explained["replication", "total_variance_over_d2"] == approx(variance, rel=1e-4)
    laplace, error = explained["heston", "value_by_laplace"], explained["heston", "standard_error"]
    assert explained["heston", "value_by_pde"] == approx(laplace, rel=0.005)
    assert explained["heston", "value_by_simulation"] == approx(laplace, abs=4 * error)


def test_validate_exits_with_1_if_a_value_is_outside_its_tolerance(monkeypatch):
    from riskengine.pricing.validation.basis import Check

    for ours, status in ((1.05, 0), (1.2, 1)):
        checks = [Check("paper", "quantity", 1.0, None, ours, 0.1)]
        monkeypatch.setattr("riskengine.pricing.validation.reference_checks", lambda checks=checks: checks)
        assert command("validate").status == status


@pytest.mark.parametrize("word", ["marks", "--help"])
def test_a_query_loads_no_numerical_library(desk, word):
    script = f"""
import atexit, sys
atexit.register(lambda: print(sorted({{"numpy", "pandas", "scipy", "alembic"}} & set(sys.modules))))
sys.argv = ["riskengine", "--desk", {str(desk.folder)!r}, {word!r}]
from riskengine.cli import main
main()
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.endswith(
        "[]\n"
    )


def test_output_to_a_closed_pipe_ends_quietly(desk):
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-m", "riskengine", "--desk", desk.folder, "stress"]
    done = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, "")
