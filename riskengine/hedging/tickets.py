"""The day's tickets on one underlying: each book's hedge targets, less what it holds."""

from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Texts, iso_dates
from riskengine.errors import PricingError
from riskengine.hedging.exposures import exposures
from riskengine.hedging.listed_hedges import Legs, ListedHedger
from riskengine.hedging.swap_hedges import swap_tickets
from riskengine.market.chain import Chain
from riskengine.products import kinds
from riskengine.settings import Settings
from riskengine.valuation.marks import Marks
from riskengine.valuation.shocks import Shocks

_NO_DATE = np.datetime64("NaT", "D")
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("book", "currency", "underlying", "instrument", "root", "settlement", "reason"), ""),
    **dict.fromkeys(("start_date", "expiry"), _NO_DATE),
    **dict.fromkeys(("units", "strike", "multiplier", "price", "cost"), np.nan),
    **dict.fromkeys(("vega", "delta"), 0.0),
}


def hedge_tickets(
    marks: Marks, risk: dict[str, Floats], chain: Chain, settings: Settings, past: Shocks
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The tickets, and for each book that cannot be given any, the reason.

    ``risk`` holds the trades' sensitivities and ``past`` the latest days' moves, for the empirical ratio.
    """
    trades, market = marks.trades, marks.market
    symbol = market.history.symbol
    faults: dict[str, str] = {}
    needs = exposures(marks, settings, past, faults)
    packages: list[Legs] = []
    in_strips: dict[Any, pd.DataFrame] = {}
    if needs is not None:
        if not needs["in_strip"].all():
            packages += swap_tickets(needs[~needs["in_strip"]], market, settings, faults)
        in_strips = dict(iter(needs[needs["in_strip"]].groupby("book")))

    hedger = ListedHedger(market, chain, settings.underlying(symbol).future_multiplier)
    listed = trades.hedge & trades.are(*kinds.LISTED) & (marks.status == "live")
    # A swap with an agreed first level has a delta until its first return is observed.
    directional = listed | (
        trades.are(*kinds.REALIZED) & (np.abs(risk["delta"]) > 0) & (trades.currency == market.currency)
    )
    for book in sorted(in_strips.keys() | set(trades.book[directional])):
        policy, held, wanted = settings.policy(book), listed & (trades.book == book), in_strips.get(book)
        if policy.hedge_with == "none":
            continue
        if wanted is not None and (wanted["currency"] != market.currency).any():
            faults[book] = f"options in {market.currency} cannot hedge its trades in another currency"
            continue
        try:
            delta = float(risk["delta"][directional & (trades.book == book)].sum())
            found = hedger.tickets(wanted, trades.take(held), risk["vega"][held], delta, policy)
            packages += [legs | {"book": book, "currency": market.currency, "underlying": symbol} for legs in found]
        except PricingError as error:
            faults[book] = str(error)
    return _table(packages, marks, risk), faults


def occ_symbols(root: Texts, expiry: Any, call: Any, strike: Floats) -> list[str]:
    """OCC symbols: the root, YYMMDD, C or P, and the strike in thousandths."""
    days = iso_dates(expiry)
    return [
        f"{name}{day[2:4]}{day[5:7]}{day[8:]}{'C' if is_call else 'P'}{round(level * 1000):08d}"
        for name, day, is_call, level in zip(root, days, call, strike.tolist(), strict=True)
    ]


def _table(packages: list[Legs], marks: Marks, risk: dict[str, Floats]) -> pd.DataFrame:
    sizes = [len(legs["units"]) for legs in packages]
    columns = {}
    for name, default in _DEFAULTS.items():
        columns[name] = np.full(sum(sizes), default, dtype=object if default == "" else None)
        for legs, size, end in zip(packages, sizes, accumulate(sizes), strict=True):
            if name in legs:
                columns[name][end - size : end] = legs[name]
    options = (columns["instrument"] == "call") | (columns["instrument"] == "put")
    symbols = np.where(columns["instrument"] == "underlying", columns["underlying"], "")
    symbols[options] = occ_symbols(
        columns["root"][options],
        columns["expiry"][options],
        columns["instrument"][options] == "call",
        columns["strike"][options],
    )
    units = columns.pop("units")
    tickets = pd.DataFrame(
        columns | {"symbol": symbols, "side": np.where(units > 0, "buy", "sell"), "quantity": np.abs(units)}
    )
    # The risk of the book on this underlying as the tickets are done one after another.
    keys = ["book", "currency"]
    held = pd.DataFrame(
        {
            "book": marks.trades.book,
            "currency": marks.trades.currency,
            "vega": risk["vega"],
            "delta": risk["delta"],
        }
    )
    start = tickets[keys].join(held.groupby(keys).sum(), on=keys).fillna({"vega": 0.0, "delta": 0.0})
    for name in ("vega", "delta"):
        tickets[f"{name}_after"] = start[name] + tickets.groupby(keys)[name].cumsum()
        tickets[f"{name}_before"] = tickets[f"{name}_after"] - tickets.pop(name)
    return tickets
