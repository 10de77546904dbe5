"""Which days may be run at a given time. That follows from the desk's own tables, and nothing is remembered."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

from riskengine.db.store import Store
from riskengine.eod.due_days import trading_days
from riskengine.words import format_list
from riskengine.workspace.config import Config

# No exchange's date is further than this from the date in UTC.
_ZONES = dt.timedelta(days=1)


@dataclass(frozen=True)
class Schedule:
    """What an unattended desk may run at one time."""

    through: dt.date
    """The last day that may be run."""
    due: list[dt.date]
    """The days up to it that are new, or that an event has touched since they were published."""
    waiting: str
    """Why the next day may not be run yet."""
    dormant: bool = False
    """Whether chains have stopped coming, so that no new day is produced."""


def schedule_at(store: Store, config: Config, now: dt.datetime) -> Schedule:
    """Return what may be run now. A day is ready when its markets close and its files are in, or at its deadline."""
    horizon = now.astimezone(dt.UTC).date() + _ZONES
    last_chain = max(store.market.chain_dates(horizon), default=None)
    if last_chain is None:
        return Schedule(dt.date.min, [], "waiting for the first option chain or volatility grid")
    days, published = trading_days(store, config, None, horizon), store.days.all()
    reached, symbols = max(published, default=dt.date.min), store.underlyings.first_dates()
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
            needed = needed_underlyings(store, config, day)
            # With no trade to wait for, the day is there to fit whatever is quoted.
            closed = last_close(config, needed or symbols, day)
            if now < (closed if day <= reached else closed + delay):
                waiting = f"waiting for the close of {day}; it runs from {_format_utc(closed + delay)}"
                break
            if day > reached and now < closed + deadline and (lacks := _missing_files(store, needed, day)):
                waiting = f"{day} waits until {_format_utc(closed + deadline)} for {format_list(lacks)}"
                break
        through = day
    if dormant:
        waiting = (
            f"no chain has come since {last_chain}, which is more than market.max_stale_days ago: "
            "no new day is run until one does"
        )
    return Schedule(
        through,
        [day for day in days if day <= through and (day not in published or published[day].outdated)],
        waiting,
        dormant,
    )


def needed_underlyings(store: Store, config: Config, day: dt.date) -> set[str]:
    """Return the underlyings whose close and chain a day needs: those with a session and an open trade."""
    names = set(map(config.pricing_underlying, store.underlyings.with_open_trades(day)))
    return {name for name in names if config.calendar(name).is_session(day)}


def stored_inputs(store: Store, day: dt.date) -> dict[str, set[str]]:
    """Return the underlyings that have their ``closes`` for a day, and those that have their ``chain``."""
    return {"closes": store.underlyings.with_close(day), "chain": store.underlyings.with_chain(day)}


def last_close(config: Config, symbols: Collection[str], day: dt.date) -> dt.datetime:
    """Return the time at which the last of these underlyings' exchanges closes. At least one is open that day."""
    calendars = {config.calendar(symbol) for symbol in symbols}
    # In UTC, since a sum in local time is an hour out across a change of the clocks.
    return max(each.closing(day).astimezone(dt.UTC) for each in calendars if each.is_session(day))


def describe_days(days: list[dt.date]) -> str:
    """Describe a list of days in order, as in ``3 days from 2025-03-03 to 2025-03-05``."""
    return f"{len(days)} days from {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])


def _missing_files(store: Store, needed: set[str], day: dt.date) -> list[str]:
    found = stored_inputs(store, day)
    if not needed:
        return [] if found["chain"] else ["a chain"]
    return [
        f"the {symbol} {kind.removesuffix('s')}"
        for symbol in sorted(needed)
        for kind, symbols in found.items()
        if symbol not in symbols
    ]


def _format_utc(time: dt.datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"
