"""Volatility grids as events, and the checks that one is fit to mark on."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd

from riskengine.db.store import Store
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable, limits
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.market.chains import WRONG_SPOT
from riskengine.ledger.market.stored_chains import store_parts
from riskengine.ledger.market.stored_grids import GridPoint, GridReceived, by_coordinates, stored_points
from riskengine.ledger.payloads import json_records
from riskengine.schema.events import Event


def grid_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield an event for each underlying and day whose grid is new or has changed."""
    for _, rows in table.frame.groupby(["underlying", "date"]):
        symbol, day, line = rows["underlying"].iloc[0], rows["date"].iloc[0].date(), int(rows["line"].iloc[0])
        calendar, where = intake.settings.calendar(symbol), f"{table.name}:{line}: the {symbol} grid of {day}"
        if intake.settings.underlying(symbol).volatility_of:
            raise RefusedInput([f"{where} is on a volatility index, whose options are read only from a chain"])
        if not calendar.is_session(day):
            if table.frame["date"].nunique() == 1:
                raise RefusedInput([f"{where} is for a day on which {calendar.name} was shut"])
            intake.notes.append(f"{calendar.name} was shut on {day}; that day's {symbol} grid is left out")
            continue
        if (count := len(rows.drop_duplicates(["expiry", "tenor"]))) > limits.EXPIRIES:
            raise RefusedInput([f"{where} has {count:,} maturities; the limit is {limits.EXPIRIES:,}"])
        if fault := _fault(rows, symbol, day, intake.store):
            if not intake.force:
                raise RefusedInput([f"{where} {fault}; --force takes it anyway"])
            intake.notes.append(f"recorded because of --force, though the {symbol} grid of {day} {fault}")
        if received := _payload_if_new(
            json_records(rows.drop(columns=["date", "underlying", "line"])), symbol, day, intake
        ):
            if intake.store.market.chain_parts(symbol, day):
                intake.notes.append(f"{symbol} has a chain for {day}, so the grid serves only if that is not usable")
            yield [received.event(symbol, str(day), line)]


def _fault(rows: pd.DataFrame, symbol: str, day: dt.date, store: Store) -> str:
    if (rows["expiry"] <= pd.Timestamp(day)).all():
        return "has no expiry after its own date"
    close = store.market.closes_on(symbol, [day]).get(day)
    if not close:
        return ""
    if abs((spot := rows["spot"].median()) / close - 1) > WRONG_SPOT:
        return f"shows a spot of {spot:,.2f}, but that day's close is {close:,.2f}"
    lowest, highest = rows["strike"].min(), rows["strike"].max()
    if highest < close / 2 or lowest > 2 * close:
        return (
            f"has strikes from {lowest:g} to {highest:g}, but that day's close is {close:,.2f}: "
            "if they are moneyness or deltas, say so in their heading"
        )
    return ""


def _payload_if_new(points: list[GridPoint], symbol: str, day: dt.date, intake: Intake) -> GridReceived | None:
    """Return the payload for a day's volatility grid, or None if all its points are stored already.

    A file over half the size of the stored grid replaces it, unless it has only other maturities or other sides.
    """
    parts = intake.store.market.grid_parts(symbol, day)
    if not parts:
        return GridReceived(False, intake.force, points)
    stored, new = by_coordinates(stored_points(parts)), by_coordinates(points)
    newly_forced = intake.force and (len(new) < len(stored) or not GridReceived.of(parts[-1]).forced)
    if all(stored.get(key) == point for key, point in new.items()) and not newly_forced:
        if len(new) < len(stored):
            intake.notes.append(
                f"adds nothing: it is {len(new):,} of the {len(stored):,} {symbol} points stored for {day}"
            )
        return None
    smiles, stored_smiles = (
        {(point.get("expiry"), point.get("tenor"), point.get("type")) for point in each.values()}
        for each in (new, stored)
    )
    replaces = len(new) > len(stored) / 2 and bool(smiles & stored_smiles)
    verb = "replaces" if replaces else "corrects" if new.keys() & stored.keys() else "adds to"
    intake.notes.append(f"{verb} the {symbol} grid stored for {day}, which had {len(stored):,} points")
    return GridReceived(replaces, intake.force, points)


GRIDS = InputKind("grid", grid_events, {GridReceived.kind: store_parts}, ())
"""A grid's events are listed in the table of chains, so that a day with either one has a market."""
