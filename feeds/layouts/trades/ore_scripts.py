"""ORE's scripted trades, each identified by its data element. Strikes are decimals, and notionals are vega."""

from collections.abc import Callable

from riskengine.feeds.errors import quote_text
from riskengine.feeds.formats.xml_tree import UnsupportedTradeError, XmlNode

LegTerms = dict[str, object]

_NO_UPPER_BARRIER = 1e9
_FOLLOWING = ("F", "Following")
_SIDES = {"long": "buy", "l": "buy", "short": "sell", "s": "sell"}


def scripted_legs(trade: XmlNode) -> tuple[list[LegTerms], str]:
    """Return an ORE scripted trade as rows of a trades file, one for each leg, and the name of its calendar."""
    tag = next((child.tag for child in trade.children if child.tag.endswith("Data")), "script")
    if tag == "KIKOVarianceSwapData":
        raise UnsupportedTradeError(
            f"its {tag} scales the variance by the days twice, unlike a knock_out_variance_swap"
        )
    if tag not in _READERS:
        raise UnsupportedTradeError(f"its {tag} is not supported")
    data = trade.require(tag)
    if data.value("SquaredPayoff") and not data.flag("SquaredPayoff"):
        raise UnsupportedTradeError("it pays on volatility (SquaredPayoff is false), which is not supported")
    if data.value("Floor") and data.number("Floor"):
        raise UnsupportedTradeError("it has a floor, which is not supported")
    rules = (data.find("DeterminationDates") or data.require("ValuationSchedule")).require("ScheduleData/Rules")
    rules.require("Tenor")
    rules.require_one_of("Tenor", "1D")
    rules.require_one_of("Rule", "Forward", "Backward")
    for name in ("Convention", "TermConvention"):
        rules.require_one_of(name, *_FOLLOWING)
    shared: LegTerms = {
        "start_date": rules.require("StartDate").text,
        "end_date": rules.require("EndDate").text,
        "payment_date": data.require("SettlementDate").text,
        "currency": data.require("PayCcy").text,
        "dividends": "none",
    }
    return [shared | leg for leg in _READERS[tag](data)], rules.value("Calendar")


def to_vol_points(strike: float) -> float:
    """Convert an ORE strike from a decimal to vol points. Raise ``UnsupportedTradeError`` if it is 5 or more."""
    if strike >= 5:
        raise UnsupportedTradeError(f"its Strike {strike:g} is not a decimal; in ORE, 20% is 0.20")
    return round(100 * strike, 10)


def _equity(name: str) -> str:
    if not name.startswith("EQ-"):
        raise UnsupportedTradeError(f"its underlying {quote_text(name)} is not an equity")
    return name.removeprefix("EQ-")


def _swap(data: XmlNode, product: str) -> LegTerms:
    return {
        "product": product,
        "underlying": _equity(data.require("Underlying").text),
        "side": data.require("LongShort").text,
        "strike": to_vol_points(data.number("Strike")),
        "vega_notional": data.number("Notional"),
        "cap": (data.number("Cap") or None) if data.value("Cap") else None,
    }


def _range_terms(data: XmlNode) -> LegTerms:
    for name in ("AccrualAdjustment", "CountBothObservations"):
        data.require(name)
    product = "conditional_variance_swap" if data.flag("AccrualAdjustment") else "corridor_variance_swap"
    return _swap(data, product) | {"barrier_test": "both" if data.flag("CountBothObservations") else "previous"}


def _corridor(data: XmlNode) -> list[LegTerms]:
    lower, upper = data.number("LowerBarrierLevel"), data.number("UpperBarrierLevel")
    # A trade with neither barrier is still booked as a corridor, with a lower barrier of zero.
    barriers = {"lower_barrier": lower or None, "upper_barrier": upper}
    return [_range_terms(data) | (barriers if upper < _NO_UPPER_BARRIER else {"lower_barrier": lower})]


def _conditional(data: XmlNode) -> list[LegTerms]:
    data.require_one_of("BarrierType", "UpIn", "DownOut", "DownIn", "UpOut")
    up = data.require("BarrierType").text.lower() in ("upin", "downout")
    return [_range_terms(data) | {"lower_barrier" if up else "upper_barrier": data.number("BarrierLevel")}]


def _conditional_with_reference(data: XmlNode) -> list[LegTerms]:
    if (reference := to_vol_points(data.number("VarianceReference"))) <= 0:
        raise UnsupportedTradeError("its VarianceReference is not above zero")
    return [
        _conditional(data)[0] | {"vega_notional": None, "variance_notional": data.number("Notional") / 2 / reference}
    ]


def _values(data: XmlNode, name: str) -> list[XmlNode]:
    values = data.require(name).children
    for value in values:
        value.was_read = value.tag == "Value"
    return values


def _dispersion(data: XmlNode) -> list[LegTerms]:
    """Return the legs of a dispersion swap. A long position buys the first basket and sells the second."""
    data.require_one_of("LongShort", *_SIDES)
    if data.flag("DividendAdjustment"):
        raise UnsupportedTradeError("the dispersion swap's DividendAdjustment is true, which is not supported")
    first = _SIDES[data.require("LongShort").text.lower()]
    legs: list[LegTerms] = []
    for basket, side in (("1", first), ("2", "sell" if first == "buy" else "buy")):
        names = [_equity(value.text) for value in _values(data, f"Underlyings{basket}")]
        lists = {}
        for name in ("Weights", "Strikes", "Notionals", "Caps", "Floors", "Spreads"):
            lists[name] = [
                XmlNode("", each.line, children=[each]).number("Value") for each in _values(data, name + basket)
            ]
            if len(lists[name]) != len(names):
                raise UnsupportedTradeError(f"its {name}{basket} do not match its Underlyings{basket} in number")
        if any(lists["Floors"] + lists["Spreads"]):
            raise UnsupportedTradeError("it has floors or spreads, which are not supported")
        for at, name in enumerate(names):
            size, strike = lists["Weights"][at] * lists["Notionals"][at], to_vol_points(lists["Strikes"][at])
            terms = {"strike": strike, "vega_notional": size, "cap": lists["Caps"][at] or None}
            legs.append({"product": "variance_swap", "underlying": name, "side": side, **terms})
    return legs


def _correlation(data: XmlNode) -> list[LegTerms]:
    data.require("FixedRatePayer")
    terms: LegTerms = {
        "product": "correlation_swap",
        "members": ";".join(_equity(value.text) for value in _values(data, "Underlyings")),
        "side": "buy" if data.flag("FixedRatePayer") else "sell",
        "strike": to_vol_points(data.number("FixedRate")),
        "correlation_notional": data.number("Amount"),
    }
    return [terms]


_READERS: dict[str, Callable[[XmlNode], list[LegTerms]]] = {
    "CorridorVarianceSwapData": _corridor,
    "ConditionalVarianceSwap01Data": _conditional,
    "ConditionalVarianceSwap02Data": _conditional_with_reference,
    "GammaSwapData": lambda data: [_swap(data, "gamma_swap")],
    "VarianceDispersionSwapData": _dispersion,
    "CorrelationSwapData": _correlation,
}
