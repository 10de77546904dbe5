"""The terminal's output: data goes to standard output or a file, and everything else to standard error."""

import os
import shlex
import shutil
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import typer

from riskengine.commands.context import Context
from riskengine.reports import terminal
from riskengine.reports.text import format_value, write_csv, write_json
from riskengine.schema.table import Table
from riskengine.workspace.progress import Item, Stop


def tell(text: str = "") -> None:
    """Print a line for the user on standard error. Control characters, which may come from a file, are spelt out."""
    with _until_closed(sys.stderr):
        print(format_value(text), file=sys.stderr)


def print_line(text: str) -> None:
    """Print the one line, such as a path, that is a command's whole result."""
    with _until_closed(sys.stdout):
        print(text)


@contextmanager
def _until_closed(stream: TextIO) -> Iterator[None]:
    """Write to a stream whose reader, such as ``head``, may leave early. The rest is dropped, and that is no error."""
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@dataclass(frozen=True)
class Destination:
    """Where a table goes, and in which format."""

    format: str = "table"
    path: Path | None = None

    @classmethod
    def choose(cls, format: str | None, output: Path | None) -> "Destination":
        """Return the destination that ``--format`` and ``--output`` ask for."""
        ending = output.suffix.lower().lstrip(".") if output else ""
        if format == "xlsx" and output is None:
            raise typer.BadParameter("a workbook needs --output FILE", param_hint="--format")
        if ending in ("db", "toml") or (output and not format and ending not in ("csv", "json", "xlsx", "txt")):
            raise typer.BadParameter("the name should end in .csv, .json, .xlsx or .txt", param_hint="--output")
        return cls(format or (ending if ending in ("csv", "json", "xlsx") else "table"), output)

    def write(self, table: Table) -> None:
        """Write a table's rows, without its notes."""
        if self.path and self.format == "xlsx":
            from riskengine.reports.workbook import table_sheet, write_workbook

            write_workbook(self.path, {table.schema.name: table_sheet(table)})
        elif self.path:
            with self.path.open("w", encoding="utf-8", newline="") as file:
                self._write_text(table, file)
        else:
            with _until_closed(sys.stdout):
                self._write_text(table, sys.stdout)

    def _write_text(self, table: Table, stream: TextIO) -> None:
        format = table.schema.display.format if self.format == "table" else self.format
        if format == "table":
            width = max(shutil.get_terminal_size((terminal.WIDTH, 0)).columns, terminal.WIDTH)
            if text := terminal.format_table(table, width):
                print(text, file=stream)
        elif format == "text":
            paragraphs = ("\n".join(map(format_value, text.split("\n"))) for text in table.column("text"))
            print("\n\n".join(paragraphs), file=stream)
        else:
            (write_csv if format == "csv" else write_json)(table, stream)


class TerminalContext(Context):
    """A call of a command by a person at a terminal. With ``defers_messages``, they are printed when it ends."""

    is_watched = True

    def __init__(self, folder: Path, defers_messages: bool) -> None:
        super().__init__(folder)
        self._defers_messages, self._deferred = defers_messages, list[str]()
        self.callback(self._print_deferred)
        # The user would have to type a path if the program's folder is not on PATH.
        if not (shutil.which("riskengine") or sys.argv[0].endswith(".py")):
            self.program = shlex.quote(os.path.relpath(sys.argv[0]))

    def tell(self, message: str = "") -> None:
        """Print a message on standard error."""
        self._deferred.append(message)
        if not self._defers_messages:
            self._print_deferred()

    def _print_deferred(self) -> None:
        while self._deferred:
            tell(self._deferred.pop(0))

    def note(self, message: str) -> None:
        """Print a note on standard error."""
        self.tell(f"note: {message}")

    def show(self, table: Table) -> None:
        """Print a table on standard output."""
        Destination().write(table)

    def progress(self, items: Sequence[Item], description: str) -> Iterable[Item]:
        """Show a progress bar, if a person is watching and there is enough to wait for."""
        if len(items) < 3 or not sys.stderr.isatty():
            return items
        from rich.console import Console
        from rich.progress import track

        return track(items, description, console=Console(stderr=True), transient=True)

    def stop_signal(self) -> Stop:
        """Catch SIGTERM and SIGINT, and return the function that says whether one has come."""
        received: list[int] = []
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda number, _: received.append(number))
        return lambda: bool(received)
