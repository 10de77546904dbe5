"""The reader of FpML equity variance swaps, volatility swaps, variance options and correlation swaps."""

import math

from riskengine.feeds.errors import quote_text, refusal
from riskengine.feeds.formats.xml_tree import UnsupportedTradeError, XmlNode, leg_ids
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.table import CalendarAssumption

SWAPS = (
    "varianceSwap",
    "varianceSwapTransactionSupplement",
    "volatilitySwap",
    "volatilitySwapTransactionSupplement",
    "correlationSwap",
)
LEGS = {"varianceLeg": "variance", "volatilityLeg": "volatility", "correlationLeg": "correlation"}
OPTION = "varianceOptionTransactionSupplement"
STANDARD_CAP = 2.5
_ROUNDED = 0.01
UNSUPPORTED = {
    "boundedCorrelation": "it has a cap or a floor (boundedCorrelation)",
    "fxFeature": "it is a quanto or composite (fxFeature)",
    "additionalPayment": "it has an additionalPayment",
    "otherPartyPayment": "it has an otherPartyPayment",
    "valuationDates": "it has its own schedule of valuationDates",
    "equityAmericanExercise": "its exercise is American",
    "equityBermudaExercise": "its exercise is Bermudan",
}
# References, descriptions and legal terms, which cannot affect a payoff. Any other unread element refuses the trade.
IGNORED_ELEMENTS = frozenset(
    """tradeHeader calculationAgent calculationAgentBusinessCenter documentation governingLaw collateral allocations
    approvals brokerPartyReference determiningParty hedgingParty productType productId primaryAssetClass
    secondaryAssetClass legIdentifier payerAccountReference receiverAccountReference buyerAccountReference
    sellerAccountReference instrumentId description clearanceSystem definition relatedExchangeId optionsExchangeId
    specifiedExchangeId constituentExchangeId futureId exchangeTradedContractNearest extraordinaryEvents
    multipleExchangeIndexAnnexFallback componentSecurityIndexAnnexFallback localJurisdiction relevantJurisdiction
    fPVFinalPriceElectionFallback businessCenters businessCentersReference dateRelativeTo automaticExercise
    equityExpirationTimeType equityExpirationTime clearingInstructions exchangeLookAlike methodOfAdjustment
    premiumType pricePerOption percentageOfNotional""".split()  # noqa: SIM905
)
# Under these conventions a holiday rolls to the next trading day, as it does in the engine.
FOLLOWING = ("", "NONE", "NotApplicable", "FOLLOWING")
EVENTS = ("amendment", "increase", "termination", "novation", "optionExercise", "optionExpiry", "withdrawal")


