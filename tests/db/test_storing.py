"""What is stored in pieces is read back to the last bit, and what days have in common is stored once."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import func, insert, select

from riskengine.db.models import log, results
from riskengine.db.store import Store
from riskengine.schema.column import ColumnType
from riskengine.schema.table import column_names
from riskengine.schema.tickets import ISSUED_TICKETS
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS
from tests.ops.desks import MONDAY, TUESDAY, new_desk

NOW = dt.datetime(2025, 3, 3, 22)
REASONS = ["no number", "; 1,200 of it", "7", "a", "2 of 3 legs,", "line one\nline 2 '%", "١٢ of it", "; 13 of it"]


def made_up(schema, count, seed):
    """Rows of random values of each column's type."""
    random, columns = np.random.default_rng(seed), {}
    for column in schema.columns:
        if column.type == ColumnType.FLAG:
            values = random.random(count) < 0.5
        elif column.type == ColumnType.INTEGER:
            values = random.integers(500, size=count).astype(float)
        elif column.type == ColumnType.NUMBER:
            values = random.normal(size=count) * 10.0 ** random.integers(-12, 12, size=count)
        elif column.type == ColumnType.DATE:
            values = random.choice(np.array(["2025-06-20", "NaT"], dtype="datetime64[s]"), count)
        else:
            values = random.choice(["a", "b", "c"], count).astype(object)
        columns[column.name] = values
    return pd.DataFrame(columns)


def trade_days(seed):
    return made_up(TRADE_DAYS, 60, seed).assign(trade_id=[f"T{number:02}" for number in range(60)])


@pytest.fixture
def connection(tmp_path, database_url):
    with new_desk(tmp_path, url=database_url).database.writing() as connection:
        run = dict.fromkeys(("status", "version", "configuration", "files"), "")
        connection.execute(insert(log.runs).values(id=1, started_at=NOW, last_event_id=0, days=0, **run))
        yield connection


@pytest.fixture
def store(connection):
    return Store(connection)


def publish(store, date, tables, similar=None):
    day = store.days.add(date, 1, NOW, 0, complete=True)
    store.results.write(day, tables, similar)
    return day


def assert_same_rows(found, expected, *key):
    in_order = found[list(expected.columns)].sort_values(list(key), ignore_index=True)
    pd.testing.assert_frame_equal(in_order, expected, check_exact=True, check_dtype=False)


def test_a_days_trades_come_back_exactly(store):
    rows = trade_days(1)
    day = publish(store, MONDAY, {TRADE_DAYS: rows[::-1]})
    assert_same_rows(store.results.read(TRADE_DAYS, day), rows, "trade_id")


def test_other_methods_marks_come_back_under_their_own_trades(store):
    methods = made_up(METHOD_MARKS, 4, 3).assign(
        trade_id=["T03", "T03", "T04", "T59"], method=["bates", "heston", "bates", "bates"]
    )
    day = publish(store, MONDAY, {TRADE_DAYS: trade_days(1)[::-1], METHOD_MARKS: methods})
    assert_same_rows(store.results.read(METHOD_MARKS, day), methods, "trade_id", "method")


def test_only_a_label_that_has_changed_is_stored_again(store, connection):
    monday = trade_days(1)
    tuesday = trade_days(2).assign(**monday[list(column_names(results.LABEL_COLUMNS))])
    tuesday.loc[3, "book"] = "another"
    tuesday.loc[4, "last_cash"] = np.nextafter(monday["last_cash"][4], np.inf)
    first = publish(store, MONDAY, {TRADE_DAYS: monday})
    second = publish(store, TUESDAY, {TRADE_DAYS: tuesday}, similar=first)
    assert connection.scalar(select(func.count(results.trade_labels.c.id))) == 60 + 2
    assert_same_rows(store.results.read(TRADE_DAYS, second), tuesday, "trade_id")


@pytest.mark.parametrize("name", ["last_value", "model_reserve", "vega", "unexplained", "residual"])
def test_a_figure_is_stored_as_null_exactly_where_it_is_missing(store, connection, name):
    rows = trade_days(1)
    # Format 0003 stored NULL for a figure that followed from others, as these two do.
    rows["last_value"], rows["model_reserve"] = rows["pv"], rows["pv_high"] - rows["pv_low"]
    rows.loc[::5, name] = np.nan
    day = publish(store, MONDAY, {TRADE_DAYS: rows})
    assert connection.scalar(select(func.count(results.trade_figures.c[name]))) == 48
    assert_same_rows(store.results.read(TRADE_DAYS, day), rows, "trade_id")


def test_tickets_come_back_exactly_under_their_own_day(store):
    days = {}
    for seed, day in enumerate((MONDAY, TUESDAY)):
        rows = made_up(ISSUED_TICKETS, 40, seed).drop(columns="date")
        rows["ticket_id"] = [f"{day:%Y%m%d}-{number:08X}" for number in np.linspace(0, 2**32 - 1, 40).astype(int)]
        rows["reason"] = REASONS * 5
        rows.loc[1::4, "strike"] = np.nan
        store.tickets.issue(day, rows[25:], NOW, superseded=False)
        store.tickets.issue(day, rows[:25][::-1], NOW, superseded=True)
        days[day] = rows
    for day, rows in days.items():
        found = store.tickets.issued(day, day)
        assert_same_rows(found, rows, "ticket_id")
        assert found["superseded_at"].count() == 25
