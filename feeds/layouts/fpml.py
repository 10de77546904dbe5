"""FpML equity variance swaps, volatility swaps and variance options."""

import math

from riskengine.feeds.errors import quoted, refusal
from riskengine.feeds.formats.xml_tree import Node, UnsupportedTradeError
from riskengine.feeds.options import ReadOptions

SWAPS = (
    "varianceSwap",
    "varianceSwapTransactionSupplement",
    "volatilitySwap",
    "volatilitySwapTransactionSupplement",
)
OPTION = "varianceOptionTransactionSupplement"
STANDARD_CAP = 2.5
UNSUPPORTED = {
    "boundedVariance": "it is a conditional or corridor swap (boundedVariance)",
    "basket": "its underlyer is a basket",
    "fxFeature": "it is a quanto or composite (fxFeature)",
    "additionalPayment": "it has an additionalPayment",
    "otherPartyPayment": "it has an otherPartyPayment",
    "valuationDates": "it has its own schedule of valuationDates",
    "equityAmericanExercise": "its exercise is American",
    "equityBermudaExercise": "its exercise is Bermudan",
}
EVENTS = ("amendment", "increase", "termination", "novation", "optionExercise", "optionExpiry", "withdrawal")


class Document:
    """The trades of an FpML message, seen from the party that the options name."""

    layout = "FpML"

    def __init__(self, root: Node, name: str, options: ReadOptions) -> None:
        self.root, self.name, self.party = root, name, options.party
        self.trades = [trade for trade in root.all("trade") if trade.find("tradeHeader")]
        self.notes: list[str] = []
        self._events = {id(trade): tag for tag in EVENTS for node in root.all(tag) for trade in node.all("trade")}
        self._names = {
            party.attributes.get("id", ""): [n.text for tag in ("partyName", "partyId") for n in party.all(tag)]
            for party in root.all("party")
        }
        wanted = (options.party or "").strip().casefold()
        self._desk = {ref for ref, names in self._names.items() if wanted in map(str.casefold, [ref, *names])}
        if root.flag("isCorrection"):
            self.notes.append("the message is marked as a correction of an earlier one")

    def trade_id(self, trade: Node) -> str:
        """The desk's own id for a trade, or failing that the first that it has."""
        identifiers = list(trade.all("partyTradeIdentifier"))
        own = [node for node in identifiers if _reference(node, "partyReference") in self._desk]
        return next((found.text for node in own + identifiers for found in node.all("tradeId")), "")

    def terms(self, trade: Node) -> dict[str, object]:
        """A trade in the native columns."""
        product = self._product(trade)
        swap = product.need("varianceSwapTransactionSupplement") if product.tag == OPTION else product
        legs = [child for child in swap.children if child.tag in ("varianceLeg", "volatilityLeg")]
        if len(legs) != 1:
            raise UnsupportedTradeError(f"it has {len(legs)} legs; dispersion trades are not supported")
        leg = legs[0]
        terms = self._leg_terms(leg, trade.need("tradeHeader/tradeDate").text[:10])
        if product.tag == OPTION:
            terms |= _option_terms(product, str(terms["end_date"]), str(terms["currency"]))
            return terms | self._sides(product, "buyerPartyReference", "sellerPartyReference")
        # The receiver of the leg is paid when realized ends above the strike, and so is long.
        return terms | self._sides(leg, "receiverPartyReference", "payerPartyReference")

    def _product(self, trade: Node) -> Node:
        if event := self._events.get(id(trade)):
            raise UnsupportedTradeError(f"it is part of an event ({event}); record that in a native trades file")
        if "Retracted" in self.root.tag or "Cancel" in self.root.tag:
            raise UnsupportedTradeError(f"the message ({self.root.tag}) withdraws it")
        product = next((child for child in trade.children if child.tag != "tradeHeader"), trade)
        if product.tag not in (*SWAPS, OPTION):
            raise UnsupportedTradeError(f"its product, {product.tag}, is not supported")
        for tag, reason in UNSUPPORTED.items():
            if next(trade.all(tag), None):
                raise UnsupportedTradeError(f"{reason}, which is not supported")
        return product

    def _leg_terms(self, leg: Node, trade_date: str) -> dict[str, object]:
        amount = leg.need("amount")
        on_variance = leg.tag == "varianceLeg"
        measure = amount.need("variance" if on_variance else "volatility")
        single = leg.need("underlyer/singleUnderlyer")
        asset = single.find("index") or single.find("exchangeTradedFund") or single.need("equity")
        expiring = measure.flag("expiringLevel") or measure.value("initialLevelSource") == "ExpiringContractLevel"
        if expiring and not measure.value("initialLevel"):
            raise UnsupportedTradeError("its first level is an expiring contract's, which the file does not give")
        currency = measure.value("varianceAmount/currency") or leg.value("settlementCurrency")
        if leg.value("settlementCurrency") not in ("", currency):
            raise UnsupportedTradeError("it settles in a currency other than that of its notional")
        settled = leg.flag("valuation/futuresPriceValuation") or leg.flag("valuation/optionsPriceValuation")
        dividends = "previous" if amount.flag("allDividends") else ""
        terms: dict[str, object] = {
            "underlying": asset.need("instrumentId").text,
            "trade_date": trade_date,
            "start_date": _date(amount.find("observationStartDate") or leg.find("effectiveDate")) or trade_date,
            "end_date": _date(leg.need("valuation/valuationDate")),
            "expected_n": measure.number("expectedN") if measure.value("expectedN") else None,
            "first_level": measure.number("initialLevel") if measure.value("initialLevel") else None,
            "last_level": "settlement" if settled else "",
            "mean_adjusted": measure.value("meanAdjustment"),
            "dividends": dividends,
            "currency": currency or asset.value("currency"),
        }
        return terms | _payment(leg) | (self._variance(measure) if on_variance else self._volatility(measure))

    def _variance(self, variance: Node) -> dict[str, object]:
        if variance.find("volatilityStrikePrice"):
            strike = variance.number("volatilityStrikePrice")
        elif (squared := variance.number("varianceStrikePrice")) > 0:
            strike = math.sqrt(squared)
        else:
            raise UnsupportedTradeError("its varianceStrikePrice is not above zero")
        cap = None
        if variance.find("unadjustedVarianceCap") and variance.value("varianceCap") not in ("false", "0"):
            cap = variance.number("unadjustedVarianceCap")
        elif variance.flag("varianceCap"):
            cap = self._standard_cap()
        # The variance amount is what the contract pays on; a vega beside it is a rounded memo.
        notional = variance.number("varianceAmount/amount")
        return {"product": "variance_swap", "strike": strike, "variance_notional": notional, "cap": cap}

    def _volatility(self, volatility: Node) -> dict[str, object]:
        strike, cap = volatility.number("volatilityStrikePrice"), None
        if volatility.flag("volatilityCap/applicable"):
            if volatility.find("volatilityCap/volatilityCapFactor"):
                cap = volatility.number("volatilityCap/volatilityCapFactor")
            elif volatility.find("volatilityCap/totalVolatilityCap") and strike:
                cap = volatility.number("volatilityCap/totalVolatilityCap") / strike
            else:
                cap = self._standard_cap()
        notional = volatility.number("vegaNotionalAmount")
        return {"product": "volatility_swap", "strike": strike, "vega_notional": notional, "cap": cap}

    def _standard_cap(self) -> float:
        self.notes.append(f"a cap with no level is read as the usual {STANDARD_CAP} times the strike")
        return STANDARD_CAP

    def _sides(self, node: Node, long_tag: str, short_tag: str) -> dict[str, object]:
        long, short = _reference(node, long_tag), _reference(node, short_tag)
        if not long or not short or long == short:
            raise UnsupportedTradeError(f"its {node.tag} does not name two parties")
        if not self.party or not self._desk:
            parties = " or ".join(f"{ref} ({', '.join(names)})" for ref, names in self._names.items())
            cause = f"no party is {quoted(self.party)}" if self.party else "nothing says which party is the desk"
            raise refusal(self.name, node.line, f"{cause}; pass --party with {parties or 'its id'}")
        if (long in self._desk) == (short in self._desk):
            raise UnsupportedTradeError(f"{self.party} is not one, and only one, of its two parties")
        side, other = ("buy", short) if long in self._desk else ("sell", long)
        return {"side": side, "counterparty": next(iter(self._names.get(other, [])), other)}


