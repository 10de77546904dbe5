"""The declarations of the tables agree with themselves."""

import pkgutil

import pytest

from riskengine import schema
from riskengine.commands import COMMANDS
from riskengine.db.views import VIEWS
from riskengine.schema.column import ColumnType
from riskengine.schema.table import TableSchema

TABLES = {
    f"{module.name}.{name}": member
    for module in pkgutil.iter_modules(schema.__path__)
    for name, member in vars(pkgutil.resolve_name(f"riskengine.schema.{module.name}")).items()
    if isinstance(member, TableSchema)
}


def test_no_table_has_two_columns_of_one_name():
    assert [name for name, table in TABLES.items() if len(table.names) != len(table.columns)] == []


def test_every_key_and_every_total_is_a_column():
    lacking = {
        name: [each for each in f"{table.key} {table.display.totals}".split() if each not in table]
        for name, table in TABLES.items()
    }
    assert {name: columns for name, columns in lacking.items() if columns} == {}


def test_every_main_column_is_a_column():
    lacking = {
        name: [each for each in table.display.main.split() if each not in table] for name, table in TABLES.items()
    }
    assert {name: columns for name, columns in lacking.items() if columns} == {}


def test_every_column_is_explained_in_a_sentence():
    columns = {column for table in TABLES.values() for column in table.columns}
    assert len(columns) > 100
    assert [column.name for column in columns if not column.help.endswith(".")] == []


def test_only_numbers_are_cash():
    columns = [column for table in TABLES.values() for column in table.columns]
    assert {column.type for column in columns if column.is_cash} == {ColumnType.NUMBER}


@pytest.mark.parametrize("view", VIEWS, ids=lambda view: view.name)
def test_each_view_belongs_to_a_command(view):
    read = {variant.table.name for command in COMMANDS.values() for variant in command.variants}
    # `var --in` reads this one in place of its own.
    assert view.name in read | {"value_at_risk_converted"}
