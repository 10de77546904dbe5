"""An execution's fees, which may come in several columns, with either sign, and in a currency of their own."""

import re
from typing import Any

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quote_text
from riskengine.feeds.parsing.cells import Floats
from riskengine.feeds.parsing.headings import IGNORE, mapped_keys
from riskengine.feeds.parsing.sheet import InputSheet

_PARTS = {
    "commission": "ibcommission commissions comm commfee feescomm brokerage",
    "fee": "fees otherfees",
    "exchange_fee": "exchangefees exchfee",
    "clearing_fee": "clearingfees",
    "regulatory_fee": "regulatoryfees regfee regfees",
    "sec_fee": "secfees",
    "nfa_fee": "nfafees",
    "orf_fee": "orf",
    "taf_fee": "taf",
    "tax": "taxes stampduty",
}
HEADINGS = _PARTS | {
    "rebate": "rebates",
    "total_fee": "totalfees totalcharges",
    "fee_currency": "ibcommissioncurrency commissioncurrency commcurrency feeccy",
}
_LIKE_A_FEE = re.compile("fee|commission|charge|rebate|levy")
_CENT = 0.011


def fees(sheet: InputSheet, currency: "pd.Series[str]", from_ib: bool) -> dict[str, Any]:
    """Return each row's ``fee`` in its own currency, and any ``foreign_fee`` in the ``fee_currency``.

    A fee is positive if it is paid, and missing if the row gives none.
    """
    parts = {name: sheet.numbers(name) for name in _PARTS}
    total = sheet.numbers("total_fee")
    # Interactive Brokers signs a commission as cash received.
    sign = -1.0 if from_ib else _sign_of_payments(sheet, np.concatenate([*parts.values(), total]))
    commission = sign * parts.pop("commission")
    others = _sum([*(sign * each for each in parts.values()), -np.abs(sheet.numbers("rebate"))])
    if (np.abs(_sum([commission, others]) - sign * total) > _CENT).any():
        sheet.note(f"{sheet.heading('total_fee')} is not the sum of the other fees, and is taken as the whole fee")
    commission, others = np.where(np.isnan(total), commission, sign * total), np.where(np.isnan(total), others, np.nan)
    if not from_ib:
        # Its own currency is that of the commission alone. Any other broker's is that of all the fees.
        commission, others = _sum([commission, others]), np.full(len(total), np.nan)
        _note_unread_fees(sheet)
    fee_currency = sheet.symbols("fee_currency")
    is_foreign = (fee_currency.notna() & (fee_currency != currency)).to_numpy() & (np.nan_to_num(commission) != 0)
    return {
        "fee": np.where(is_foreign, others, _sum([commission, others])).round(8) + 0.0,
        "foreign_fee": np.where(is_foreign, commission, np.nan),
        "fee_currency": fee_currency.where(is_foreign),
    }


def _sum(parts: list[Floats]) -> Floats:
    """Add up columns. The sum is missing only where all of them are."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _sign_of_payments(sheet: InputSheet, values: Floats) -> float:
    """Return the sign of a fee that is paid, which is that of the file's sum. Those with the other sign are rebates."""
    sign = -1.0 if np.nansum(values) < 0 else 1.0
    if rebates := int((sign * values < 0).sum()):
        sheet.note(
            f"fees are taken as paid where they are {'negative' if sign < 0 else 'positive'}; rebates: {rebates}"
        )
    return sign


def _note_unread_fees(sheet: InputSheet) -> None:
    read = {index for indices in sheet.indices.values() for index in indices}
    for index, name in enumerate(mapped_keys(sheet.grid.headings, sheet.options.columns)):
        if index not in read and name != IGNORE and _LIKE_A_FEE.search(name):
            heading = quote_text(sheet.grid.headings[index])
            sheet.note(f"column {heading} is left out of the fees; to add it, map it to exchange_fee under [columns]")
