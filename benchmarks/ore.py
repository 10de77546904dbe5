"""Times ORE on the benchmark's own variance swaps, under a simulated Heston surface.

ORE is ``pip install open-source-risk-engine`` in an environment of its own, whose Python the caller names.
"""

import datetime as dt
import subprocess
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree

import numpy as np
import pandas as pd

from benchmarks import desks
from riskengine.demo.simulated import INDEX_LIKE, SPOT, Exchange, market_path
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import exchange_calendar

_TODAY, _RATES = desks.FIRST_DAY, Exchange()
_CURVE_TENORS = ["1M", "3M", "6M", "1Y", "2Y", "5Y"]
_VEGA_BUCKETS = "2W,1M,2M,3M,6M,9M,1Y,18M,2Y"
_EXPIRY_DAYS = (7, 14, 30, 60, 91, 122, 182, 273, 365, 456, 547, 760)
_HISTORY = 260
_TIMED_RUN = """
import sys, time, ORE
start = time.perf_counter()
parameters = ORE.Parameters()
parameters.fromFile(sys.argv[1])
ORE.OREApp(parameters, False).run()
print(time.perf_counter() - start)
"""


def ore_seconds(python: Path, folder: Path, count: int, with_risk: bool) -> float:
    """ORE's run on one thread, without its import. Risk is nine buckets of vega, six of rates, and spot."""
    folder.mkdir(parents=True)
    book = desks.trades(count, 1, 1, {"variance_swap": 1.0})
    _write_market(folder)
    documents = (
        _market_documents() | _risk_documents() | {"portfolio": _portfolio(book), "ore": _run(folder, with_risk)}
    )
    for name, document in documents.items():
        ElementTree(document).write(folder / f"{name}.xml")
    printed = subprocess.run([python, "-c", _TIMED_RUN, folder / "ore.xml"], capture_output=True, text=True, check=True)
    # ORE reports a trade that it cannot price, and goes on. That would be quick.
    priced = pd.read_csv(folder / "npv.csv").query("TradeType == 'EquityVarianceSwap'")["NPV"].notna().sum()
    if priced != count or (with_risk and len(pd.read_csv(folder / "sensitivity.csv")) < count):
        raise SystemExit(
            f"ORE priced {priced} of {count} trades, or gave no risk:\n{(folder / 'log.txt').read_text()[-2000:]}"
        )
    return float(printed.stdout.split()[-1])


def _write_market(folder: Path) -> None:
    quotes = {"EQUITY/PRICE/SIM0/USD": SPOT}
    for tenor in _CURVE_TENORS:
        quotes[f"ZERO/RATE/USD/RATES/A365/{tenor}"] = _RATES.rate
        quotes[f"EQUITY_DIVIDEND/RATE/SIM0/USD/{tenor}"] = _RATES.dividend_yield
    for days in _EXPIRY_DAYS:
        years = days / 365
        k = np.sqrt(INDEX_LIKE.total_variance(years)) * np.linspace(-8, 3, 101)
        vols = implied_total_vol(k, INDEX_LIKE.price(k, years, k >= 0)) / np.sqrt(years)
        strikes = SPOT * np.exp((_RATES.rate - _RATES.dividend_yield) * years + k)
        for strike, vol in zip(strikes, vols, strict=True):
            quotes[f"EQUITY_OPTION/RATE_LNVOL/SIM0/USD/{_TODAY + dt.timedelta(days)}/{strike:.1f}"] = vol
    (folder / "quotes.txt").write_text("".join(f"{_TODAY} {name} {value}\n" for name, value in quotes.items()))
    sessions = exchange_calendar("XNYS").shift(_TODAY, np.arange(-_HISTORY, 1))
    closes = zip(sessions, market_path(INDEX_LIKE, 1, _HISTORY, 0, False)[0], strict=True)
    (folder / "closes.txt").write_text("".join(f"{day} EQ-SIM0 {close}\n" for day, close in closes))


def _node(tag: str, content: object = "", **attributes: str) -> Element:
    """``content`` is a text, a list of elements, or the children's contents by their tags."""
    element = Element(tag, attributes)
    if isinstance(content, dict):
        content = [_node(name, each) for name, each in content.items()]
    if isinstance(content, list):
        element.extend(content)
    else:
        element.text = str(content)
    return element


def _parameters(**values: object) -> list[Element]:
    return [_node("Parameter", value, name=name) for name, value in values.items()]


def _portfolio(book: pd.DataFrame) -> Element:
    def swap(trade: dict) -> Element:
        terms = {
            "StartDate": trade["start_date"].date(),
            "EndDate": trade["end_date"].date(),
            "Currency": "USD",
            "Underlying": {"Type": "Equity", "Name": "SIM0"},
            "LongShort": "Long" if trade["side"] == "buy" else "Short",
            "Strike": trade["strike"] / 100,
            "Notional": trade["vega_notional"],
            "Calendar": "XNYS",
            "MomentType": "Variance",
        }
        whole = {
            "TradeType": "EquityVarianceSwap",
            "Envelope": {"CounterParty": "SIMULATED"},
            "EquityVarianceSwapData": terms,
        }
        return _node("Trade", whole, id=trade["trade_id"])

    return _node("Portfolio", [swap(trade) for trade in book.to_dict("records")])


