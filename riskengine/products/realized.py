"""Swaps and options on realized variance and volatility. docs/contracts.md gives their terms."""

from typing import ClassVar

import numpy as np

from riskengine.arrays import Dates, Floats
from riskengine.products.family import Product, ProductFamily, fill_payment_date, is_product
from riskengine.products.terms import Term, TermSheet, TradingDays
from riskengine.products.trades import Trades

VARIANCE_SWAP = Product("variance_swap", "varswap")
VOLATILITY_SWAP = Product("volatility_swap", "volswap")
VARIANCE_CALL = Product("variance_call", "varcall", right="call")
VARIANCE_PUT = Product("variance_put", "varput", right="put")
VOLATILITY_CALL = Product("volatility_call", "volcall", right="call")
VOLATILITY_PUT = Product("volatility_put", "volput", right="put")
ON_VOLATILITY = (VOLATILITY_SWAP, VOLATILITY_CALL, VOLATILITY_PUT)

PACKAGE, WEIGHT = Term("package", "text"), Term("weight", "number")
"""The dispersion trade that a swap is a leg of, and a member's weight in its index."""

ANNUALIZATION = 252.0
PAYMENT_LAG = 2
_HIGHEST_STRIKE = 250.0
_NOTIONAL_TOLERANCE = 0.005


def payoff(product: Product, volatility: Floats, strike: float, cap: float) -> Floats:
    """Return the payoff of one unit of notional at a realized volatility.

    ``volatility`` and ``strike`` are in vol points. ``cap`` is a multiple of the strike, or NaN for no cap. The result
    is in variance points or vol points, according to the product.
    """
    power = 1 if product in ON_VOLATILITY else 2
    swap = np.fmin(volatility, cap * strike) ** power - strike**power
    if product.right is None:
        return np.asarray(swap)
    return np.asarray(np.maximum(swap if product.right == "call" else -swap, 0.0))


class RealizedFamily(ProductFamily):
    """Contracts on the squared returns between two dates."""

    products: ClassVar[tuple[Product, ...]] = (
        VARIANCE_SWAP,
        VOLATILITY_SWAP,
        VARIANCE_CALL,
        VARIANCE_PUT,
        VOLATILITY_CALL,
        VOLATILITY_PUT,
    )
    own_terms: ClassVar[tuple[Term, ...]] = (PACKAGE, WEIGHT)

    def fill_defaults(self, sheet: TermSheet) -> None:
        terms = sheet.terms
        sheet.set_default("variance_notional", terms["vega_notional"] / (2 * terms["strike"]))
        sheet.set_default("vega_notional", terms["variance_notional"] * 2 * terms["strike"])
        fill_accrual_defaults(sheet)
        fill_payment_date(sheet, PAYMENT_LAG)

    def check(self, sheet: TermSheet) -> None:
        terms = sheet.terms
        sheet.require("start_date", "end_date", "strike")
        vega, variance = terms["vega_notional"], terms["variance_notional"]
        sheet.refuse(vega.isna() & variance.isna(), "vega_notional or variance_notional is missing")
        sheet.forbid("quantity", "price", "multiplier", why="applies only to listed instruments")
        swaps = is_product(terms["product"].to_numpy(), *(product for product in self.products if not product.right))
        sheet.refuse(swaps & (terms["premium"] > 0), "a swap has no premium; leave premium blank")
        sheet.refuse(~swaps & terms[PACKAGE.name].notna().to_numpy(), "an option cannot be a leg of a package")
        sheet.refuse(terms[WEIGHT.name].notna() & terms[PACKAGE.name].isna(), "weight applies only to a package's legs")
        sheet.refuse(terms[WEIGHT.name] <= 0, "weight must be above zero")
        sheet.refuse(
            (vega / (2 * terms["strike"] * variance) - 1).abs() > _NOTIONAL_TOLERANCE,
            "vega_notional is not 2 × strike × variance_notional; state one of them",
        )
        sheet.refuse(
            terms["strike"] > _HIGHEST_STRIKE,
            f"strike is above {_HIGHEST_STRIKE:g} vol points; a variance strike of 400 is written as 20",
        )
        sheet.refuse(terms["cap"] <= 1, "cap is a multiple of the strike and must be above 1")
        sheet.refuse(terms["end_date"] <= terms["start_date"], "end_date is not after start_date")
        too_few = terms["expected_n"] < 1 + (terms["denominator"] == "n-1")
        sheet.refuse(
            (terms["end_date"] > terms["start_date"]) & too_few,
            "the period holds too few returns: expected_n must be 1 or more, or 2 with a denominator of n-1",
        )

    def notional(self, trades: Trades) -> Floats:
        size = np.where(is_product(trades.product, *ON_VOLATILITY), trades.vega_notional, trades.variance_notional)
        return trades.sign * trades.outstanding * size

    def opening_cash(self, trades: Trades) -> Floats:
        return np.asarray(-trades.sign * np.nan_to_num(trades.premium))


def fill_accrual_defaults(sheet: TermSheet, fixed_on: str = "trade_date") -> None:
    """Fill in the usual conventions for counting returns, such as the annualization and ``expected_n``.

    ``fixed_on`` names the date field as of which the scheduled returns are counted for ``expected_n``.
    """
    sheet.set_default("annualization", ANNUALIZATION)
    sheet.set_default("denominator", "n")
    sheet.set_default("last_level", "close")
    sheet.set_default("dividends", "previous")
    sheet.set_default("closures", "disrupted")
    _fill_expected_n(sheet, sheet.days(fixed_on))


def _fill_expected_n(sheet: TermSheet, traded: Dates) -> None:
    """Default ``expected_n`` to the number of returns that were scheduled as of the dates in ``traded``.

    A number given on the trade is kept, with a note if it differs from the calendar's.
    """
    calendar, start, end = sheet.calendar, sheet.days("start_date"), sheet.days("end_date")
    scheduled = calendar.expected_returns(
        _roll_holidays_forward(start, calendar), _roll_holidays_forward(end, calendar), traded
    )
    omitted = sheet.terms["expected_n"].isna().to_numpy()
    sheet.note_assumed("calendar", omitted)
    estimated = omitted & (end > np.datetime64(calendar.known_through))
    sheet.set_default("expected_n", scheduled.astype(float))
    given = sheet.terms["expected_n"].to_numpy()
    for row in np.flatnonzero(given != scheduled).tolist():
        difference = f"expected_n is {given[row]:g} but {calendar.name} has {scheduled[row]} returns"
        sheet.note(row, f"{difference}; the stated number is used")
    for row in np.flatnonzero(estimated).tolist():
        warning = f"{calendar.name}'s holidays after {calendar.known_through} are estimates"
        sheet.note(row, f"{warning}, and so is an expected_n of {scheduled[row]}; state the confirmed one")
    for name, days in (("start_date", start), ("end_date", end)):
        for row in np.flatnonzero(~np.isnat(days) & ~calendar.is_session(days)).tolist():
            sheet.note(
                row, f"{name} {days[row]} is not a trading day; {calendar.following(days[row])} is observed instead"
            )


def _roll_holidays_forward(days: Dates, calendar: TradingDays) -> Dates:
    """Move each holiday to the next session. An unscheduled closure stays: the contract counted it as a session."""
    return np.where(np.isin(days, calendar.closures), days, calendar.following(days))
