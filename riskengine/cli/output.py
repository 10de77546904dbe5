"""Data to standard output or a file, and everything else to standard error."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO, TypeVar

import typer

from riskengine.cli.app import Format, Output, with_options
from riskengine.cli.tables import TABLES
from riskengine.reports import terminal
from riskengine.reports.export import write_csv, write_json
from riskengine.reports.formats import shown
from riskengine.reports.rows import Rows

Item = TypeVar("Item")


def tell(text: str = "") -> None:
    """A line for the user. Control characters, which may have come from a file, are spelt out."""
    with _while_read(sys.stderr):
        print(shown(text, 0), file=sys.stderr)


def print_path(path: Path) -> None:
    """The whole result of a command that writes a file."""
    with _while_read(sys.stdout):
        print(path)


@contextmanager
def _while_read(stream: TextIO) -> Iterator[None]:
    """A reader such as ``head`` may leave once it has enough. The rest is dropped, and the exit status stays."""
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def progress(items: Sequence[Item], description: str) -> Iterable[Item]:
    """A progress bar, where a person is watching and there is enough to wait for."""
    if len(items) < 3 or not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, description, console=Console(stderr=True), transient=True)


@dataclass(frozen=True)
class Printer:
    """Where rows go, and in which format."""

    format: str = "table"
    path: Path | None = None

    def __call__(self, name: str, rows: Rows) -> None:
        """Writes the rows of the query of that name, and then its notes."""
        if self.path and self.format == "xlsx":
            from riskengine.reports.workbook import write_workbook

            write_workbook(self.path, {name: rows})
        elif self.path:
            with self.path.open("w", encoding="utf-8", newline="") as file:
                self._write(name, rows, file)
        else:
            with _while_read(sys.stdout):
                self._write(name, rows, sys.stdout)
        for note in rows.notes:
            tell(f"note: {note}")

    def _write(self, name: str, rows: Rows, stream: TextIO) -> None:
        if self.format == "table":
            width = max(shutil.get_terminal_size((terminal.WIDTH, 0)).columns, terminal.WIDTH)
            print(terminal.table(rows, TABLES[name], width), file=stream)
        elif self.format == "text":
            paragraphs = ("\n".join(shown(line, 0) for line in text.split("\n")) for text in rows.column("text"))
            print("\n\n".join(paragraphs), file=stream)
        else:
            (write_csv if self.format == "csv" else write_json)(rows, stream)


def _printer(format: Format = None, output: Output = None) -> Printer:
    ending = output.suffix.lower().lstrip(".") if output else ""
    if format == "xlsx" and output is None:
        raise typer.BadParameter("a workbook needs --output FILE", param_hint="--format")
    if ending in ("db", "toml") or (output and not format and ending not in ("csv", "json", "xlsx", "txt")):
        raise typer.BadParameter("the name should end in .csv, .json, .xlsx or .txt", param_hint="--output")
    return Printer(format or (ending if ending in ("csv", "json", "xlsx") else "table"), output)


printing = with_options("show", _printer)
