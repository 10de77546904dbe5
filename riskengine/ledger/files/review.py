"""The checks on a file that need a calendar or the clock, which its reader does not have."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds import InputTable
from riskengine.feeds.table import CalendarAssumption
from riskengine.market.calendar import Calendar, exchange_calendar
from riskengine.settings import Settings
from riskengine.words import format_list

_EASTERNMOST = dt.timezone(dt.timedelta(hours=14))


def latest_date(now: dt.datetime) -> dt.date:
    """Return the latest date that it is anywhere in the world at this time."""
    return now.astimezone(_EASTERNMOST).date()


def refuse_future(table: InputTable, settings: Settings, now: dt.datetime) -> None:
    """Refuse market data for a day that has not begun on its exchange, since an event can never be taken back."""
    frame = table.frame
    days = frame["date"]
    if "quoted_at" in frame:
        days = days.fillna(frame["quoted_at"].dt.tz_localize(None) - pd.Timedelta(hours=12)).dt.normalize()
    is_recent = days >= pd.Timestamp(latest_date(now) - dt.timedelta(days=1))
    if not is_recent.any():
        return
    recent = frame[[name for name in ("underlying", "line") if name in frame]].assign(date=days)[is_recent]
    problems = []
    for row in recent.drop_duplicates([name for name in ("underlying", "date") if name in frame]).to_dict("records"):
        zone = settings.calendar(row["underlying"]).zone if "underlying" in row else _EASTERNMOST
        if (day := row["date"].date()) > (today := now.astimezone(zone).date()):
            problems.append(f"{table.name}:{row['line']}: the date {day} is in the future, since today is {today}")
    if problems:
        raise RefusedInput(problems)


def check_against_calendars(table: InputTable, settings: Settings) -> InputTable:
    """Return the table without the trades that conflict with their exchange's calendar.

    It also notes the trading days whose close is blank.
    """
    notes, skipped = list(table.notes), list(table.skipped)
    for symbol, blank in table.blank_days.items():
        days = np.array(blank, dtype="datetime64[D]")
        # Vendors leave holidays blank, and nothing is missing there.
        if missing := iso_dates(days[settings.calendar(symbol).is_session(days)]):
            notes.append(f"{symbol} has a blank close, which is left out, on {format_list(missing)}")
    frame = table.frame
    trades = {row["trade_id"]: row for row in frame.to_dict("records")} if table.calendar_assumptions else {}
    for assumption in table.calendar_assumptions:
        if trade := trades.get(assumption.trade_id):
            life = (trade["start_date"].date(), trade["end_date"].date())
            if cause := _calendar_conflict(assumption, trade["underlying"], life, settings, notes):
                skipped.append((assumption.trade_id, cause))
                del trades[assumption.trade_id]
    if table.calendar_assumptions:
        frame = frame[frame["trade_id"].isin(trades)]
    return replace(table, frame=frame, notes=list(dict.fromkeys(notes)), skipped=skipped)


def _calendar_conflict(
    assumption: CalendarAssumption, symbol: str, life: tuple[dt.date, dt.date], settings: Settings, notes: list[str]
) -> str:
    own = settings.calendar(symbol)
    if assumption.session and not own.is_session(dt.date.fromisoformat(assumption.session)):
        return (
            f"{own.name} is shut on {assumption.session}, and its {assumption.element} is not supported; "
            "add an adjustedDate"
        )
    if not assumption.exchange or assumption.exchange == own.name:
        return ""
    try:
        named: Calendar = exchange_calendar(assumption.exchange)
    except RiskEngineError:
        notes.append(
            f"{assumption.element} {assumption.exchange!r} is no calendar that is known; {symbol} follows {own.name}"
        )
        return ""
    if differing := sorted(
        set(named.sessions_between(*life)) ^ set(exchange_calendar(own.name).sessions_between(*life))
    ):
        return (
            f"its {assumption.element} is {assumption.exchange}, "
            f"but the desk counts {symbol}'s days on {own.name}, which "
            f'differs on {differing[0]}; if the trade is right, set calendar = "{assumption.exchange}" under '
            f"[underlyings.{symbol}]"
        )
    return ""
