"""Volatility grids as events, and the checks that one is fit to mark on."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db.models import inputs
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable, limits
from riskengine.ledger.context import InputKind, Intake
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.market import stored_grids as grids
from riskengine.ledger.market.chains import WRONG_SPOT
from riskengine.ledger.market.stored_grids import GridReceived, Point
from riskengine.ledger.payloads import Event, payloads


def grid_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """An event for each underlying and day that has something new."""
    for _, rows in table.frame.groupby(["underlying", "date"]):
        symbol, day, line = rows["underlying"].iloc[0], rows["date"].iloc[0].date(), int(rows["line"].iloc[0])
        calendar, where = intake.calendar(symbol), f"{table.name}:{line}: the {symbol} grid of {day}"
        if intake.settings.underlying(symbol).volatility_of:
            raise RefusedInput([f"{where} is on a volatility index, whose options are read only from a chain"])
        if not calendar.is_session(day):
            if table.frame["date"].nunique() == 1:
                raise RefusedInput([f"{where} is for a day on which {calendar.name} was shut"])
            intake.notes.append(f"{calendar.name} was shut on {day}; that day's {symbol} grid is left out")
            continue
        if (count := len(rows.drop_duplicates(["expiry", "tenor"]))) > limits.EXPIRIES:
            raise RefusedInput([f"{where} has {count:,} maturities; the limit is {limits.EXPIRIES:,}"])
        if fault := _fault(rows, symbol, day, intake.connection):
            if not intake.force:
                raise RefusedInput([f"{where} {fault}; --force takes it anyway"])
            intake.notes.append(f"taken by force, though the {symbol} grid of {day} {fault}")
        if received := _news(payloads(rows.drop(columns=["date", "underlying", "line"])), symbol, day, intake):
            if chains.parts_on(intake.connection, day, symbol):
                intake.notes.append(f"{symbol} has a chain for {day}, so the grid serves only if that is not usable")
            yield [received.event(symbol, str(day), line)]


def _fault(rows: pd.DataFrame, symbol: str, day: dt.date, connection: Connection) -> str:
    if (rows["expiry"] <= pd.Timestamp(day)).all():
        return "has no expiry after its own date"
    close = connection.scalar(select(inputs.Close.close).filter_by(underlying=symbol, date=day))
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


def _news(points: list[Point], symbol: str, day: dt.date, intake: Intake) -> GridReceived | None:
    """A file over half the size of what is held replaces it, unless it has only other maturities or other sides."""
    parts = grids.parts_on(intake.connection, day, symbol).get(symbol)
    if not parts:
        return GridReceived(False, intake.force, points)
    held, new = grids.by_place(grids.stored_points(parts)), grids.by_place(points)
    forced_now = intake.force and (len(new) < len(held) or not GridReceived.of(parts[-1]).forced)
    if all(held.get(place) == point for place, point in new.items()) and not forced_now:
        if len(new) < len(held):
            intake.notes.append(f"has {len(new):,} of the {len(held):,} {symbol} points held for {day}, and no other")
        return None
    smiles, held_smiles = (
        {(point.get("expiry"), point.get("tenor"), point.get("type")) for point in each.values()}
        for each in (new, held)
    )
    replaces = len(new) > len(held) / 2 and bool(smiles & held_smiles)
    verb = "replaces" if replaces else "corrects" if new.keys() & held.keys() else "adds to"
    intake.notes.append(f"{verb} the {symbol} grid held for {day}, which had {len(held):,} points")
    return GridReceived(replaces, intake.force, points)


GRIDS = InputKind("grid", grid_events, {GridReceived.kind: chains.store_parts}, ())
"""Its parts are listed in the table of chains, so that a day with either has a market."""
