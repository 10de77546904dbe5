"""What a command's handler is given: the desk, and a way to speak to whoever called it."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from riskengine.schema.table import Table, TableSchema

if TYPE_CHECKING:
    from riskengine.db.store import Store
    from riskengine.workspace.progress import Item, Stop
    from riskengine.workspace.workspace import Workspace

INCOMPLETE_STATUS = 3
"""The exit status of a command that finished with something unpriced, stale, refused or missing."""


def warn(notes: Iterable[str]) -> None:
    """Give each note as a ``UserWarning`` that points at the first caller outside riskengine."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("riskengine."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, stacklevel=level)


class Context(ExitStack):
    """One call of a command. Use it in a ``with`` block, at whose end the desk's transaction is closed.

    This class serves Python programs: notes become warnings, and other messages are dropped. The terminal and the
    pages have subclasses that show them.
    """

    table: TableSchema
    """The table that the arguments ask for, if the command returns one. It is set before the handler is called."""
    is_watched = False
    """Whether a person reads the messages. A handler may skip costly ones if not."""
    program = "riskengine"
    """The command line's name, as the user would type it."""

    def __init__(self, folder: Path | None) -> None:
        super().__init__()
        self.folder = folder
        self.exit_status = 0

    @cached_property
    def workspace(self) -> "Workspace":
        """The desk, which is opened when it is first used."""
        from riskengine.workspace.workspace import Workspace

        return Workspace(self.folder or Path())

    @cached_property
    def store(self) -> "Store":
        """One consistent view of the desk for reading, from when it is first used."""
        return self.enter_context(self.workspace.reading())

    def tell(self, message: str = "") -> None:
        """Tell a person what was done."""

    def note(self, message: str) -> None:
        """Pass on something that any caller should know, such as that a result is out of date."""
        warn([message])

    def show(self, table: Table) -> None:
        """Show a person a table that is not the command's result."""

    def progress(self, items: Sequence["Item"], description: str) -> Iterable["Item"]:
        """Yield the items of a long job, and show how many have been done."""
        return items

    def stop_signal(self) -> "Stop":
        """Start to listen for a request to stop, and return the function that says whether one has come."""
        return lambda: False