class FpmlDocument:
    """The trades of an FpML message, seen from the side of the party that --party names."""

    layout = "FpML"

    def __init__(self, root: XmlNode, name: str, options: ReadOptions) -> None:
        self.root, self.name, self.party = root, name, options.party
        self.trades = [trade for trade in root.find_all("trade") if trade.find("tradeHeader")]
        self.notes: list[str] = []
        self.calendar_assumptions: list[CalendarAssumption] = []
        self._events = {
            id(trade): tag for tag in EVENTS for node in root.find_all(tag) for trade in node.find_all("trade")
        }
        self._names = {
            party.attributes.get("id", ""): [n.text for tag in ("partyName", "partyId") for n in party.find_all(tag)]
            for party in root.find_all("party")
        }
        wanted = (options.party or "").strip().casefold()
        self._desk = {ref for ref, names in self._names.items() if wanted in map(str.casefold, [ref, *names])}
        if root.flag("isCorrection"):
            self.notes.append("the FpML message is marked as a correction of an earlier one")

    def trade_id(self, trade: XmlNode) -> str:
        """Return the desk's own id for a trade, or else the trade's first id."""
        identifiers = list(trade.find_all("partyTradeIdentifier"))
        own = [node for node in identifiers if _reference(node, "partyReference") in self._desk]
        return next((found.text for node in own + identifiers for found in node.find_all("tradeId")), "")

    def legs(self, trade: XmlNode) -> list[dict[str, object]]:
        """Return a trade as rows of a trades file, one for each leg, or raise ``UnsupportedTradeError``."""
        product = self._product(trade)
        swap = product.require("varianceSwapTransactionSupplement") if product.tag == OPTION else product
        legs = [child for child in swap.children if child.tag in LEGS]
        if not legs or (product.tag == OPTION and (len(legs) > 1 or any(legs[0].find_all("boundedVariance")))):
            raise UnsupportedTradeError("it has no leg, or is an option on a dispersion or a corridor")
        if len(legs) > 1 and len({_reference(leg, "payerPartyReference") for leg in legs}) == 1:
            raise UnsupportedTradeError(
                f"one party pays on all its {len(legs)} legs, so it is not a dispersion trade, "
                "the only trade with several legs that is read"
            )
        rows = []
        for leg in legs:
            leg.was_read, terms = True, self._leg_terms(leg, trade)
            if product.tag == OPTION:
                terms |= _option_terms(product, terms)
                rows.append(terms | self._sides(product, "buyerPartyReference", "sellerPartyReference"))
            else:
                # The receiver of the leg is paid when realized ends above the strike, and so is long.
                rows.append(terms | self._sides(leg, "receiverPartyReference", "payerPartyReference"))
        # For an option, the buyer and the option type decide who gains, so the leg's own parties are ignored.
        trade.refuse_unread(IGNORED_ELEMENTS | {"payerPartyReference", "receiverPartyReference"})
        for leg_id, leg, terms in zip(leg_ids(self.trade_id(trade), len(legs)), legs, rows, strict=True):
            self._record_calendar_assumptions(leg_id, leg, terms)
        return rows

    def _record_calendar_assumptions(self, trade_id: str, leg: XmlNode, terms: dict[str, object]) -> None:
        for exchange in leg.require("underlyer").find_all("exchangeId"):
            self.calendar_assumptions.append(CalendarAssumption(trade_id, "exchangeId", exchange=exchange.text))
        start = leg.find("amount/observationStartDate") or leg.find("effectiveDate")
        for node, column in ((start, "start_date"), (leg.find("valuation/valuationDate"), "end_date")):
            if node and not any(node.find_all("adjustedDate")):
                for rule in (
                    each.text for each in node.find_all("businessDayConvention") if each.text not in FOLLOWING
                ):
                    element = f"{node.tag}'s businessDayConvention {rule}"
                    self.calendar_assumptions.append(CalendarAssumption(trade_id, element, session=str(terms[column])))

    def _product(self, trade: XmlNode) -> XmlNode:
        if event := self._events.get(id(trade)):
            raise UnsupportedTradeError(
                f"the FpML message reports an event on an existing trade ({event}), and only new trades are read; "
                "record any change with `riskengine amend`, `unwind` or `void`"
            )
        if "Retracted" in self.root.tag or "Cancel" in self.root.tag:
            raise UnsupportedTradeError(
                f"the FpML message ({self.root.tag}) withdraws it; if it was booked earlier, use `riskengine void`"
            )
        product = next((child for child in trade.children if child.tag != "tradeHeader"), trade)
        if product.tag not in (*SWAPS, OPTION):
            raise UnsupportedTradeError(f"its product, {product.tag}, is not supported")
        for tag, reason in UNSUPPORTED.items():
            if next(trade.find_all(tag), None):
                raise UnsupportedTradeError(f"{reason}, which is not supported")
        return trade.require(product.tag)

    def _leg_terms(self, leg: XmlNode, trade: XmlNode) -> dict[str, object]:
        amount, trade_date = leg.require("amount"), trade.require("tradeHeader/tradeDate").text[:10]
        measure, underlyer = amount.require(LEGS[leg.tag]), leg.require("underlyer")
        leg.require_one_of("settlementType", "Cash")
        currencies = [
            measure.value("varianceAmount/currency") or measure.value("notionalAmount/currency"),
            leg.value("settlementCurrency"),
        ]
        if len(set(filter(None, currencies))) > 1:
            raise UnsupportedTradeError("it settles in a currency other than that of its notional")
        starts = [_date(amount.find("observationStartDate")), _date(leg.find("effectiveDate")), trade_date]
        end_date = _date(leg.require("valuation/valuationDate"))
        if (_date(leg.find("terminationDate")) or end_date) < end_date:
            raise UnsupportedTradeError("its terminationDate is before its valuationDate")
        terms: dict[str, object] = {
            "trade_date": trade_date,
            "start_date": next(filter(None, starts), ""),
            "end_date": end_date,
            "expected_n": _optional_number(measure, "expectedN"),
            "first_level": _first_level(measure),
            "last_level": _last_level(leg.require("valuation")),
            "mean_adjusted": measure.value("meanAdjustment"),
            "dividends": self._dividends(amount),
            "currency": next(filter(None, currencies), ""),
        } | _payment(leg)
        if measure.tag == "correlation":
            return terms | _correlation_terms(measure, underlyer)
        if underlyer.find("basket"):
            raise UnsupportedTradeError("its underlyer is a basket, which is not supported")
        single = underlyer.require("singleUnderlyer")
        asset = single.find("index") or single.find("exchangeTradedFund") or single.require("equity")
        asset.find("exchangeId")
        listed_in = asset.value("currency")
        terms |= {"underlying": asset.require("instrumentId").text, "currency": terms["currency"] or listed_in}
        if measure.tag == "volatility":
            return terms | self._volatility(measure)
        return terms | self._variance(measure) | _corridor_terms(measure)

    def _dividends(self, amount: XmlNode) -> str:
        every, by_exchange, additional = map(
            amount.flag, ("allDividends", "optionsExchangeDividends", "additionalDividends")
        )
        if every:
            return "previous"
        if additional:
            raise UnsupportedTradeError("it has additionalDividends without allDividends, which is not supported")
        if by_exchange:
            self.notes.append("optionsExchangeDividends alone is read as no adjustment for ordinary dividends")
        return "none" if by_exchange or amount.value("allDividends") else ""

    def _variance(self, variance: XmlNode) -> dict[str, object]:
        strike, squared = (
            _optional_number(variance, "volatilityStrikePrice"),
            _optional_number(variance, "varianceStrikePrice"),
        )
        if strike is None:
            if variance.number("varianceStrikePrice") <= 0:
                raise UnsupportedTradeError("its varianceStrikePrice is not above zero")
            strike = math.sqrt(variance.number("varianceStrikePrice"))
        elif squared is not None and not math.isclose(strike * strike, squared, rel_tol=_ROUNDED):
            raise UnsupportedTradeError("its volatilityStrikePrice is not the square root of its varianceStrikePrice")
        cap = _optional_number(variance, "unadjustedVarianceCap")
        if variance.value("varianceCap"):
            cap = (cap or self._standard_cap()) if variance.flag("varianceCap") else None
        # The contract pays on the variance amount. A vega notional beside it is rounded, and only for information.
        notional, vega = variance.number("varianceAmount/amount"), _optional_number(variance, "vegaNotionalAmount")
        if vega is not None and not math.isclose(vega, 2 * strike * notional, rel_tol=_ROUNDED):
            self.notes.append(
                f"line {variance.line}: vegaNotionalAmount is {vega:,.0f}, but varianceAmount, which is booked, "
                f"makes it {2 * strike * notional:,.0f}"
            )
        return {"product": "variance_swap", "strike": strike, "variance_notional": notional, "cap": cap}

    def _volatility(self, volatility: XmlNode) -> dict[str, object]:
        strike = volatility.number("volatilityStrikePrice")
        cap = _optional_number(volatility, "volatilityCap/volatilityCapFactor")
        total = _optional_number(volatility, "volatilityCap/totalVolatilityCap")
        if not volatility.flag("volatilityCap/applicable"):
            cap = None
        elif cap is None:
            cap = total / strike if total and strike else self._standard_cap()
        elif total is not None and not math.isclose(total, cap * strike, rel_tol=_ROUNDED):
            raise UnsupportedTradeError("its totalVolatilityCap is not its volatilityCapFactor times its strike")
        notional = volatility.number("vegaNotionalAmount")
        return {"product": "volatility_swap", "strike": strike, "vega_notional": notional, "cap": cap}

    def _standard_cap(self) -> float:
        self.notes.append(f"a cap with no level is read as the usual {STANDARD_CAP} times the strike")
        return STANDARD_CAP

    def _sides(self, node: XmlNode, long_tag: str, short_tag: str) -> dict[str, object]:
        long, short = _reference(node, long_tag), _reference(node, short_tag)
        if not long or not short or long == short:
            raise UnsupportedTradeError(f"its {node.tag} does not name two parties")
        if not self.party or not self._desk:
            parties = " or ".join(f"{ref} ({', '.join(names)})" for ref, names in self._names.items())
            cause = f"no party is {quote_text(self.party)}" if self.party else "nothing says which party is the desk"
            raise refusal(self.name, node.line, f"{cause}; pass --party with {parties or 'its id'}")
        if (long in self._desk) == (short in self._desk):
            raise UnsupportedTradeError(f"{self.party} must be exactly one of its two parties; check --party")
        side, other = ("buy", short) if long in self._desk else ("sell", long)
        return {"side": side, "counterparty": next(iter(self._names.get(other, [])), other)}


