"""Checks that the published books add up, which a rebuild by the same code cannot show.

In each book, a trade's P&L so far must be its value, less a future's margin, plus its cash entries. It follows that a
finished trade's entries add up to its P&L, and that a book's P&L for a day is its change in value plus its entries.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.store import Store
from riskengine.schema.books import BOOK_DAYS
from riskengine.schema.cash import CASH_ENTRIES
from riskengine.schema.common import AS_SIGNED, TradeStatus
from riskengine.schema.table import TableSchema
from riskengine.schema.trades import TRADE_DAYS

_BOOK = ["book", "underlying", "currency"]
_ACCOUNT = ["trade_id", *_BOOK]
_SUMMED = ["pv", "total", "cash_flows"]
_HALF_A_CENT, _MOST_IN_A_DAY = 0.005, 3


def broken_identities(store: Store, days: Sequence[Publication]) -> Iterator[tuple[Publication, TableSchema, str]]:
    """Yield each trade or book that does not add up, on the first day that it does not. ``days`` start at the first."""
    unpaid = _by_account(pd.DataFrame(columns=[*_ACCOUNT, "amount"]), "amount")
    for day in days:
        rows = store.results.read(TRADE_DAYS, day, [*_ACCOUNT, *_SUMMED, "status", "open", "last_value", "margin"])
        yield from ((day, BOOK_DAYS, text) for text in _book_faults(rows, store.results.read(BOOK_DAYS, day)))
        corrected = rows["status"] == TradeStatus.CORRECTED
        rows.loc[corrected, "trade_id"] = rows["trade_id"][corrected].str.removesuffix(AS_SIGNED)
        # This is each trade's P&L so far less its entries so far, which should be its value.
        unpaid = unpaid.add(_by_account(rows, "total"), fill_value=0.0)
        unpaid = unpaid.sub(_by_account(store.results.read(CASH_ENTRIES, day), "amount"), fill_value=0.0)
        held = rows[rows["open"].astype(bool)]
        values = _by_account(held.assign(value=held["last_value"] - held["margin"].fillna(0.0)), "value")
        # An unpriced trade's P&L waits for its next mark, while its cash does not.
        unpriced = _by_account(held[held["total"].isna()], "total").index
        gaps = unpaid.sub(values, fill_value=0.0).drop(unpriced)
        gaps = gaps[gaps.abs() > _HALF_A_CENT]
        for (trade_id, book, _, currency), gap in zip(gaps.index[:_MOST_IN_A_DAY], gaps, strict=False):
            fault = f"the P&L of {trade_id} in {book} is {gap:+,.2f} {currency} away from its value plus its cash"
            yield day, CASH_ENTRIES, fault
        unpaid = unpaid.sub(gaps, fill_value=0.0)
        unpaid = unpaid[unpaid.index.isin(values.index)]


def _by_account(rows: pd.DataFrame, name: str) -> "pd.Series[float]":
    return rows.astype({name: float}).groupby(_ACCOUNT)[name].sum()


def _book_faults(trades: pd.DataFrame, books: pd.DataFrame) -> Iterator[str]:
    """Yield each figure of a book that is not the sum of its trades' figures."""
    sums, stored = (rows.groupby(_BOOK)[_SUMMED].sum() for rows in (trades, books))
    gaps = stored.sub(sums, fill_value=0.0)
    for name in _SUMMED:
        for book, symbol, _ in gaps.index[gaps[name].abs() > _HALF_A_CENT][:_MOST_IN_A_DAY]:
            yield f"{name} of {book} on {symbol} is not the sum of its trades'"
