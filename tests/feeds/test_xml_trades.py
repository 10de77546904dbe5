import re

import pytest

from tests.feeds.reading import column, read, refusal, rows, sample

FPML, ORE = sample("fpml.xml"), sample("ore.xml")
LEG = re.search(r"(?s)<varianceLeg>.*</varianceLeg>", FPML)[0]


def option(expiry):
    opening = f"""<varianceOptionTransactionSupplement>
      <buyerPartyReference href="dealer"/><sellerPartyReference href="fund"/><optionType>Put</optionType>
      <equityPremium><paymentAmount><currency>USD</currency><amount>90000</amount></paymentAmount>
        <paymentDate><unadjustedDate>2024-01-09</unadjustedDate></paymentDate></equityPremium>
      <equityExercise><equityEuropeanExercise><expirationDate><unadjustedDate>{expiry}</unadjustedDate>
      </expirationDate></equityEuropeanExercise></equityExercise>"""
    swap = re.search(r"(?s)<varianceSwapTransactionSupplement>.*</varianceSwapTransactionSupplement>", FPML)[0]
    return FPML.replace(swap, f"{opening}{swap}</varianceOptionTransactionSupplement>")


def test_fpml_variance_swap():
    table = read(FPML, party="fnd")
    assert rows(table, "trade_id book side underlying counterparty start_date end_date line") == [
        ("0042", "imported", "buy", "SPX", "Example Dealer", "2024-01-05", "2024-06-21", 3)
    ]
    terms = "strike variance_notional vega_notional cap expected_n first_level last_level payment_lag"
    assert rows(table, terms) == [(16, 3125, None, 3, 115, 4700.125, "settlement", 3)]


def test_a_file_with_no_book_gets_a_note():
    table = read(FPML, party="fnd")
    assert "--book" in table.notes[0]


def test_the_party_decides_the_side_and_the_id():
    assert rows(read(FPML, party="Example Dealer", book="b"), "trade_id book side") == [("D-1", "b", "sell")]


def test_a_missing_or_unknown_party_is_refused():
    assert "pass --party with dealer (Example Dealer, DLR) or fund (FND)" in refusal(FPML)
    assert "no party is 'other'" in refusal(FPML, party="other")


def test_fpml_volatility_swap():
    terms = """<volatility><volatilityCap><applicable>true</applicable>
      <totalVolatilityCap>36</totalVolatilityCap>
      </volatilityCap><volatilityStrikePrice>18</volatilityStrikePrice>
      <vegaNotionalAmount>5000</vegaNotionalAmount>
      </volatility>"""
    text = re.sub(r"(?s)<variance>.*</variance>", terms, FPML).replace("variance", "volatility")
    table = read(text, party="fund")
    assert rows(table, "product strike vega_notional cap currency") == [("volatility_swap", 18, 5000, 2, "USD")]


