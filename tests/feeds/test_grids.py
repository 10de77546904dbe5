import datetime as dt
import json

import pytest

from tests.feeds.reading import column, read, refusal, rows

GIVEN = {"date": dt.date(2025, 3, 3), "underlying": "ABC"}
POINTS = [(tenor, moneyness) for tenor in ("1M", "1Y") for moneyness in (0.9, 1.0, 1.1)]
EXPECTED = [(*point, vol) for point, vol in zip(POINTS, (25, 20, 18, 24, 21, 19.5), strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        "tenor,moneyness,vol\n" + "".join(f"{t},{m},{v}\n" for t, m, v in EXPECTED),
        "Term;Moneyness;Implied Vol\n" + "".join(f"{t};{100 * m:.0f};{v / 100}\n" for t, m, v in EXPECTED),
        "Tenor,90%,100%,110%\n1M,25,20,18\n1 year,24,21,19.5\n",
        ",0.9,1,1.1\n1m,0.25,0.2,0.18\n1y,0.24,0.21,0.195\n",
        "By moneyness\n;90;ATM;110\n1M;25%;20%;18%\n1Y;24%;21%;19,5%\n",
        "Moneyness,1M,1Y\n90,25,24\n100,20,21\n110,18,19.5\n",
        "Strike/Tenor\t1M\t1Y\n90%\t25\t24\n100%\t20\t21\n110%\t18\t19.5\n",
    ],
)
def test_one_grid_in_many_layouts(text):
    table = read(text, **GIVEN)
    assert table.kind == "grid"
    assert sorted(rows(table, "tenor moneyness vol")) == EXPECTED
    assert any("taken to be of spot" in note for note in table.notes)


def test_a_matrix_by_delta_keeps_its_sides_and_forwards():
    table = read("Expiry,Fwd,25P,ATM,10D Call\n2025-06-20,101.5,24,21,19\n", **GIVEN)
    assert rows(table, "delta vol forward") == [(-0.25, 24, 101.5), (0.5, 21, 101.5), (0.1, 19, 101.5)]


def test_forwards_may_be_a_row_and_the_title_may_give_the_day():
    table = read("SPX as of 2025-03-03\nStrike,Jun25,2025-12-19\nForward,5050,5100\n4500,24,23\n5000,20,\n")
    assert rows(table, "date underlying expiry strike forward") == [
        ("2025-03-03", "SPX", "2025-06-20", 4500, 5050),
        ("2025-03-03", "SPX", "2025-12-19", 4500, 5100),
        ("2025-03-03", "SPX", "2025-06-20", 5000, 5050),
    ]


def test_json_objects_by_call_delta():
    record = {"ticker": "ABC", "tradeDate": "2025-03-03", "expirDate": "2025-04-17", "stockPrice": 50}
    table = read(json.dumps({"data": [record | {"vol75": 0.33, "vol50": 0.3, "vol25": 0.29}]}))
    assert rows(table, "delta vol spot") == [(0.75, 33, 50), (0.5, 30, 50), (0.25, 29, 50)]


@pytest.mark.parametrize("gap", [",", " ", ";"])
def test_ore_market_data(gap):
    option = "EQUITY_OPTION/RATE_LNVOL/RIC:.SPX/USD"
    lines = {
        "EQUITY/PRICE/RIC:.SPX/USD": 5000,
        "EQUITY_FWD/PRICE/RIC:.SPX/USD/1Y": 5150,
        "FX/RATE/EUR/USD": 1.1,
        f"{option}/1Y/ATMF": 0.2,
        f"{option}/1Y/DEL/Spot/Put/0.25": 0.24,
        f"{option}/1Y/DEL/PaSpot/Put/0.1": 0.3,
        f"{option}/2025-06-20/4500/P": 0.26,
    }
    table = read("# made up\n" + "".join(f"20250303{gap}{key}{gap}{value}\n" for key, value in lines.items()))
    assert rows(table, "strike moneyness delta basis vol forward") == [
        (None, 1, None, "forward", 20, 5150),
        (None, None, -0.25, "spot", 24, 5150),
        (4500, None, None, None, 26, None),
    ]
    assert set(column(table, "spot")) == {5000}
    assert "1 volatilities with an unsupported strike convention" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tenor,strike,vol\n1M,90,25\n1M,100,0.2\n1M,110,18\n", "f:3: vol '0.2' is not in the unit"),
        ("tenor,strike,vol\n3,90,25\n", "f:2: the maturity '3' is neither a date nor a tenor"),
        ("tenor,strike,vol\n1M,90,25\n1M,90,26\n", "but other values"),
        (",0.25,0.5,0.75\n1M,25,20,18\n", "nothing says what the labels along the strike axis are"),
        ("Tenor,80,100,120\n1M,120.5,42,1.1\n", "not implied volatilities"),
        (",90,100,110\n10-04-2025,25,20,18\n", "--date-order"),
    ],
)
def test_what_cannot_be_told_is_refused(text, cause):
    assert cause in refusal(text, **GIVEN)


def test_a_chain_with_volatilities_is_still_a_chain():
    assert read("expiry,strike,type,bid,ask,iv\n2025-06-20,100,call,4,4.2,0.2\n", **GIVEN).kind == "chain"
