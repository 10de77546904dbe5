"""The reader of Open Source Risk Engine (ORE) portfolios."""

from riskengine.feeds.errors import quote_text
from riskengine.feeds.formats.xml_tree import UnsupportedTradeError, XmlNode, leg_ids
from riskengine.feeds.layouts.trades.ore_scripts import LegTerms, scripted_legs, to_vol_points
from riskengine.feeds.table import CalendarAssumption

PRODUCTS = {"variance": "variance_swap", "volatility": "volatility_swap"}
# These cannot affect a payoff. Any other unread element refuses the trade.
IGNORED_ELEMENTS = ("Envelope", "IdentifierType", "Exchange")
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


class OrePortfolio:
    """The trades of an ORE file. Equity variance swaps and some related scripted trades can be booked."""

    layout = "ORE portfolio"

    def __init__(self, root: XmlNode) -> None:
        self.trades = [root] if root.tag == "Trade" else [c for c in root.children if c.tag == "Trade"]
        self.notes: list[str] = []
        self.calendar_assumptions: list[CalendarAssumption] = []

    def trade_id(self, trade: XmlNode) -> str:
        """Return the trade's id, or an empty string if it has none."""
        return trade.attributes.get("id", "").strip()

    def legs(self, trade: XmlNode) -> list[LegTerms]:
        """Return a trade as rows of a trades file, one for each leg, or raise ``UnsupportedTradeError``.

        ORE's strike is a decimal, and its notional is a vega notional.
        """
        kind = trade.require("TradeType").text
        if kind not in ("EquityVarianceSwap", "ScriptedTrade"):
            raise UnsupportedTradeError(
                f"its type is {kind}; only EquityVarianceSwap and some scripted trades are read"
            )
        if (actions := trade.find("TradeActions")) and actions.children:
            raise UnsupportedTradeError("it has TradeActions, which are not supported")
        legs, calendar = scripted_legs(trade) if kind == "ScriptedTrade" else self._swap(trade)
        books = [node.text for node in trade.find_all("PortfolioId")]
        owner = {"book": books[0] if len(books) == 1 else "", "counterparty": trade.value("Envelope/CounterParty")}
        trade.refuse_unread(IGNORED_ELEMENTS)
        if calendar:
            for name in leg_ids(self.trade_id(trade), len(legs)):
                self.calendar_assumptions.append(
                    CalendarAssumption(name, "Calendar", exchange=EXCHANGES.get(calendar, calendar))
                )
        return [leg | owner for leg in legs]

    def _swap(self, trade: XmlNode) -> tuple[list[LegTerms], str]:
        swap = trade.find("VarianceSwapData") or trade.require("EquityVarianceSwapData")
        swap.require_one_of("Underlying/Type", "Equity")
        swap.require_one_of("Underlying/Currency", swap.require("Currency").text)
        if swap.value("Underlying/Weight") and swap.number("Underlying/Weight") != 1:
            raise UnsupportedTradeError("its underlying's Weight is not 1, which is not supported")
        if swap.value("Floor") and swap.number("Floor"):
            raise UnsupportedTradeError("it has a floor, which is not supported")
        moment = swap.value("MomentType") or "Variance"
        if moment.lower() not in PRODUCTS:
            raise UnsupportedTradeError(f"its MomentType {quote_text(moment)} is neither Variance nor Volatility")
        terms: dict[str, object] = {
            "underlying": swap.value("Underlying/Name") or swap.value("Underlying") or swap.require("Name").text,
            "product": PRODUCTS[moment.lower()],
            "side": swap.require("LongShort").text,
            "start_date": swap.require("StartDate").text,
            "end_date": swap.require("EndDate").text,
            "strike": to_vol_points(swap.number("Strike")),
            "vega_notional": swap.number("Notional"),
            "cap": (swap.number("Cap") or None) if swap.value("Cap") else None,
            "currency": swap.require("Currency").text,
            "dividends": "current" if swap.flag("AddPastDividends") else "none",
        }
        return [terms], swap.value("Calendar")
