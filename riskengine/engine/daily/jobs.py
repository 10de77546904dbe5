"""Reads what a day needs from the database, and cuts it into one job for each underlying."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Row, func, or_, select

from riskengine.arrays import Floats
from riskengine.db.bulk import read_frame, unpack
from riskengine.db.models import inputs, log, results
from riskengine.engine.daily.markets import MarketInputs
from riskengine.engine.daily.valuation import Job
from riskengine.engine.intake.context import calendar_of
from riskengine.engine.log import chains, events
from riskengine.engine.log.events import Event, Kind
from riskengine.market.curve import Curve
from riskengine.market.realized import Closes
from riskengine.products.trades import Trades
from riskengine.risk.pnl import Ledger, Sales
from riskengine.settings import Settings
from riskengine.valuation.snapshot import Prices

_OLD_CURVE = dt.timedelta(days=7)
# A trade paid on its last day, or at a weekend, leaves the books on the next day that is processed.
_LINGER = dt.timedelta(days=7)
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
    return frame.sort_values("trade_id", ignore_index=True)


def curves_on(
    connection: Connection, day: dt.date, currencies: Collection[str], settings: Settings
) -> tuple[dict[str, Curve], dict[str, str]]:
    """Each currency's latest curve, and a word about those that are absent or old."""
    rate, curves, doubts = inputs.Rate, {}, {}
    for currency in sorted(currencies):
        dated = connection.scalar(select(func.max(rate.date)).where(rate.currency == currency, rate.date <= day))
        if dated is None:
            curves[currency] = Curve.flat(settings.market.rate)
            doubts[currency] = (
                f"no {currency} rates are held, so the configured rate of {settings.market.rate:.2%} is used"
            )
            continue
        points = connection.execute(
            select(rate.days, rate.rate).filter_by(currency=currency, date=dated).order_by(rate.days)
        )
        curves[currency] = Curve(*zip(*points, strict=True))
        if day - dated > _OLD_CURVE:
            doubts[currency] = f"the latest {currency} rates are those of {dated}"
    return curves, doubts


def past_moves(connection: Connection, before: dt.date, count: int) -> dict[str, dict[dt.date, Floats]]:
    """Each underlying's moves on the last ``count`` days processed, oldest first."""
    day, market = results.Day, results.UnderlyingDay
    days = select(day.id, day.date).where(day.date < before, day.superseded_at.is_(None))
    recent = days.order_by(day.date.desc()).limit(count).subquery()
    query = select(market.underlying, recent.c.date, market.move).join(recent, recent.c.id == market.day_id)
    moves: dict[str, dict[dt.date, Floats]] = defaultdict(dict)
    for symbol, date, move in connection.execute(query.where(market.move.is_not(None)).order_by(recent.c.date)):
        moves[symbol][date] = np.array(unpack(move or b""))
    return moves


