"""What FpML adds to a leg for a corridor, and for a correlation swap."""

from riskengine.feeds.formats.xml_tree import UnsupportedTradeError, XmlNode


def corridor_terms(variance: XmlNode) -> dict[str, object]:
    """Those of its ``boundedVariance``, if it has one."""
    if variance.find("boundedVariance") is None:
        return {}
    bounds = variance.require("boundedVariance")
    bounds.require("daysInRangeAdjustment")
    bounds.require_one_of("realisedVarianceMethod", "Both", "Previous", "Last")
    barriers = {f"{side}_barrier": f"{side}Barrier" for side in ("lower", "upper")}
    return {
        "product": "conditional_variance_swap" if bounds.flag("daysInRangeAdjustment") else "corridor_variance_swap",
        "barrier_test": bounds.require("realisedVarianceMethod").text,
        **{column: bounds.number(tag) for column, tag in barriers.items() if bounds.value(tag)},
    }


def correlation_terms(correlation: XmlNode, underlyer: XmlNode) -> dict[str, object]:
    """The basket, the size and the strike, which is taken to be a decimal."""
    members, weights = [], []
    for member in underlyer.require("basket").find_all("basketConstituent"):
        member.was_read = True
        asset = member.find("index") or member.require("equity")
        members.append(asset.require("instrumentId").text)
        asset.find("exchangeId")
        asset.find("currency")
        if member.find("constituentWeight"):
            weights.append(member.require("constituentWeight/basketPercentage").text)
    correlation.require_one_of("numberOfDataSeries", str(len(members)))
    if abs(strike := correlation.number("correlationStrikePrice")) > 1:
        raise UnsupportedTradeError(f"its correlationStrikePrice {strike:g} is no decimal")
    return {
        "product": "correlation_swap",
        "members": ";".join(members),
        "weights": ";".join(weights),
        "strike": round(100 * strike, 10),
        "correlation_notional": correlation.number("notionalAmount/amount"),
    }
