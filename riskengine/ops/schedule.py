"""Which days may be run at a given time. It follows from the desk's own tables, and nothing is remembered."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection, func, or_, select

from riskengine.db import queries
from riskengine.db.models import inputs
from riskengine.ops.run import trading_days, underlyings
from riskengine.words import format_list
from riskengine.workspace.config import Config

# No exchange's date is further than this from the date in UTC.
_ZONES = dt.timedelta(days=1)


@dataclass(frozen=True)
class Plan:
    """``through`` is the last day that may be run, and ``waiting`` says why the next may not."""

    through: dt.date
    due: list[dt.date]
    """The days up to it that are new, or that an event has touched since they were published."""
    waiting: str
    dormant: bool = False
    """Whether chains have stopped coming, so that no new day is produced."""


def plan(connection: Connection, config: Config, now: dt.datetime) -> Plan:
    """A day is ready once its exchanges have closed and its files are in, or else at its deadline."""
    horizon = now.astimezone(dt.UTC).date() + _ZONES
    chain = inputs.ChainPart
    last_chain = connection.scalar(select(func.max(chain.date)).where(chain.date <= horizon))
    if last_chain is None:
        return Plan(dt.date.min, [], "waiting for the first option chain or volatility grid")
    days, published = trading_days(connection, config, None, horizon), queries.processed_days(connection)
    reached, symbols = max(published, default=dt.date.min), underlyings(connection)
    delay, deadline = (
        dt.timedelta(minutes=minutes) for minutes in (config.serve.delay_minutes, config.serve.deadline_minutes)
    )
    # Once the last surface is too old to mark on, a further day would hold nothing but unpriced trades.
    too_stale = [day for day in days if day > last_chain][config.market.max_stale_days :]
    dormant = bool(too_stale) and now >= last_close(config, symbols, too_stale[0]) + deadline
    settled = (now - max(delay, deadline)).date() - 2 * _ZONES
    through, waiting = dt.date.min, "waiting for the next trading day"
    for day in days:
        if dormant and day > max(last_chain, reached):
            break
        if day > settled:
            needed = traded(connection, config, day)
            # With no trade to wait for, the day is there to fit whatever is quoted.
            closed = last_close(config, needed or symbols, day)
            if now < (closed if day <= reached else closed + delay):
                waiting = f"waiting for the close of {day}; it runs from {_utc(closed + delay)}"
                break
            if day > reached and now < closed + deadline and (lacks := _lacks(connection, needed, day)):
                waiting = f"{day} waits until {_utc(closed + deadline)} for {format_list(lacks)}"
                break
        through = day
    if dormant:
        waiting = (
            f"no chain has come since {last_chain}, which is more than market.max_stale_days ago: "
            "no new day is run until one does"
        )
    return Plan(through, [day for day in days if day <= through and published.get(day, True)], waiting, dormant)


def traded(connection: Connection, config: Config, day: dt.date) -> set[str]:
    """The underlyings whose close and chain the day needs: those with a session and an open trade."""
    trade = inputs.Trade
    query = select(trade.underlying).where(
        trade.outstanding > 0,
        trade.valid_from <= day,
        or_(trade.valid_to.is_(None), trade.valid_to > day),
        or_(trade.end_date.is_(None), trade.end_date >= day),
    )
    names = {config.pricing_underlying(name) for name in connection.scalars(query.distinct())}
    return {name for name in names if config.calendar(name).is_session(day)}


def held(connection: Connection, day: dt.date) -> dict[str, set[str]]:
    """The underlyings that have their ``closes``, and those that have their ``chain``, for a day."""
    tables = {"closes": inputs.Close.__table__, "chain": inputs.ChainPart.__table__}
    return {
        kind: set(connection.scalars(select(table.c.underlying).where(table.c.date == day)))
        for kind, table in tables.items()
    }


def last_close(config: Config, symbols: Collection[str], day: dt.date) -> dt.datetime:
    """When the last of their exchanges closes. One of them has a session that day."""
    calendars = {config.calendar(symbol) for symbol in symbols}
    # In UTC, since a sum in local time is an hour out across a change of the clocks.
    return max(each.closing(day).astimezone(dt.UTC) for each in calendars if each.is_session(day))


def span(days: list[dt.date]) -> str:
    """Days in order, in words."""
    return f"{len(days)} days from {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])


def _lacks(connection: Connection, needed: set[str], day: dt.date) -> list[str]:
    found = held(connection, day)
    if not needed:
        return [] if found["chain"] else ["a chain"]
    return [
        f"the {symbol} {kind.removesuffix('s')}"
        for symbol in sorted(needed)
        for kind, symbols in found.items()
        if symbol not in symbols
    ]


def _utc(time: dt.datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"
