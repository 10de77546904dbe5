"""Chains as the log holds them: packed quotes, in one part or several for each day."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from db.bulk import pack, unpack
from db.models import inputs, log
from riskengine.engine import events
from riskengine.engine.events import Event, iso_dates
from riskengine.market.chain import Chain

SERIES = ["expiry", "root", "settlement", "strike", "type"]
"""What tells one option from another."""
_STORED = [*SERIES, "bid", "ask", "style", "multiplier"]
_REPEAT_SHARE = 0.99
_FEWEST_TO_COMPARE = 20


def pack_quotes(quotes: pd.DataFrame) -> bytes:
    """Compressed JSON, a list for each native column."""
    return pack(
        {name: iso_dates(quotes[name]) if name == "expiry" else quotes[name].tolist() for name in _STORED}
    )


def stored_quotes(parts: Sequence[Event]) -> pd.DataFrame:
    """One day's quotes. Where two parts quote one option, the later stands."""
    frames = []
    for part in parts:
        columns = unpack(part.quotes or b"")
        columns["expiry"] = np.array(columns["expiry"], dtype="datetime64[D]").astype("datetime64[us]")
        frames.append(
            pd.DataFrame(
                {
                    name: np.array(values, dtype=object if isinstance(values[0], str) else None)
                    for name, values in columns.items()
                }
            )
        )
    return frames[0] if len(frames) == 1 else pd.concat(frames).drop_duplicates(SERIES, keep="last")


def as_chain(quotes: pd.DataFrame) -> Chain:
    """Native columns as the arrays that the surface is fitted to."""
    return Chain(
        expiry=np.asarray(quotes["expiry"], dtype="datetime64[D]"),
        root=quotes["root"].to_numpy(dtype=object, na_value=""),
        strike=quotes["strike"].to_numpy(float),
        call=(quotes["type"] == "call").to_numpy(bool),
        bid=quotes["bid"].to_numpy(float),
        ask=quotes["ask"].to_numpy(float),
        am=(quotes["settlement"] == "am").to_numpy(bool),
        american=(quotes["style"] == "american").to_numpy(bool),
        multiplier=quotes["multiplier"].to_numpy(float),
    )


def parts_on(connection: Connection, day: dt.date, symbol: str | None = None) -> dict[str, list[Event]]:
    """The events that make up each underlying's chain on a day."""
    part = inputs.ChainPart
    held = select(part.event_id).where(part.date == day, *([part.underlying == symbol] if symbol else []))
    found: dict[str, list[Event]] = {}
    for event in events.read(connection, log.Event.id.in_(held)):
        found.setdefault(event.subject, []).append(event)
    return found


def overlap(quotes: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    """The options in both, with the second's bid and ask as ``bid_held`` and ``ask_held``."""
    columns = [*SERIES, "bid", "ask"]
    return quotes[columns].merge(held[columns], on=SERIES, suffixes=("", "_held"))


def unchanged(both: pd.DataFrame) -> "pd.Series[bool]":
    """For each row of an ``overlap``, whether the quote is the same."""
    return (both["bid"] == both["bid_held"]) & (both["ask"] == both["ask_held"])


def repeats(quotes: pd.DataFrame, earlier: pd.DataFrame) -> bool:
    """Whether these are an earlier day's quotes again. Even a quiet day takes time value off most options."""
    live = quotes[quotes["bid"] > 0]
    both = overlap(live, earlier)
    return len(both) >= _FEWEST_TO_COMPARE and bool(unchanged(both).mean() >= _REPEAT_SHARE)
