"""One cache of compiled SQL for all the SQLite databases that the tests open."""

from contextlib import contextmanager
from unittest import mock

import sqlalchemy as sa

from riskengine.db.database import Database


@contextmanager
def shared_statements():
    """Each call on a desk makes an engine of its own, and compiling every statement again is a sixth of a test."""
    first, open_database = sa.create_engine("sqlite://"), Database.__init__
    first.connect().close()

    def open_and_share(database, location):
        open_database(database, location)
        # A read-only database listens to its own dialect.
        if database.is_sqlite and not database.is_read_only:
            database.engine.dialect, database.engine._compiled_cache = first.dialect, first._compiled_cache

    with mock.patch.object(Database, "__init__", open_and_share):
        yield
