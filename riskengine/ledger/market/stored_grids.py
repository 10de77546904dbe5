"""Volatility grids as the event log stores them: points as they were given, from one file or several for each day."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from riskengine.feeds.parsing.shorthand import after_tenor
from riskengine.ledger.payloads import Payload
from riskengine.market.calendar import Calendar, as_days
from riskengine.market.vol_grid import VolGrid
from riskengine.schema.events import Event, EventKind

GridPoint = dict[str, Any]
"""One row of a grid, in the native columns, without its date and underlying."""

_COORDINATES = ("expiry", "tenor", "strike", "moneyness", "delta", "type")


@dataclass(frozen=True)
class GridReceived(Payload):
    """One file's volatilities for an underlying and a day."""

    kind = EventKind.GRID_RECEIVED

    replaces: bool
    """True if it replaces the day's earlier files, and false if it adds to them."""
    forced: bool
    points: list[GridPoint]


def by_coordinates(points: Sequence[GridPoint]) -> dict[tuple[Any, ...], GridPoint]:
    """Key a grid's points by their maturity and strike. If two points have the same key, the later one counts."""
    return {tuple(map(point.get, _COORDINATES)): point for point in points}


def stored_points(parts: Sequence[Event]) -> list[GridPoint]:
    """Return the points that a day's events make up."""
    return list(by_coordinates([point for part in parts for point in GridReceived.of(part).points]).values())


def as_grid(points: Sequence[GridPoint], day: dt.date, calendar: Calendar) -> VolGrid:
    """Convert a grid's points to arrays for fitting. A tenor is counted from ``day``, and ends on a trading day."""
    frame = pd.DataFrame(points, columns=[field.name for field in fields(VolGrid)])
    tenors = {point["tenor"] for point in points if "tenor" in point}
    ends = {tenor: str(calendar.following(after_tenor(day, int(tenor[:-1]), tenor[-1]))) for tenor in tenors}
    expiry = as_days(pd.to_datetime([point.get("expiry") or ends[point["tenor"]] for point in points]).to_numpy())
    texts = {name: frame.pop(name).astype(object).to_numpy(na_value="") for name in ("basis", "type")}
    numbers = {str(name): column.to_numpy(float) for name, column in frame.drop(columns="expiry").items()}
    return VolGrid(expiry=expiry, **texts, **numbers)
