"""Value at risk for each book and for the desk, and the limits on both."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskengine.db.models import results
from riskengine.eod.stages.tables import Notice, from_records
from riskengine.risk.history import ScenarioPnl, TailLoss, tail_loss
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import column_names
from riskengine.settings import Limits, RiskRules, Settings
from riskengine.words import format_list


def tail_risks(
    parts: Sequence[ScenarioPnl], incomplete: set[str], rules: RiskRules
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The books' rows and the desk's, in each currency. ``incomplete`` are the books with unpriced or stale trades."""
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
    return from_records(results.TailRisk, books), from_records(results.DeskTailRisk, desk)


def _row(losses: TailLoss, fault: str, rules: RiskRules) -> dict[str, Any]:
    row = {"confidence": rules.var_confidence, "scenarios": losses.days, "reason": fault or losses.reason}
    return row if fault else row | {"var": losses.var, "expected_shortfall": losses.expected_shortfall}


def desk_breaches(
    books: pd.DataFrame, stress: pd.DataFrame, desk_tails: pd.DataFrame, settings: Settings
) -> Iterator[Notice]:
    """Each limit that the desk is over, and each that cannot be checked."""
    if settings.desk.limits != Limits():
        incomplete = set(books["currency"][books["unpriced"] > 0])
        for used in usage(books, stress, desk_tails, ["currency"]):
            yield from _against(used, settings.desk.limits, "", "the desk's ")
            if used["currency"] in incomplete:
                partial = f"the desk's limits in {used['currency']} are checked without its unpriced trades"
                yield Notice("caution", "", "", partial)


def book_breaches(
    books: pd.DataFrame, stress: pd.DataFrame, tails: pd.DataFrame, settings: Settings
) -> Iterator[Notice]:
    """The same for each book, in each of its currencies."""
    if any(policy.limits != Limits() for policy in (settings.defaults, *settings.books.values())):
        for used in usage(books, stress, tails, ["book", "currency"]):
            yield from _against(used, settings.policy(used["book"]).limits, used["book"], "")


def usage(books: pd.DataFrame, stress: pd.DataFrame, tails: pd.DataFrame, keys: list[str]) -> list[dict[Any, Any]]:
    """What is used of each limit, for each value of the keys."""
    used = books.groupby(keys)[list(column_names(GREEKS))].sum(min_count=1)
    losses = stress.groupby([*keys, "place"])["pnl"].sum(min_count=1)
    used["stress_loss"] = -losses.groupby(keys).min().clip(upper=0)
    used["var"] = tails.set_index(keys)["var"].astype(float).clip(lower=0)
    return used.reset_index().to_dict("records")


def _against(used: dict[Any, Any], limits: Limits, book: str, whose: str) -> Iterator[Notice]:
    for name in Limits.model_fields:
        limit = getattr(limits, name)
        if limit is not None and np.isnan(used[name]):
            unknown = f"{whose or 'the '}limit on {name} cannot be checked: there is no figure for it"
            yield Notice("caution", book, "", unknown)
        elif limit is not None and abs(used[name]) > limit:
            excess = f"{whose}{name} is {used[name]:,.0f} {used['currency']}, over its limit of {limit:,.0f}"
            yield Notice("breach", book, "", excess)
