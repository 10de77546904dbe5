"""How much of each limit the books and the whole desk use, and the limits that they are over."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskengine.eod.currencies import convert_record
from riskengine.eod.tables import Notice, Tables
from riskengine.market.fx import ExchangeRates
from riskengine.schema.books import BOOK_DAYS, CONVERTED_TAIL_RISKS, DESK_TAIL_RISKS, STRESS_RESULTS, TAIL_RISKS
from riskengine.schema.common import ExceptionKind
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import Record, TableSchema, column_names
from riskengine.settings import Limits, Settings

LIMITED_TABLES = (BOOK_DAYS, STRESS_RESULTS, TAIL_RISKS, DESK_TAIL_RISKS, CONVERTED_TAIL_RISKS)
"""The tables that the functions here read."""

_SUMMED = ["pv", "unpriced", *column_names(GREEKS)]


def has_book_limits(settings: Settings) -> bool:
    """Return whether any book has a limit."""
    return any(policy.limits != Limits() for policy in (settings.defaults, *settings.books.values()))


def book_usage(tables: Tables) -> list[Record]:
    """Return the value, Greeks, ``stress_loss`` and ``var`` of each book in each currency. A missing figure is NaN."""
    return _usage(tables[BOOK_DAYS], tables[STRESS_RESULTS], tables[TAIL_RISKS], ["book", "currency"])


def desk_usage(tables: Tables, rates: ExchangeRates, settings: Settings) -> list[Record]:
    """Return the same figures as ``book_usage`` for the whole desk: in its reporting currency, or else in each."""
    books, stress = tables[BOOK_DAYS], tables[STRESS_RESULTS]
    if not _is_converted(tables, settings):
        return _usage(books, stress, tables[DESK_TAIL_RISKS], ["currency"])
    books = in_reporting_currency(books, BOOK_DAYS, ["currency"], _SUMMED, rates)
    stress = in_reporting_currency(stress, STRESS_RESULTS, ["currency", "place"], ["pnl"], rates)
    return _usage(books, stress, tables[CONVERTED_TAIL_RISKS].sort_values("place").tail(1), ["currency"])


def missing_rates(tables: Tables, rates: ExchangeRates, settings: Settings) -> list[str]:
    """Return a warning for each exchange rate that is needed to convert to the reporting currency, and is missing."""
    currencies = sorted(set(tables[BOOK_DAYS]["currency"])) if _is_converted(tables, settings) else []
    return [fault for currency in currencies if (fault := rates.rate(currency, rates.currency).fault)]


def in_reporting_currency(
    rows: pd.DataFrame, schema: TableSchema, keys: list[str], names: list[str], rates: ExchangeRates
) -> pd.DataFrame:
    """Sum the named columns by the keys, which include the currency, and convert the sums. No rate gives NaN."""
    sums = rows.groupby(keys)[names].sum(min_count=1).reset_index()
    records = [convert_record(record, schema, rates, rates.currency)[0] for record in _records(sums)]
    return pd.DataFrame(records, columns=[*keys, *names]).astype(dict.fromkeys(names, float))


def breaches(tables: Tables, rates: ExchangeRates, settings: Settings) -> Iterator[Notice]:
    """Yield a notice for each limit that the desk or a book is over, and for each that cannot be checked."""
    for used in desk_usage(tables, rates, settings) if settings.desk.limits != Limits() else ():
        yield from _check_limits(used, settings.desk.limits, "", "the desk's ")
        if used["unpriced"] > 0:
            partial = f"the desk's limits in {used['currency']} are checked without its unpriced trades"
            yield Notice(ExceptionKind.CAUTION, "", "", partial)
    for used in book_usage(tables) if has_book_limits(settings) else ():
        yield from _check_limits(used, settings.policy(used["book"]).limits, used["book"], "")


def _is_converted(tables: Tables, settings: Settings) -> bool:
    return bool(settings.desk.currency) and not tables[CONVERTED_TAIL_RISKS].empty


def _usage(books: pd.DataFrame, stress: pd.DataFrame, tails: pd.DataFrame, keys: list[str]) -> list[Record]:
    used = books.groupby(keys)[_SUMMED].sum(min_count=1)
    losses = stress.groupby([*keys, "place"])["pnl"].sum(min_count=1)
    used["stress_loss"] = -losses.groupby(keys).min().astype(float).clip(upper=0)
    used["var"] = tails.set_index(keys)["var"].astype(float).clip(lower=0)
    return _records(used.reset_index())


def _records(frame: pd.DataFrame) -> list[Record]:
    return [{str(name): value for name, value in record.items()} for record in frame.to_dict("records")]


def _check_limits(used: Record, limits: Limits, book: str, whose: str) -> Iterator[Notice]:
    for name, limit in limits.model_dump(exclude_none=True).items():
        if np.isnan(used[name]):
            unknown = f"{whose or 'the '}limit on {name} cannot be checked: there is no figure for it"
            yield Notice(ExceptionKind.CAUTION, book, "", unknown)
        elif abs(used[name]) > limit:
            excess = f"{whose}{name} is {used[name]:,.0f} {used['currency']}, over its limit of {limit:,.0f}"
            yield Notice(ExceptionKind.BREACH, book, "", excess)
