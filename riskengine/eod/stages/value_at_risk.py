"""The value at risk of each book and of the whole desk, from the P&L of each in past days' moves."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.eod.tables import Tables, empty_table, from_columns, from_records
from riskengine.market.fx import ExchangeRates
from riskengine.risk.history import ScenarioPnl, TailLoss, tail_loss
from riskengine.schema.books import CONVERTED_TAIL_RISKS, DESK_TAIL_RISKS, TAIL_RISKS
from riskengine.schema.table import Record
from riskengine.settings import RiskRules, Settings
from riskengine.words import format_list


def value_at_risk(
    parts: Sequence[ScenarioPnl], incomplete: set[str], rates: ExchangeRates, settings: Settings
) -> Tables:
    """Return the three tables of value at risk. The ``incomplete`` books, which lack good marks, get no figure."""
    books, desk = _in_each_currency(parts, incomplete, settings.risk)
    return {
        TAIL_RISKS: books,
        DESK_TAIL_RISKS: desk,
        CONVERTED_TAIL_RISKS: _in_one_currency(parts, incomplete, rates, settings),
    }


def _in_each_currency(
    parts: Sequence[ScenarioPnl], incomplete: set[str], rules: RiskRules
) -> tuple[pd.DataFrame, pd.DataFrame]:
    by_currency: dict[str, list[ScenarioPnl]] = defaultdict(list)
    for part in parts:
        by_currency[part.currency].append(part)
    books, desk = [], []
    for currency, held in sorted(by_currency.items()):
        owners, whole = np.array([part.book for part in held], dtype=object), tail_loss(held, rules)
        lacking = sorted(incomplete & set(owners))
        fault = f"these books have unpriced or stale trades: {format_list(lacking)}" if lacking else ""
        desk.append(_row(whole, fault, rules) | {"currency": currency})
        for book in sorted(set(owners)):
            own = tail_loss([part for part in held if part.book == book], rules)
            share = np.nan if lacking else float(whole.shares[owners == book].sum())
            row = _row(own, "the book has unpriced or stale trades" if book in incomplete else "", rules)
            books.append(row | {"book": book, "currency": currency, "share": share, "contribution": share * whole.var})
    return from_records(TAIL_RISKS, books), from_records(DESK_TAIL_RISKS, desk)


def _row(losses: TailLoss, fault: str, rules: RiskRules) -> Record:
    row = {"confidence": rules.var_confidence, "scenarios": losses.days, "reason": fault or losses.reason}
    return row if fault else row | {"var": losses.var, "expected_shortfall": losses.expected_shortfall}


def _in_one_currency(
    parts: Sequence[ScenarioPnl], incomplete: set[str], rates: ExchangeRates, settings: Settings
) -> pd.DataFrame:
    """Return the value at risk across currencies, at today's rates. A desk in one currency has no such rows."""
    found = {currency: rates.rate(currency, rates.currency) for currency in {part.currency for part in parts}}
    several = len(found) > 1 and len(rates.unit_values) > 1
    if not several and not (settings.desk.currency and found.keys() - {settings.desk.currency}):
        return empty_table(CONVERTED_TAIL_RISKS)
    faults = {part.book: found[part.currency].fault for part in parts if found[part.currency].fault}
    converted = []
    for part in parts:
        # A book that lacks a rate is given no figure below, and nor is the desk, so this zero is never published.
        rate = found[part.currency].value or 0.0
        by_day = {day: rate * change for day, change in part.by_day.items()}
        converted.append(replace(part, currency=rates.currency, by_day=by_day, fixed=rate * part.fixed))
    books, desk = _in_each_currency(converted, incomplete | faults.keys(), settings.risk)
    books["reason"] = [faults.get(book, reason) for book, reason in zip(books["book"], books["reason"], strict=True)]
    if faults:
        desk["reason"] = "; ".join(sorted(set(faults.values())))
    rows = pd.concat([books, desk.assign(book="")], ignore_index=True)
    return from_columns(CONVERTED_TAIL_RISKS, rows.assign(place=rows.index))
