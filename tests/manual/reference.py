"""Writes docs/reference.md from the commands, tables and settings: ``python -m tests.manual.reference``."""

from collections import defaultdict
from pathlib import Path

from riskengine.cli.app import TERMINAL_COMMANDS, flag_of
from riskengine.commands.command import Group
from riskengine.db.views import VIEWS
from tests.manual import keys

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
HEAD = """# Reference

`python -m tests.manual.reference` writes this page from the code. `riskengine COMMAND --help` explains each option.
A command that prints a table also takes `--format` and `--output`.
"""
TABLES_HEAD = """
## Columns

A command's table has these columns, in this order. Where a view is named, SQL can read the same rows from it.

| Command | View | Columns |
|---|---|---|
"""
MEANINGS_HEAD = """
## What the columns mean

Where a name has several meanings, the usual one comes first, and each other says which commands use it.

| Column | Unit | Meaning |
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
    for group in Group:
        yield f"\n## {group.value}\n\n| Command | Does | Options |\n|---|---|---|\n"
        for command in (each for each in TERMINAL_COMMANDS if each.group == group):
            yield f"| `{command.name}` | {command.help} | {' '.join(map(flag_of, command.offered()))} |\n"


def tables():
    """Each command line that gives a table, with the table."""
    for command in TERMINAL_COMMANDS:
        for variant in command.variants:
            words = [command.name]
            for name, value in variant.when.items():
                words += [flag_of(command.options[name])] + ([] if value is True else [value])
            yield " ".join(words), variant.table


def table_rows():
    for line, table in tables():
        view = f"`{table.name}`" if table in VIEWS else ""
        names = ", ".join(column.name for column in table.columns if not column.internal)
        yield f"| `{line}` | {view} | {names or 'They depend on the input.'} |\n"


def meaning_rows():
    commands = defaultdict(lambda: defaultdict(dict))
    for line, table in tables():
        for column in (each for each in table.columns if not each.internal):
            commands[column.name][column.unit, column.help][f"`{line.split()[0]}`"] = None
    for name, meanings in sorted(commands.items(), key=lambda item: item[0].lower()):
        for rank, ((unit, meaning), users) in enumerate(sorted(meanings.items(), key=lambda item: -len(item[1]))):
            where = f" in {', '.join(users)}" if rank else ""
            yield f"| `{name}`{where} | {unit} | {meaning} |\n"


def page():
    parts = [HEAD, *command_rows(), TABLES_HEAD, *table_rows(), MEANINGS_HEAD, *meaning_rows()]
    return "".join([*parts, KEYS.format(keys.listing())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
