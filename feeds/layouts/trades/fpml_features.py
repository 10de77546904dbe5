"""What FpML adds to a leg for a corridor, and for a correlation swap."""

from riskengine.feeds.formats.xml_tree import Node, UnsupportedTradeError


def corridor_terms(variance: Node) -> dict[str, object]:
    """Those of its ``boundedVariance``, if it has one."""
    if variance.find("boundedVariance") is None:
        return {}
    bounds = variance.need("boundedVariance")
    bounds.need("daysInRangeAdjustment")
    bounds.allow("realisedVarianceMethod", "Both", "Previous", "Last")
    barriers = {f"{side}_barrier": f"{side}Barrier" for side in ("lower", "upper")}
    return {
        "product": "conditional_variance_swap" if bounds.flag("daysInRangeAdjustment") else "corridor_variance_swap",
        "barrier_test": bounds.need("realisedVarianceMethod").text,
        **{column: bounds.number(tag) for column, tag in barriers.items() if bounds.value(tag)},
    }


def correlation_terms(correlation: Node, underlyer: Node) -> dict[str, object]:
    """The basket, the size and the strike, which is taken to be a decimal."""
    members, weights = [], []
    for member in underlyer.need("basket").all("basketConstituent"):
        member.seen = True
        asset = member.find("index") or member.need("equity")
        members.append(asset.need("instrumentId").text)
        asset.find("exchangeId")
        asset.find("currency")
        if member.find("constituentWeight"):
            weights.append(member.need("constituentWeight/basketPercentage").text)
    correlation.allow("numberOfDataSeries", str(len(members)))
    if abs(strike := correlation.number("correlationStrikePrice")) > 1:
        raise UnsupportedTradeError(f"its correlationStrikePrice {strike:g} is no decimal")
    return {
        "product": "correlation_swap",
        "members": ";".join(members),
        "weights": ";".join(weights),
        "strike": round(100 * strike, 10),
        "correlation_notional": correlation.number("notionalAmount/amount"),
    }
