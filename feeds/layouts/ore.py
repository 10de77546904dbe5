"""Portfolios of the Open Source Risk Engine."""

from riskengine.feeds.errors import quoted
from riskengine.feeds.formats.xml_tree import Node, UnsupportedTradeError

PRODUCTS = {"variance": "variance_swap", "volatility": "volatility_swap"}
# A swap with any other element may pay something else, so it is not booked.
_KNOWN = {"StartDate", "EndDate", "Currency", "Name", "Underlying", "LongShort", "Strike", "Notional"}
_KNOWN |= {"Calendar", "MomentType", "AddPastDividends", "Cap", "Floor"}


class Portfolio:
    """The trades of an ORE file, of which equity variance and volatility swaps can be booked."""

    layout = "ORE portfolio"

    def __init__(self, root: Node) -> None:
        self.trades = [root] if root.tag == "Trade" else [c for c in root.children if c.tag == "Trade"]
        self.notes: list[str] = []

    def trade_id(self, trade: Node) -> str:
        """The trade's id, empty if it has none."""
        return trade.attributes.get("id", "").strip()

    def terms(self, trade: Node) -> dict[str, object]:
        """A trade in the native columns. ORE's strike is a decimal, and its notional is vega."""
        kind = trade.need("TradeType").text
        if kind != "EquityVarianceSwap":
            raise UnsupportedTradeError(f"its type is {kind}; from ORE, only EquityVarianceSwap is read")
        swap = trade.find("VarianceSwapData") or trade.need("EquityVarianceSwapData")
        if unknown := sorted({child.tag for child in swap.children} - _KNOWN):
            raise UnsupportedTradeError(f"it has terms that are not supported: {', '.join(unknown)}")
        if swap.value("Floor") and swap.number("Floor"):
            raise UnsupportedTradeError("it has a floor, which is not supported")
        if (actions := trade.find("TradeActions")) and actions.children:
            raise UnsupportedTradeError("it has TradeActions, which are not supported")
        moment = swap.value("MomentType") or "Variance"
        if moment.lower() not in PRODUCTS:
            raise UnsupportedTradeError(f"its MomentType {quoted(moment)} is neither Variance nor Volatility")
        strike = swap.number("Strike")
        if strike >= 5:
            raise UnsupportedTradeError(f"its Strike {strike:g} is no decimal; in ORE, 20% is 0.20")
        books = [node.text for node in trade.all("PortfolioId")]
        return {
            "book": books[0] if len(books) == 1 else "",
            "underlying": swap.value("Underlying/Name") or swap.value("Underlying") or swap.need("Name").text,
            "product": PRODUCTS[moment.lower()],
            "side": swap.need("LongShort").text,
            "start_date": swap.need("StartDate").text,
            "end_date": swap.need("EndDate").text,
            "strike": round(100 * strike, 10),
            "vega_notional": swap.number("Notional"),
            "cap": (swap.number("Cap") or None) if swap.value("Cap") else None,
            "currency": swap.need("Currency").text,
            "counterparty": trade.value("Envelope/CounterParty"),
            "dividends": "current" if swap.flag("AddPastDividends") else "none",
        }
