"""The exchange rates that a published day used."""

import datetime as dt

from sqlalchemy import Connection

from riskengine.db import queries, views
from riskengine.market.fx import ExchangeRates


def published_rates(connection: Connection, day: dt.date, known: dt.datetime | None) -> ExchangeRates:
    """As they stood at that time, or stand now."""
    _, rows = queries.select(connection, views.VIEWS["fx"], day, day, known=known)
    currency = rows[0][2] if rows else "USD"
    worth = {base: (rate, dt.date.fromisoformat(dated)) for _, base, _, rate, dated in rows}
    return ExchangeRates(day, currency, worth | {currency: (1.0, day)})
