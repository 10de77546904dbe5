"""Checks on a table that need a calendar or the clock, which a reader does not have."""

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
    """The latest date that it is anywhere."""
    return now.astimezone(_EASTERNMOST).date()


def refuse_future(table: InputTable, settings: Settings, now: dt.datetime) -> None:
    """Refuses market data for a day that has not begun on its exchange. An event could never be taken back."""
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


def reviewed(table: InputTable, settings: Settings) -> InputTable:
    """The table less the trades whose premises are false, and with a note of the closes that it lacks."""
    notes, skipped = list(table.notes), list(table.skipped)
    for symbol, blank in table.blank_days.items():
        days = np.array(blank, dtype="datetime64[D]")
        # Vendors leave holidays blank, and nothing is missing there.
        if missing := iso_dates(days[settings.calendar(symbol).is_session(days)]):
            notes.append(f"{symbol} has a blank close, which is left out, on {format_list(missing)}")
    frame = table.frame
    trades = {row["trade_id"]: row for row in frame.to_dict("records")} if table.calendar_assumptions else {}
    for premise in table.calendar_assumptions:
        if trade := trades.get(premise.trade_id):
            life = (trade["start_date"].date(), trade["end_date"].date())
            if cause := _objection(premise, trade["underlying"], life, settings, notes):
                skipped.append((premise.trade_id, cause))
                del trades[premise.trade_id]
    if table.calendar_assumptions:
        frame = frame[frame["trade_id"].isin(trades)]
    return replace(table, frame=frame, notes=list(dict.fromkeys(notes)), skipped=skipped)


def _objection(
    premise: CalendarAssumption, symbol: str, life: tuple[dt.date, dt.date], settings: Settings, notes: list[str]
) -> str:
    own = settings.calendar(symbol)
    if premise.session and not own.is_session(dt.date.fromisoformat(premise.session)):
        return (
            f"{own.name} is shut on {premise.session}, and its {premise.element} is not supported; add an adjustedDate"
        )
    if not premise.exchange or premise.exchange == own.name:
        return ""
    try:
        stated: Calendar = exchange_calendar(premise.exchange)
    except RiskEngineError:
        notes.append(
            f"{premise.element} {premise.exchange!r} is no calendar that is known; {symbol} follows {own.name}"
        )
        return ""
    if differing := sorted(
        set(stated.sessions_between(*life)) ^ set(exchange_calendar(own.name).sessions_between(*life))
    ):
        return (
            f"its {premise.element} is {premise.exchange}, but the desk counts {symbol}'s days on {own.name}, which "
            f'differs on {differing[0]}; if the trade is right, set calendar = "{premise.exchange}" under '
            f"[underlyings.{symbol}]"
        )
    return ""
