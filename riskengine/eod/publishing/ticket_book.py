"""Issues a day's tickets: gives them stable ids, and squares a day that is run again with its earlier tickets."""

import datetime as dt
import hashlib

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, iso_dates
from riskengine.db.store import Store
from riskengine.db.views import NOTHING_LEFT
from riskengine.eod.compute import DayResult
from riskengine.eod.publishing.later_fills import less_later_fills
from riskengine.frames import Groups, as_frame
from riskengine.ledger.configuration import settings_on
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, PUT
from riskengine.schema.common import TicketStatus
from riskengine.schema.tickets import HEDGE_RESULTS

_GROUP = ["book", "priced_from"]


def issue_tickets(store: Store, day: DayResult, now: dt.datetime, only_fills: bool) -> pd.DataFrame | None:
    """Make a day's open tickets those that it now asks for, and supersede the tickets of earlier days.

    A book whose tickets are being worked is left alone if only fills have happened since they were issued, or if the
    day is past. Otherwise a ticket that is still wanted keeps its id, and the rest are closed. What has been done
    after the day is not asked for again. If the day had no tickets before and the new ones are open, they are returned
    with their ids.
    """
    # A holiday closes none of its exchange's tickets.
    shut = [symbol for symbol, market in day.markets.items() if not market.today.calendar.is_session(day.date)]
    store.tickets.supersede_earlier(day.date, shut, now)
    latest = store.days.latest()
    is_past = latest is not None and latest.date > day.date
    wanted, issued = day.tickets, store.tickets.issued(day.date, day.date)
    later = store.tickets.filled_after(day.date)
    if len(later) and not is_past:
        # A book has no row of hedges if its tickets are withheld, or if its exchange is shut.
        hedged = day.tables[HEDGE_RESULTS].rename(columns={"underlying": "priced_from"})
        if len(done := later[(later["done"] > 0) & is_of_books(later, hedged)]):
            wanted = less_later_fills(wanted, done, day.date, settings_on(store, day.date))
    if len(issued):
        in_progress = issued[is_touched(issued) & (only_fills or is_past)]
        if len(later) and not is_past:
            in_progress = without_books(in_progress, later[later["date"] < str(day.date)])
        wanted = wanted if wanted is None else without_books(wanted, in_progress)
        wanted = _close_unwanted(store, wanted, without_books(issued, in_progress), now, is_past)
    if wanted is None or wanted.empty:
        return None
    prefix = f"{day.date:%Y%m%d}"
    ids = np.array(_new_ids(prefix, ticket_keys(wanted, wanted["quantity"]), set(issued["ticket_id"])), dtype=object)
    # A strip's id follows from that of its first leg, and any other ticket is a package by itself.
    is_leg = is_product(wanted["instrument"].to_numpy(), CALL, PUT)
    strips = Groups.by(
        *(wanted[name].to_numpy()[is_leg] for name in ("book", "underlying", "expiry", "root", "settlement"))
    )
    packages = ids.copy()
    packages[is_leg] = (ids[is_leg][strips.first] + "-P")[strips.number]
    added = as_frame({"ticket_id": ids, "package": packages, "place": len(issued) + np.arange(len(wanted))})
    wanted = pd.concat([wanted.reset_index(drop=True), added], axis=1)
    store.tickets.issue(day.date, wanted, now, superseded=is_past)
    return None if len(issued) or is_past else wanted.assign(status=TicketStatus.OPEN.value, filled=0.0)


def ticket_keys(tickets: pd.DataFrame, quantity: "pd.Series[float]") -> list[str]:
    """Return a text for each ticket that is equal for equal tickets. Quantities and prices are in ten-thousandths."""
    texts = [
        tickets[name].tolist()
        for name in ("book", "currency", "underlying", "instrument", "symbol", "settlement", "side")
    ]
    dates = [iso_dates(tickets[name]) for name in ("start_date", "expiry")]
    numbers = [
        map(str, np.rint(column.to_numpy() * 1e4).astype(np.int64).tolist()) for column in (quantity, tickets["price"])
    ]
    return list(map("|".join, zip(*texts, *dates, *numbers, strict=True)))


def is_touched(issued: pd.DataFrame) -> "pd.Series[bool]":
    """Return whether each ticket has been cancelled, or filled wholly or in part."""
    return (issued["filled"] > 0) | issued["cancelled"]


def is_of_books(tickets: pd.DataFrame, others: pd.DataFrame) -> Bools:
    """Return whether each ticket is on the same book and underlying as any of ``others``."""
    groups = set(zip(*(others[name] for name in _GROUP), strict=True))
    return np.array([each in groups for each in zip(*(tickets[name] for name in _GROUP), strict=True)], dtype=bool)


def without_books(tickets: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Return the tickets, less those on the same book and underlying as any of ``others``."""
    return tickets[~is_of_books(tickets, others)] if len(others) else tickets


def _close_unwanted(
    store: Store, wanted: pd.DataFrame | None, issued: pd.DataFrame, now: dt.datetime, is_past: bool
) -> pd.DataFrame | None:
    """Close the issued tickets that are no longer wanted, and return the wanted ones that have not been issued."""
    left = issued["left"]
    in_force = issued["withdrawn_at"].isna() & (left > NOTHING_LEFT) & (issued["superseded_at"].isna() | is_past)
    keys = pd.Series(ticket_keys(issued, left), index=issued.index, dtype=object)
    asked = pd.Series([] if wanted is None else ticket_keys(wanted, wanted["quantity"]), dtype=object)
    unwanted = issued[in_force & ~keys.isin(asked) & ~issued["cancelled"]]
    store.tickets.supersede(unwanted["ticket_id"][is_touched(unwanted)].tolist(), now)
    store.tickets.withdraw(unwanted["ticket_id"][~is_touched(unwanted)].tolist(), now)
    return None if wanted is None else wanted[~asked.isin(keys[in_force]).to_numpy()]


def _new_ids(prefix: str, keys: list[str], taken: set[str]) -> list[str]:
    """Return ids that follow from the tickets' terms, so that the same inputs give the same ids on any desk."""
    ids = []
    for key in keys:
        while (ticket_id := f"{prefix}-{hashlib.blake2s(key.encode(), digest_size=4).hexdigest().upper()}") in taken:
            key += "+"
        taken.add(ticket_id)
        ids.append(ticket_id)
    return ids
