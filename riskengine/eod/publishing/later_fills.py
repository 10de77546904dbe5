"""Takes off a day's tickets what has been done since, on a later day, which that day's positions do not have."""

import datetime as dt

import numpy as np
import pandas as pd

from riskengine.hedging.orders import instrument_keys, limit_prices
from riskengine.schema.tickets import ISSUED_TICKETS
from riskengine.settings import Settings

_OF_A_NEW_TICKET = [name for name in ISSUED_TICKETS.names if name not in ("ticket_id", "date", "place", "package")]


def less_later_fills(
    wanted: pd.DataFrame | None, later: pd.DataFrame, day: dt.date, settings: Settings
) -> pd.DataFrame:
    """Return the tickets that are still needed. ``later`` are issued tickets, with the quantity ``done`` since the day.

    If more was done than is now needed, a ticket reverses the excess.
    """
    today = pd.Timestamp(day)
    later = later.assign(key=_keys(later, later["start_date"] == later["date"]), reason="reverses a fill")
    done = (later["done"] * _signs(later)).groupby(later["key"]).sum()
    rows = (later.iloc[:0] if wanted is None else wanted)[_OF_A_NEW_TICKET]
    rows = rows.assign(key=_keys(rows, rows["start_date"] == today))
    unwanted = later[~later["key"].isin(rows["key"])].drop_duplicates("key")
    unwanted = unwanted.assign(
        start_date=unwanted["start_date"].mask(unwanted["start_date"] == unwanted["date"], today)
    )
    rows = pd.concat([rows, unwanted[rows.columns]], ignore_index=True)
    stood_for = rows["quantity"] * _signs(rows)
    taken = rows["key"].map(done).fillna(0.0).mask(rows["key"].duplicated(), 0.0)
    left = stood_for.mask(rows["key"].isin(unwanted["key"]), 0.0) - taken
    books = [rows[name] for name in ("book", "priced_from", "currency")]
    for name in ("vega", "delta"):
        for_one = (rows[f"{name}_after"] - rows[f"{name}_before"]) / stood_for
        start = rows[f"{name}_before"].groupby(books).transform("first") + (for_one * taken).groupby(books).transform(
            "sum"
        )
        rows[f"{name}_after"] = start + (for_one * left).groupby(books).cumsum()
        rows[f"{name}_before"] = rows[f"{name}_after"] - for_one * left
    rows["reason"] += [f"; {abs(each):,.0f} were done after this day" if each else "" for each in taken]
    rows = rows.assign(
        side=np.where(left > 0, "buy", "sell"), quantity=left.abs(), cost=rows["cost"] * (left / stood_for).abs()
    )
    rows = rows[rows["quantity"] >= 0.5]
    return rows.assign(limit_price=limit_prices(rows, settings))[_OF_A_NEW_TICKET]


def _keys(tickets: pd.DataFrame, is_fresh: "pd.Series[bool]") -> list[str]:
    """Return a text that is equal for one book's tickets in one instrument. A fresh swap may start on any day."""
    instruments = instrument_keys(tickets.assign(start_date=tickets["start_date"].mask(is_fresh)))
    return [f"{book}|{instrument}" for book, instrument in zip(tickets["book"], instruments, strict=True)]


def _signs(tickets: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series(np.where(tickets["side"] == "buy", 1.0, -1.0), tickets.index)
