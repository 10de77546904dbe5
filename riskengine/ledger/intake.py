"""What a kind of input consists of, and what the steps that take one in share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from riskengine.db.store import Store
from riskengine.feeds import InputTable
from riskengine.schema.events import Event, EventKind
from riskengine.schema.table import TableSchema
from riskengine.settings import Settings


@dataclass
class Intake:
    """The transaction in which one file or command is recorded."""

    store: Store
    settings: Settings
    force: bool = False
    """Whether to take data that fails a check, as ``--force`` asks."""
    notes: list[str] = field(default_factory=list)
    """What the user should be told, gathered on the way."""


EventHandler = Callable[[Store, list[Event]], None]
"""Updates the tables of inputs from events of one kind. Live recording and a rebuild use the same handlers."""


@dataclass(frozen=True)
class InputKind:
    """One kind of input, such as closes or trades: how its file's rows become events, and how those are stored."""

    name: str
    """The ``kind`` of the ``InputTable`` that it takes."""
    events: Callable[[InputTable, Intake], Iterable[list[Event]]]
    """Checks a table, and yields events for what is new in it. Each batch is recorded before the next is made."""
    handlers: Mapping[EventKind, EventHandler]
    tables: tuple[TableSchema, ...]
    """The tables that the handlers write, which ``verify`` rebuilds."""
    preview: Callable[[InputTable, Settings], pd.DataFrame] = lambda table, settings: table.frame
    """Returns a table's rows as the ``read`` command shows them."""
    is_market_data: bool = True
    """Whether it is market data, which a backtest replays and which may not be dated in the future."""
