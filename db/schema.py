"""The version of a stored desk, and its migration to the current one."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import inspect

from db.database import Database, StorageError
from db.views import create_views, drop_views

if TYPE_CHECKING:
    from alembic.config import Config

HEAD = "0001"
"""The latest migration. Knowing it here spares each command the import of Alembic."""


def version(database: Database) -> str | None:
    """The stored format, or None for an empty database."""
    with database.reading() as connection:
        if not inspect(connection).has_table("alembic_version"):
            return None
        stored = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return None if stored is None else str(stored)


def alembic_config() -> "Config":
    """Alembic's settings: the migrations are inside this package once installed, and beside it in a checkout."""
    from alembic.config import Config

    installed = Path(__file__).parent / "migrations"
    config = Config()
    scripts = installed if installed.is_dir() else Path(__file__).parents[1] / "alembic"
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def upgrade(database: Database) -> None:
    """Brings the database to ``HEAD`` in one transaction."""
    from alembic import command

    config = alembic_config()
    # With foreign keys on, SQLite's copy-and-swap of an altered table would delete or orphan its children.
    with database.writing(foreign_keys=False) as connection:
        drop_views(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, HEAD)
        create_views(connection)
        if database.is_sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise StorageError(
                f"{database.name}: the migration would break a foreign key, and was rolled back"
            )
