"""Checks that a chain's prices are consistent with how its headings were understood."""

import re

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quote_text, refusal
from riskengine.feeds.formats.grid import TextRow
from riskengine.feeds.parsing.sheet import InputSheet

_COIN_OPTION = re.compile(r"(BTC|ETH|SOL)-[0-9]{1,2}[A-Z]{3}[0-9]{2}-[0-9]+-[CP]")
_MIN_STRIKES = 5
# At one end of a range of strikes, a call or a put is worth at least half that range. Prices that are all below this
# fraction of the range must be in another unit.
_MIN_PRICE = 1e-3


def refuse_coin_options(name: str, row: TextRow) -> None:
    """Raise ``FeedError`` if a row names a Deribit option, whose strike is in dollars but whose prices are in coins."""
    line, cells = row
    for coin in filter(None, map(_COIN_OPTION.fullmatch, cells)):
        unit = "bitcoin" if coin[1] == "BTC" else coin[1]
        cause = f"the prices of {quote_text(coin[0])} are in {unit}, and its strike in dollars"
        raise refusal(name, line, f"{cause}. Options that are priced in a coin are not supported")


def check_prices(sheet: InputSheet, frame: pd.DataFrame, sides_by_position: bool) -> None:
    """Record a problem if prices are not in the strikes' unit, or if many bids are above their asks.

    If only their position tells calls from puts, also check that call prices fall as the strike rises.
    """
    strike, ask, call = frame["strike"].to_numpy(), frame["ask"].to_numpy(), (frame["type"] == "call").to_numpy()
    both = np.intersect1d(strike[call & (ask > 0)], strike[~call & (ask > 0)])
    if len(both) >= _MIN_STRIKES and ask.max() < _MIN_PRICE * np.ptp(both):
        sheet.add_problem(
            f"no price is above {ask.max():g}, though strikes run from {both[0]:g} to {both[-1]:g}: "
            "the prices are in another unit than the strikes, such as bitcoin"
        )
    if len(frame) >= _MIN_STRIKES and np.mean((frame["bid"].to_numpy() > ask) & (ask > 0)) > 1 / 3:
        sheet.add_problem("over a third of the bids are above their asks; check that the columns are not swapped")
    if sides_by_position:
        quotes = frame[ask > 0].sort_values(["expiry", "strike"])
        steps = np.sign(quotes.groupby(["expiry", "type"])["ask"].diff())
        if (steps * np.where(quotes["type"] == "call", 1, -1)).sum() > 0:
            sheet.add_problem(
                "the prices read as calls rise with the strike, so calls and puts may be swapped; "
                "add a row above the headings that titles the two sides Calls and Puts"
            )