def _reference(node: Node, tag: str) -> str:
    reference = node.find(tag)
    return reference.attributes.get("href", "") if reference else ""


def _date(node: Node | None) -> str:
    """The date in an element, adjusted for holidays if the file gives that too. A zone may follow it."""
    if node is None:
        return ""
    stated = next(node.all("adjustedDate"), None) or next(node.all("unadjustedDate"), node)
    if not stated.text:
        raise UnsupportedTradeError(f"its {node.tag} is not stated as a date")
    return stated.text[:10]


def _payment(leg: Node) -> dict[str, object]:
    relative = leg.find("settlementDate/relativeDate")
    if relative is None:
        return {"payment_date": _date(leg.find("settlementDate"))}
    if relative.value("period") != "D" or relative.value("dayType") == "Calendar":
        raise UnsupportedTradeError("its settlementDate is not a number of business days after the end")
    return {"payment_lag": relative.number("periodMultiplier")}


def _option_terms(option: Node, end_date: str, currency: str) -> dict[str, object]:
    expiry = _date(option.need("equityExercise/equityEuropeanExercise/expirationDate"))
    if expiry != end_date:
        raise UnsupportedTradeError(f"the option expires on {expiry}, but the swap beneath it ends on {end_date}")
    kind = option.need("optionType").text
    if kind.lower() not in ("call", "put"):
        raise UnsupportedTradeError(f"its optionType {quoted(kind)} is neither Call nor Put")
    terms: dict[str, object] = {"product": f"variance_{kind.lower()}"}
    if premium := option.find("equityPremium"):
        if premium.value("paymentAmount/currency") != currency:
            raise UnsupportedTradeError("its premium is not an amount in the currency of its notional")
        if _reference(premium, "payerPartyReference") not in ("", _reference(option, "buyerPartyReference")):
            raise UnsupportedTradeError("its premium is not paid by the buyer")
        terms["premium"] = premium.number("paymentAmount/amount")
        terms["premium_date"] = _date(premium.find("paymentDate"))
    return terms
