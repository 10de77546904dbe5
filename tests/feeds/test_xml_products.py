"""Corridors, dispersion, gamma and correlation swaps in FpML and ORE, with made-up terms."""

import re

import pytest

from riskengine import Desk, RiskEngineError
from tests.feeds.test_xml_trades import FPML, LEG

SCHEDULE = """<ValuationSchedule><ScheduleData><Rules><StartDate>2025-01-17</StartDate><EndDate>2025-06-20</EndDate>
<Tenor>1D</Tenor><Convention>F</Convention><Calendar>US</Calendar></Rules></ScheduleData></ValuationSchedule>"""
SWAP = {"LongShort": "Short", "Strike": 0.21, "Notional": 42_000, "Underlying": "EQ-RIC:.SPX"}
RANGE = SWAP | {"SquaredPayoff": "true", "CountBothObservations": "false", "AccrualAdjustment": "false", "Floor": 0}
BASKETS = {"LongShort": "Long", "Underlyings1": ["EQ-AAA", "EQ-BBB"], "Underlyings2": ["EQ-RIC:.SPX"]}
BASKETS |= {"Weights1": [0.6, 0.4], "Strikes1": [0.3, 0.25], "Notionals1": [1000, 1000], "Caps1": [2.5, 0]}
BASKETS |= {"Weights2": [1], "Strikes2": [0.2], "Notionals2": [900], "Caps2": [0]}
BASKETS |= {"Floors1": [0, 0], "Spreads1": [0, 0], "Floors2": [0], "Spreads2": [0]}


def scripted_trade(node, terms):
    def text(value):
        return "".join(f"<Value>{each}</Value>" for each in value) if isinstance(value, list) else value

    terms = terms | {"SettlementDate": "2025-06-24", "PayCcy": "USD"}
    data = SCHEDULE + "".join(f"<{name}>{text(value)}</{name}>" for name, value in terms.items())
    return f'<Portfolio><Trade id="T"><TradeType>ScriptedTrade</TradeType><{node}>{data}</{node}></Trade></Portfolio>'


def book_xml(desk, text, **options):
    path = desk.folder / "trades.xml"
    path.write_text(text)
    desk.ingest(path, book="b", **options)
    return Desk(desk.folder).positions()


@pytest.mark.parametrize(
    ("node", "terms", "expected"),
    [
        (
            "CorridorVarianceSwapData",
            RANGE | {"LowerBarrierLevel": 0, "UpperBarrierLevel": 6100, "Cap": 2.5},
            {"product": "corridor_variance_swap", "upper_barrier": 6100, "barrier_test": "previous", "cap": 2.5},
        ),
        (
            "ConditionalVarianceSwap02Data",
            RANGE
            | {"BarrierType": "DownOut", "BarrierLevel": 5500, "AccrualAdjustment": "true", "VarianceReference": 0.3},
            {"product": "conditional_variance_swap", "lower_barrier": 5500, "variance_notional": 700},
        ),
        ("GammaSwapData", SWAP, {"product": "gamma_swap", "side": "sell", "strike": 21, "variance_notional": 1000}),
        (
            "CorrelationSwapData",
            {"Amount": 5000, "FixedRate": 0.45, "FixedRatePayer": "true", "Underlyings": ["EQ-AAA", "EQ-BBB"]},
            {"members": "AAA;BBB", "side": "buy", "strike": 45, "correlation_notional": 5000, "underlying": "SPX"},
        ),
    ],
)
def test_ores_scripts(desk, node, terms, expected):
    assert book_xml(desk, scripted_trade(node, terms), underlying="SPX").iloc[0][list(expected)].to_dict() == expected


def test_ores_dispersion_is_a_package_of_legs(desk):
    legs = book_xml(desk, scripted_trade("VarianceDispersionSwapData", BASKETS))
    assert legs[["trade_id", "package", "underlying", "side", "vega_notional"]].values.tolist() == [
        ["T-1", "T", "AAA", "buy", 600],
        ["T-2", "T", "BBB", "buy", 400],
        ["T-3", "T", "SPX", "sell", 900],
    ]


@pytest.mark.parametrize(
    ("node", "terms", "cause"),
    [
        ("KIKOVarianceSwapData", SWAP, "twice"),
        ("GammaSwapData", SWAP | {"Underlying": "FX-ECB-EUR-USD"}, "not an equity"),
        ("CorridorVarianceSwapData", RANGE | {"SquaredPayoff": "false"}, "on volatility"),
        ("VarianceDispersionSwapData", BASKETS | {"Spreads2": [0.01]}, "floors or spreads"),
    ],
)
def test_other_payoffs_are_listed_and_not_booked(desk, node, terms, cause):
    with pytest.raises(RiskEngineError, match=cause):
        book_xml(desk, scripted_trade(node, terms))


PARTY = re.search(r'<payerPartyReference href="(\w+)"', LEG)[1]


def test_fpmls_bounded_variance(desk):
    bounds = """<boundedVariance><realisedVarianceMethod>Last</realisedVarianceMethod>
    <daysInRangeAdjustment>true</daysInRangeAdjustment><lowerBarrier>5000</lowerBarrier></boundedVariance>"""
    row = book_xml(desk, FPML.replace("<expectedN>", bounds + "<expectedN>"), party=PARTY).iloc[0]
    assert (row["product"], row.barrier_test, row.lower_barrier) == ("conditional_variance_swap", "current", 5000)


def test_fpmls_legs_on_opposite_sides_are_a_package(desk):
    other = LEG.replace("payerParty", "@").replace("receiverParty", "payerParty").replace("@", "receiverParty")
    legs = book_xml(desk, FPML.replace(LEG, LEG + other), party=PARTY)
    assert (legs.side.tolist(), legs.package.nunique()) == (["sell", "buy"], 1)


def test_fpmls_correlation_swap(desk):
    basket = "".join(
        f"<basketConstituent><equity><instrumentId>{name}</instrumentId></equity></basketConstituent>" for name in "AB"
    )
    size = "<notionalAmount><currency>USD</currency><amount>900</amount></notionalAmount>"
    terms = f"<amount><correlation>{size}<correlationStrikePrice>0.4</correlationStrikePrice></correlation></amount>"
    text = re.sub("(?s)<singleUnderlyer>.*</singleUnderlyer>", f"<basket>{basket}</basket>", FPML)
    text = re.sub("(?s)<amount>.*</amount>", terms, text)
    text = re.sub("<(futuresPriceValuation|optionsPriceValuation)>true", r"<\1>false", text).replace(">OSP<", ">Close<")
    text = re.sub("variance(Swap|Leg)(TransactionSupplement)?", r"correlation\1", text)
    row = book_xml(desk, text, party=PARTY, underlying="SPX").iloc[0]
    assert (row.members, row.strike, row.correlation_notional, row.side) == ("A;B", 40, 900, "sell")
