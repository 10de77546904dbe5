"""Writers, readers, views and addresses, on SQLite and PostgreSQL."""

import pytest
from sqlalchemy import make_url

from riskengine.db import views
from riskengine.errors import BusyError, RiskEngineError
from riskengine.ops import run
from riskengine.workspace.workspace import Workspace
from tests.ops.desks import monday_desk, new_desk, records
from tests.postgres import fresh_database


def test_a_second_writer_is_turned_away(tmp_path, database_url):
    desk = new_desk(tmp_path, url=database_url)
    other = Workspace(tmp_path)
    with desk.lock(), desk.database.writing(), pytest.raises(BusyError, match="another process is writing"):
        run.run(other)


def test_a_reader_sees_only_what_is_committed(tmp_path, database_url):
    desk = monday_desk(tmp_path, url=database_url)
    other = Workspace(tmp_path)
    with desk.lock(), desk.database.writing() as connection:
        connection.exec_driver_sql("UPDATE trade_figures SET pv = 7")
        assert records(other, "marks")[0]["pv"] != 7
    with other.lock():
        assert records(other, "marks")[0]["pv"] == 7


@pytest.fixture
def sharing_a_database(tmp_path):
    """Two desks' folders that name one PostgreSQL database, and its URL."""
    with fresh_database() as url:
        yield new_desk(tmp_path / "here", url=url), new_desk(tmp_path / "there", url=url), url


def test_postgres_admits_one_writer_at_a_time_even_from_another_folder(sharing_a_database):
    here, there, _ = sharing_a_database
    with here.lock(), pytest.raises(BusyError, match="postgresql://"):
        run.run(there)
    assert run.run(there, report=False).files


def test_the_refusal_of_a_second_writer_does_not_show_the_password(sharing_a_database):
    here, there, url = sharing_a_database
    with here.lock(), pytest.raises(BusyError, match="postgresql://") as error:
        run.run(there)
    assert str(make_url(url).password) not in str(error.value)


def test_a_writer_that_loses_its_connection_writes_no_more(tmp_path):
    with fresh_database() as url:
        desk = new_desk(tmp_path, url=url)
        with desk.lock():
            for message in ("terminat|closed", "lock"):
                with pytest.raises(RiskEngineError, match=message), desk.database.writing() as connection:
                    connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")
        assert run.run(desk, report=False).files


def test_the_sql_views_agree_with_the_queries(tmp_path, database_url):
    desk = monday_desk(tmp_path, url=database_url)
    with desk.database.reading() as connection:
        for name in (schema.name for schema in views.VIEWS):
            assert len(connection.exec_driver_sql(f"SELECT * FROM {name}").all()) == len(records(desk, name))
        assert connection.exec_driver_sql("SELECT pv FROM marks").scalar() == records(desk, "marks")[0]["pv"]


@pytest.mark.parametrize("url", ["hush", "mysql://desk:hush@db.example/x", "postgresql://desk:a@hush@db.example/x"])
def test_a_bad_url_is_refused_without_being_repeated(tmp_path, url):
    with pytest.raises(RiskEngineError, match=r"database\.url cannot be read") as error:
        new_desk(tmp_path, url=url)
    assert "hush" not in str(error.value)


def test_a_wrong_password_is_not_shown(tmp_path):
    with fresh_database() as url, pytest.raises(RiskEngineError, match="authentication failed") as error:
        new_desk(tmp_path, url=make_url(url).set(password="hush").render_as_string(hide_password=False))
    assert "hush" not in str(error.value)
