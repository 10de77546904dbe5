"""The desk's marks against a statement: which trades are missing on either side, and which values break."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskengine.analysis.closing.breaks import likely_causes
from riskengine.analysis.closing.broker_positions import compare_positions
from riskengine.db.store import Store
from riskengine.eod.stored_day import open_one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.files.ingest import read_tables
from riskengine.ledger.sign_offs import corrections_since_signing
from riskengine.products.trades import Trades
from riskengine.schema.audit import RECONCILIATION
from riskengine.schema.table import Table
from riskengine.schema.trades import TRADE_DAYS
from riskengine.workspace.config import Config
from riskengine.workspace.selection import Selection

_ORDER = ("break", "unpriced", "missing_ours", "missing_theirs", "matched")
_THEIR_FIGURES = ("pv", "realized_vol", "fair_strike", "observations", "expected_n", "currency", "counterparty")
_TERMS = ("underlying", "end_date", "strike", "vega_notional")
_ROUNDING = 1.0


def reconcile(
    store: Store,
    config: Config,
    file: Path,
    selection: Selection,
    *,
    counterparty: str | None,
    tolerance: float,
    sign: str | None,
    file_options: Mapping[str, Any],
) -> Table:
    """Compare the marks with a statement, and return a row for each trade on either side, breaks first.

    ``tolerance`` is in vol points of each trade's vega notional. ``sign`` says whose side the statement is signed
    from, ``ours`` or ``theirs``. Without it, that is inferred from the values.
    """
    tables = read_tables(file, config, {"statement": True, **file_options})
    if tables[0].kind == "positions":
        return _reconcile_positions(store, config, file, selection, counterparty, file_options)
    date, theirs = _rows_of_one_day(pd.concat([table.frame for table in tables], ignore_index=True), selection.date)
    with open_one_day(store, Selection(date)) as day:
        notes = day.notes + [note for table in tables for note in table.notes]
        marks = store.results.read(TRADE_DAYS, day.publication, ["trade_id", "pv"], open=True)
        booked = day.inputs.trades.on(day.date)
        ours = booked.merge(marks.rename(columns={"pv": "our_pv"}), on="trade_id")
        if counterparty:
            ours = ours[ours["counterparty"].str.casefold() == counterparty.casefold()]
        ours = ours[ours["book"] == selection.book] if selection.book else ours
        given = theirs[list(_THEIR_FIGURES)].add_prefix("their_").assign(their_id=theirs["trade_id"])
        given["trade_id"] = _match_ids(ours, theirs, notes)
        others = booked[~booked["trade_id"].isin(ours["trade_id"])]
        given["elsewhere"] = _match_ids(others, theirs[given["trade_id"].isna()], [])
        both = _keep_one_counterparty(ours.merge(given, on="trade_id", how="outer"), theirs, notes)
        both = _compare_values(both, tolerance, sign, notes)
        for _, broken in both[both["status"] == "break"].groupby("underlying"):
            trades = Trades.from_frame(broken)
            both.loc[broken.index, ["likely_cause", "detail"]] = likely_causes(
                trades, broken, day.market_for(trades), day.settings
            )
    _explain_missing(both, others.set_index("trade_id"), set(marks["trade_id"]), selection.book)
    _flag_other_counterparties(both, set(booked["counterparty"].str.casefold()) - {""})
    both = both.assign(date=str(day.date), trade_id=both["trade_id"].fillna(both["their_id"]))
    both = both.assign(rank=both["status"].map(_ORDER.index)).sort_values(["rank", "trade_id"])
    counts = Counter(both["status"])
    notes.append(", ".join(f"{counts[status]:,} {status}" for status in _ORDER if counts[status]))
    return Table.from_frame(RECONCILIATION, both, notes)


def _reconcile_positions(
    store: Store, config: Config, file: Path, selection: Selection, counterparty: str | None, options: Mapping[str, Any]
) -> Table:
    """Compare a broker's positions with the desk's. Their day need not have been processed, since no mark is needed."""
    latest = store.days.latest()
    default = selection.date or (latest.date if latest else None)
    # The day settles the decade of a future's symbol.
    table, *others = read_tables(file, config, {"statement": True, "date": default, **options})
    date, theirs = _rows_of_one_day(pd.concat([each.frame for each in (table, *others)]), selection.date)
    if (day := date or default) is None:
        raise RiskEngineError("the positions have no date, and the desk has processed no day: give --date")
    filters = {name: value for name, value in (("book", selection.book), ("counterparty", counterparty)) if value}
    notes = [note for each in (table, *others) for note in each.notes]
    published = store.days.on(day)
    if corrections_since_signing(store, published):
        notes.append(f"{day} has been corrected since it was signed off, and these are the corrected positions")
    if published is None or published.outdated:
        notes.append(f"{day} has not been run with all that is known, so its deliveries may be missing")
    return compare_positions(store, config, replace(table, frame=theirs), day, filters, notes)


def _explain_missing(both: pd.DataFrame, others: pd.DataFrame, open_ids: set[str], book: str | None) -> None:
    """Say what has become of each trade on the statement that is booked, but is not among those compared."""
    for index, trade_id in both["elsewhere"].dropna().items():
        terms = others.loc[trade_id]
        if trade_id not in open_ids:
            cause, detail = "closed", f"the desk closed {trade_id} on {terms['final_date']:%Y-%m-%d}"
        elif book and terms["book"] != book:
            cause, detail = "book", f"the desk holds {trade_id} in the book {terms['book']}"
        else:
            cause, detail = "counterparty", _held_with(trade_id, terms["counterparty"])
        found = {"likely_cause": cause, "detail": detail, "book": terms["book"], "counterparty": terms["counterparty"]}
        both.loc[both.index == index, list(found)] = list(found.values())


def _flag_other_counterparties(both: pd.DataFrame, known: set[str]) -> None:
    """Make a break of each trade that the statement has with one of the desk's counterparties, and we with another."""
    theirs, ours = (both[name].fillna("").str.casefold() for name in ("their_counterparty", "counterparty"))
    for index in both.index[theirs.isin(known) & (theirs != ours) & (ours != "") & both["trade_id"].notna()]:
        detail = _held_with(both["trade_id"][index], both["counterparty"][index])
        both.loc[[index], ["status", "likely_cause", "detail"]] = ["break", "counterparty", detail]