def test_an_options_side_is_that_of_its_buyer():
    table = read(option("2024-06-21"), party="fund")
    assert rows(table, "product side premium premium_date") == [("variance_put", "sell", 90000, "2024-01-09")]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (FPML.replace(LEG, LEG * 2), "dispersion"),
        (FPML.replace("<expectedN>", "<boundedVariance/><expectedN>"), "boundedVariance"),
        (FPML.replace("<valuation>", "<fxFeature/><valuation>"), "quanto"),
        (FPML.replace("varianceSwapTransactionSupplement", "dividendSwap"), "dividendSwap"),
        (
            FPML.replace("<trade>", "<termination><trade>").replace("</trade>", "</trade></termination>"),
            "event",
        ),
        (FPML.replace(">256<", ">x<"), "not a number"),
        (option("2025-06-20"), "expires on 2025-06-20"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_unsupported_fpml_trades_are_listed(text, reason):
    table = read(text, party="fund")
    ((trade_id, why),) = table.skipped
    assert (len(table.frame), trade_id) == (0, "0042")
    assert reason in why


def test_ore_portfolio():
    table = read(ORE)
    assert rows(table, "trade_id underlying product side end_date strike vega_notional cap dividends") == [
        ("vol-1", "SPX", "volatility_swap", "sell", "2024-06-21", 17.5, 80000, None, "none")
    ]
    assert [(trade_id, "FxVarianceSwap" in why) for trade_id, why in table.skipped] == [("fx-1", True)]


def test_only_narrows_the_skipped_trades_too():
    assert read(ORE, only=["vol-1"]).skipped == []


def test_only_refuses_an_id_that_is_not_in_the_file():
    assert "--only names 'x'" in refusal(ORE, only=["x"])


@pytest.mark.parametrize("term", ["<Floor>0.5</Floor>", "<UpperBarrier>5000</UpperBarrier>"])
def test_an_ore_swap_with_other_terms_is_not_booked_as_a_plain_one(term):
    table = read(ORE.replace("<Cap>0</Cap>", term))
    assert (len(table.frame), table.skipped[0][0]) == (0, "vol-1")


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "UTF-16"])
def test_declared_encodings(encoding):
    assert column(read(ORE.replace("UTF-8", encoding).encode(encoding)), "counterparty") == ["Société Exemple"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE p [<!ENTITY a "b">]><Portfolio>&a;</Portfolio>', "f:1: has a DOCTYPE"),
        ("<a>" * 100 + "</a>" * 100, "levels of XML nesting, which is 64"),
        (ORE.replace("</Strike>", "</Strik>"), "f:12: is not well-formed"),
        (ORE.replace("20240621", "soon"), "f:3: end_date 'soon' is not a date"),
        ("<Curves></Curves>", "no FpML or ORE trades"),
        ("<!DOCTYPE html><html></html>", "web page"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_refusals(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize(
    ("before", "element", "name"),
    [
        ("<variance>", "<calculationDates/>", "calculationDates"),
        ("<variance>", "<additionalDividends>true</additionalDividends>", "additionalDividends"),
        ("<variance>", "<allDividends>perhaps</allDividends>", "allDividends"),
        ("<expectedN>", "<varianceFloor>100</varianceFloor>", "varianceFloor"),
        ("<expectedN>", "<expectedN>99</expectedN>", "expectedN"),
        ("<expectedN>", "<volatilityStrikePrice>19</volatilityStrikePrice>", "volatilityStrikePrice"),
        ("<valuationDate>", "<valuationTimeType>Open</valuationTimeType>", "valuationTimeType"),
        ("<valuation>", "<settlementType>Physical</settlementType>", "settlementType"),
        ("<index>", "<openUnits>2</openUnits>", "openUnits"),
        ("</trade>", "<earlyTermination/>", "earlyTermination"),
    ],
)
def test_an_element_that_is_not_honoured_is_refused_by_name(before, element, name):
    ((_, why),) = read(FPML.replace(before, element + before), party="fund").skipped
    assert name in why


def test_an_option_on_several_swaps_is_refused():
    text = option("2024-06-21").replace("<optionType>", "<multiplier>10</multiplier><optionType>")
    assert "multiplier" in read(text, party="fund").skipped[0][1]


@pytest.mark.parametrize(
    ("elements", "dividends"),
    [
        ("", None),
        ("<allDividends>1</allDividends>", "previous"),
        ("<allDividends>0</allDividends>", "none"),
        ("<optionsExchangeDividends>true</optionsExchangeDividends>", "none"),
    ],
)
def test_fpml_dividends(elements, dividends):
    assert column(read(FPML.replace("<variance>", elements + "<variance>"), party="fund"), "dividends") == [dividends]


def test_a_decimal_variance_strike_is_questioned():
    text = FPML.replace(">256<", ">0.0256<")
    assert "--strike-unit" in refusal(text, party="fund")
    assert column(read(text, party="fund", strike_unit="decimal"), "strike") == [16]


def test_ore_dates_put_the_day_first_whatever_the_option():
    assert column(read(ORE.replace("2024-01-05", "05.01.2024"), date_order="mdy"), "start_date") == ["2024-01-05"]


def test_an_ore_underlying_with_a_weight_is_skipped():
    basket = "<Underlying><Name>SPX</Name><Weight>0.5</Weight></Underlying>"
    assert "Weight" in read(ORE.replace("<Name>RIC:.SPX</Name>", basket)).skipped[0][1]


def test_an_unknown_ore_element_is_named():
    assert "Premiums" in read(ORE.replace("<Envelope>", "<Premiums/><Envelope>")).skipped[0][1]
