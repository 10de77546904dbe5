"""Portfolios of the Open Source Risk Engine."""

from riskengine.feeds.errors import quoted
from riskengine.feeds.formats.xml_tree import Node, UnsupportedTradeError, leg_ids
from riskengine.feeds.layouts.trades.ore_scripts import Terms, in_points, scripted_legs
from riskengine.feeds.table import Premise

PRODUCTS = {"variance": "variance_swap", "volatility": "volatility_swap"}
# Any other element is read, or the trade is refused by its name.
HARMLESS = ("Envelope", "IdentifierType", "Exchange")
# ORE's names for the calendars of countries that have one main exchange.
EXCHANGES = {
    "US": "XNYS",
    "USA": "XNYS",
    "USD": "XNYS",
    "UK": "XLON",
    "GB": "XLON",
    "GBP": "XLON",
    "JP": "XTKS",
    "JPY": "XTKS",
}


class Portfolio:
    """The trades of an ORE file, of which equity variance swaps and their kin can be booked."""

    layout = "ORE portfolio"

    def __init__(self, root: Node) -> None:
        self.trades = [root] if root.tag == "Trade" else [c for c in root.children if c.tag == "Trade"]
        self.notes: list[str] = []
        self.premises: list[Premise] = []

    def trade_id(self, trade: Node) -> str:
        """The trade's id, empty if it has none."""
        return trade.attributes.get("id", "").strip()

    def legs(self, trade: Node) -> list[Terms]:
        """A trade in the native columns, a row to a leg. ORE's strike is a decimal, and its notional is vega."""
        kind = trade.need("TradeType").text
        if kind not in ("EquityVarianceSwap", "ScriptedTrade"):
            raise UnsupportedTradeError(f"its type is {kind}; only EquityVarianceSwap and some scripts are read")
        if (actions := trade.find("TradeActions")) and actions.children:
            raise UnsupportedTradeError("it has TradeActions, which are not supported")
        legs, calendar = scripted_legs(trade) if kind == "ScriptedTrade" else self._swap(trade)
        books = [node.text for node in trade.all("PortfolioId")]
        owner = {"book": books[0] if len(books) == 1 else "", "counterparty": trade.value("Envelope/CounterParty")}
        trade.refuse_unseen(HARMLESS)
        if calendar:
            for name in leg_ids(self.trade_id(trade), len(legs)):
                self.premises.append(Premise(name, "Calendar", exchange=EXCHANGES.get(calendar, calendar)))
        return [leg | owner for leg in legs]

    def _swap(self, trade: Node) -> tuple[list[Terms], str]:
        swap = trade.find("VarianceSwapData") or trade.need("EquityVarianceSwapData")
        swap.allow("Underlying/Type", "Equity")
        swap.allow("Underlying/Currency", swap.need("Currency").text)
        if swap.value("Underlying/Weight") and swap.number("Underlying/Weight") != 1:
            raise UnsupportedTradeError("its underlying's Weight is not 1, which is not supported")
        if swap.value("Floor") and swap.number("Floor"):
            raise UnsupportedTradeError("it has a floor, which is not supported")
        moment = swap.value("MomentType") or "Variance"
        if moment.lower() not in PRODUCTS:
            raise UnsupportedTradeError(f"its MomentType {quoted(moment)} is neither Variance nor Volatility")
        terms: dict[str, object] = {
            "underlying": swap.value("Underlying/Name") or swap.value("Underlying") or swap.need("Name").text,
            "product": PRODUCTS[moment.lower()],
            "side": swap.need("LongShort").text,
            "start_date": swap.need("StartDate").text,
            "end_date": swap.need("EndDate").text,
            "strike": in_points(swap.number("Strike")),
            "vega_notional": swap.number("Notional"),
            "cap": (swap.number("Cap") or None) if swap.value("Cap") else None,
            "currency": swap.need("Currency").text,
            "dividends": "current" if swap.flag("AddPastDividends") else "none",
        }
        return [terms], swap.value("Calendar")
