"""The layout of dealers' quotes on variance, volatility and correlation swaps that start on the day of the quote.

A variance future started on its listing day, which becomes part of its product: ``variance_future 2024-09-23``.
"""

import numpy as np

from riskengine.feeds.layouts.trades import table as trades
from riskengine.feeds.parsing import headings
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable

HEADINGS = {
    "date": headings.DATE,
    "underlying": headings.UNDERLYING,
    "product": "",
    "end_date": headings.EXPIRY + " expiry end",
    "start_date": "listingday listingdate",
    "strike": "mid price",
    "bid": headings.BID,
    "ask": headings.ASK,
}
FUTURE = "variance_future"
IDENTITY = ["date", "underlying", "product", "end_date"]
PRODUCTS = {
    "variance_swap": "varswap",
    "volatility_swap": "volswap",
    "correlation_swap": "corrswap",
    FUTURE: "varfuture",
}


def read(sheet: InputSheet) -> InputTable:
    """Read swap quotes, each a bid and an ask in vol points, or one strike that stands for both."""
    sheet.tidy(optional=("strike", "start_date"))
    sheet.require("date", "underlying", *([] if "strike" in sheet else ["bid", "ask"]))
    sheet.require_values("product", "end_date")
    products, listing_days = sheet.choices("product", PRODUCTS), sheet.dates("start_date")
    future = (products == FUTURE).to_numpy()
    sheet.reject(future & np.isnat(listing_days), "a variance future needs its listing day, as start_date")
    strike, bid, ask = (trades.vol_points(sheet, column, ~future) for column in ("strike", "bid", "ask"))
    no_bid, no_ask = sheet.is_blank("bid"), sheet.is_blank("ask")
    unquoted = (no_bid != no_ask) | (no_bid & sheet.is_blank("strike"))
    sheet.reject(unquoted, "a quote needs a strike, or both a bid and an ask")
    sheet.reject(bid > ask, "the bid is above the ask")
    bid[no_bid], ask[no_ask] = strike[no_bid], strike[no_ask]
    days, ends = sheet.days(), sheet.dates("end_date")
    sheet.reject(ends <= days, "end_date must be after the date of the quote")
    sheet.reject(
        ~future & ((listing_days < days) | (listing_days > days)),
        "start_date must be blank or the date of the quote, except for a variance future",
    )
    values = {
        "date": days,
        "underlying": sheet.underlyings(),
        "product": products.mask(future, products + " " + np.datetime_as_string(listing_days, "D").astype(object)),
        "end_date": ends,
        "bid": bid,
        "ask": ask,
    }
    return sheet.table("swap_quotes", "native swap quotes", sheet.frame("swap_quotes", values), IDENTITY)
