"""Curves of zero rates."""

from collections.abc import Iterator
from dataclasses import dataclass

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


@dataclass(frozen=True)
class RatesReceived(Fact):
    """A currency's whole curve on a day: continuously compounded rates, at terms in calendar days."""

    kind = "rates_received"

    days: list[float]
    rate: list[float]


def rate_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """One event for each day's whole curve."""
    rate = inputs.Rate
    dates = table.frame["date"]
    query = select(rate.currency, rate.date, rate.days, rate.rate)
    held = _curves(
        read_frame(intake.connection, query.where(rate.date.between(dates.min().date(), dates.max().date())))
    )
    changed = {key: curve for key, curve in _curves(table.frame).items() if held.get(key) != curve}
    if corrected := [f"{currency} {day}" for currency, day in changed if (currency, day) in held]:
        intake.notes.append(f"corrects the rates held for {format_list(corrected)}")
    yield [curve.event(currency, day) for (currency, day), curve in changed.items()]


def _curves(rates: pd.DataFrame) -> dict[tuple[str, str], RatesReceived]:
    rates = rates.sort_values(["currency", "date", "days"])
    curves: dict[tuple[str, str], RatesReceived] = {}
    columns = (
        rates["currency"].tolist(),
        iso_dates(rates["date"]),
        rates["days"].tolist(),
        rates["rate"].tolist(),
    )
    for currency, day, days, rate in zip(*columns, strict=True):
        curve = curves.setdefault((currency, day), RatesReceived([], []))
        curve.days.append(float(days))
        curve.rate.append(rate)
    return curves


def _store(connection: Connection, events: list[Event]) -> None:
    curves = []
    for event in events:
        curve, key = RatesReceived.of(event), {"currency": event.subject, "date": event.date, "event_id": event.id}
        curves.append([key | {"days": days, "rate": rate} for days, rate in zip(curve.days, curve.rate, strict=True)])
    replace_rows(connection, inputs.Rate, ("currency", "date"), curves)


RATES = InputKind("rates", rate_events, {RatesReceived.kind: _store}, (inputs.Rate,))
