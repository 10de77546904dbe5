"""Reads what a day needs from the database, and cuts it up by underlying."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, or_, select

from riskengine.arrays import Floats
from riskengine.db.bulk import read_frame, unpack
from riskengine.db.models import inputs, results
from riskengine.eod.fitting.markets import MarketInputs
from riskengine.eod.stages.valuation import Positions
from riskengine.frames import Groups
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import (
    closes_of,
    curves_on,
    dealer_quotes,
    publication,
    settings_event,
    trades_on,
    volatility_futures,
)
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.market import stored_grids as grids
from riskengine.ledger.tickets.balances import unmatched_executions
from riskengine.market.realized import Closes
from riskengine.products.family import is_product
from riskengine.products.trades import Trades
from riskengine.risk.pnl import LastValuation
from riskengine.schema.common import TradeStatus
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import column_names
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.valuation.pricer import UnwindHistory
from riskengine.words import format_list

# A trade paid on its last day, or at a weekend, leaves the books on the next day that is processed.
_LINGER = dt.timedelta(days=7)

STOOD = ("open", "pv", "last_value", "last_cash", "last_outstanding", "last_revision", *column_names(GREEKS))
"""What a day needs of each trade's row on the day before."""
CORRECTED = TradeStatus.CORRECTED.value


@dataclass(frozen=True, eq=False)
class DayInputs:
    """What the first two stages start from, and any warnings about it."""

    markets: list[MarketInputs]
    positions: list[Positions]
    warnings: list[str]


class EarlierMarket(NamedTuple):
    """An underlying's market on the previous day processed."""

    date: dt.date
    packed: bytes
    has_surface: bool


def past_moves(connection: Connection, before: dt.date, count: int) -> dict[str, dict[dt.date, Floats]]:
    """Each underlying's moves on the last ``count`` days processed, oldest first."""
    day, market = results.Day, results.UnderlyingDay
    days = select(day.id, day.date).where(day.date < before, day.superseded_at.is_(None))
    recent = days.order_by(day.date.desc()).limit(count).subquery()
    query = select(market.underlying, recent.c.date, market.move).join(recent, recent.c.id == market.day_id)
    moves: dict[str, dict[dt.date, Floats]] = defaultdict(dict)
    for symbol, date, move in connection.execute(query.where(market.move.is_not(None)).order_by(recent.c.date)):
        moves[symbol][date] = _move(move)
    return moves


@lru_cache(maxsize=2000)
def _move(stored: bytes) -> Floats:
    """Each day of a long run reads the same moves as the last, and one more."""
    return np.array(unpack(stored))


class JobReader:
    """Reads the jobs of one run. Closes cannot change while it lasts, so each underlying's are read once."""

    def __init__(self, refit: bool = False, surfaces: Connection | None = None) -> None:
        """With ``refit``, no published surface is used again. ``surfaces`` is another desk to look for them in."""
        self._refit, self._surfaces = refit, surfaces
        self._closes: dict[str, Closes] = {}

    def read(
        self,
        connection: Connection,
        day: dt.date,
        settings: Settings,
        stood: pd.DataFrame | None = None,
        added: pd.DataFrame | None = None,
    ) -> DayInputs:
        """Every market that has trades, a chain or a recent surface, and the trades.

        ``stood`` replaces the previous day's rows, by trade id. ``added`` are trades that are not booked.
        """
        previous = publication(connection, before=day)
        frame, ledger = _trades(connection, day, previous, stood, added)
        positions = _positions(connection, day, previous, settings, frame, ledger)
        market = results.UnderlyingDay
        stored = select(market.underlying, market.market, market.surface_date).filter_by(
            day_id=previous.id if previous else 0
        )
        earlier = {
            row.underlying: EarlierMarket(previous.date, row.market, row.surface_date is not None)
            for row in connection.execute(stored)
            if previous
        }
        markets, warnings = self.markets(connection, day, settings, positions, earlier)
        if previous and day - previous.date > _LINGER:
            warnings.append(f"the last day processed before this is {previous.date}, and P&L runs from then")
        if unmatched := unmatched_executions(connection, day):
            warnings.append(
                f"executions that match no order are not in the books: {format_list(unmatched)}; "
                "fill a ticket with that --fill-id, or book a trade of that id"
            )
        return DayInputs(markets, positions, warnings)

    def markets(
        self,
        connection: Connection,
        day: dt.date,
        settings: Settings,
        positions: list[Positions],
        earlier: Mapping[str, EarlierMarket],
    ) -> tuple[list[MarketInputs], list[str]]:
        """Those that the positions need, that have a chain or that had a surface; and any warnings about the curves."""
        quoted, gridded, market = (
            chains.parts_on(connection, day),
            grids.parts_on(connection, day),
            results.UnderlyingDay,
        )
        same_day = select(market.underlying, market.market).join(results.Day, results.Day.id == market.day_id)
        same_day = same_day.where(results.Day.date == day, results.Day.superseded_at.is_(None))
        published: dict[str, bytes] = (
            {} if self._refit else dict((self._surfaces or connection).execute(same_day).all())
        )
        symbols = {symbol for held in positions for symbol in (held.symbol, *held.others)}
        priced_from = {name: settings.pricing_underlying(name) for name in (*quoted, *gridded)}
        symbols |= {name for name, source in priced_from.items() if source == name}
        symbols |= {name for name, each in earlier.items() if each.has_surface}
        currencies = {settings.underlying(name).currency for name in symbols}
        currencies = currencies.union(*(held.trades.currency for held in positions))
        curves, warnings = curves_on(connection, day, currencies, settings)
        indices = {held.symbol: set(held.trades.underlying) - {held.symbol} for held in positions}
        markets = []
        for symbol in sorted(symbols):
            if symbol not in self._closes:
                self._closes[symbol] = closes_of(connection, symbol)
            session_before = settings.calendar(symbol).session(day, -1)
            futures, settlements = volatility_futures(connection, day, indices.get(symbol, set()))
            markets.append(
                MarketInputs(
                    symbol=symbol,
                    day=day,
                    settings=settings,
                    closes=self._closes[symbol],
                    curves=curves,
                    chain=quoted.get(symbol, []),
                    earlier_chain=chains.parts_on(connection, session_before, symbol).get(symbol, []),
                    grid=gridded.get(symbol, []),
                    earlier_grid=grids.parts_on(connection, session_before, symbol).get(symbol, []) if gridded else [],
                    index_chains={name: parts for name, parts in quoted.items() if name != symbol == priced_from[name]},
                    futures=futures,
                    settlements=settlements,
                    dealer=dealer_quotes(connection, day, symbol),
                    before=(earlier[symbol].date, earlier[symbol].packed) if symbol in earlier else None,
                    published=published.get(symbol),
                )
            )
        return markets, list(warnings.values())


