"""Dealers' quotes on variance, volatility and correlation swaps that start on the day of the quote."""

from riskengine.feeds.layouts import trades
from riskengine.feeds.parsing import headings
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.table import Table

HEADINGS = {
    "date": headings.DATE,
    "underlying": headings.UNDERLYING,
    "product": "",
    "end_date": headings.EXPIRY + " expiry end",
    "strike": "mid",
    "bid": headings.BID,
    "ask": headings.ASK,
}
IDENTITY = ["date", "underlying", "product", "end_date"]
PRODUCTS = {"variance_swap": "varswap", "volatility_swap": "volswap", "correlation_swap": "corrswap"}


def read(sheet: Sheet) -> Table:
    """A bid and an ask in vol points, or one strike that stands for both."""
    sheet.tidy(optional=("strike",))
    sheet.require("date", "underlying", *([] if "strike" in sheet else ["bid", "ask"]))
    sheet.filled("product", "end_date")
    strike, bid, ask = (trades.vol_points(sheet, column) for column in ("strike", "bid", "ask"))
    no_bid, no_ask = sheet.blank("bid"), sheet.blank("ask")
    unquoted = (no_bid != no_ask) | (no_bid & sheet.blank("strike"))
    sheet.reject(unquoted, "a quote needs a strike, or both a bid and an ask")
    sheet.reject(bid > ask, "the bid is above the ask")
    bid[no_bid], ask[no_ask] = strike[no_bid], strike[no_ask]
    days, ends = sheet.days(), sheet.dates("end_date")
    sheet.reject(ends <= days, "end_date must be after the date of the quote")
    values = {
        "date": days,
        "underlying": sheet.underlyings(),
        "product": sheet.words("product", PRODUCTS),
        "end_date": ends,
        "bid": bid,
        "ask": ask,
    }
    return sheet.table("swap_quotes", "native swap quotes", sheet.frame("swap_quotes", values), IDENTITY)
