"""Option chains as events: the trading day that each shows, and the checks that it is fit to mark on."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable, limits
from riskengine.frames import Groups
from riskengine.ledger.instruments import CHAIN_TERMS, with_chain_terms
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.market import stored_chains
from riskengine.ledger.market.stored_chains import ChainReceived, stored_chain
from riskengine.market.calendar import Calendar
from riskengine.market.chain import Chain
from riskengine.market.fitting.quotes import MAX_UNQUOTED_SHARE
from riskengine.schema import inputs
from riskengine.schema.events import Event
from riskengine.settings import Settings
from riskengine.words import format_list

SPOT_TOLERANCE = 0.005
"""The gap between a chain's spot and the close, as a share of the close, above which the user is told."""

WRONG_SPOT = 0.1
"""The gap above which one of the two must be wrong."""
_SAME_SPOT = 2e-4
# Vendors take a snapshot at 15:45, since spreads widen at the bell.
_NEAR_THE_CLOSE = dt.timedelta(minutes=15)
_OVERNIGHT_SESSION = dt.timedelta(hours=13, minutes=15)
_SAME_EVENING = dt.timedelta(hours=8)
_OVERRIDE = "; --force takes it anyway"


def with_trading_days(frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Fill in each missing date from the time of the download: the session then in progress, or else the last one."""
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
    """Yield the event for each underlying and day in turn, so that a day is checked against those before it."""
    omitted = [term for term in CHAIN_TERMS if table.frame[term].isna().all()]
    frame = with_trading_days(with_chain_terms(table, intake.settings, intake.notes), intake.settings)
    for _, quotes in frame.groupby(["underlying", "date"]):
        symbol, day = quotes["underlying"].iloc[0], quotes["date"].iloc[0].date()
        calendar = intake.settings.calendar(symbol)
        where = f"{table.name}:{quotes['line'].iloc[0]}: the {symbol} chain of {day}"
        if not calendar.is_session(day):
            if table.frame["date"].nunique() == 1:
                raise RefusedInput([f"{where} is for a day on which {calendar.name} was shut"])
            intake.notes.append(f"{calendar.name} was shut on {day}; that day's {symbol} chain is left out")
            continue
        yield _day_events(quotes, omitted, symbol, day, intake, where)


def _day_events(
    quotes: pd.DataFrame, omitted: list[str], symbol: str, day: dt.date, intake: Intake, where: str
) -> list[Event]:
    """Return the event for one underlying's chain on one day, or none if it is stored already."""
    chain, taken, calendar = stored_chains.as_chain(quotes), quotes["quoted_at"].max(), intake.settings.calendar(symbol)
    spot = float(quotes["spot"].median()) if quotes["spot"].notna().any() else None
    replaces = False
    _check_size(chain, where)
    faults = [
        _timing_fault(taken, day, calendar, intake),
        _unquoted_fault(chain, day),
        _spot_fault(spot, symbol, day, calendar, intake),
    ]
    previous = calendar.session(day, -1)
    parts = intake.store.market.chain_parts(symbol, previous)
    if parts and stored_chains.is_repeat(chain, stored_chain(parts)):
        faults.append(f"repeats the quotes of {previous}")
    if parts := intake.store.market.chain_parts(symbol, day):
        stored = stored_chain(parts)
        same = stored_chains.same_quotes(chain, stored)
        newly_forced = intake.force and not ChainReceived.of(parts[-1]).forced
        if len(same) == len(chain) == len(stored) and same.all() and not newly_forced:
            return []
        if len(same) == len(chain) < len(stored) and same.all() and not intake.force:
            intake.notes.append(
                f"adds nothing: it is {len(chain):,} of the {len(stored):,} {symbol} quotes stored for {day}"
            )
            return []
        # A file that covers most of what is stored corrects it. A smaller one is another piece of the same day.
        replaces = len(same) > len(stored) / 2
        if replaces and len(chain) < len(stored):
            faults.append(f"may be cut short: it has {len(chain):,} quotes, and would replace one of {len(stored):,}")
        if replaces or not same.all():
            faults.append(_later_download_fault(taken, parts, day, calendar))
            lost = iso_dates(np.setdiff1d(stored.expiry, chain.expiry)) if replaces else []
            dropped = f", and drops {format_list(lost)}" if lost else ""
            intake.notes.append(f"corrects the {symbol} chain stored for {day}{dropped}")
        if not replaces:
            _check_size(Chain.concat([stored, chain]), f"{where}, with the parts stored already,")
    if found := [fault for fault in faults if fault]:
        if not intake.force:
            raise RefusedInput([f"{where} {fault}{_OVERRIDE}" for fault in found])
        intake.notes += [f"recorded because of --force, though the {symbol} chain of {day} {fault}" for fault in found]
    quoted_at = None if pd.isna(taken) else taken.isoformat()
    received = ChainReceived(replaces, intake.force, spot, len(chain), quoted_at, omitted)
    return [received.event(symbol, str(day), int(quotes["line"].iloc[0]), stored_chains.pack_chain(chain))]


def _check_size(chain: Chain, where: str) -> None:
    if (count := len(Groups.by(chain.expiry, chain.root, chain.am))) > limits.EXPIRIES:
        raise RefusedInput([f"{where} has {count:,} expiries, counting each root's; the limit is {limits.EXPIRIES:,}"])


def _later_download_fault(taken: pd.Timestamp, stored: list[Event], day: dt.date, calendar: Calendar) -> str:
    """Say why a download should not replace the stored chain. The first one taken after the close is the best."""
    times = [pd.Timestamp(part.quoted_at) for part in map(ChainReceived.of, stored) if part.quoted_at]
    if times and taken > max(times) >= calendar.closing(day):
        stored_at = _local_time(max(times), calendar)
        return f"was taken at {_local_time(taken, calendar)}, later than the one stored ({stored_at})"
    if not times and taken > calendar.closing(day) + _SAME_EVENING:
        return f"was taken at {_local_time(taken, calendar)}, long after the close, and one is stored already"
    return ""


def _timing_fault(taken: pd.Timestamp, day: dt.date, calendar: Calendar, intake: Intake) -> str:
    if pd.isna(taken):
        return ""
    if taken < calendar.closing(day) - _NEAR_THE_CLOSE:
        return f"is intraday: it was taken at {_local_time(taken, calendar)}, before the close"
    reopened = calendar.opening(calendar.session(day, 1)) - _OVERNIGHT_SESSION
    if taken > max(reopened, calendar.closing(day) + _SAME_EVENING):
        intake.notes.append(
            f"taken at {_local_time(taken, calendar)}, so it may hold overnight quotes and not those of {day}"
        )
    return ""


def _unquoted_fault(chain: Chain, day: dt.date) -> str:
    unquoted = ((chain.bid == 0) & (chain.ask == 0))[chain.expiry > np.datetime64(day)]
    empty = float(unquoted.mean()) if len(unquoted) else 0.0
    return f"is nearly all zeros: {empty:.0%} of its quotes are 0/0" if empty > MAX_UNQUOTED_SHARE else ""


def _spot_fault(spot: float | None, symbol: str, day: dt.date, calendar: Calendar, intake: Intake) -> str:
    """Say why a chain's spot is plainly wrong against the closes. A smaller mismatch is only noted."""
    if not spot or intake.settings.underlying(symbol).volatility_of:
        return ""
    closes = intake.store.market.closes_on(symbol, calendar.shift(day, np.array([-1, 0, 1])).tolist())
    gaps = {date: (abs(spot / close - 1), close) for date, close in closes.items()}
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


def _local_time(moment: pd.Timestamp, calendar: Calendar) -> str:
    return f"{moment.tz_convert(calendar.zone):%Y-%m-%d %H:%M %Z}"


def _preview(table: InputTable, settings: Settings) -> pd.DataFrame:
    return with_trading_days(with_chain_terms(table, settings, table.notes), settings)


CHAINS = InputKind(
    "chain",
    chain_events,
    {ChainReceived.kind: stored_chains.store_parts},
    (inputs.CHAIN_PARTS,),
    preview=_preview,
)
