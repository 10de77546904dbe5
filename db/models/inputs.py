"""The latest word on each input. Handlers write these tables from events, and can write them again."""

import datetime as dt
from typing import Annotated

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from riskengine.db.models.base import EventId, Model, TextKey

DateKey = Annotated[dt.date, mapped_column(primary_key=True)]


class Close(Model):
    """A raw close, with that day's dividend and split."""

    __tablename__ = "closes"

    underlying: Mapped[TextKey]
    date: Mapped[DateKey]
    close: Mapped[float | None]
    dividend: Mapped[float]
    split: Mapped[float]
    settlement: Mapped[float | None]
    disrupted: Mapped[bool]
    event_id: Mapped[EventId]


class ChainPart(Model):
    """One of the files that make up a day's chain or volatility grid. Its figures stay in the event."""

    __tablename__ = "chains"

    event_id: Mapped[int] = mapped_column(ForeignKey("events.id"), primary_key=True, autoincrement=False)
    underlying: Mapped[str]
    date: Mapped[dt.date] = mapped_column(index=True)


class Rate(Model):
    """A zero rate, continuously compounded, Act/365."""

    __tablename__ = "rates"

    currency: Mapped[TextKey]
    date: Mapped[DateKey]
    days: Mapped[float] = mapped_column(primary_key=True)
    rate: Mapped[float]
    event_id: Mapped[EventId]


class ExchangeRate(Model):
    """Units of ``quote`` for one ``base``."""

    __tablename__ = "exchange_rates"

    base: Mapped[TextKey]
    quote: Mapped[TextKey]
    date: Mapped[DateKey] = mapped_column(index=True)
    rate: Mapped[float]
    event_id: Mapped[EventId]


class FuturePrice(Model):
    """A volatility future's daily settlement price."""

    __tablename__ = "futures"

    underlying: Mapped[TextKey]
    date: Mapped[DateKey]
    expiry: Mapped[DateKey]
    price: Mapped[float]
    event_id: Mapped[EventId]


class SwapQuote(Model):
    """A dealer's quote in vol points, for a swap that starts on ``date``."""

    __tablename__ = "swap_quotes"

    underlying: Mapped[TextKey]
    date: Mapped[DateKey]
    product: Mapped[str] = mapped_column(primary_key=True)
    end_date: Mapped[DateKey]
    bid: Mapped[float]
    ask: Mapped[float]
    event_id: Mapped[EventId]


class Trade(Model):
    """A trade's terms from ``valid_from`` until the day before ``valid_to``."""

    __tablename__ = "trades"

    trade_id: Mapped[TextKey]
    valid_from: Mapped[DateKey]
    valid_to: Mapped[dt.date | None]
    final_date: Mapped[dt.date | None] = mapped_column(index=True)
    """The last date on which cash changes hands."""
    book: Mapped[str]
    underlying: Mapped[str]
    product: Mapped[str]
    side: Mapped[str]
    currency: Mapped[str]
    counterparty: Mapped[str | None]
    hedge: Mapped[bool]
    ticket_id: Mapped[str | None]
    trade_date: Mapped[dt.date]
    start_date: Mapped[dt.date | None]
    end_date: Mapped[dt.date | None]
    premium_date: Mapped[dt.date]
    payment_date: Mapped[dt.date | None]
    strike: Mapped[float | None]
    vega_notional: Mapped[float | None]
    variance_notional: Mapped[float | None]
    cap: Mapped[float | None]
    expected_n: Mapped[int | None]
    premium: Mapped[float | None]
    fee: Mapped[float | None]
    annualization: Mapped[float | None]
    denominator: Mapped[str | None]
    mean_adjusted: Mapped[bool]
    first_level: Mapped[float | None]
    last_level: Mapped[str | None]
    dividends: Mapped[str | None]
    closures: Mapped[str | None]
    quantity: Mapped[float | None]
    price: Mapped[float | None]
    multiplier: Mapped[float | None]
    root: Mapped[str | None]
    settlement: Mapped[str | None]
    own_terms: Mapped[str | None]
    """Those that only the product's family has, as a JSON object."""
    outstanding: Mapped[float]
    unwind_cash: Mapped[float]
    revision: Mapped[int]
    event_id: Mapped[EventId]


class Fill(Model):
    """All or part of a ticket, as it was done."""

    __tablename__ = "fills"

    fill_id: Mapped[TextKey]
    ticket_id: Mapped[str] = mapped_column(index=True)
    trade_id: Mapped[str]
    date: Mapped[dt.date]
    quantity: Mapped[float]
    price: Mapped[float]
    fee: Mapped[float | None]
    counterparty: Mapped[str | None]
    execution_id: Mapped[str | None] = mapped_column(index=True)
    recorded_at: Mapped[dt.datetime]
    voided_at: Mapped[dt.datetime | None]
    """When its position was struck out, which gave the quantity back to the ticket."""
    event_id: Mapped[EventId]


class Execution(Model):
    """What a broker says was done. The fills that it matched carry its id."""

    __tablename__ = "broker_executions"

    execution_id: Mapped[TextKey]
    date: Mapped[dt.date] = mapped_column(index=True)
    instrument: Mapped[str]
    underlying: Mapped[str]
    side: Mapped[str]
    quantity: Mapped[float]
    price: Mapped[float]
    symbol: Mapped[str | None]
    root: Mapped[str | None]
    expiry: Mapped[dt.date | None]
    strike: Mapped[float | None]
    multiplier: Mapped[float | None]
    currency: Mapped[str | None]
    fee: Mapped[float | None]
    counterparty: Mapped[str | None]
    reference: Mapped[str | None]
    recorded_at: Mapped[dt.datetime]
    event_id: Mapped[EventId]


class Cancellation(Model):
    """A ticket that the desk will not do, or not finish."""

    __tablename__ = "cancellations"

    ticket_id: Mapped[TextKey]
    recorded_at: Mapped[dt.datetime]
    event_id: Mapped[EventId]