def _held_with(trade_id: str, counterparty: str) -> str:
    return f"the desk holds {trade_id} with {counterparty or 'no counterparty'}"


def _rows_of_one_day(theirs: pd.DataFrame, asked: dt.date | None) -> tuple[dt.date | None, pd.DataFrame]:
    dates = sorted(set(theirs["date"].dropna().dt.date))
    if dates and (asked not in dates if asked else len(dates) > 1):
        raise RiskEngineError(f"the statement is of {', '.join(map(str, dates[:5]))}: give one of its days as --date")
    date = asked or next(iter(dates), None)
    return date, theirs[theirs["date"].isna() | (theirs["date"].dt.date == date)].reset_index(drop=True)


def _match_ids(ours: pd.DataFrame, theirs: pd.DataFrame, notes: list[str]) -> "pd.Series[Any]":
    """Return our id for each trade on the counterparty's statement, where exactly one of ours fits it.

    Ids are matched as they are, then without case and punctuation. The rest are matched by their terms.
    """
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
            notes.append(f"trades matched by {', '.join(terms)}, since their ids differ: {count:,}")
    return found


def _keep_one_counterparty(both: pd.DataFrame, theirs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop our trades with other counterparties, if the statement names or matches the trades of only one."""
    party, listed = both["counterparty"].fillna("").str.casefold(), both["their_id"].notna()
    parties = set(party[listed & both["trade_id"].notna()]) | (set(theirs["counterparty"].str.casefold()) & set(party))
    if len(parties) != 1 or parties == {""}:
        return both
    kept = listed | party.isin(parties)
    if not kept.all():
        notes.append(f"only the trades with {both['counterparty'][party.isin(parties)].iloc[0]} are compared")
    return both[kept]


def _compare_values(both: pd.DataFrame, tolerance: float, sign: str | None, notes: list[str]) -> pd.DataFrame:
    agreement = np.sign(both["our_pv"] * both["their_pv"])
    opposed = (agreement < 0).sum() > max((agreement > 0).sum(), 1)
    if sign is None and opposed:
        notes.append(
            "most of the statement's values have the opposite sign to ours, so they are taken to be signed from their "
            "side and are negated; --sign ours prevents that"
        )
    their_pv = -both["their_pv"] if sign == "theirs" or (sign is None and opposed) else both["their_pv"]
    size, difference = both["vega_notional"] * both["outstanding"], their_pv - both["our_pv"]
    allowed = np.fmax(tolerance * size, _ROUNDING)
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
