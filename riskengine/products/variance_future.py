"""Cboe's variance futures, as relaunched in 2024: traded in variance points, and accrued from the listing day."""

import numpy as np

from riskengine.arrays import Floats
from riskengine.products.family import Product, fill_payment_date
from riskengine.products.realized import RealizedFamily, fill_accrual_defaults
from riskengine.products.terms import TermSheet
from riskengine.products.trades import Trades

VARIANCE_FUTURE = Product("variance_future", "varfuture", listed=True, margined=True)


class VarianceFutureFamily(RealizedFamily):
    """Variance futures: variance swaps that are bought by the contract. ``start_date`` is the listing day."""

    products = (VARIANCE_FUTURE,)
    own_terms = ()

    def complete(self, sheet: TermSheet) -> None:
        # Otherwise trade_date would default to start_date, which here is the listing day.
        sheet.require("trade_date")
        super().complete(sheet)

    def fill_defaults(self, sheet: TermSheet) -> None:
        sheet.set_default("multiplier", 1.0)
        sheet.set_default("last_level", "settlement")
        fill_accrual_defaults(sheet, fixed_on="start_date")
        fill_payment_date(sheet, 0)

    def check(self, sheet: TermSheet) -> None:
        terms = sheet.terms
        sheet.refuse(terms["start_date"].isna(), "start_date is missing: it is the contract's listing day")
        sheet.require("end_date", "quantity", "price")
        sheet.forbid(
            "strike", "vega_notional", "variance_notional", "cap", "premium", why="does not apply to a variance future"
        )
        sheet.refuse(terms["end_date"] <= terms["start_date"], "end_date is not after start_date")
        sheet.refuse(terms["trade_date"] < terms["start_date"], "trade_date is before the listing day, start_date")
        sheet.refuse(terms["mean_adjusted"].to_numpy(bool), "a variance future cannot be mean_adjusted")

    def notional(self, trades: Trades) -> Floats:
        return np.asarray(trades.sign * trades.outstanding * trades.quantity * trades.multiplier)
