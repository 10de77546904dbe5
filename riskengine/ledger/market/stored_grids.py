"""Volatility grids as the log holds them: points as the file gave them, in one part or several for each day."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from riskengine.feeds.parsing.shorthand import after_tenor
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.payloads import Event, Fact
from riskengine.market.calendar import Calendar, as_days
from riskengine.market.vol_grid import VolGrid

Point = dict[str, Any]
"""The native columns that a row states, but for its date and underlying."""

_PLACE = ("expiry", "tenor", "strike", "moneyness", "delta", "type")


@dataclass(frozen=True)
class GridReceived(Fact):
    """One file's volatilities for an underlying and a day."""

    kind = "grid_received"

    replaces: bool
    """Whether it takes the place of the day's earlier parts, or adds to them."""
    forced: bool
    points: list[Point]


def parts_on(connection: Connection, day: dt.date, symbol: str | None = None) -> dict[str, list[Event]]:
    """The events that make up each underlying's grid on a day."""
    return chains.parts_on(connection, day, symbol, GridReceived.kind)


def by_place(points: Sequence[Point]) -> dict[tuple[Any, ...], Point]:
    """The points by maturity and strike. Of two at one place, the later stands."""
    return {tuple(map(point.get, _PLACE)): point for point in points}


def stored_points(parts: Sequence[Event]) -> list[Point]:
    """One day's points."""
    return list(by_place([point for part in parts for point in GridReceived.of(part).points]).values())


def as_grid(points: Sequence[Point], day: dt.date, calendar: Calendar) -> VolGrid:
    """The arrays that are fitted. A tenor runs from ``day`` to the next trading day on or after its end."""
    frame = pd.DataFrame(points, columns=[field.name for field in fields(VolGrid)])
    tenors = {point["tenor"] for point in points if "tenor" in point}
    ends = {tenor: str(calendar.following(after_tenor(day, int(tenor[:-1]), tenor[-1]))) for tenor in tenors}
    expiry = as_days(pd.to_datetime([point.get("expiry") or ends[point["tenor"]] for point in points]).to_numpy())
    texts = {name: frame.pop(name).astype(object).to_numpy(na_value="") for name in ("basis", "type")}
    numbers = {str(name): column.to_numpy(float) for name, column in frame.drop(columns="expiry").items()}
    return VolGrid(expiry=expiry, **texts, **numbers)
