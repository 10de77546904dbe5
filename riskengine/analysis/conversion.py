"""A query's rows in one currency. Each keeps its own currency and the rate beside its figures."""

import datetime as dt
from collections.abc import Mapping
from functools import cache
from typing import Any

from sqlalchemy import Connection

from riskengine.db import queries, views
from riskengine.ledger.day_rates import published_rates
from riskengine.market.fx import ConversionRate
from riskengine.reports.rows import Rows

Record = dict[str, Any]

_CASH = {
    *views.PNL, *views.PNL_BY_GREEK, *views.VEGA_BUCKETS, *(f"{name}_before_hedges" for name in views.GREEKS),
    "pv", "pv_low", "pv_high", "model_reserve", "pnl", "var", "expected_shortfall", "contribution", "fx",
}  # fmt: skip
_OWNERS = ("trade_id", "book", "underlying", "currency")


class Converter:
    """Converts at each day's published rates. ``known`` chooses the publications of a past time."""

    def __init__(self, connection: Connection, currency: str, known: dt.datetime | None) -> None:
        self._connection, self._currency, self._known = connection, currency, known
        days = [str(day) for day in queries.processed_days(connection, known)]
        self._day_before = dict(zip(days[1:], days, strict=False))
        self._rates = cache(lambda day: published_rates(connection, dt.date.fromisoformat(day), known))
        self._values = cache(self._values_on)

    def converted(self, rows: Rows) -> Rows:
        """With the columns ``from_currency``, ``fx_rate`` and ``complete``, and ``fx`` where there is P&L.

        ``fx`` is yesterday's value times the change in the rate. It is part of the day's P&L.
        """
        pnl = next((name for name in ("total", "pnl") if name in rows.columns), "")
        records, faults = [], []
        for record in rows.records():
            rate = self._rate(record["currency"], record["date"])
            new: Record = record | {name: _times(record[name], rate.value) for name in _CASH & record.keys()}
            problems = [rate.fault]
            if pnl:
                new["fx"], fault = self._fx(record, rate)
                new[pnl] = _plus(new[pnl], new["fx"])
                problems.append(fault)
            whole = record.get("complete", True) and record.get("status") not in ("unpriced", "stale")
            new["complete"] = whole and not any(problems) and all(new.get(name, 0) is not None for name in (pnl, "var"))
            records.append(
                new | {"currency": self._currency, "from_currency": record["currency"], "fx_rate": rate.value}
            )
            faults += problems
        added = ["fx"] if pnl else []
        columns = list(dict.fromkeys([*rows.columns, *added, "complete", "from_currency", "fx_rate"]))
        notes = [*rows.notes, *dict.fromkeys(filter(None, faults))]
        return Rows(columns, [tuple(record[name] for name in columns) for record in records], notes)

    def _rate(self, base: str, day: str) -> ConversionRate:
        return self._rates(day).rate(base, self._currency)

    def _fx(self, record: Record, rate: ConversionRate) -> tuple[float | None, str]:
        before = self._day_before.get(record["date"])
        if before is None or record["currency"] == self._currency:
            return 0.0, ""
        # A trade that has moved to another book is still the same trade.
        keys = ("trade_id",) if "trade_id" in record else tuple(name for name in _OWNERS if name in record)
        value = self._values(before, keys).get(tuple(record[name] for name in keys), 0.0)
        if value == 0:
            return 0.0, ""
        earlier = self._rate(record["currency"], before)
        if value is None:
            return None, f"fx is not known for trades that were unpriced on {before}"
        if rate.value is None or earlier.value is None:
            return None, earlier.fault
        return value * (rate.value - earlier.value), ""

    def _values_on(self, day: str, keys: tuple[str, ...]) -> Mapping[tuple[str, ...], float | None]:
        date = dt.date.fromisoformat(day)
        view = views.View(f"SELECT date, {', '.join(_OWNERS)}, pv FROM ({views.VIEWS['marks'].sql}) m", "trade_id")
        values: dict[tuple[str, ...], float | None] = {}
        for mark in Rows(*queries.select(self._connection, view, date, date, known=self._known)).records():
            key = tuple(mark[name] for name in keys)
            values[key] = _plus(values.get(key, 0.0), mark["pv"])
        return values


def summed(daily: Rows, days: list[dt.date], monthly: bool) -> Rows:
    """Converted P&L, summed to each of those days from the start of its month or of the rows."""
    cash = [name for name in daily.columns if name in _CASH]
    owners: list[str] = [
        name for name in ("trade_id", "book", "underlying", "product", "currency") if name in daily.columns
    ]
    owners.append("from_currency")
    records, rows = daily.records(), []
    for day in days:
        since = str(day.replace(day=1) if monthly else dt.date.min)
        sums: dict[tuple[str, ...], Record] = {}
        for record in records:
            if since <= record["date"] <= str(day):
                total = sums.setdefault(tuple(record[name] for name in owners), {"since": record["date"]})
                # P&L that an unpriced day lacks comes with the next mark, but that of a day with no rate never does.
                total["lost"] = total.get("lost") or record["fx_rate"] is None or record["fx"] is None
                total["complete"] = not total["lost"] and (record["complete"] or record["date"] < str(day))
                total |= {name: total.get(name, 0.0) + record[name] for name in cash if record[name] is not None}
        rows += [
            (str(day), total["since"], *key, total["complete"], *map(total.get, cash))
            for key, total in sorted(sums.items())
        ]
    return Rows(["date", "since", *owners, "complete", *cash], rows, daily.notes)


def _times(amount: float | None, rate: float | None) -> float | None:
    return None if amount is None or rate is None else amount * rate


def _plus(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first + second
