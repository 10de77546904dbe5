"""Option chains as the event log stores them: packed quotes, from one file or several for each day."""

import datetime as dt
import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Ints, iso_dates
from riskengine.db.store import Store
from riskengine.errors import decoding
from riskengine.frames import Groups
from riskengine.ledger.payloads import Payload
from riskengine.market.chain import Chain
from riskengine.schema.events import Event, EventKind
from riskengine.words import format_list

_REPEAT_SHARE = 0.99
_FEWEST_TO_COMPARE = 20
_LAST_DAYS = np.timedelta64(7, "D")
_THIN_EXPIRY, _THIN_CHAIN = 0.6, 0.85


@dataclass(frozen=True)
class ChainReceived(Payload):
    """One file's chain for an underlying and a day. The quotes themselves are packed in the event's ``quotes``."""

    kind = EventKind.CHAIN_RECEIVED

    replaces: bool
    """True if it replaces the day's earlier files, and false if it adds to them."""
    forced: bool
    spot: float | None
    quotes: int
    quoted_at: str | None
    unstated: list[str] | None = None
    """The terms of the options that the file did not give."""


def as_chain(quotes: pd.DataFrame) -> Chain:
    """Convert a chain in the native columns to the arrays that a surface is fitted to."""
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
    """Pack a chain as a NumPy .npz archive with an array for each field. ``root`` holds indices into ``roots``."""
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
    """Return the chain that a day's events make up. Where two files quote one option, the later one counts."""
    pieces = [_unpack_chain(part) for part in reversed(parts)]
    if len(pieces) == 1:
        return pieces[0]
    whole = Chain.concat(pieces)
    return whole.take(np.unique(_option_numbers(whole), return_index=True)[1])


def omitted_terms(parts: Sequence[Event], chain: Chain) -> tuple[str, ...]:
    """Return the terms, such as the multiplier, that no file of a day's chain gave.

    Format 0001 did not record them, and filled in a multiplier of 100.
    """
    default = ["multiplier"] if np.all(chain.multiplier == 100) else []
    each = [set(default if part.unstated is None else part.unstated) for part in map(ChainReceived.of, parts)]
    return tuple(sorted(set.intersection(*each)))


def store_parts(store: Store, events: list[Event]) -> None:
    """Record which day and underlying each chain's or grid's event belongs to."""
    for event in events:
        store.market.add_part(event, event.payload["replaces"])


def same_quotes(chain: Chain, other: Chain) -> Bools:
    """Return, for each option that is in both chains, whether its quote and its terms are the same in both."""
    numbers = _option_numbers(Chain.concat([chain, other]))
    _, mine, theirs = np.intersect1d(numbers[: len(chain)], numbers[len(chain) :], return_indices=True)
    names = ("bid", "ask", "american", "multiplier")
    return np.asarray(np.all([getattr(chain, name)[mine] == getattr(other, name)[theirs] for name in names], axis=0))


def is_repeat(chain: Chain, earlier: Chain) -> bool:
    """Return whether a chain is an earlier day's quotes again. Even a quiet day takes time value off most options."""
    same = same_quotes(chain.take(chain.bid > 0), earlier)
    return len(same) >= _FEWEST_TO_COMPARE and bool(same.mean() >= _REPEAT_SHARE)


def describe_missing_quotes(chain: Chain, earlier: Chain, day: dt.date) -> str:
    """Describe the options that a chain lacks against an earlier one, if they are too many to have been delisted."""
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


def _unpack_chain(part: Event) -> Chain:
    what = f"the {part.subject} chain of {part.date} (event {part.id})"
    with decoding(what), np.load(io.BytesIO(part.quotes or b""), allow_pickle=False) as arrays:
        # Chains in the first format have no open interest.
        stored = dict(arrays)
        stored.setdefault("open_interest", np.full(len(stored["strike"]), np.nan))
        chain = Chain(**{name: stored[name] for name in Chain.names()})
        return replace(chain, root=stored["roots"].astype(object)[chain.root])


def _option_numbers(chain: Chain) -> Ints:
    """Number the quotes so that those of one option share a number."""
    return Groups.by(chain.expiry, chain.am, chain.call, chain.root, chain.strike).number
