"""The payments that follow from a trade's terms alone: its premium, its fee and its unwinds."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.products.trades import Trades
from riskengine.schema.cash import CashKind
from riskengine.valuation import registry


class Payment(NamedTuple):
    """What a payment is for, when it is due, as ISO text, and with whom."""

    kind: str
    due_date: str
    counterparty: str


Payments = dict[Payment, float]
"""The amount of each payment, positive if the desk receives it."""


class CashTerms(NamedTuple):
    """What one version of a trade says about its cash. Dates are ISO text, and amounts are signed."""

    valid_from: str
    counterparty: str
    premium: float
    """The premium of an option, or the price paid for a listed position."""
    premium_date: str
    fee: float
    trade_date: str
    unwind_cash: float
    """The cash of every unwind so far, without ``netted_cash``."""
    unwind_date: str
    """The day on which this version's own unwind is paid."""
    netted_cash: float
    payment_date: str


def cash_terms(versions: pd.DataFrame) -> dict[str, list[CashTerms]]:
    """Convert rows of ``TRADE_VERSIONS`` to each trade's ``CashTerms``, keeping their order."""
    trades, premium = Trades.from_frame(versions), np.zeros(len(versions))
    for pricer, rows in registry.group_by_family(trades.product):
        premium[rows] = pricer.family.opening_cash(trades.take(rows))
    netted = versions["netted_cash"].fillna(0.0).to_numpy()
    columns = (
        iso_dates(versions["valid_from"]),
        trades.counterparty.tolist(),
        premium.tolist(),
        iso_dates(trades.premium_date),
        (-np.nan_to_num(trades.fee)).tolist(),
        iso_dates(trades.trade_date),
        (trades.unwind_cash - netted).tolist(),
        iso_dates(versions["unwind_payment_date"].fillna(versions["valid_from"])),
        netted.tolist(),
        iso_dates(trades.payment_date),
    )
    found = defaultdict(list)
    for trade_id, *terms in zip(trades.trade_id.tolist(), *columns, strict=True):
        found[trade_id].append(CashTerms(*terms))
    return dict(found)


def scheduled_payments(versions: Sequence[CashTerms]) -> Payments:
    """Return all that a trade's versions, oldest first, have called for since it was struck."""
    premiums: Payments = {}
    fees: Payments = {}
    payments: Payments = defaultdict(float)
    unwound = 0.0
    for terms in versions:
        premiums = _amended(premiums, CashKind.PREMIUM, terms.premium, terms.premium_date, terms)
        fees = _amended(fees, CashKind.FEE, terms.fee, terms.trade_date, terms)
        payments[Payment(CashKind.UNWIND, terms.unwind_date, terms.counterparty)] += terms.unwind_cash - unwound
        payments[Payment(CashKind.NETTING, terms.valid_from, "")] += terms.netted_cash
        unwound = terms.unwind_cash
    for payment, amount in (*premiums.items(), *fees.items()):
        payments[payment] += amount
    return {payment: amount for payment, amount in payments.items() if amount}


def _amended(earlier: Payments, kind: CashKind, amount: float, due_date: str, terms: CashTerms) -> Payments:
    """Return the payments of a premium or a fee once a version takes effect.

    What was due before then has been paid, and stays. The rest is owed to the version's own counterparty.
    """
    paid = {payment: part for payment, part in earlier.items() if payment.due_date < terms.valid_from}
    if not paid:
        return {Payment(kind, due_date, terms.counterparty): amount}
    difference = Payment(CashKind.AMENDMENT, max(due_date, terms.valid_from), terms.counterparty)
    return paid | {difference: amount - sum(paid.values())}
