"""Helpers that read made-up files and return their contents as plain values."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from riskengine.feeds import FeedError, ReadOptions, read_bytes
from riskengine.ledger.instruments import known_instruments, with_chain_terms
from riskengine.ledger.trades.terms import trade_spec
from riskengine.settings import Settings

SAMPLES = Path(__file__).parent / "samples"
NATIVE = ["closes", "chain", "rates", "trades", "events", "futures", "swap_quotes", "fills"]


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def read_options(**options):
    """Return read options as the engine builds them, with the products that can be booked."""
    return ReadOptions(**options, trade_spec=trade_spec(), instruments=known_instruments(Settings()))


def read(content, **options):
    (table,) = read_bytes(content.encode() if isinstance(content, str) else content, "f", read_options(**options))
    return completed(table)


def completed(table):
    """Return a chain with the terms that the engine adds, or any other table unchanged."""
    return replace(table, frame=with_chain_terms(table, Settings(), table.notes)) if table.kind == "chain" else table


def refusal(content, **options):
    """Return the message that refuses a file, and check that it did not come from an unexpected exception."""
    with pytest.raises(FeedError) as caught:
        read(content, **options)
    assert caught.value.__cause__ is None
    return str(caught.value)


def rows(table, columns):
    """Return the named columns as plain tuples, with ISO text for dates and None for what is missing."""

    def plain(value):
        if isinstance(value, pd.Timestamp):
            return value.strftime("%Y-%m-%d %H:%M" if value.tz else "%Y-%m-%d")
        return None if pd.isna(value) else value

    return [tuple(map(plain, row)) for row in table.frame[columns.split()].itertuples(index=False)]


def column(table, name):
    return [value for (value,) in rows(table, name)]


def assert_same_data(table, expected):
    pd.testing.assert_frame_equal(table.frame.drop(columns="line"), expected.frame.drop(columns="line"))
