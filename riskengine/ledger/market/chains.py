"""Chains as events: the trading day that each shows, and the checks that it is fit to mark on."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd
from sqlalchemy import select

from riskengine.arrays import iso_dates
from riskengine.db.models import inputs
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable, limits
from riskengine.frames import Groups
from riskengine.ledger.context import InputKind, Intake
from riskengine.ledger.files.instruments import CHAIN_TERMS, with_chain_terms
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.market.stored_chains import ChainReceived
from riskengine.ledger.payloads import Event
from riskengine.market.calendar import Calendar
from riskengine.market.chain import Chain
from riskengine.market.fitting.quotes import MAX_UNQUOTED_SHARE
from riskengine.settings import Settings
from riskengine.words import format_list

SPOT_TOLERANCE = 0.005
"""How far a chain's own spot may lie from the close before the desk is told."""

WRONG_SPOT = 0.1
_SAME_SPOT = 2e-4
# Vendors take a snapshot at 15:45, since spreads widen at the bell.
_NEAR_THE_CLOSE = dt.timedelta(minutes=15)
_OVERNIGHT_SESSION = dt.timedelta(hours=13, minutes=15)
_SAME_EVENING = dt.timedelta(hours=8)
_OVERRIDE = "; --force takes it anyway"


def with_trading_days(frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The chain with each missing date filled in: the session in progress, or the last one, at its download."""
    undated = frame["date"].isna()
    if not undated.any():
        return frame
    frame = frame.copy()
    for symbol, moment in frame.loc[undated, ["underlying", "quoted_at"]].drop_duplicates().itertuples(index=False):
        calendar = settings.calendar(symbol)
        day = calendar.session(moment.tz_convert(calendar.zone).date())
        rows = undated & (frame["underlying"] == symbol) & (frame["quoted_at"] == moment)
        frame.loc[rows, "date"] = pd.Timestamp(calendar.session(day, -int(moment < calendar.opening(day))))
    return frame


def chain_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """The events of each day in turn, so that a day is checked against those recorded before it."""
    unstated = [term for term in CHAIN_TERMS if table.frame[term].isna().all()]
    frame = with_trading_days(with_chain_terms(table, intake.settings, intake.notes), intake.settings)
    for _, quotes in frame.groupby(["underlying", "date"]):
        symbol, day = quotes["underlying"].iloc[0], quotes["date"].iloc[0].date()
        calendar = intake.calendar(symbol)
        where = f"{table.name}:{quotes['line'].iloc[0]}: the {symbol} chain of {day}"
        if not calendar.is_session(day):
            if table.frame["date"].nunique() == 1:
                raise RefusedInput([f"{where} is for a day on which {calendar.name} was shut"])
            intake.notes.append(f"{calendar.name} was shut on {day}; that day's {symbol} chain is left out")
            continue
        yield _event(quotes, unstated, symbol, day, calendar, intake, where)


def _event(
    quotes: pd.DataFrame, unstated: list[str], symbol: str, day: dt.date, calendar: Calendar, intake: Intake, where: str
) -> list[Event]:
    chain, taken = chains.as_chain(quotes), quotes["quoted_at"].max()
    spot = float(quotes["spot"].median()) if quotes["spot"].notna().any() else None
    replaces = False
    _check_size(chain, where)
    faults = [
        _timing(taken, day, calendar, intake),
        _emptiness(chain, day),
        _spot(spot, symbol, day, calendar, intake),
    ]
    previous = calendar.session(day, -1)
    parts = chains.parts_on(intake.connection, previous, symbol).get(symbol)
    if parts and chains.repeats(chain, chains.stored_chain(parts)):
        faults.append(f"repeats the quotes of {previous}")
    if parts := chains.parts_on(intake.connection, day, symbol).get(symbol):
        held = chains.stored_chain(parts)
        same = chains.same_quotes(chain, held)
        forced_now = intake.force and not ChainReceived.of(parts[-1]).forced
        if len(same) == len(chain) == len(held) and same.all() and not forced_now:
            return []
        if len(same) == len(chain) < len(held) and same.all() and not intake.force:
            intake.notes.append(f"has {len(chain):,} of the {len(held):,} {symbol} quotes held for {day}, and no other")
            return []
        # A file that covers most of what is held corrects it. A smaller one is another piece of the same day.
        replaces = len(same) > len(held) / 2
        if replaces and len(chain) < len(held):
            faults.append(f"may be cut short: it has {len(chain):,} quotes, and would replace one of {len(held):,}")
        if replaces or not same.all():
            faults.append(_lateness(taken, parts, day, calendar))
            lost = iso_dates(np.setdiff1d(held.expiry, chain.expiry)) if replaces else []
            dropped = f", and drops {format_list(lost)}" if lost else ""
            intake.notes.append(f"corrects the {symbol} chain held for {day}{dropped}")
        if not replaces:
            _check_size(Chain.concat([held, chain]), f"{where}, with the parts held already,")
    if found := [fault for fault in faults if fault]:
        if not intake.force:
            raise RefusedInput([f"{where} {fault}{_OVERRIDE}" for fault in found])
        intake.notes += [f"taken by force, though the {symbol} chain of {day} {fault}" for fault in found]
    quoted_at = None if pd.isna(taken) else taken.isoformat()
    received = ChainReceived(replaces, intake.force, spot, len(chain), quoted_at, unstated)
    return [received.event(symbol, str(day), int(quotes["line"].iloc[0]), chains.pack_chain(chain))]


def _check_size(chain: Chain, where: str) -> None:
    if (count := len(Groups.by(chain.expiry, chain.root, chain.am))) > limits.EXPIRIES:
        raise RefusedInput([f"{where} has {count:,} expiries, counting each root's; the limit is {limits.EXPIRIES:,}"])


def _lateness(taken: pd.Timestamp, held: list[Event], day: dt.date, calendar: Calendar) -> str:
    """Of two downloads after the close, the earlier is nearer to it."""
    times = [pd.Timestamp(part.quoted_at) for part in map(ChainReceived.of, held) if part.quoted_at]
    if times and taken > max(times) >= calendar.closing(day):
        return f"was taken at {_local(taken, calendar)}, later than the one held ({_local(max(times), calendar)})"
    if not times and taken > calendar.closing(day) + _SAME_EVENING:
        return f"was taken at {_local(taken, calendar)}, long after the close, and one is held already"
    return ""


def _timing(taken: pd.Timestamp, day: dt.date, calendar: Calendar, intake: Intake) -> str:
    if pd.isna(taken):
        return ""
    if taken < calendar.closing(day) - _NEAR_THE_CLOSE:
        return f"is intraday: it was taken at {_local(taken, calendar)}, before the close"
    reopened = calendar.opening(calendar.session(day, 1)) - _OVERNIGHT_SESSION
    if taken > max(reopened, calendar.closing(day) + _SAME_EVENING):
        intake.notes.append(
            f"taken at {_local(taken, calendar)}, so it may hold overnight quotes and not those of {day}"
        )
    return ""


def _emptiness(chain: Chain, day: dt.date) -> str:
    unquoted = ((chain.bid == 0) & (chain.ask == 0))[chain.expiry > np.datetime64(day)]
    empty = float(unquoted.mean()) if len(unquoted) else 0.0
    return f"is nearly all zeros: {empty:.0%} of its quotes are 0/0" if empty > MAX_UNQUOTED_SHARE else ""


def _spot(spot: float | None, symbol: str, day: dt.date, calendar: Calendar, intake: Intake) -> str:
    """Refuses only where the chain is plainly the one at fault. The day's run reports a lesser mismatch."""
    if not spot or intake.settings.underlying(symbol).volatility_of:
        return ""
    close = inputs.Close
    around = calendar.shift(day, np.array([-1, 0, 1])).tolist()
    query = select(close.date, close.close).where(close.underlying == symbol, close.date.in_(around), close.close > 0)
    gaps = {date: (abs(spot / level - 1), level) for date, level in intake.connection.execute(query) if level}
    if day not in gaps or gaps[day][0] <= SPOT_TOLERANCE:
        return ""
    mismatch = f"shows a spot of {spot:,.2f}, but that day's close is {gaps[day][1]:,.2f}"
    for other, (gap, _) in gaps.items():
        if gap <= _SAME_SPOT:
            return f"{mismatch}: it matches the close of {other}"
    if gaps[day][0] > WRONG_SPOT:
        return mismatch
    intake.notes.append(f"the {symbol} chain of {day} {mismatch}")
    return ""


def _local(moment: pd.Timestamp, calendar: Calendar) -> str:
    return f"{moment.tz_convert(calendar.zone):%Y-%m-%d %H:%M %Z}"


def _preview(table: InputTable, settings: Settings) -> pd.DataFrame:
    return with_trading_days(with_chain_terms(table, settings, table.notes), settings)


CHAINS = InputKind(
    "chain",
    chain_events,
    {ChainReceived.kind: chains.store_parts},
    (inputs.ChainPart,),
    preview=_preview,
)
