"""Chains as the log holds them: packed quotes, in one part or several for each day."""

import datetime as dt
import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Select, delete, func, select

from riskengine.arrays import Bools, Ints, iso_dates
from riskengine.db.bulk import insert_rows
from riskengine.db.database import decoding
from riskengine.db.models import inputs, log
from riskengine.frames import Groups
from riskengine.ledger import payloads as events
from riskengine.ledger.payloads import Event, Fact
from riskengine.market.chain import Chain
from riskengine.words import format_list

_REPEAT_SHARE = 0.99
_FEWEST_TO_COMPARE = 20
_LAST_DAYS = np.timedelta64(7, "D")
_THIN_EXPIRY, _THIN_CHAIN = 0.6, 0.85


@dataclass(frozen=True)
class ChainReceived(Fact):
    """One file's quotes for an underlying and a day, which the event holds packed beside this."""

    kind = "chain_received"

    replaces: bool
    """Whether it takes the place of the day's earlier parts, or adds to them."""
    forced: bool
    spot: float | None
    quotes: int
    quoted_at: str | None
    unstated: list[str] | None = None
    """The terms of the options that the file did not give."""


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
        open_interest=quotes["open_interest"].to_numpy(float),
    )


def pack_chain(chain: Chain) -> bytes:
    """A NumPy .npz archive with an array for each field. ``root`` holds places in the array ``roots``."""
    codes, roots = pd.factorize(chain.root)
    arrays = vars(chain) | {"root": codes.astype(np.int32), "roots": roots.astype(str)}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            # A bare ZipInfo has a fixed date, so the same quotes always give the same bytes.
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED, 2)
    return packed.getvalue()


def stored_chain(parts: Sequence[Event]) -> Chain:
    """One day's quotes. Where two parts quote one option, the later stands."""
    pieces = [_unpacked(part) for part in reversed(parts)]
    if len(pieces) == 1:
        return pieces[0]
    whole = Chain.concat(pieces)
    return whole.take(np.unique(_option_numbers(whole), return_index=True)[1])


def unstated_terms(parts: Sequence[Event], chain: Chain) -> tuple[str, ...]:
    """The terms that no file of a day's chain gave. The first release did not record them, and filled in 100."""
    default = ["multiplier"] if np.all(chain.multiplier == 100) else []
    each = [set(default if part.unstated is None else part.unstated) for part in map(ChainReceived.of, parts)]
    return tuple(sorted(set.intersection(*each)))


def store_parts(connection: Connection, received: list[Event]) -> None:
    """Lists each chain or grid under its day, in place of those of its own kind if it replaces them."""
    part = inputs.ChainPart
    for event in received:
        if event.payload["replaces"]:
            day = dt.date.fromisoformat(event.date)
            alike = select(log.Event.id).where(log.Event.subject == event.subject, log.Event.kind == event.kind)
            connection.execute(delete(part).where(part.date == day, part.event_id.in_(alike)))
        insert_rows(connection, part, ("event_id", "underlying", "date"), [(event.id, event.subject, event.date)])


def latest_chain(*conditions: ColumnElement[bool]) -> Select[Any]:
    """The query for the last day with a chain. A day with only a grid does not count."""
    part = inputs.ChainPart
    latest = select(func.max(part.date)).join(log.Event, log.Event.id == part.event_id)
    return latest.where(log.Event.kind == ChainReceived.kind, *conditions)


def parts_on(
    connection: Connection, day: dt.date, symbol: str | None = None, kind: str = ChainReceived.kind
) -> dict[str, list[Event]]:
    """The events that make up each underlying's chain on a day."""
    part = inputs.ChainPart
    held = select(part.event_id).where(part.date == day, *([part.underlying == symbol] if symbol else []))
    found: dict[str, list[Event]] = {}
    for event in events.read(connection, log.Event.id.in_(held), log.Event.kind == kind):
        found.setdefault(event.subject, []).append(event)
    return found


def same_quotes(chain: Chain, other: Chain) -> Bools:
    """For each option that is in both chains, whether its quote and terms are the same."""
    numbers = _option_numbers(Chain.concat([chain, other]))
    _, mine, theirs = np.intersect1d(numbers[: len(chain)], numbers[len(chain) :], return_indices=True)
    names = ("bid", "ask", "american", "multiplier")
    return np.asarray(np.all([getattr(chain, name)[mine] == getattr(other, name)[theirs] for name in names], axis=0))


def repeats(chain: Chain, earlier: Chain) -> bool:
    """Whether these are an earlier day's quotes again. Even a quiet day takes time value off most options."""
    same = same_quotes(chain.take(chain.bid > 0), earlier)
    return len(same) >= _FEWEST_TO_COMPARE and bool(same.mean() >= _REPEAT_SHARE)


def shortfall(chain: Chain, earlier: Chain, day: dt.date) -> str:
    """What the chain lacks of an earlier one's live options, if that is more than an exchange would delist."""
    # Some vendors drop an expiry in its last days.
    live = np.datetime64(day) + _LAST_DAYS
    expiries, before = np.unique(earlier.expiry[earlier.expiry > live], return_counts=True)
    listed = np.sort(chain.expiry)
    now = np.searchsorted(listed, expiries, side="right") - np.searchsorted(listed, expiries)
    short = iso_dates(expiries[now < _THIN_EXPIRY * before])
    if not short and now.sum() >= _THIN_CHAIN * before.sum():
        return ""
    lost = f", and few or none for {format_list(short)}" if short else ""
    return f"it has {now.sum():,} quotes on expiries that had {before.sum():,}{lost}"


def _unpacked(part: Event) -> Chain:
    what = f"the {part.subject} chain of {part.date} (event {part.id})"
    with decoding(what), np.load(io.BytesIO(part.quotes or b""), allow_pickle=False) as arrays:
        # Chains in the first format have no open interest.
        stored = dict(arrays)
        stored.setdefault("open_interest", np.full(len(stored["strike"]), np.nan))
        chain = Chain(**{name: stored[name] for name in Chain.names()})
        return replace(chain, root=stored["roots"].astype(object)[chain.root])


def _option_numbers(chain: Chain) -> Ints:
    """A number for each quote, which the quotes of one option share."""
    return Groups.by(chain.expiry, chain.am, chain.call, chain.root, chain.strike).number
