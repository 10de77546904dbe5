"""The kinds of input, and the form in which their events are stored."""

import json
import sqlite3

import pandas as pd

from riskengine.feeds import COLUMNS
from riskengine.ledger.recording import INPUT_KINDS
from tests.desks import TODAY, day, desk_maker, trade


def test_every_kind_of_table_has_a_kind_of_input():
    # A statement of marks or positions is reconciled, and never recorded.
    assert INPUT_KINDS.keys() == COLUMNS.keys() - {"statement", "positions"}


def test_events_are_stored_in_the_form_that_existing_desks_use(tmp_path):
    with desk_maker(tmp_path, postgres=False) as make:
        desk = make()
    desk.give({"date": [TODAY], "underlying": "SIM", "close": None, "disrupted": True})
    desk.give(pd.DataFrame({"date": [TODAY], "underlying": "VIX", "expiry": "2025-11-19", "price": 18.5}))
    desk.give_rate(0.03)
    desk.give_trades(trade())
    desk.unwind("T", day(1), 500, 0.5)
    desk.void("T")
    with sqlite3.connect(desk.folder / "desk.db") as connection:
        stored = {kind: json.loads(text) for kind, text in connection.execute("SELECT kind, payload FROM events")}
    assert stored["close_observed"].items() >= {"dividend": 0, "split": 1, "disrupted": True}.items()
    assert "close" not in stored["close_observed"]
    assert stored["future_settled"] == {"expiry": "2025-11-19", "price": 18.5}
    assert stored["rates_received"] == {"days": [365], "rate": [0.03]}
    assert list(stored["trade_unwound"]) == ["stated", "share", "amount", "effective_date"]
    assert stored["trade_cancelled"] == {"stated": {"trade_id": "T", "action": "cancel"}}
