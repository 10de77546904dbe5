"""A chain's prices held against what its headings are taken to mean."""

import re

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quote_text, refusal
from riskengine.feeds.formats.grid import TextRow
from riskengine.feeds.parsing.sheet import InputSheet

_COIN_OPTION = re.compile(r"(BTC|ETH|SOL)-[0-9]{1,2}[A-Z]{3}[0-9]{2}-[0-9]+-[CP]")
_MIN_STRIKES = 5
# A call and a put together are worth at least half the range of their strikes, at one end of it.
_MIN_PRICE = 1e-3


def refuse_coin_options(name: str, row: TextRow) -> None:
    """Deribit's strikes are in dollars and its prices in the coin, whatever the headings."""
    line, cells = row
    for coin in filter(None, map(_COIN_OPTION.fullmatch, cells)):
        unit = "bitcoin" if coin[1] == "BTC" else coin[1]
        cause = f"the prices of {quote_text(coin[0])} are in {unit}, and its strike in dollars"
        raise refusal(name, line, f"{cause}. Options that are priced in a coin are not supported")


def check_prices(sheet: InputSheet, frame: pd.DataFrame, sides_by_position: bool) -> None:
    """Prices must be in the unit of the strikes. Where only their place tells calls from puts, calls must fall."""
    strike, ask, call = frame["strike"].to_numpy(), frame["ask"].to_numpy(), (frame["type"] == "call").to_numpy()
    both = np.intersect1d(strike[call & (ask > 0)], strike[~call & (ask > 0)])
    if len(both) >= _MIN_STRIKES and ask.max() < _MIN_PRICE * np.ptp(both):
        sheet.add_problem(
            f"no price is above {ask.max():g}, though strikes run from {both[0]:g} to {both[-1]:g}: "
            "the prices are in another unit than the strikes, such as bitcoin"
        )
    if len(frame) >= _MIN_STRIKES and np.mean((frame["bid"].to_numpy() > ask) & (ask > 0)) > 1 / 3:
        sheet.add_problem("over a third of the bids are above their asks, so those columns do not hold what they say")
    if sides_by_position:
        quotes = frame[ask > 0].sort_values(["expiry", "strike"])
        steps = np.sign(quotes.groupby(["expiry", "type"])["ask"].diff())
        if (steps * np.where(quotes["type"] == "call", 1, -1)).sum() > 0:
            sheet.add_problem("what are taken for calls rise with the strike; title the two sides Calls and Puts")
