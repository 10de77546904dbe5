"""What the desk holds for a day: its settings, terms and market data, as the events have left them."""

import datetime as dt
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Row, func, or_, select

from riskengine.db.bulk import read_frame
from riskengine.db.models import inputs, log, results
from riskengine.ledger import payloads as events
from riskengine.ledger.payloads import Event, Kind
from riskengine.market.curve import Curve
from riskengine.market.realized import Closes
from riskengine.settings import Settings
from riskengine.valuation.market import PricesByExpiry

_OLD_CURVE = dt.timedelta(days=7)
_SETTLEMENT_MEMORY = dt.timedelta(days=400)


def settings_event(connection: Connection, day: dt.date) -> Event | None:
    """The configuration in force on a day. The first one recorded reaches back over all time."""
    changes = select(func.max(log.Event.id)).filter_by(kind=str(Kind.CONFIGURATION_CHANGED))
    latest = connection.scalar(changes.where(log.Event.business_date <= day))
    return events.read(connection, log.Event.id == latest)[0] if latest else None


def settings_on(connection: Connection, day: dt.date) -> Settings:
    """The settings in force on a day."""
    event = settings_event(connection, day)
    return Settings.model_validate(event.payload if event else {})


def publication(connection: Connection, *, on: dt.date | None = None, before: dt.date | None = None) -> Row[Any] | None:
    """The current publication of a day, or of the last day processed before one."""
    day = results.Day
    wanted = day.date == on if on else day.date < before
    query = select(day.__table__).where(wanted, day.superseded_at.is_(None)).order_by(day.date.desc()).limit(1)
    return connection.execute(query).first()


def closes_of(connection: Connection, symbol: str) -> Closes:
    """Every close of an underlying. The history cuts them off at its own day."""
    close = inputs.Close
    columns = (close.date, close.close, close.dividend, close.split, close.settlement, close.disrupted)
    frame = read_frame(connection, select(*columns).where(close.underlying == symbol).order_by(close.date))
    return Closes(
        np.asarray(frame["date"], dtype="datetime64[D]"),
        *(frame[name].to_numpy() for name in frame.columns[1:]),
    )


def trades_on(connection: Connection, day: dt.date, *conditions: ColumnElement[bool]) -> pd.DataFrame:
    """The terms in force on a day, by trade id."""
    trade = inputs.Trade
    in_force = (trade.valid_from <= day, or_(trade.valid_to.is_(None), trade.valid_to > day))
    frame = read_frame(connection, select(trade.__table__).where(*in_force, *conditions))
    return frame.take(np.argsort(frame["trade_id"].to_numpy(), kind="stable")).reset_index(drop=True)


def curves_on(
    connection: Connection, day: dt.date, currencies: Collection[str], settings: Settings
) -> tuple[dict[str, Curve], dict[str, str]]:
    """Each currency's latest curve, and a word about those that are absent or old."""
    rate, curves, warnings = inputs.Rate, {}, {}
    for currency in sorted(currencies):
        dated = connection.scalar(select(func.max(rate.date)).where(rate.currency == currency, rate.date <= day))
        if dated is None:
            curves[currency] = Curve.flat(settings.market.rate)
            warnings[currency] = (
                f"no {currency} rates are held, so the configured rate of {settings.market.rate:.2%} is used"
            )
            continue
        points = connection.execute(
            select(rate.days, rate.rate).filter_by(currency=currency, date=dated).order_by(rate.days)
        )
        curves[currency] = Curve(*zip(*points, strict=True))
        if day - dated > _OLD_CURVE:
            warnings[currency] = f"the latest {currency} rates are those of {dated}"
    return curves, warnings


def volatility_futures(
    connection: Connection, day: dt.date, symbols: set[str]
) -> tuple[dict[str, PricesByExpiry], dict[str, PricesByExpiry]]:
    """The day's prices, and the final settlements: the index's own settlement price, or else the future's last."""
    future, close = inputs.FuturePrice, inputs.Close
    prices: dict[str, PricesByExpiry] = {}
    finals: dict[str, PricesByExpiry] = {}
    for symbol in sorted(symbols):
        query = select(future.expiry, future.price).filter_by(underlying=symbol).order_by(future.expiry)
        prices[symbol] = dict(connection.execute(query.filter_by(date=day)).all())
        recent = (day - _SETTLEMENT_MEMORY, day)
        stated = select(close.date, close.settlement).where(
            close.underlying == symbol, close.settlement > 0, close.date.between(*recent)
        )
        last = query.where(future.date == future.expiry, future.date.between(*recent))
        finals[symbol] = dict([*connection.execute(last), *connection.execute(stated)])
    return prices, finals


def dealer_quotes(connection: Connection, day: dt.date, symbol: str) -> dict[str, PricesByExpiry]:
    """The day's mid quotes, by product and end date."""
    quote = inputs.SwapQuote
    found: dict[str, dict[dt.date, float]] = {}
    for row in connection.execute(
        select(quote.__table__).filter_by(underlying=symbol, date=day).order_by(quote.product, quote.end_date)
    ):
        found.setdefault(row.product, {})[row.end_date] = (row.bid + row.ask) / 2
    return dict(found)