def _reference(node: XmlNode, tag: str) -> str:
    reference = node.find(tag)
    return reference.attributes.get("href", "") if reference else ""


def _optional_number(node: XmlNode, path: str) -> float | None:
    return node.number(path) if node.value(path) else None


def _date(node: XmlNode | None) -> str:
    """Return an element's date as ISO text without any time zone, preferring the adjusted date if there is one."""
    if node is None:
        return ""
    date = node.find("adjustableDate") or node
    # Only mark the convention as read. Where it matters, it is recorded as a CalendarAssumption.
    date.find("dateAdjustments/businessDayConvention")
    adjusted, unadjusted = date.value("adjustedDate"), date.value("unadjustedDate")
    if not (given := adjusted or unadjusted or node.text):
        raise UnsupportedTradeError(f"its {node.tag} is not stated as a date")
    return given[:10]


def _first_level(measure: XmlNode) -> float | None:
    level, source = _optional_number(measure, "initialLevel"), measure.value("initialLevelSource")
    expiring, closing = measure.flag("expiringLevel"), measure.flag("closingLevel")
    if level is None and (expiring or source == "ExpiringContractLevel"):
        raise UnsupportedTradeError("its first level is an expiring contract's, which the file does not give")
    if level is None and (source not in ("", "ClosingPrice") or (measure.value("closingLevel") and not closing)):
        element = f"initialLevelSource is {source}" if source else "closingLevel is false"
        raise UnsupportedTradeError(f"its {element}, and it has no initialLevel")
    return level


