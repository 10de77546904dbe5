"""Completes the terms that a file or a command gives for a trade, and checks them."""

import numpy as np
import pandas as pd

from riskengine.errors import RefusedInput
from riskengine.feeds import ProductSpec, TermSpec, TradeSpec
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.events import DEFAULTS, Terms
from riskengine.products.family import is_product
from riskengine.products.terms import TermIssues, typed_terms
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.words import format_list

_FROM_THE_EXCHANGE = ("currency", "expected_n", "multiplier", "payment_date", "premium_date", "settlement")
_MOST_NOTES = 10


def trade_spec() -> TradeSpec:
    """Return the products and the special terms that a trades file may have, for its reader."""
    products = registry.products().values()
    return TradeSpec(
        {each.name: ProductSpec(each.spellings, each.listed, each.underlying) for each in products},
        {name: TermSpec(term.kind, term.choices) for name, term in registry.own_terms().items()},
    )


def complete_terms(given: pd.DataFrame, settings: Settings, issues: TermIssues) -> pd.DataFrame:
    """Fill in the defaults of trades on any underlyings, keeping their order. Problems are added to ``issues``."""
    parts = [
        registry.complete_terms(rows, settings.calendar(str(symbol)), settings.underlying(str(symbol)), issues)
        for symbol, rows in given.groupby("underlying", dropna=False)
    ]
    return pd.concat(parts).loc[given.index] if parts else typed_terms(given, registry.terms().values())


def booking_payloads(given: pd.DataFrame, terms: pd.DataFrame) -> list[Terms]:
    """Return each booking's payload: its complete terms, and the names of those that came from its exchange.

    The named terms are worked out again if the desk later learns more about that exchange.
    """
    filled = given.reindex(columns=_FROM_THE_EXCHANGE).isna() & terms[list(_FROM_THE_EXCHANGE)].notna()
    kinds, which = np.unique(filled.to_numpy(), axis=0, return_inverse=True)
    names = np.array([" ".join(filled.columns[kind]) for kind in kinds], dtype=object)
    return json_records(terms.assign(**{DEFAULTS: names[which.ravel()]}))


def checked_terms(given: pd.DataFrame, name: str, settings: Settings, notes: list[str]) -> pd.DataFrame:
    """Return the complete terms of a file's bookings, or refuse the file with each line that is wrong."""
    issues = TermIssues()
    terms = complete_terms(given, settings, issues)

    def locate(found: list[tuple[int, str]]) -> list[str]:
        rows = given.loc[[label for label, _ in sorted(found)]]
        causes = [cause for _, cause in sorted(found)]
        return [
            f"{name}:{line}: {trade}: {cause}"
            for line, trade, cause in zip(rows["line"], rows["trade_id"], causes, strict=True)
        ]

    if issues.problems:
        raise RefusedInput(locate(issues.problems))
    notes += locate(issues.notes[:_MOST_NOTES])
    options = [product for product in registry.products().values() if product.right and not product.listed]
    if free := terms["trade_id"][is_product(terms["product"].to_numpy(), *options) & terms["premium"].isna()].tolist():
        notes.append(f"options with no premium are booked as free: {format_list(free)}")
    if len(issues.notes) > _MOST_NOTES:
        notes.append(f"and {len(issues.notes) - _MOST_NOTES:,} more notes like those")
    return terms
