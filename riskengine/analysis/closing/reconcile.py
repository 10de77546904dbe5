"""The desk's marks against a statement: which trades are missing on either side, and which values break."""

import datetime as dt
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import select

from riskengine.analysis.closing.breaks import likely_causes
from riskengine.commands.requests import Reconciliation
from riskengine.db.bulk import read_frame
from riskengine.db.models import results
from riskengine.eod.stored_day import market_for, one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.configuration import settings_on, trades_on
from riskengine.ledger.files.ingest import read_tables
from riskengine.products.trades import Trades
from riskengine.reports.rows import Rows
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

_COLUMNS = """date trade_id their_id status our_pv their_pv difference difference_in_vol_points likely_cause detail
    book counterparty currency"""
_ORDER = ("break", "unpriced", "missing_ours", "missing_theirs", "matched")
_STATED = ("pv", "realized_vol", "fair_strike", "observations", "expected_n", "currency")
_TERMS = ("underlying", "end_date", "strike", "vega_notional")
_ROUNDING = 1.0


def reconcile(workspace: Workspace, request: Reconciliation) -> Rows:
    """A row for each trade of either side, breaks first. ``their_pv`` is signed from the desk's side."""
    options = {"statement": True, "date_order": request.date_order, "decimal": request.decimal}
    tables = read_tables(request.file, workspace.config, options)
    theirs = pd.concat([table.frame for table in tables], ignore_index=True)
    date, theirs = _of_one_day(theirs, request.date)
    with workspace.reading() as connection:
        day, day_id, notes = one_day(connection, Selection(date))
        notes += [note for table in tables for note in table.notes]
        stood = results.TradeDay
        figures = select(stood.trade_id, stood.pv.label("our_pv")).filter_by(day_id=day_id, open=True)
        ours = trades_on(connection, day).merge(read_frame(connection, figures), on="trade_id")
        if request.counterparty:
            ours = ours[ours["counterparty"].str.casefold() == request.counterparty.casefold()]
        ours = ours[ours["book"] == request.book] if request.book else ours
        stated = theirs[list(_STATED)].add_prefix("their_").assign(their_id=theirs["trade_id"])
        both = ours.merge(stated.assign(trade_id=_our_ids(ours, theirs, notes)), on="trade_id", how="outer")
        both = _compared(_in_scope(both, theirs, notes), request, notes)
        settings = settings_on(connection, day)
        for _, broken in both[both["status"] == "break"].groupby("underlying"):
            trades = Trades.from_frame(broken)
            market = market_for(connection, connection, day, day_id, trades, settings)
            both.loc[broken.index, ["likely_cause", "detail"]] = likely_causes(trades, broken, market, settings)
    both = both.assign(date=str(day), trade_id=both["trade_id"].fillna(both["their_id"]))
    both = both.assign(rank=both["status"].map(_ORDER.index)).sort_values(["rank", "trade_id"])
    counts = Counter(both["status"])
    notes.append(", ".join(f"{counts[status]:,} {status}" for status in _ORDER if counts[status]))
    return Rows.from_frame(both[_COLUMNS.split()], notes)


def _of_one_day(theirs: pd.DataFrame, asked: dt.date | None) -> tuple[dt.date | None, pd.DataFrame]:
    dates = sorted(set(theirs["date"].dropna().dt.date))
    if dates and (asked not in dates if asked else len(dates) > 1):
        raise RiskEngineError(f"the statement is of {', '.join(map(str, dates[:5]))}: give one of its days as --date")
    date = asked or next(iter(dates), None)
    return date, theirs[theirs["date"].isna() | (theirs["date"].dt.date == date)].reset_index(drop=True)


def _our_ids(ours: pd.DataFrame, theirs: pd.DataFrame, notes: list[str]) -> "pd.Series[Any]":
    """By either id as it is, then without case and punctuation, then by the terms. Only a sole candidate counts."""
    found = pd.Series(None, index=theirs.index, dtype=object)

    def match(our_keys: "pd.Series[Any]", their_keys: "pd.Series[Any]") -> int:
        free = our_keys[~ours["trade_id"].isin(found)].dropna().drop_duplicates(keep=False)
        wanted = their_keys[found.isna()].dropna().drop_duplicates(keep=False)
        matches = wanted.map(dict(zip(free, ours["trade_id"][free.index], strict=True))).dropna()
        found[matches.index] = matches
        return len(matches)

    def plain(ids: "pd.Series[Any]") -> "pd.Series[Any]":
        return ids.str.casefold().str.replace(r"[\s\-_/.:#]+", "", regex=True)

    for name in ("client_id", "trade_id"):
        match(ours["trade_id"], theirs[name])
    for name in ("client_id", "trade_id") if len(ours) else ():
        match(plain(ours["trade_id"]), plain(theirs[name]))
    terms = [name for name in _TERMS if theirs[name].notna().all()]
    if len(set(terms) - {"underlying"}) > 1:
        sizes = ours["vega_notional"] * ours["outstanding"], theirs["vega_notional"].abs()
        keys = [
            pd.Series(list(side.assign(vega_notional=size.round())[terms].itertuples(index=False)), side.index, object)
            for side, size in zip((ours, theirs), sizes, strict=True)
        ]
        if count := match(keys[0].map(str), keys[1].map(str)):
            notes.append(f"matched by {', '.join(terms)}, since the ids differ: {count:,}")
    return found


def _in_scope(both: pd.DataFrame, theirs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A statement that names or matches one counterparty's trades is not expected to hold any other's."""
    party, listed = both["counterparty"].fillna("").str.casefold(), both["their_id"].notna()
    parties = set(party[listed & both["trade_id"].notna()]) | (set(theirs["counterparty"].str.casefold()) & set(party))
    if len(parties) != 1 or parties == {""}:
        return both
    kept = listed | party.isin(parties)
    if not kept.all():
        notes.append(f"only the trades with {both['counterparty'][party.isin(parties)].iloc[0]} are compared")
    return both[kept]


def _compared(both: pd.DataFrame, request: Reconciliation, notes: list[str]) -> pd.DataFrame:
    agreement = np.sign(both["our_pv"] * both["their_pv"])
    opposed = (agreement < 0).sum() > max((agreement > 0).sum(), 1)
    if request.sign is None and opposed:
        notes.append("the statement is signed from their side, so its values are turned round; --sign overrules that")
    their_pv = -both["their_pv"] if request.sign == "theirs" or (request.sign is None and opposed) else both["their_pv"]
    size, difference = both["vega_notional"] * both["outstanding"], their_pv - both["our_pv"]
    allowed = np.fmax(request.tolerance * size, _ROUNDING)
    other_currency = both["their_currency"].notna() & (both["their_currency"] != both["currency"])
    status = np.select(
        [
            both["trade_id"].isna(),
            their_pv.isna(),
            both["our_pv"].isna(),
            other_currency | (difference.abs() > allowed),
        ],
        ["missing_ours", "missing_theirs", "unpriced", "break"],
        "matched",
    )
    difference = difference.mask(other_currency)
    figures = {"their_pv": their_pv, "difference": difference, "difference_in_vol_points": difference / size}
    return both.assign(**figures, allowed=allowed, status=status, likely_cause=None, detail=None)
