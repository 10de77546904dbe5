"""Empty databases on the server that .ci/postgres starts."""

import os
import uuid
from contextlib import contextmanager

import pytest
from sqlalchemy import make_url


@contextmanager
def fresh_database(copy_of=None):
    """The URL of a new database, which is dropped at the end of the block. ``copy_of`` is the URL of one to copy."""
    server = os.environ.get("RISKENGINE_TEST_POSTGRES")
    if not server:
        pytest.skip("set RISKENGINE_TEST_POSTGRES to a server's URL, as `source .ci/postgres` does")
    import psycopg

    name = f"desk_{uuid.uuid4().hex}"
    template = f" TEMPLATE {make_url(copy_of).database}" if copy_of else ""
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}{template}")
        try:
            yield make_url(server).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """None for a desk in SQLite, and then the URL of an empty PostgreSQL database."""
    if request.param == "sqlite":
        yield None
    else:
        with fresh_database() as url:
            yield url
