"""What is stored in pieces is read back to the last bit, and what days have in common is stored once."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import Boolean, Date, Float, Integer, func, insert, select

from riskengine.db.bulk import read_frame
from riskengine.db.models import compact, log, results
from riskengine.db.storing import store_tickets, store_trade_days
from tests.ops.desks import new_desk

NOW = dt.datetime(2025, 3, 3, 22)
REASONS = ["no number", "; 1,200 of it", "7", "", "2 of 3 legs,", "line one\nline 2 '%", "١٢ of it", "; 13 of it"]


def made_up(model, count, seed, leave_out=()):
    random, columns = np.random.default_rng(seed), {}
    for column in model.__table__.c:
        if isinstance(column.type, Boolean):
            values = random.random(count) < 0.5
        elif isinstance(column.type, Integer):
            values = random.integers(500, size=count).astype(float)
        elif isinstance(column.type, Float):
            values = random.normal(size=count) * 10.0 ** random.integers(-12, 12, size=count)
        elif isinstance(column.type, Date):
            values = random.choice(np.array(["2025-06-20", "NaT"], dtype="datetime64[s]"), count)
        else:
            values = random.choice(["a", "b", "" if column.nullable else "c"], count).astype(object)
        columns[column.name] = values
    return pd.DataFrame(columns).drop(columns=list(leave_out))


def trade_days(seed):
    """In every other row the formulas hold, and in some there is no value."""
    rows = made_up(results.TradeDay, 60, seed, ["day_id"]).assign(trade_id=[f"T{number:02}" for number in range(60)])
    rows.loc[::5, ["pv", "pv_low", "vega_1y", "total"]] = np.nan
    for name, formula in compact.TRADE_FORMULAS.items():
        rows.loc[::2, name] = formula(rows)[::2]
    return rows


@pytest.fixture
def connection(tmp_path, database_url):
    desk = new_desk(tmp_path, url=database_url)
    with desk.lock(), desk.writing() as connection:
        run = dict.fromkeys(("status", "version", "configuration", "files"), "")
        connection.execute(insert(log.Run).values(id=1, started_at=NOW, last_event_id=0, days=0, **run))
        day = {"run_id": 1, "published_at": NOW, "last_event_id": 0, "outdated": False, "complete": True}
        connection.execute(insert(results.Day), [day | {"id": number, "date": NOW.date()} for number in (1, 2)])
        yield connection


def read_back(connection, model, like, *conditions):
    query = select(*model.__table__.c[tuple(like.columns)]).where(*conditions)
    found = read_frame(connection, query.order_by(*model.__table__.primary_key))
    pd.testing.assert_frame_equal(found, like, check_exact=True, check_dtype=False)


def count(connection, column):
    return connection.scalar(select(func.count(column)))


def test_a_days_trades_come_back_exactly_and_only_a_changed_label_is_stored_again(connection):
    monday = trade_days(1)
    tuesday = trade_days(2).assign(**monday[list(compact.LABEL)])
    tuesday.loc[3, "book"] = "another"
    tuesday.loc[4, "last_cash"] = np.nextafter(monday["last_cash"][4], np.inf)
    methods = made_up(results.MethodMark, 4, 3, ["day_id"]).assign(
        trade_id=["T03", "T03", "T04", "T59"], method=["bates", "heston", "bates", "bates"]
    )
    store_trade_days(connection, 1, monday[::-1], methods[:0], like_day_id=0)
    # Of the rows that have a value, half follow their formula.
    assert count(connection, compact.trade_figures.c.model_reserve) == 30
    store_trade_days(connection, 2, tuesday, methods, like_day_id=1)

    read_back(connection, results.TradeDay, monday, results.TradeDay.day_id == 1)
    read_back(connection, results.TradeDay, tuesday, results.TradeDay.day_id == 2)
    read_back(connection, results.MethodMark, methods, results.MethodMark.day_id == 2)
    assert count(connection, compact.trade_labels.c.id) == 62


def test_a_missing_value_is_never_read_as_its_formula(connection):
    rows = trade_days(1)
    rows.loc[1, "vega"] = np.nan
    with pytest.raises(AssertionError, match="a missing vega"):
        store_trade_days(connection, 1, rows, made_up(results.MethodMark, 0, 0, ["day_id"]), like_day_id=0)


def test_tickets_come_back_exactly_under_their_own_day(connection):
    days = {}
    for seed, day in enumerate((dt.date(2025, 3, 3), dt.date(2025, 3, 4))):
        rows = made_up(results.Ticket, 40, seed, ["date", "issued_at", "superseded_at", "withdrawn_at"])
        rows["ticket_id"] = [f"{day:%Y%m%d}-{number:08X}" for number in np.linspace(0, 2**32 - 1, 40).astype(int)]
        rows["reason"] = REASONS * 5
        rows.loc[::2, ["package", "price"]] = rows.loc[::2, ["ticket_id", "strike"]].to_numpy()
        rows.loc[1::4, "strike"] = np.nan
        store_tickets(connection, day, rows[25:], NOW, superseded=False)
        store_tickets(connection, day, rows[:25][::-1], NOW, superseded=True)
        days[day] = rows
    for day, rows in days.items():
        read_back(connection, results.Ticket, rows, results.Ticket.date == day)
    assert count(connection, results.Ticket.superseded_at) == 50
