"""The books in one currency: the day's exchange rates, value at risk across currencies, and the desk's limits."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db.models import inputs, results
from riskengine.eod.stages.limits import tail_risks
from riskengine.eod.stages.tables import from_columns, from_records
from riskengine.market.fx import ExchangeRates, FxQuote
from riskengine.risk.history import ScenarioPnl
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import column_names
from riskengine.settings import Settings


class DeskRisk(NamedTuple):
    """Rows of the books, of their stress, and of the desk's value at risk."""

    books: pd.DataFrame
    stress: pd.DataFrame
    tails: pd.DataFrame


def rates_on(connection: Connection, day: dt.date, settings: Settings) -> ExchangeRates:
    """Against the reporting currency, or else the dollar. A rate serves for as long as a stale surface does."""
    held = inputs.ExchangeRate
    oldest = np.busday_offset(day, -settings.market.max_stale_days, roll="backward").item()
    query = select(held.base, held.quote, held.rate, held.date).where(held.date.between(oldest, day))
    quotes = [FxQuote(*row) for row in connection.execute(query)]
    named = {currency for each in quotes for currency in (each.base, each.quote)}
    currency = settings.desk.currency or ("USD" if "USD" in named else min(named, default="USD"))
    return ExchangeRates.from_quotes(day, currency, quotes)


def rate_rows(rates: ExchangeRates) -> pd.DataFrame:
    """What the day publishes of them."""
    records = [
        {"base": base, "quote": rates.currency, "rate": rate, "rate_date": np.datetime64(date)}
        for base, (rate, date) in sorted(rates.unit_values.items())
        if base != rates.currency
    ]
    return from_records(results.DayRate, records)


def converted_tail_risks(
    parts: Sequence[ScenarioPnl], incomplete: set[str], rates: ExchangeRates, settings: Settings
) -> pd.DataFrame:
    """Each book's and the desk's, at today's rates, which no scenario moves. A desk in one currency has none."""
    found = {currency: rates.rate(currency, rates.currency) for currency in {part.currency for part in parts}}
    several = len(found) > 1 and len(rates.unit_values) > 1
    if not several and not (settings.desk.currency and found.keys() - {settings.desk.currency}):
        return from_records(results.ConvertedTailRisk, [])
    faults = {part.book: found[part.currency].fault for part in parts if found[part.currency].fault}
    converted = []
    for part in parts:
        # A book that lacks a rate is given no figure, and nor is the desk.
        rate = found[part.currency].value or 0.0
        by_day = {day: rate * change for day, change in part.by_day.items()}
        converted.append(replace(part, currency=rates.currency, by_day=by_day, fixed=rate * part.fixed))
    books, desk = tail_risks(converted, incomplete | faults.keys(), settings.risk)
    books["reason"] = [faults.get(book, reason) for book, reason in zip(books["book"], books["reason"], strict=True)]
    if faults:
        desk["reason"] = "; ".join(sorted(set(faults.values())))
    rows = pd.concat([books, desk.assign(book="")], ignore_index=True)
    return from_columns(results.ConvertedTailRisk, rows.assign(place=rows.index))


def in_reporting_currency(table: pd.DataFrame, columns: Sequence[str], rates: ExchangeRates) -> pd.DataFrame:
    """With those columns converted. They are NaN in a row that has no rate."""
    multiples = {currency: rates.rate(currency, rates.currency).value for currency in set(table["currency"])}
    multiple = table["currency"].map(multiples).astype(float)
    return table.assign(currency=rates.currency, **{name: table[name] * multiple for name in columns})


def as_one_desk(
    own: DeskRisk, converted_tails: pd.DataFrame, rates: ExchangeRates, settings: Settings
) -> tuple[DeskRisk, list[str]]:
    """What the desk's limits are held against, in its reporting currency if it has one; and the rates that it lacks."""
    if not settings.desk.currency or converted_tails.empty:
        return own, []
    faults = [rates.rate(currency, rates.currency).fault for currency in sorted(set(own.books["currency"]))]
    books = in_reporting_currency(own.books, ("pv", *column_names(GREEKS)), rates)
    desk = DeskRisk(books, in_reporting_currency(own.stress, ["pnl"], rates), converted_tails.tail(1))
    return desk, list(filter(None, faults))