def _market_documents() -> dict[str, Element]:
    def curve(name: str, **terms: object) -> dict[str, object]:
        return {"CurveId": name, "CurveDescription": "", "Currency": "USD", **terms}

    def by_tenor(prefix: str) -> list[Element]:
        return [_node("Quote", f"{prefix}/{tenor}") for tenor in _CURVE_TENORS]

    zero = {"Id": "ZERO", "TenorBased": "true", "DayCounter": "A365", "TenorCalendar": "NullCalendar"}
    zeros = {"Type": "Zero", "Quotes": by_tenor("ZERO/RATE/USD/RATES/A365"), "Conventions": "ZERO"}
    index = {
        "Calendar": "XNYS",
        "ForecastingCurve": "RATES",
        "Type": "DividendYield",
        "SpotQuote": "EQUITY/PRICE/SIM0/USD",
    }
    surface = {"QuoteType": "ImpliedVolatility", "VolatilityType": "Lognormal", "Strikes": "*", "Expiries": "*"}
    surface |= {"TimeInterpolation": "Linear", "StrikeInterpolation": "Linear", "Extrapolation": "true"}
    surface |= {"TimeExtrapolation": "Flat", "StrikeExtrapolation": "Flat"}
    curves = {
        "YieldCurves": {"YieldCurve": curve("RATES", DiscountCurve="", Segments={"Direct": zeros})},
        "EquityCurves": {
            "EquityCurve": curve("SIM0", **index, Quotes=by_tenor("EQUITY_DIVIDEND/RATE/SIM0/USD"), DayCounter="A365")
        },
        "EquityVolatilities": {
            "EquityVolatility": curve("SIM0", DayCounter="A365", VolatilityConfig={"StrikeSurface": surface})
        },
    }
    used = {
        "DiscountingCurves": _node("DiscountingCurve", "Yield/USD/RATES", currency="USD"),
        "EquityCurves": _node("EquityCurve", "Equity/USD/SIM0", name="SIM0"),
        "EquityVolatilities": _node("EquityVolatility", "EquityVolatility/USD/SIM0", name="SIM0"),
    }
    today = [_node("Configuration", {f"{kind}Id": "default" for kind in used}, id="default")]
    today += [_node(kind, [each], id="default") for kind, each in used.items()]
    engine = {
        "Model": "BlackScholesMerton",
        "ModelParameters": "",
        "Engine": "ReplicatingVarianceSwapEngine",
        "EngineParameters": "",
    }
    return {
        "conventions": _node("Conventions", {"Zero": zero}),
        "curves": _node("CurveConfiguration", curves),
        "today": _node("TodaysMarket", today),
        "engines": _node("PricingEngines", [_node("Product", engine, type="EquityVarianceSwap")]),
    }


def _risk_documents() -> dict[str, Element]:
    tenors, index = ",".join(_CURVE_TENORS), {"Name": "SIM0"}
    vols = {"Simulate": "true", "ReactionToTimeDecay": "ForwardVariance", "Names": index, "Expiries": _VEGA_BUCKETS}
    simulated = {
        "BaseCurrency": "USD",
        "Currencies": {"Currency": "USD"},
        "YieldCurves": {"Configuration": {"Tenors": tenors, "Interpolation": "LogLinear", "Extrapolation": "Y"}},
        "Equities": {"Names": index, "DividendTenors": tenors},
        "EquityVolatilities": vols | {"SimulateATMOnly": "true"},
    }
    vega = {"ShiftType": "Absolute", "ShiftSize": 0.01, "ShiftExpiries": _VEGA_BUCKETS, "ShiftStrikes": ""}
    bumps = {
        "DiscountCurves": [
            _node("DiscountCurve", {"ShiftType": "Absolute", "ShiftSize": 1e-4, "ShiftTenors": tenors}, ccy="USD")
        ],
        "EquitySpots": [_node("EquitySpot", {"ShiftType": "Relative", "ShiftSize": 0.01}, equity="SIM0")],
        "EquityVolatilities": [_node("EquityVolatility", vega, equity="SIM0")],
        "ComputeGamma": "true",
        "UseSpreadedTermStructures": "true",
    }
    return {"simulated": _node("Simulation", {"Market": simulated}), "bumps": _node("SensitivityAnalysis", bumps)}


def _run(folder: Path, with_risk: bool) -> Element:
    setup = _parameters(
        asofDate=_TODAY,
        inputPath=folder,
        outputPath=folder,
        logFile="log.txt",
        logMask=7,
        marketDataFile="quotes.txt",
        fixingDataFile="closes.txt",
        implyTodaysFixings="Y",
        curveConfigFile="curves.xml",
        conventionsFile="conventions.xml",
        marketConfigFile="today.xml",
        pricingEnginesFile="engines.xml",
        portfolioFile="portfolio.xml",
        observationModel="Disable",
        baseCurrency="USD",
    )
    analytics = [_node("Analytic", _parameters(active="Y", baseCurrency="USD", outputFileName="npv.csv"), type="npv")]
    if with_risk:
        risk = _parameters(
            active="Y",
            marketConfigFile="simulated.xml",
            sensitivityConfigFile="bumps.xml",
            pricingEnginesFile="engines.xml",
            scenarioOutputFile="scenarios.csv",
            sensitivityOutputFile="sensitivity.csv",
            outputSensitivityThreshold=1e-6,
        )
        analytics.append(_node("Analytic", risk, type="sensitivity"))
    markets = _parameters(pricing="default", simulation="default", sensitivity="default")
    return _node("ORE", {"Setup": setup, "Markets": markets, "Analytics": analytics})