def _last_level(valuation: XmlNode) -> str:
    valuation.require_one_of("valuationTimeType", "Close", "OSP", "AsSpecifiedInMasterConfirmation")
    valuation.require_one_of("numberOfValuationDates", "1")
    settled = [valuation.flag("futuresPriceValuation"), valuation.flag("optionsPriceValuation")]
    return "settlement" if any(settled) or valuation.value("valuationTimeType") == "OSP" else ""


def _payment(node: XmlNode) -> dict[str, object]:
    relative = node.find("settlementDate/relativeDate")
    if relative is None:
        return {"payment_date": _date(node.find("settlementDate")), "payment_lag": None}
    if relative.value("period") != "D" or relative.value("dayType") == "Calendar":
        raise UnsupportedTradeError("its settlementDate is not a number of business days after the end")
    # A count of business days always ends on a business day, so the convention has no effect.
    relative.find("businessDayConvention")
    return {"payment_date": "", "payment_lag": relative.number("periodMultiplier")}


def _option_terms(option: XmlNode, swap: dict[str, object]) -> dict[str, object]:
    exercise, end_date, currency = option.require("equityExercise"), swap["end_date"], str(swap["currency"])
    expiry = _date(exercise.require("equityEuropeanExercise/expirationDate"))
    if expiry != end_date:
        raise UnsupportedTradeError(f"the option expires on {expiry}, but the swap beneath it ends on {end_date}")
    kind = option.require("optionType").text
    if kind.lower() not in ("call", "put"):
        raise UnsupportedTradeError(f"its optionType {quote_text(kind)} is neither Call nor Put")
    for tag in ("optionEntitlement", "multiplier"):
        if _optional_number(option, tag) not in (None, 1):
            raise UnsupportedTradeError(f"its {tag} is not 1, which is not supported")
    # A swap that is delivered on its own last day is worth the same as cash.
    exercise.require_one_of("settlementType", "Cash", "Physical")
    exercise.require_one_of("settlementCurrency", currency)
    terms: dict[str, object] = {"product": f"variance_{kind.lower()}"}
    if valuation := exercise.find("equityValuation"):
        terms["last_level"] = _last_level(valuation) or swap["last_level"]
    if exercise.find("settlementDate"):
        terms |= _payment(exercise)
    if premium := option.find("equityPremium"):
        if premium.value("paymentAmount/currency") != currency:
            raise UnsupportedTradeError("its premium is not an amount in the currency of its notional")
        if _reference(premium, "payerPartyReference") not in ("", _reference(option, "buyerPartyReference")):
            raise UnsupportedTradeError("its premium is not paid by the buyer")
        premium.require_one_of("swapPremium", "false")
        terms["premium"] = premium.number("paymentAmount/amount")
        terms["premium_date"] = _date(premium.find("paymentDate"))
    return terms


def _corridor_terms(variance: XmlNode) -> dict[str, object]:
    """Return the corridor terms of a variance element's ``boundedVariance``, or nothing if it has none."""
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


def _correlation_terms(correlation: XmlNode, underlyer: XmlNode) -> dict[str, object]:
    """Return a correlation swap's basket, notional and strike. FpML's strike is read as a decimal."""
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
        raise UnsupportedTradeError(f"its correlationStrikePrice {strike:g} is not a decimal between -1 and 1")
    return {
        "product": "correlation_swap",
        "members": ";".join(members),
        "weights": ";".join(weights),
        "strike": round(100 * strike, 10),
        "correlation_notional": correlation.number("notionalAmount/amount"),
    }
