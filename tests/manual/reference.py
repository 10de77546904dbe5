"""Writes docs/reference.md from the commands, views and settings: ``python -m tests.manual.reference``."""

import tempfile
from pathlib import Path

import typer

from riskengine.commands.catalogue import QUERIES
from riskengine.db import queries
from riskengine.db.views import VIEWS
from riskengine.workspace.workspace import Workspace
from tests.desks import command
from tests.manual import keys

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
OUTPUT = {"--format", "--output"}
SHARED = {"--date", "--from", "--through", "--book", "--underlying", "--as-known-at", *OUTPUT}
HEAD = """# Reference

`python -m tests.manual.reference` writes this page from the code. It leaves out the options that
[queries share](commands.md#queries), and `--format` and `--output` throughout.

| Command | Does | Options |
|---|---|---|
"""
VIEWS_HEAD = """
## Columns

Each view but `runs` begins with `date`. The command that reads it gives the same columns.

| View | Command | Columns |
|---|---|---|
"""
KEYS = """
## Keys

Each key of `riskengine.toml` stands with its default, or as a comment with what it takes.
[Configuration](configuration.md) says what they mean.

```toml
{}
```
"""


def command_rows():
    command("--version")
    from riskengine.cli.app import app

    for name, each in sorted(typer.main.get_command(app).commands.items()):
        flags = [option.opts[0] for option in each.params if option.opts[0].startswith("--")]
        own = [flag for flag in flags if flag not in (SHARED if "--as-known-at" in flags else OUTPUT)]
        yield f"| `{name}` | {each.help.splitlines()[0]} | {' '.join(own)} |\n"


def view_rows(connection):
    for query in QUERIES.values():
        for variant in (each for each in query.variants if each.view in VIEWS):
            flags = "".join(
                f" --{name}" + ("" if value is True else f" {value}") for name, value in variant.when.items()
            )
            columns = [name for name in queries.columns(connection, VIEWS[variant.view]) if name != "date"]
            yield f"| `{variant.view}` | `{query.command}{flags}` | {', '.join(columns)} |\n"


def page():
    with tempfile.TemporaryDirectory() as folder, Workspace.create(Path(folder)).reading() as connection:
        return "".join([HEAD, *command_rows(), VIEWS_HEAD, *view_rows(connection), KEYS.format(keys.listing())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
