"""Correlation swaps, on the mean correlation between the pairs of a basket. docs/products.md gives their terms."""

import numpy as np

from riskengine.arrays import Floats
from riskengine.products.family import Product, fill_payment_date
from riskengine.products.realized import PAYMENT_LAG, RealizedFamily, fill_accrual_defaults
from riskengine.products.terms import Term, TermSheet
from riskengine.products.trades import Trades

CORRELATION_SWAP = Product(
    "correlation_swap", "corrswap correlswap", gets_tickets=False, size_term="correlation_notional"
)
MEMBERS, WEIGHTS = Term("members", "text"), Term("weights", "text")
NOTIONAL = Term("correlation_notional", "number")


def basket(members: str, weights: str) -> tuple[list[str], Floats]:
    """Parse a basket into its symbols and weights. Weights default to equal, and are NaN if any is not a number."""
    symbols = [name.strip().upper() for name in members.split(";") if name.strip()]
    try:
        return symbols, np.array(weights.split(";") if weights else [1] * len(symbols), dtype=float)
    except ValueError:
        return symbols, np.full(len(symbols), np.nan)


class CorrelationFamily(RealizedFamily):
    """Correlation swaps, with strikes in correlation points.

    ``underlying`` is the index, which supplies the calendar and the implied correlation.
    """

    products = (CORRELATION_SWAP,)
    own_terms = (MEMBERS, WEIGHTS, NOTIONAL)

    def fill_defaults(self, sheet: TermSheet) -> None:
        fill_accrual_defaults(sheet)
        fill_payment_date(sheet, PAYMENT_LAG)

    def check(self, sheet: TermSheet) -> None:
        terms = sheet.terms
        sheet.require("start_date", "end_date", "strike", MEMBERS.name, NOTIONAL.name)
        others = ("vega_notional", "variance_notional", "cap", "premium", "quantity", "price", "multiplier")
        sheet.forbid(*others, "first_level", why="does not apply to a correlation swap")
        sheet.refuse(terms["last_level"] != "close", "a correlation swap's last_level must be close")
        sheet.refuse(terms[NOTIONAL.name] <= 0, f"{NOTIONAL.name} must be above zero")
        sheet.refuse(terms["strike"] > 100, "strike is above 100; a correlation of 0.5 is written as 50")
        sheet.refuse(terms["end_date"] <= terms["start_date"], "end_date is not after start_date")
        given = terms[[MEMBERS.name, WEIGHTS.name]].fillna("").to_numpy()
        for label, (members, weights) in zip(terms.index, given, strict=True):
            symbols, sizes = basket(members, weights)
            if members and (len(symbols) < 2 or len(set(symbols)) < len(symbols)):
                sheet.issues.problems.append((label, "members must name two or more, once each, as in AAPL;MSFT"))
            elif members and (len(sizes) != len(symbols) or not np.all((sizes > 0) & np.isfinite(sizes))):
                sheet.issues.problems.append((label, "weights must be a number above zero for each member, as in 2;1"))

    def notional(self, trades: Trades) -> Floats:
        return trades.sign * trades.outstanding * trades.own_numbers(NOTIONAL.name)

    def other_underlyings(self, trades: Trades) -> set[str]:
        return {symbol for members in set(trades.own_texts(MEMBERS.name)) for symbol in basket(members, "")[0]}
