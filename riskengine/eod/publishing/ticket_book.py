"""Keeps the tickets: gives them stable ids, and squares a day that is run again with what was issued before."""

import datetime as dt
import hashlib
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, func, select, update

from riskengine.arrays import iso_dates
from riskengine.db.models import compact, results
from riskengine.db.storing import store_tickets
from riskengine.eod.compute import Day
from riskengine.frames import Groups, as_frame
from riskengine.ledger import payloads as events
from riskengine.ledger.tickets.balances import NOTHING_LEFT, held_tickets
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, PUT

_GROUP = ["book", "priced_from"]


def issue(connection: Connection, day: Day, now: dt.datetime, only_fills: bool) -> pd.DataFrame | None:
    """Makes the day's open tickets those that it now asks for, and supersedes those of earlier days.

    A book whose tickets are being worked is left alone if nothing but fills has happened since they were issued, or
    if the day is past. Otherwise a ticket that is still wanted keeps its id, and the rest are closed.

    Gives the day's tickets if it had none before and they are open.
    """
    # A holiday closes none of its exchange's tickets.
    shut = sorted(set(day.tables["underlying_days"]["underlying"]) - set(day.traded))
    group = compact.ticket_groups.c
    left_behind = (group.superseded_at.is_(None), group.date < day.date, group.priced_from.not_in(shut))
    connection.execute(update(compact.ticket_groups).where(*left_behind).values(superseded_at=now))
    is_past = bool(
        connection.scalar(select(func.count()).where(results.Day.date > day.date, results.Day.superseded_at.is_(None)))
    )
    wanted, held = day.tickets, held_tickets(connection, results.Ticket.date == day.date)
    if len(held):
        settled = (held["touched"] & (only_fills or is_past)) | held["filled_later"]
        frozen = set(zip(*(held[name][settled] for name in _GROUP), strict=True))
        wanted = wanted if wanted is None else outside(wanted, frozen)
        wanted = _reconcile(connection, wanted, outside(held, frozen), now, is_past)
    if wanted is None or wanted.empty:
        return None
    prefix = f"{day.date:%Y%m%d}"
    ids = np.array(_identify(prefix, contents(wanted, wanted["quantity"]), set(held["ticket_id"])), dtype=object)
    # A strip's id follows from that of its first leg, and any other ticket is a package by itself.
    is_leg = is_product(wanted["instrument"].to_numpy(), CALL, PUT)
    strips = Groups.by(
        *(wanted[name].to_numpy()[is_leg] for name in ("book", "underlying", "expiry", "root", "settlement"))
    )
    packages = ids.copy()
    packages[is_leg] = (ids[is_leg][strips.first] + "-P")[strips.number]
    added = as_frame({"ticket_id": ids, "package": packages, "place": len(held) + np.arange(len(wanted))})
    wanted = pd.concat([wanted.reset_index(drop=True), added], axis=1)
    store_tickets(connection, day.date, wanted, now, superseded=is_past)
    return None if len(held) or is_past else wanted


def contents(tickets: pd.DataFrame, quantity: "pd.Series[float]") -> list[str]:
    """What makes two tickets the same, as text. The quantity and the price are in ten-thousandths."""
    texts = [
        tickets[name].tolist()
        for name in ("book", "currency", "underlying", "instrument", "symbol", "settlement", "side")
    ]
    dates = [iso_dates(tickets[name]) for name in ("start_date", "expiry")]
    numbers = [
        map(str, np.rint(column.to_numpy() * 1e4).astype(np.int64).tolist()) for column in (quantity, tickets["price"])
    ]
    return list(map("|".join, zip(*texts, *dates, *numbers, strict=True)))


def outside(tickets: pd.DataFrame, groups: set[tuple[Any, ...]]) -> pd.DataFrame:
    """The tickets that are not of those books and underlyings."""
    return tickets[~pd.MultiIndex.from_frame(tickets[_GROUP]).isin(groups)] if groups else tickets


def _reconcile(
    connection: Connection, wanted: pd.DataFrame | None, held: pd.DataFrame, now: dt.datetime, is_past: bool
) -> pd.DataFrame | None:
    """Closes the held tickets that are no longer wanted, and returns the wanted ones that are not held."""
    lines = compact.ticket_lines
    left = held["left"]
    standing = held["withdrawn_at"].isna() & (left > NOTHING_LEFT) & (held["superseded_at"].isna() | is_past)
    keys = pd.Series(contents(held, left), index=held.index, dtype=object)
    asked = pd.Series([] if wanted is None else contents(wanted, wanted["quantity"]), dtype=object)
    unwanted = standing & ~keys.isin(asked) & ~held["cancelled"]
    for column, rows in (
        ("superseded_at", unwanted & held["touched"]),
        ("withdrawn_at", unwanted & ~held["touched"]),
    ):
        for batch in events.batches(held["ticket_id"][rows].tolist()):
            connection.execute(update(lines).where(lines.c.ticket_id.in_(batch)).values({column: now}))
    return None if wanted is None else wanted[~asked.isin(keys[standing]).to_numpy()]


def _identify(prefix: str, keys: list[str], taken: set[str]) -> list[str]:
    """Ids that follow from the tickets' terms, so that the same inputs give the same ids on any desk."""
    ids = []
    for key in keys:
        while (ticket_id := f"{prefix}-{hashlib.blake2s(key.encode(), digest_size=4).hexdigest().upper()}") in taken:
            key += "+"
        taken.add(ticket_id)
        ids.append(ticket_id)
    return ids
