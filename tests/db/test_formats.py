"""The migrations, and what happens when a database in another format is opened."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect
from sqlalchemy.exc import DBAPIError

from riskengine.db import formats, views
from riskengine.db.models import metadata
from riskengine.db.models.results import JOINING_VIEWS
from riskengine.errors import RiskEngineError
from riskengine.ops import run
from riskengine.workspace.workspace import Workspace
from tests.ops.desks import TUESDAY, deliver, monday_desk, new_desk, records

REBUILD = """
    recreate = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    for name in ("events", "days"):
        with op.batch_alter_table(name, recreate=recreate) as table:
            table.add_column(sa.Column("remark", sa.Text()))
"""


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Gives a function that imitates a later release, whose one new migration has the given body."""

    def install(body):
        config, scripts = formats.alembic_config(), tmp_path / "migrations"
        shutil.copytree(config.get_main_option("script_location"), scripts)
        later = f"{int(formats.HEAD) + 1:04}"
        (scripts / "versions" / "later.py").write_text(
            "import sqlalchemy as sa\nfrom alembic import op\n"
            f"revision, down_revision = {later!r}, {formats.HEAD!r}\ndef upgrade():{body}"
        )
        config.set_main_option("script_location", str(scripts))
        monkeypatch.setattr(formats, "alembic_config", lambda: config)
        monkeypatch.setattr(formats, "HEAD", later)

    return install


def shape(workspace):
    with workspace.database.reading() as connection:
        found = inspect(connection)
        return {
            name: (
                connection.exec_driver_sql(f"SELECT COUNT(*) FROM {name}").scalar(),
                found.get_foreign_keys(name) if name in metadata.tables else None,
                found.get_indexes(name) if name in metadata.tables else None,
            )
            for name in [*found.get_table_names(), *found.get_view_names()]
        }


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_head_is_the_last_migration():
    assert ScriptDirectory.from_config(formats.alembic_config()).get_heads() == [formats.HEAD]


def test_the_migrations_are_numbered_in_order():
    scripts = ScriptDirectory.from_config(formats.alembic_config())
    numbers = [f"{number:04}" for number in range(int(formats.HEAD), 0, -1)]
    assert [script.revision for script in scripts.walk_revisions()] == numbers


def test_the_migrations_build_the_tables_and_views_that_the_code_declares(tmp_path, database_url):
    with new_desk(tmp_path, url=database_url).database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        found = inspect(connection)
        # Alembic's comparison leaves primary keys out.
        for name, table in metadata.tables.items():
            assert found.get_pk_constraint(name)["constrained_columns"] == table.primary_key.columns.keys()
        assert set(found.get_view_names()) == {*(schema.name for schema in views.VIEWS), *JOINING_VIEWS}


@pytest.fixture
def migration(tmp_path, database_url, release):
    """A desk with a view of the user's own, opened by a later release that rebuilds two of its tables."""
    desk = monday_desk(tmp_path / "desk", url=database_url)
    with desk.database.writing() as connection:
        connection.exec_driver_sql("CREATE VIEW users_own AS SELECT date FROM days")
    before = SimpleNamespace(shape=shape(desk), marks=records(desk, "marks"), format=formats.HEAD)
    release(REBUILD)
    return Workspace(desk.folder), before


def test_an_older_desk_is_migrated_whole_and_goes_on_running(migration):
    desk, before = migration
    assert formats.stored_format(desk.database) == formats.HEAD != before.format
    assert shape(desk) == before.shape
    with desk.lock():
        with pytest.raises((DBAPIError, RiskEngineError), match="append-only"), desk.database.writing() as connection:
            connection.exec_driver_sql("UPDATE events SET remark = 'changed'")
        with pytest.raises(DBAPIError, match=r"(?i)foreign key"), desk.database.writing() as connection:
            connection.exec_driver_sql("DELETE FROM days")
    deliver(desk, TUESDAY)
    assert run.run(desk, report=False).days == [TUESDAY]


def test_a_migration_leaves_a_backup_that_the_earlier_release_can_read(migration, monkeypatch):
    desk, before = migration
    (saved,) = desk.backups.iterdir()
    monkeypatch.undo()
    assert records(Workspace(saved), "marks") == before.marks


@pytest.mark.parametrize(
    ("body", "error"),
    [
        (f"{REBUILD}    1 / 0", ZeroDivisionError),
        (' op.execute("DELETE FROM days")', (RiskEngineError, DBAPIError)),
    ],
    ids=["fails", "orphans"],
)
def test_a_bad_migration_leaves_the_desk_as_it_was(tmp_path, database_url, release, body, error):
    desk = monday_desk(tmp_path / "desk", url=database_url)
    before, old = shape(desk), formats.HEAD
    release(body)
    with pytest.raises(error):
        Workspace(desk.folder)
    assert (formats.stored_format(desk.database), shape(desk)) == (old, before)


def test_nothing_is_migrated_without_its_backup(tmp_path, release):
    desk, old = monday_desk(tmp_path / "desk"), formats.HEAD
    desk.backups.write_text("a file is in the way")
    release(REBUILD)
    with pytest.raises(RiskEngineError, match="cannot write a backup"):
        Workspace(desk.folder)
    assert formats.stored_format(desk.database) == old


def newer(path):
    execute(path, "PRAGMA journal_mode = DELETE; UPDATE alembic_version SET version_num = '9999'")


def foreign(path):
    path.unlink()
    execute(path, "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('0001')")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "newer riskengine"),
        (foreign, "something other than a desk"),
        (Path.unlink, "missing or empty"),
        (lambda path: path.write_bytes(b""), "missing or empty"),
        (lambda path: path.write_text("date,close\n" * 100), "not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "malformed"),
    ],
    ids=["newer", "foreign", "missing", "emptied", "text", "truncated"],
)
def test_a_database_that_this_release_cannot_use_is_refused_and_left_untouched(tmp_path, spoil, message):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    spoil(monday_desk(tmp_path).database.path)
    before = files()
    with pytest.raises(RiskEngineError, match=message):
        Workspace(tmp_path)
    assert files() == before
