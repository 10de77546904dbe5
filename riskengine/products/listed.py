"""Listed products: options, futures, the underlying itself, and futures and options on a volatility index."""

import numpy as np

from riskengine.arrays import Bools, Floats, Texts
from riskengine.products.family import Product, ProductFamily, fill_payment_date, is_product
from riskengine.products.terms import TermSheet
from riskengine.products.trades import Trades

CALL = Product("call", right="call", listed=True, gets_tickets=False)
PUT = Product("put", right="put", listed=True, gets_tickets=False)
FUTURE = Product("future", listed=True, margined=True, gets_tickets=False, quotable=False)
UNDERLYING = Product("underlying", listed=True, pays_dividends=True, gets_tickets=False, quotable=False)

VIX_FUTURE = Product("vix_future", listed=True, margined=True, gets_tickets=False, underlying="VIX")
VIX_CALL = Product("vix_call", right="call", listed=True, underlying="VIX")
VIX_PUT = Product("vix_put", right="put", listed=True, underlying="VIX")


class ContractFamily(ProductFamily):
    """The base of the families whose products are bought by the contract, at a price."""

    def fill_defaults(self, sheet: TermSheet) -> None:
        product = sheet.terms["product"].to_numpy()
        is_underlying = is_product(product, UNDERLYING)
        sheet.set_default("multiplier", 1.0, is_underlying)
        margined, roots = self._is_margined(product), sheet.terms["root"].fillna("")
        omitted = sheet.terms["multiplier"].isna().to_numpy()
        sheet.note_assumed("future_multiplier", omitted & margined)
        sheet.note_assumed("multiplier", omitted & ~margined)
        sheet.set_default("multiplier", sheet.instrument.future_multiplier, margined)
        sheet.set_default(
            "multiplier", roots.map({root: sheet.instrument.option_multiplier(root) for root in set(roots)})
        )
        _roll_expiries(sheet)
        fill_payment_date(sheet, 0, ~is_underlying)

    def check(self, sheet: TermSheet) -> None:
        product = sheet.terms["product"].to_numpy()
        sheet.require("end_date", where=~is_product(product, UNDERLYING))
        sheet.require("strike", where=is_product(product, *(each for each in self.products if each.right)))
        sheet.require("trade_date", "quantity", "price")
        sheet.forbid(
            "vega_notional", "variance_notional", "cap", "premium", why="does not apply to a listed instrument"
        )

    def notional(self, trades: Trades) -> Floats:
        return trades.sign * trades.outstanding * (trades.quantity * trades.multiplier)

    def opening_cash(self, trades: Trades) -> Floats:
        bought = np.where(self._is_margined(trades.product), 0.0, trades.quantity * trades.multiplier * trades.price)
        return np.asarray(-trades.sign * bought)

    def _is_margined(self, names: Texts) -> Bools:
        return is_product(names, *(product for product in self.products if product.margined))


class ListedFamily(ContractFamily):
    """Options, futures and units of the underlying. Each counts as a hedge unless the trade says otherwise."""

    products = (CALL, PUT, FUTURE, UNDERLYING)

    def fill_defaults(self, sheet: TermSheet) -> None:
        super().fill_defaults(sheet)
        terms, end = sheet.terms, sheet.days("end_date")
        product = terms["product"].to_numpy()
        roots = terms["root"].mask(terms["root"].isna() | is_product(product, FUTURE), "").to_numpy()
        opens = np.zeros(len(terms), dtype=bool)
        for root in set(roots):
            rows = (roots == root) & ~np.isnat(end)
            opens[rows] = sheet.instrument.settles_on_opening(root, end[rows])
        sheet.set_default("settlement", np.where(opens, "am", "pm"), ~is_product(product, UNDERLYING))
        sheet.set_default("hedge", True)


class VixFamily(ContractFamily):
    """Futures and options on a volatility index."""

    products = (VIX_CALL, VIX_PUT, VIX_FUTURE)
    on_volatility_index = True


def _roll_expiries(sheet: TermSheet) -> None:
    """Move an expiry that is not a trading day back to the previous session, when the contract settles."""
    given, calendar = sheet.days("end_date"), sheet.calendar
    closed = (given > calendar.sessions[0]) & (given < calendar.sessions[-1]) & ~calendar.is_session(given)
    expiry = np.where(closed, calendar.shift(given, 0), given)
    sheet.terms["end_date"] = expiry.astype("datetime64[s]")
    for row in np.flatnonzero(closed).tolist():
        sheet.note(row, f"end_date {given[row]} is not a trading day; it expires on {expiry[row]}")