class JobReader:
    """Reads the jobs of one run. Closes cannot change while it lasts, so each underlying's are read once."""

    def __init__(self) -> None:
        self._closes: dict[str, Closes] = {}

    def jobs(self, connection: Connection, day: dt.date, settings: Settings) -> tuple[list[Job], list[str]]:
        """The day's jobs, and any doubts about its data."""
        previous = publication(connection, before=day)
        trades, ledger = _trades(connection, day, previous)
        priced_from = trades["underlying"].map(
            {name: settings.priced_from(name) for name in trades["underlying"].unique()}
        )
        rows = priced_from.groupby(priced_from).indices
        arrays = Trades.from_frame(trades)
        sales = _sales(connection, day, arrays)
        quoted = chains.parts_on(connection, day)
        market = results.UnderlyingDay
        stored = select(market.underlying, market.market, market.surface_date).filter_by(
            day_id=previous.id if previous else 0
        )
        earlier = {row.underlying: row for row in connection.execute(stored)}
        symbols = {str(name) for name in rows} | {name for name in quoted if settings.priced_from(name) == name}
        symbols |= {name for name, row in earlier.items() if row.surface_date}
        currencies = {*trades["currency"].unique(), *(settings.underlying(name).currency for name in symbols)}
        curves, doubts = curves_on(connection, day, currencies, settings)
        moves = past_moves(connection, day, settings.risk.var_days)
        changed = previous is not None and settings_event(connection, previous.date) != settings_event(connection, day)
        jobs = []
        for symbol in sorted(symbols):
            if symbol not in self._closes:
                self._closes[symbol] = closes_of(connection, symbol)
            own = np.asarray(rows.get(symbol, []), dtype=np.int64)
            session_before = calendar_of(settings, symbol).session(day, -1)
            prices = volatility_futures(connection, day, set(arrays.underlying[own]) - {symbol})
            market_inputs = MarketInputs(
                symbol,
                day,
                settings,
                self._closes[symbol],
                curves,
                quoted.get(symbol, []),
                chains.parts_on(connection, session_before, symbol).get(symbol, []),
                *prices,
                _dealer_quotes(connection, day, symbol),
            )
            before = (previous.date, earlier[symbol].market) if previous and symbol in earlier else None
            jobs.append(
                Job(market_inputs, arrays.take(own), ledger.take(own), sales, before, changed, moves.get(symbol, {}))
            )
        if previous and day - previous.date > _LINGER:
            doubts[""] = f"the last day processed before this is {previous.date}, and P&L runs from then"
        return jobs, list(doubts.values())


def _trades(connection: Connection, day: dt.date, previous: Row[Any] | None) -> tuple[pd.DataFrame, Ledger]:
    """The trades that were open on the previous day processed or have come since, and where each stood."""
    trade, stood = inputs.Trade, results.TradeDay
    columns = (stood.last_value, stood.last_cash, stood.last_outstanding, stood.last_revision)
    query = select(stood.trade_id, stood.open, stood.pv, *columns).filter_by(day_id=previous.id if previous else 0)
    last = read_frame(connection, query).set_index("trade_id")
    since = previous.date if previous else day - dt.timedelta(days=1)
    overdue = select(stood.trade_id).filter_by(day_id=previous.id if previous else 0, status="unpriced")
    current = or_(trade.final_date.is_(None), trade.final_date > since - _LINGER, trade.trade_id.in_(overdue))
    trades = trades_on(connection, day, current)
    last = last.reindex(trades["trade_id"])
    unseen = last["open"].isna().to_numpy() & ~(trades["final_date"] <= pd.Timestamp(since)).to_numpy()
    kept = unseen | last["open"].eq(True).to_numpy()
    last = last[kept]
    ledger = Ledger(
        **{column.name.removeprefix("last_"): last[column.name].to_numpy(float) for column in columns},
        current=last["pv"].notna().to_numpy(),
    )
    return trades[kept].reset_index(drop=True), ledger


def _sales(connection: Connection, day: dt.date, trades: Trades) -> Sales:
    trade, found = inputs.Trade, defaultdict(list)
    for batch in events.batches(trades.trade_id[trades.are("underlying") & (trades.outstanding < 1)].tolist()):
        query = select(trade.trade_id, trade.valid_from, trade.outstanding).order_by(trade.valid_from)
        for row in connection.execute(query.where(trade.trade_id.in_(batch), trade.valid_from <= day)):
            found[row.trade_id].append((row.valid_from, row.outstanding))
    return dict(found)


def volatility_futures(
    connection: Connection, day: dt.date, symbols: set[str]
) -> tuple[dict[str, Prices], dict[str, Prices]]:
    """The day's prices, and the final settlements: the index's own settlement price, or else the future's last."""
    future, close = inputs.FuturePrice, inputs.Close
    prices: dict[str, Prices] = {}
    finals: dict[str, Prices] = {}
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


def _dealer_quotes(connection: Connection, day: dt.date, symbol: str) -> dict[str, Prices]:
    quote = inputs.SwapQuote
    found: dict[str, dict[dt.date, float]] = {}
    for row in connection.execute(
        select(quote.__table__).filter_by(underlying=symbol, date=day).order_by(quote.product, quote.end_date)
    ):
        found.setdefault(row.product, {})[row.end_date] = (row.bid + row.ask) / 2
    return dict(found)
