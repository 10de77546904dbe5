"""Exchange rates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from riskengine.arrays import iso_dates
from riskengine.db.bulk import read_frame
from riskengine.db.models import inputs
from riskengine.feeds import InputTable
from riskengine.ledger.context import InputKind, Intake
from riskengine.ledger.handlers import replace_rows
from riskengine.ledger.payloads import Event, Fact
from riskengine.words import format_list

_KEY = ["base", "quote", "date"]
_NEARBY = pd.Timedelta(days=7)
_LARGE_MOVE = np.log(1.1)


@dataclass(frozen=True)
class ExchangeRatesReceived(Fact):
    """Units of each of some currencies for one of the event's subject, on its day."""

    kind = "exchange_rates_received"

    rates: dict[str, float]


def fx_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """One event for each base and day, with the rates that are new or changed."""
    frame, model = table.frame, inputs.ExchangeRate
    span = model.date.between((frame["date"].min() - _NEARBY).date(), frame["date"].max().date())
    held = read_frame(intake.connection, select(model.base, model.quote, model.date, model.rate).where(span))
    held = held.astype(frame.dtypes[list(held.columns)].to_dict())
    both = frame.merge(held, on=_KEY, how="left", suffixes=("", "_held"))
    news = both[both["rate"] != both["rate_held"]]
    if corrected := _named(news[news["rate_held"].notna()]):
        intake.notes.append(f"corrects the exchange rates held for {format_list(corrected)}")
    if leaps := _named(_leaps(pd.concat([held, news]).drop_duplicates(_KEY, keep="last"))):
        intake.notes.append(f"rates move by over 10%, as one that is upside down would: {format_list(leaps)}")
    days: dict[tuple[str, str], dict[str, float]] = {}
    columns = (news["base"].tolist(), iso_dates(news["date"]), news["quote"].tolist(), news["rate"].tolist())
    for base, day, quote, rate in zip(*columns, strict=True):
        days.setdefault((day, base), {})[quote] = rate
    yield [ExchangeRatesReceived(rates).event(base, day) for (day, base), rates in sorted(days.items())]


def _leaps(rates: pd.DataFrame) -> pd.DataFrame:
    """Those of the file's last week that are far from the rate before. Long histories hold real devaluations."""
    recent = rates[rates["date"] >= rates["date"].max() - _NEARBY].sort_values(_KEY)
    moves = np.log(recent["rate"] / recent.groupby(["base", "quote"])["rate"].shift())
    return pd.DataFrame(recent[recent["line"].notna() & (np.abs(moves) > _LARGE_MOVE)])


def _named(rows: pd.DataFrame) -> list[str]:
    columns = (rows["base"], rows["quote"], iso_dates(rows["date"]))
    return [f"{base}/{quote} {day}" for base, quote, day in zip(*columns, strict=True)]


def _store(connection: Connection, events: list[Event]) -> None:
    rows = [
        [{"base": event.subject, "quote": quote, "date": event.date, "rate": rate, "event_id": event.id}]
        for event in events
        for quote, rate in ExchangeRatesReceived.of(event).rates.items()
    ]
    replace_rows(connection, inputs.ExchangeRate, _KEY, rows)


FX = InputKind("fx", fx_events, {ExchangeRatesReceived.kind: _store}, (inputs.ExchangeRate,))
