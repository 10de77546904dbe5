"""The storage format of a desk, and its migration to the current one."""

from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from riskengine.db.database import Database
from riskengine.db.models.results import JOINING_VIEWS, joining_views
from riskengine.db.rows import Query
from riskengine.db.views import VIEWS
from riskengine.errors import StorageError

if TYPE_CHECKING:
    from alembic.config import Config

HEAD = "0004"
"""The latest migration. They are numbered in order. Naming it here spares each command the import of Alembic."""

# Other programs use Alembic too. Every format of a desk has these tables.
_REQUIRED_TABLES = {"alembic_version", "events", "run_log"}
_PUBLIC_VIEWS = [schema.name for schema in VIEWS]


def stored_format(database: Database) -> str | None:
    """Return a database's format, or None if it is empty. One that is newer or not a desk's is refused."""
    if database.path and not database.path.exists():
        return None
    with database.reading() as connection:
        tables = set(sa.inspect(connection).get_table_names())
        if not tables:
            return None
        query = "SELECT version_num FROM alembic_version"
        stored = connection.exec_driver_sql(query).scalar() if tables >= _REQUIRED_TABLES else None
    if stored is None:
        raise StorageError(f"{database.name} holds something other than a desk; nothing was changed")
    if not (stored.isdigit() and len(stored) == len(HEAD) and stored <= HEAD):
        raise StorageError(
            f"{database.name} was written by a newer riskengine (format {stored}, and this one knows up to "
            f"{HEAD}); nothing was changed. Upgrade riskengine to open it."
        )
    return str(stored)


def has_views(database: Database) -> bool:
    """Return whether a database has every view. One may have been added since, or left out of a copy."""
    with database.reading() as connection:
        return set(sa.inspect(connection).get_view_names()) >= {*JOINING_VIEWS, *_PUBLIC_VIEWS}


def alembic_config() -> "Config":
    """Return Alembic's settings. The migrations are in this package once installed, and beside it in a checkout."""
    from alembic.config import Config

    installed = Path(__file__).parent / "migrations"
    config = Config()
    scripts = installed if installed.is_dir() else Path(__file__).resolve().parents[1] / "alembic"
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def upgrade(database: Database) -> None:
    """Bring a database to the current format in one transaction, and create its views afresh."""
    # With foreign keys on, SQLite's copy-and-swap of an altered table would delete or orphan its children.
    with database.writing(foreign_keys=False) as connection:
        migrate(connection, HEAD)
        if database.is_sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise StorageError(f"{database.name}: the migration would break a foreign key, and was rolled back")
    database.shrink()


def migrate(connection: sa.Connection, revision: str) -> None:
    """Run the migrations up to a revision, in the caller's transaction. Only the current format gets the views."""
    from alembic import command

    _drop_views(connection)
    # SQLite's copy-and-swap drops the table's triggers, and fails if a user's own view reads the table.
    kept = _triggers_and_users_views(connection)
    for kind, name in kept:
        if kind == "view":
            connection.exec_driver_sql(f"DROP VIEW {connection.dialect.identifier_preparer.quote(name)}")
    config = alembic_config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)
    if revision == HEAD:
        create_joining_views(connection)
        for schema, view in VIEWS.items():
            _create_view(connection, schema.name, view(None))
    remaining = _triggers_and_users_views(connection)
    for key, definition in kept.items():
        if key not in remaining:
            connection.exec_driver_sql(definition)


def create_joining_views(connection: sa.Connection) -> None:
    """Create the views ``trade_days``, ``method_marks`` and ``issued_tickets``, which each join several tables."""
    for name, query in joining_views().items():
        _create_view(connection, name, query)


def _create_view(connection: sa.Connection, name: str, query: Query) -> None:
    connection.exec_driver_sql(
        f"CREATE VIEW {name} AS {query.compile(connection, compile_kwargs={'literal_binds': True})}"
    )


def _drop_views(connection: sa.Connection) -> None:
    """Drop the product's views, since a migration cannot alter a table that a view reads."""
    existing = sa.inspect(connection).get_view_names()
    for name in (*_PUBLIC_VIEWS, *JOINING_VIEWS):
        if name in existing:
            connection.exec_driver_sql(f"DROP VIEW {name}")


def _triggers_and_users_views(connection: sa.Connection) -> dict[tuple[str, str], str]:
    if connection.dialect.name != "sqlite":
        return {}
    query = "SELECT type, name, sql FROM sqlite_master WHERE type IN ('view', 'trigger') ORDER BY rowid"
    return {(kind, name): sql for kind, name, sql in connection.exec_driver_sql(query) if name not in _PUBLIC_VIEWS}
