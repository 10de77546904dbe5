import pytest

from tests.feeds.reading import column, read, refusal, rows, sample

SWAP = {
    "trade_id": "A",
    "book": "flow",
    "underlying": "SPX",
    "product": "variance_swap",
    "side": "buy",
    "start_date": "2024-01-05",
    "end_date": "2024-06-21",
    "strike": "20",
    "vega_notional": "1000",
}


def trade(**changes):
    terms = {heading: cell for heading, cell in (SWAP | changes).items() if cell is not None}
    return ",".join(terms) + "\n" + ",".join(terms.values()) + "\n"


def test_native_trades_leave_unstated_terms_missing():
    table = read(sample("trades.csv"))
    assert rows(table, "trade_id action side strike vega_notional variance_notional cap premium hedge") == [
        ("007", "book", "sell", 16.5, 100000, None, 2.5, None, None),
        ("V-2", "book", "buy", 18, 1250000, None, None, None, None),
        ("O-3", "book", "buy", 22.25, None, 2500.5, None, 310000, None),
    ]
    assert column(table, "counterparty") == ["Example Bank, Zürich", "Société Exemple", None]


def test_contract_terms():
    text = trade(denominator="N-1", mean_adjusted="No", dividends="none", cap="2.5x", payment_lag="0", side="Short")
    terms = rows(read(text), "denominator mean_adjusted dividends cap payment_lag side")
    assert terms == [("n-1", False, "none", 2.5, 0, "sell")]


def test_events_state_only_what_changes_whatever_the_options():
    table = read(sample("events.csv"), book="other", currency="EUR", underlying="SPX")
    assert rows(table, "action effective_date strike share amount book currency underlying") == [
        ("amend", "2024-03-14", 17.5, None, None, None, None, None),
        ("unwind", "2024-03-15", None, 0.25, -12500.5, None, None, None),
        ("cancel", None, None, None, None, None, None, None),
    ]


def test_options_complete_new_trades():
    table = read(trade(book=None, underlying=None), book="007", underlying=".SPX", currency="usd")
    assert rows(table, "book underlying currency") == [("007", "SPX", "USD")]


def test_a_trades_own_terms_come_before_the_options():
    assert rows(read(trade(currency="EUR"), book="other", currency="USD"), "book currency") == [("flow", "EUR")]


LISTED = (
    "trade_id,book,side,quantity,symbol,product,underlying,expiry,strike\n"
    "1,b,buy,5,SPXW  240419P04000000,,,,\n"
    "2,b,sell,5,VIX240417C00020000,call,,,\n"
    "3,b,buy,5,,call,ACME,2024-04-19,1.5\n"
    "4,b,buy,5,,vix_future,,2024-04-17,\n"
)


def test_listed_trades_by_symbol_or_by_terms():
    assert rows(read(LISTED), "product underlying root end_date strike") == [
        ("put", "SPX", "SPXW", "2024-04-19", 4000),
        ("vix_call", "VIX", "VIX", "2024-04-17", 20),
        ("call", "ACME", None, "2024-04-19", 1.5),
        ("vix_future", "VIX", None, "2024-04-17", None),
    ]


def test_a_symbol_must_agree_with_its_rows_product():
    assert "disagrees with the row's product" in refusal(LISTED.replace("0,call,", "0,put,"))


def test_a_decimal_strike_is_settled_by_an_option_or_a_percent_sign():
    assert "--strike-unit" in refusal(trade(strike="0.20"))
    assert column(read(trade(strike="0.20"), strike_unit="decimal"), "strike") == [20]
    assert column(read(trade(strike="0.20"), strike_unit="points"), "strike") == [0.2]
    assert column(read(trade(strike="20%"), strike_unit="decimal"), "strike") == [20]


def test_strikes_in_mixed_units_are_refused():
    mixed = trade(strike="0.20") + trade(trade_id="B").split("\n")[1]
    assert "f:3: strike '20' is in vol points" in refusal(mixed, strike_unit="decimal")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vega_notional": "-5"}, "f:2: vega_notional '-5' is negative"),
        ({"vega_notional": "€5"}, "needs a currency"),
        ({"vega_notional": None, "notional": "5"}, "no vega_notional or variance_notional column"),
        ({"book": None}, "pass --book"),
        ({"trade_id": None}, "no trade_id column"),
        ({"side": ""}, "f:2: the side is missing"),
        ({"product": "swaption"}, "f:2: product 'swaption' is not one of"),
        ({"cap": "#N/A"}, "f:2: cap '#N/A' is not a number"),
        ({"expected_n": "10.5"}, "whole number"),
        ({"share": "50"}, "above 1"),
        ({"currency": "dollars"}, "three-letter"),
        ({"expiry": "2024-06-20"}, "expiry and end_date differ"),
        ({"cpa": "2.5"}, "misspelling of cap"),
        ({"expectd_n": "100"}, "misspelling of expected_n"),
        ({"vol_cap": "50"}, "seems to change the payoff"),
        ({"knock in level": "5000"}, "seems to change the payoff"),
    ],
)
def test_refusals(changes, message):
    assert message in refusal(trade(**changes))


@pytest.mark.parametrize(
    ("changes", "note"),
    [({"trader": "x"}, "'trader'"), ({"strike": "400"}, "variance"), ({"cap": "50"}, "multiple")],
)
def test_notes(changes, note):
    (written,) = read(trade(**changes)).notes
    assert note in written


def test_a_column_can_be_ignored_on_purpose():
    assert read(trade(cpa="x"), columns={"CPA": "ignore"}).notes == []


def test_an_id_is_booked_once():
    assert refusal(trade() + trade().split("\n")[1]) == "f:3: trade_id 'A' is already booked on line 2"


def test_only_takes_some_trades_and_passes_over_the_faults_of_others():
    text = sample("trades.csv").replace("volatility_swap", "gamma_swap")
    assert column(read(text, only=("007", "O-3")), "trade_id") == ["007", "O-3"]


def test_only_refuses_an_id_that_is_not_in_the_file():
    text = sample("trades.csv").replace("volatility_swap", "gamma_swap")
    assert "--only names '7'" in refusal(text, only=("7",))
