"""The registry of pricers, one for each product family. A product that is not here cannot be booked or valued."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Ints, Texts
from riskengine.errors import RiskEngineError
from riskengine.products.family import Product, is_product
from riskengine.products.terms import (
    STANDARD_TERMS,
    InstrumentTerms,
    Term,
    TermIssues,
    TermSheet,
    TradingDays,
    typed_terms,
)
from riskengine.products.trades import Trades
from riskengine.valuation.correlation import CorrelationPricer
from riskengine.valuation.listed import ListedPricer
from riskengine.valuation.pricer import Pricer
from riskengine.valuation.realized.pricer import RealizedPricer
from riskengine.valuation.variance_future import VarianceFuturePricer
from riskengine.valuation.vix import VixPricer
from riskengine.valuation.weighted.corridor import CorridorPricer
from riskengine.valuation.weighted.gamma import GammaPricer
from riskengine.valuation.weighted.knock_out import KnockOutPricer

PRICERS: list[type[Pricer[Any]]] = [
    RealizedPricer,
    ListedPricer,
    VixPricer,
    GammaPricer,
    CorridorPricer,
    KnockOutPricer,
    VarianceFuturePricer,
    CorrelationPricer,
]


def products() -> dict[str, Product]:
    """Return every registered product, keyed by name."""
    return {product.name: product for pricer in PRICERS for product in pricer.family.products}


def listed_products() -> list[str]:
    """Return the names of the products that trade on an exchange."""
    return [name for name, product in products().items() if product.listed]


def is_margined(names: Texts) -> Bools:
    """Return whether each of these products is a future, which settles its change in value every day."""
    return is_product(names, *(product for product in products().values() if product.margined))


def own_terms() -> dict[str, Term]:
    """Return the trade fields that only some product families have, such as barriers, keyed by name."""
    return {term.name: term for pricer in PRICERS for term in pricer.family.own_terms}


def terms() -> dict[str, Term]:
    """Return every field that a trade can have, such as ``strike`` or ``end_date``, keyed by name."""
    return {term.name: term for term in STANDARD_TERMS} | own_terms()


def group_by_family(names: Texts) -> Iterator[tuple[type[Pricer[Any]], Ints]]:
    """Yield the pricer class of each family among the product names, with the rows that belong to it."""
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    if unknown := [name for name in distinct if name not in products()]:
        raise RiskEngineError(f"{unknown[0]!r} is not a product; they are {', '.join(products())}")
    for pricer in PRICERS:
        rows = np.flatnonzero(is_product(distinct, *pricer.family.products)[codes])
        if len(rows):
            yield pricer, rows


def other_underlyings(trades: Trades) -> set[str]:
    """Return the symbols whose markets the trades need besides their own underlyings."""
    found: set[str] = set()
    for pricer, rows in group_by_family(trades.product):
        found |= pricer.family.other_underlyings(trades.take(rows))
    return found


def complete_terms(
    given: pd.DataFrame, calendar: TradingDays, instrument: InstrumentTerms, issues: TermIssues
) -> pd.DataFrame:
    """Return trades on one underlying with every omitted field defaulted. Problems are recorded in ``issues``."""
    typed, parts = typed_terms(given, terms().values()), []
    for pricer, rows in group_by_family(typed["product"].to_numpy()):
        sheet = TermSheet(typed.iloc[rows].copy(), calendar, instrument, issues)
        foreign = [name for name, term in own_terms().items() if term not in pricer.family.own_terms]
        sheet.forbid(*foreign, why="does not apply to this product")
        pricer.family.complete(sheet)
        parts.append(sheet.terms)
    return pd.concat(parts).astype({term.name: bool for term in STANDARD_TERMS if term.kind == "flag"})
