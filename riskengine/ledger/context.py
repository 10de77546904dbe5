"""What a kind of input consists of, and what its steps share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd
from sqlalchemy import Connection

from riskengine.db.models.base import Model
from riskengine.feeds import InputTable
from riskengine.ledger.payloads import Event
from riskengine.market.calendar import Calendar
from riskengine.settings import Settings


@dataclass
class Intake:
    """One file's transaction. ``notes`` gathers what the user should be told about it."""

    connection: Connection
    settings: Settings
    force: bool = False
    notes: list[str] = field(default_factory=list)

    def calendar(self, symbol: str) -> Calendar:
        """The calendar of an underlying."""
        return self.settings.calendar(symbol)


Handler = Callable[[Connection, list[Event]], None]
"""Brings tables up to date with events of one kind. Live recording and a rebuild use the same handlers."""


@dataclass(frozen=True)
class InputKind:
    """One kind of input, from the table that a file's layout gives to the rows that the desk holds."""

    name: str
    """The ``kind`` of the tables that it takes."""
    events: Callable[[InputTable, Intake], Iterable[list[Event]]]
    """Checks a table, and yields what is new in it. Each batch is recorded before the next is asked for."""
    handlers: Mapping[str, Handler]
    """By the kind of event."""
    models: tuple[type[Model], ...]
    """The tables that the handlers write, which ``verify`` rebuilds."""
    preview: Callable[[InputTable, Settings], pd.DataFrame] = lambda table, settings: table.frame
    """The rows as ``read`` shows them."""
    is_market_data: bool = True
    """A backtest replays market data, and does its own dealing."""