def booked_since(connection: Connection, day: dt.date, settings: Settings, event_id: int) -> list[Positions]:
    """The trades that later events have booked. None of them has been valued before."""
    frame = trades_on(connection, day, inputs.Trade.event_id > event_id)
    never = pd.DataFrame(np.nan, index=frame.index, columns=list(STOOD))
    return _positions(connection, day, None, settings, frame, _ledger(never))


def _ledger(last: pd.DataFrame) -> LastValuation:
    return LastValuation(
        **{name: last[f"last_{name}"].to_numpy(float) for name in ("value", "cash", "outstanding", "revision")},
        current=last["pv"].notna().to_numpy(),
        greeks=last[list(column_names(GREEKS))].to_numpy(float),
    )


def _positions(
    connection: Connection,
    day: dt.date,
    previous: Row[Any] | None,
    settings: Settings,
    frame: pd.DataFrame,
    ledger: LastValuation,
) -> list[Positions]:
    trades = Trades.from_frame(frame)
    sales, moves = _sales(connection, day, trades), past_moves(connection, day, settings.risk.var_days)
    changed = previous is not None and settings_event(connection, previous.date) != settings_event(connection, day)
    which, underlyings = pd.factorize(trades.underlying)
    priced_from = np.array([settings.pricing_underlying(name) for name in underlyings], dtype=object)[which]
    positions = []
    for rows in Groups.by(priced_from).rows():
        symbol, own = priced_from[rows[0]], trades.take(rows)
        others = registry.other_underlyings(own)
        positions.append(
            Positions(symbol, others, own, ledger.take(rows), sales, settings, changed, moves.get(symbol, {}))
        )
    return positions


def _trades(
    connection: Connection,
    day: dt.date,
    previous: Row[Any] | None,
    last: pd.DataFrame | None,
    added: pd.DataFrame | None,
) -> tuple[pd.DataFrame, LastValuation]:
    """The trades that were open on the previous day processed or have come since, and where each stood."""
    trade, stood = inputs.Trade, results.TradeDay
    since = previous.date if previous else day - dt.timedelta(days=1)
    if last is None:
        rows = select(stood.trade_id).filter_by(day_id=previous.id if previous else 0).where(stood.status != CORRECTED)
        last = read_frame(connection, rows.add_columns(*(getattr(stood, name) for name in STOOD))).set_index("trade_id")
        # A trade that is unpriced, or whose last day is postponed, has a reason and stays past its dates.
        overdue = trade.trade_id.in_(rows.where(stood.reason != ""))
        trades = trades_on(
            connection, day, or_(trade.final_date.is_(None), trade.final_date > since - _LINGER, overdue)
        )
    else:
        trades = trades_on(connection, day)
    if added is not None:
        trades = pd.concat([trades, added], ignore_index=True)
    last = last.reindex(trades["trade_id"])
    unseen = last["open"].isna().to_numpy() & ~(trades["final_date"] <= pd.Timestamp(since)).to_numpy()
    kept = unseen | last["open"].eq(True).to_numpy()
    if not kept.all():
        trades, last = trades[kept].reset_index(drop=True), last[kept]
    return trades, _ledger(last)


def _sales(connection: Connection, day: dt.date, trades: Trades) -> UnwindHistory:
    trade, found = inputs.Trade, defaultdict(list)
    paying = is_product(
        trades.product, *(product for product in registry.products().values() if product.pays_dividends)
    )
    for batch in events.batches(trades.trade_id[paying & (trades.outstanding < 1)].tolist()):
        query = select(trade.trade_id, trade.valid_from, trade.outstanding).order_by(trade.valid_from)
        for row in connection.execute(query.where(trade.trade_id.in_(batch), trade.valid_from <= day)):
            found[row.trade_id].append((row.valid_from, row.outstanding))
    return dict(found)
