"""Closes, with their dividends and splits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import iso_dates
from riskengine.feeds import InputTable
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.market.observations import compare_with_stored, observation_events, observation_handler
from riskengine.ledger.payloads import Payload
from riskengine.market.realized import looks_like_split
from riskengine.schema import inputs
from riskengine.schema.events import Event, EventKind
from riskengine.words import format_list


@dataclass(frozen=True)
class CloseObserved(Payload):
    """An underlying's close, not adjusted for splits or dividends. A disrupted day may have none."""

    kind = EventKind.CLOSE_OBSERVED

    close: float | None = None
    dividend: float = 0.0
    split: float = 1.0
    settlement: float | None = None
    disrupted: bool = False


def close_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield the events for a file's new or changed closes, and note any that look wrong.

    A stored dividend, split, settlement price or disruption is kept unless the file has that column.
    """
    kept = [name for name in ("dividend", "split", "settlement", "disrupted") if name not in table.given_columns]
    rows = compare_with_stored(table, intake, inputs.CLOSES, kept)
    for symbol, closes in rows.sort_values("date").groupby("underlying"):
        calendar, days = intake.settings.calendar(str(symbol)), np.asarray(closes["date"], dtype="datetime64[D]")
        traded = calendar.is_session(days)
        shut = ~traded & (days >= calendar.sessions[0]) & ~closes["disrupted"].to_numpy()
        if shut.any():
            intake.notes.append(
                f"{calendar.name} was shut on {format_list(iso_dates(days[shut]))}; those {symbol} closes are not used"
            )
        if (moved := shut & ((closes["dividend"] > 0) | (closes["split"] != 1)).to_numpy()).any():
            intake.notes.append(
                f"{symbol}'s dividend or split of {format_list(iso_dates(days[moved]))} counts on the next session"
            )
        if "disrupted" in kept and (unused := (closes["is_new"] & closes["disrupted"]).to_numpy()).any():
            intake.notes.append(
                f"{symbol} stays disrupted on {format_list(iso_dates(days[unused]))}; "
                "to use that close, give it in a file whose `disrupted` column is false"
            )
        moves = np.diff(np.log(closes["close"][traded])) + np.log(closes["split"].to_numpy()[traded][1:])
        jumps = looks_like_split(moves) & (np.diff(calendar.index(days[traded])) == 1)
        if jumps.any() and not intake.settings.underlying(str(symbol)).volatility_of:
            intake.notes.append(
                f"{symbol} jumps like an unrecorded split on {format_list(iso_dates(days[traded][1:][jumps]))}; "
                "a trade across it stays unpriced until the split is recorded or the day is listed under "
                "confirmed_jumps"
            )
    yield observation_events(CloseObserved, rows)


CLOSES = InputKind("closes", close_events, {CloseObserved.kind: observation_handler(inputs.CLOSES)}, (inputs.CLOSES,))
