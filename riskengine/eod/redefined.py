"""The figures that an earlier release defined differently, which ``verify`` names and does not fail on."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.store import Store
from riskengine.eod.publishing.comparison import differences
from riskengine.eod.tables import Tables
from riskengine.ledger.trades.life import trade_life
from riskengine.schema import audit, books, cash, tickets, trades
from riskengine.schema.common import MOVED_OUT, TradeStatus
from riskengine.schema.events import TRADE_EVENTS
from riskengine.schema.table import TableSchema


@dataclass(frozen=True)
class Redefinition:
    """Tables and columns that are not compared on the days of earlier formats, which lack them or differ in them."""

    last_format: int
    """The last format whose days are affected."""
    note: str
    """What the user is told, as the end of a sentence that begins with a number of days."""
    tables: tuple[TableSchema, ...] = ()
    columns: str = ""
    """A regular expression for the names of the columns, in any table."""


REDEFINITIONS = [
    Redefinition(
        1,
        "were published in format 0001. Their reserve, other methods, skew, gamma, stress, value at risk, exceptions "
        "and stored markets are now computed differently, and were not compared. Any other difference on them may be "
        "a fault that has since been corrected: `riskengine run --from DATE` restates them",
        tables=(
            trades.METHOD_MARKS,
            books.STRESS_RESULTS,
            tickets.HEDGE_RESULTS,
            books.TAIL_RISKS,
            books.DESK_TAIL_RISKS,
            audit.NOTICES,
        ),
        columns=r"model_reserve|pv_(low|high)|predicted_.*|residual|(gamma|skew)(_before_hedges)?|break_even|reason"
        r"|bates_.*|.*_vvix|move|market",
    ),
]
REWORDED = "were published by an earlier release, whose reasons and messages are worded differently"
PAYMENTS_DUE = (
    "were published by an earlier release, whose `cashflows` left out margin, dividends and closed trades' payments. "
    "They were not compared"
)
TRANSFERS = (
    "were published by an earlier release, whose P&L showed no transfer for a trade that changed book, and no row for "
    "a correction with no P&L. "
    "Those trades and the books' totals were not compared"
)
DEALING = "were published by an earlier release, which had other exceptions about executions and crosses"
_ABOUT_DEALING = "executions that match no order|the two sides of these crosses"

LAST_FORMAT_WITHOUT_LEDGER = _LAST_FORMAT_BEFORE_REWORDING = _LAST_FORMAT_THAT_COUNTED_TWICE = 3
# Another executor or machine sums in another order, and a second difference magnifies that.
_SLACK = 100.0


def compare_day(
    source: Store, day: Publication, stored: Tables, rebuilt: Tables, notes: set[str]
) -> Iterator[tuple[TableSchema, str]]:
    """Yield each difference between a day's stored and rebuilt tables, except in figures that have been redefined.

    What has been redefined is added to ``notes``, as the end of a sentence that begins with a number of days.
    """
    redefined = [each for each in REDEFINITIONS if day.format <= each.last_format]
    skipped = [table for each in redefined for table in each.tables]
    notes.update(each.note for each in redefined)
    if twice := _counted_twice(source, day, stored[trades.TRADE_DAYS], rebuilt[trades.TRADE_DAYS]):
        skipped += (books.BOOK_DAYS, cash.CASH_DUE, audit.NOTICES)
        stored = {**stored, trades.TRADE_DAYS: _without(stored[trades.TRADE_DAYS], twice)}
        notes.add(
            f"were published by an earlier release that counted the P&L of {', '.join(twice)} again after closing. "
            "The books' totals on them were not compared. `riskengine run` restates those that are not signed"
        )
    if day.format <= LAST_FORMAT_WITHOUT_LEDGER and (
        moved := _moved(*(each[trades.TRADE_DAYS] for each in (stored, rebuilt)))
    ):
        skipped.append(books.BOOK_DAYS)
        stored, rebuilt = (
            {**each, trades.TRADE_DAYS: _without(each[trades.TRADE_DAYS], moved)} for each in (stored, rebuilt)
        )
        notes.add(TRANSFERS)
    for schema in (each for each in stored if each not in skipped):
        ours, theirs = stored[schema], rebuilt[schema]
        if schema == audit.NOTICES and day.format <= LAST_FORMAT_WITHOUT_LEDGER:
            (ours, old), (theirs, new) = _without_dealing(ours), _without_dealing(theirs)
            notes.update([DEALING] if old != new else [])
        for each in redefined:
            ours = ours.loc[:, ~ours.columns.str.fullmatch(each.columns)]
        for difference in differences(ours, theirs[ours.columns], schema, _SLACK):
            if difference.is_wording and day.format <= _LAST_FORMAT_BEFORE_REWORDING:
                notes.add(REWORDED)
            elif schema == cash.CASH_DUE and day.format <= LAST_FORMAT_WITHOUT_LEDGER:
                notes.add(PAYMENTS_DUE)
            else:
                yield schema, difference.text


def _counted_twice(source: Store, day: Publication, stored: pd.DataFrame, rebuilt: pd.DataFrame) -> list[str]:
    """Return the trades that were valued again on the day, because a change to them was dated after they closed."""
    if day.format > _LAST_FORMAT_THAT_COUNTED_TWICE:
        return []
    history = source.events.by_subject(TRADE_EVENTS, set(stored["trade_id"]) - set(rebuilt["trade_id"]))
    return sorted(trade_id for trade_id, events in history.items() if trade_life(events).too_late)


def _without_dealing(notices: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Return a day's exceptions without those about executions and crosses, and the number of those."""
    others = notices[~notices["message"].astype(str).str.match(_ABOUT_DEALING)].sort_values("place")
    return others.assign(place=range(len(others))), len(notices) - len(others)


def _moved(stored: pd.DataFrame, rebuilt: pd.DataFrame) -> list[str]:
    """Return the ids of both rows of each trade that has changed book, and of each new row that has no P&L."""
    departures = rebuilt["trade_id"][rebuilt["status"] == TradeStatus.MOVED]
    is_new = (rebuilt["status"] == TradeStatus.CORRECTED) & ~rebuilt["trade_id"].isin(stored["trade_id"])
    return [
        *departures,
        *departures.str.removesuffix(MOVED_OUT),
        *rebuilt["trade_id"][is_new & (rebuilt["total"].abs() < 0.005)],
    ]


def _without(rows: pd.DataFrame, trade_ids: list[str]) -> pd.DataFrame:
    return rows[~rows["trade_id"].isin(trade_ids)]
