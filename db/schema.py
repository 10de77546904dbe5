"""The version of a stored desk, and its migration to the current one."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from riskengine.db.assembly import assembled_views
from riskengine.db.database import Database, StorageError
from riskengine.db.views import VIEWS, render

if TYPE_CHECKING:
    from alembic.config import Config

HEAD = "0003"
"""The latest migration. They are numbered in order. Knowing it here spares each command Alembic's import."""

# Other programs use Alembic too. Every format of a desk has these tables.
_HALLMARKS = {"alembic_version", "events", "run_log"}


def version(database: Database) -> str | None:
    """The stored format, or None for an empty database. A newer or foreign one is refused, and left alone."""
    if database.path and not database.path.exists():
        return None
    with database.reading() as connection:
        tables = set(inspect(connection).get_table_names())
        if not tables:
            return None
        query = "SELECT version_num FROM alembic_version"
        stored = connection.exec_driver_sql(query).scalar() if tables >= _HALLMARKS else None
    if stored is None:
        raise StorageError(f"{database.name} holds something other than a desk; nothing was changed")
    if not (stored.isdigit() and len(stored) == len(HEAD) and stored <= HEAD):
        raise StorageError(
            f"{database.name} was written by a newer riskengine (format {stored}, and this one knows up to "
            f"{HEAD}); nothing was changed. Upgrade riskengine to open it."
        )
    return str(stored)


def has_views(database: Database) -> bool:
    """A later release that copies this format out of PostgreSQL does not know its views, and leaves them out."""
    with database.reading() as connection:
        return "trade_days" in inspect(connection).get_view_names()


def alembic_config() -> "Config":
    """Alembic's settings. The migrations are in this package once installed, and beside it in a checkout."""
    from alembic.config import Config

    installed = Path(__file__).parent / "migrations"
    config = Config()
    scripts = installed if installed.is_dir() else Path(__file__).resolve().parents[1] / "alembic"
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def upgrade(database: Database) -> None:
    """Brings the database to ``HEAD`` in one transaction."""
    # With foreign keys on, SQLite's copy-and-swap of an altered table would delete or orphan its children.
    with database.writing(foreign_keys=False) as connection:
        migrate(connection, HEAD)
        if database.is_sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise StorageError(f"{database.name}: the migration would break a foreign key, and was rolled back")
    database.shrink()


def migrate(connection: Connection, revision: str) -> None:
    """Runs the migrations up to a revision, in the caller's transaction. Only ``HEAD`` gets the views."""
    from alembic import command

    _drop_views(connection)
    # SQLite's copy-and-swap drops the table's triggers, and fails if a user's own view reads the table.
    kept = _views_and_triggers(connection)
    for kind, name in kept:
        if kind == "view":
            connection.exec_driver_sql(f"DROP VIEW {connection.dialect.identifier_preparer.quote(name)}")
    config = alembic_config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)
    if revision == HEAD:
        _create_views(connection)
    standing = _views_and_triggers(connection)
    for key, definition in kept.items():
        if key not in standing:
            connection.exec_driver_sql(definition)


def _drop_views(connection: Connection) -> None:
    """Clears the way for a migration, which cannot alter a table that a view reads."""
    held = inspect(connection).get_view_names()
    for name in (*VIEWS, *assembled_views()):
        if name in held:
            connection.exec_driver_sql(f"DROP VIEW {name}")


def _create_views(connection: Connection) -> None:
    for name, query in assembled_views().items():
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {query.compile(connection)}")
    for name, view in VIEWS.items():
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {render(view, as_known=False)}")


def _views_and_triggers(connection: Connection) -> dict[tuple[str, str], str]:
    if connection.dialect.name != "sqlite":
        return {}
    query = "SELECT type, name, sql FROM sqlite_master WHERE type IN ('view', 'trigger') ORDER BY rowid"
    return {(kind, name): sql for kind, name, sql in connection.exec_driver_sql(query) if name not in VIEWS}
