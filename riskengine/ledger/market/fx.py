"""Exchange rates, as events and as stored rows."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.db.store import Store
from riskengine.feeds import InputTable
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import Payload
from riskengine.market.fx import ExchangeRates
from riskengine.schema import inputs
from riskengine.schema.events import Event, EventKind
from riskengine.settings import Settings
from riskengine.words import format_list

_KEY = ["base", "quote", "date"]
_NEARBY = pd.Timedelta(days=7)
_LARGE_MOVE = np.log(1.1)


def rates_on(store: Store, day: dt.date, settings: Settings) -> ExchangeRates:
    """Return the rates against the reporting currency, or else the dollar, none older than ``max_stale_days``."""
    oldest = pd.Timestamp(np.busday_offset(day, -settings.market.max_stale_days, roll="backward")).date()
    quotes = store.market.exchange_rates(oldest, day)
    named = {currency for each in quotes for currency in (each.base, each.quote)}
    currency = settings.desk.currency or ("USD" if "USD" in named else min(named, default="USD"))
    return ExchangeRates.from_quotes(day, currency, quotes)


@dataclass(frozen=True)
class ExchangeRatesReceived(Payload):
    """A day's rates for the base currency that is the event's subject: units of each other currency for one of it."""

    kind = EventKind.EXCHANGE_RATES_RECEIVED

    rates: dict[str, float]


def fx_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield an event for each base currency and day, with the rates that are new or have changed."""
    frame = table.frame
    first, last = (frame["date"].min() - _NEARBY).date(), frame["date"].max().date()
    stored = intake.store.market.read(inputs.EXCHANGE_RATES, first, last)
    stored = stored.astype(frame.dtypes[list(stored.columns)].to_dict())
    both = frame.merge(stored, on=_KEY, how="left", suffixes=("", "_stored"))
    new = both[both["rate"] != both["rate_stored"]]
    if corrected := _labels(new[new["rate_stored"].notna()]):
        intake.notes.append(f"corrects the stored exchange rates for {format_list(corrected)}")
    if moves := _labels(_large_moves(pd.concat([stored, new]).drop_duplicates(_KEY, keep="last"))):
        intake.notes.append(f"these rates move by over 10%, so check that none is inverted: {format_list(moves)}")
    days: dict[tuple[str, str], dict[str, float]] = {}
    columns = (new["base"].tolist(), iso_dates(new["date"]), new["quote"].tolist(), new["rate"].tolist())
    for base, day, quote, rate in zip(*columns, strict=True):
        days.setdefault((day, base), {})[quote] = rate
    yield [ExchangeRatesReceived(rates).event(base, day) for (day, base), rates in sorted(days.items())]


def _large_moves(rates: pd.DataFrame) -> pd.DataFrame:
    """Return the rates in a file's last week that are far from the rate before. Older ones may be devaluations."""
    recent = rates[rates["date"] >= rates["date"].max() - _NEARBY].sort_values(_KEY)
    moves = np.log(recent["rate"] / recent.groupby(["base", "quote"])["rate"].shift())
    return pd.DataFrame(recent[recent["line"].notna() & (np.abs(moves) > _LARGE_MOVE)])


def _labels(rows: pd.DataFrame) -> list[str]:
    columns = (rows["base"], rows["quote"], iso_dates(rows["date"]))
    return [f"{base}/{quote} {day}" for base, quote, day in zip(*columns, strict=True)]


def _store_rates(store: Store, events: list[Event]) -> None:
    rows = [
        [{"base": event.subject, "quote": quote, "date": event.date, "rate": rate, "event_id": event.id}]
        for event in events
        for quote, rate in ExchangeRatesReceived.of(event).rates.items()
    ]
    store.market.replace(inputs.EXCHANGE_RATES, _KEY, rows)


FX = InputKind("fx", fx_events, {ExchangeRatesReceived.kind: _store_rates}, (inputs.EXCHANGE_RATES,))
