"""Curves of zero rates."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.db.store import Store
from riskengine.feeds import InputTable
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import Payload
from riskengine.schema import inputs
from riskengine.schema.events import Event, EventKind
from riskengine.words import format_list


@dataclass(frozen=True)
class RatesReceived(Payload):
    """A currency's whole curve on a day: continuously compounded rates, at terms in calendar days."""

    kind = EventKind.RATES_RECEIVED

    days: list[float]
    rate: list[float]


def rate_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield an event for each currency and day whose curve is new or has changed."""
    dates = table.frame["date"]
    stored = _curves(intake.store.market.read(inputs.RATES, dates.min().date(), dates.max().date()))
    changed = {key: curve for key, curve in _curves(table.frame).items() if stored.get(key) != curve}
    if corrected := [f"{currency} {day}" for currency, day in changed if (currency, day) in stored]:
        intake.notes.append(f"corrects the stored rates for {format_list(corrected)}")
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


def _store_curves(store: Store, events: list[Event]) -> None:
    curves = []
    for event in events:
        curve, key = RatesReceived.of(event), {"currency": event.subject, "date": event.date, "event_id": event.id}
        curves.append([key | {"days": days, "rate": rate} for days, rate in zip(curve.days, curve.rate, strict=True)])
    store.market.replace(inputs.RATES, ("currency", "date"), curves)


RATES = InputKind("rates", rate_events, {RatesReceived.kind: _store_curves}, (inputs.RATES,))
