"""Books a computed day's cash against the ledger of the days before it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.db.days import Publication
from riskengine.db.store import Store, temporary_store
from riskengine.eod.compute import DayResult
from riskengine.ledger.cash.due import payments_due
from riskengine.ledger.cash.entries import Account, TradeCash, day_entries
from riskengine.ledger.cash.payments import cash_terms
from riskengine.ledger.recording import apply_events
from riskengine.schema.cash import CASH_DUE, CASH_ENTRIES, CashKind, Entry
from riskengine.schema.common import AS_SIGNED, TradeStatus
from riskengine.schema.events import TRADE_EVENTS
from riskengine.schema.trades import TRADE_DAYS
from riskengine.valuation import registry
from riskengine.workspace.workspace import Workspace

_READ = ["trade_id", *Account._fields, "status", "open", "total", "last_value", "last_cash"]


def with_cash(store: Store, day: DayResult) -> DayResult:
    """Return a computed day with its ledger's entries, and with every payment that is due beside its settlements."""
    previous, rows = store.days.before(day.date), day.tables[TRADE_DAYS][_READ]
    before, settlements = _open_trades(store, previous), _as_entries(day.tables[CASH_DUE])
    earlier = _unpaid(_stored_settlements(store, previous), before.index)
    entries = _entries(store, store, day.date, rows, before, [*earlier, *settlements])
    payoffs = _unpaid(settlements, rows["trade_id"][rows["open"].astype(bool)])
    first_day = min(store.days.first_date() or day.date, day.date)
    due = payments_due(str(day.date), str(first_day), entries, store.cash.still_due(day.date), payoffs, earlier)
    return replace(day, tables={**day.tables, CASH_ENTRIES: _as_frame(entries), CASH_DUE: _as_frame(due)})


def complete_ledger(workspace: Workspace) -> None:
    """Add the cash entries of any days that an earlier release published, from their results and the event log."""
    with workspace.reading() as store:
        if all(day.has_ledger for day in store.days.all().values()):
            return
    with workspace.upgrading() as store, temporary_store() as known:
        previous, last_id = None, 0
        for day in store.days.all().values():
            # Each day's entries follow from the trades as they were known when it was published.
            events = store.events.between(last_id + 1, day.last_event_id, TRADE_EVENTS)
            known.events.insert(events)
            apply_events(known, events)
            if not day.has_ledger:
                settlements = [*_stored_settlements(store, previous), *_stored_settlements(store, day)]
                rows, before = store.results.read(TRADE_DAYS, day, _READ), _open_trades(store, previous)
                entries = _entries(store, known, day.date, rows, before, settlements)
                store.results.write(day, {CASH_ENTRIES: _as_frame(entries)})
                store.days.mark_ledger_built(day)
            previous, last_id = day, max(last_id, day.last_event_id)


def _entries(
    store: Store, inputs: Store, day: dt.date, rows: pd.DataFrame, before: pd.DataFrame, settlements: list[Entry]
) -> list[Entry]:
    """Return a day's entries, from its ``rows`` of trades, the terms in ``inputs`` and the ledger in ``store``.

    ``before`` has the trades that were open on the day before, and ``settlements`` give payoffs their due dates.
    """
    previous = store.days.before(day)
    is_rebooked = (rows["status"] == TradeStatus.CORRECTED) & rows["trade_id"].str.endswith(AS_SIGNED)
    rebooked = {name.removesuffix(AS_SIGNED): account for name, account in _accounts(rows[is_rebooked]).items()}
    rows = rows[~is_rebooked & (rows["status"] != TradeStatus.MOVED)]
    ids = sorted({*_with_new_cash(rows, before), *_with_new_terms(inputs, previous, day), *rebooked})
    booked = defaultdict(list)
    for entry in sorted(store.cash.of_trades(ids, day)):
        booked[entry.trade_id].append(entry)
    due_dates = {entry.trade_id: entry.due_date for entry in settlements}
    trades = _trades(ids, rows[rows["trade_id"].isin(ids)], before, inputs.trades.versions(ids, day), booked)
    return [
        entry
        for trade in trades
        for entry in day_entries(
            str(day),
            replace(trade, rebooked_from=rebooked.get(trade.trade_id), settlement_date=due_dates.get(trade.trade_id)),
            booked[trade.trade_id],
        )
    ]


def _with_new_cash(rows: pd.DataFrame, before: pd.DataFrame) -> list[str]:
    """Return the trades whose cash or book may differ from the day before's. Most of a large desk's do not."""
    earlier = before.reindex(rows["trade_id"])
    is_same = ~registry.is_margined(rows["product"].to_numpy()) & earlier["total"].notna().to_numpy()
    for name in ("book", "last_cash"):
        is_same &= rows[name].to_numpy() == earlier[name].to_numpy()
    return [*rows["trade_id"][~is_same], *before.index.difference(pd.Index(rows["trade_id"]))]


def _with_new_terms(inputs: Store, previous: Publication | None, day: dt.date) -> list[str]:
    """Return the trades whose terms have changed since the day before, or have been corrected since it was signed."""
    if previous is None:
        return []
    corrections = inputs.events.changes_since(previous.last_event_id, previous.date)
    corrected = [event.subject for event in corrections if event.kind in TRADE_EVENTS]
    return [*inputs.trades.ids_changed_between(previous.date, day), *corrected]


def _trades(
    ids: list[str], rows: pd.DataFrame, before: pd.DataFrame, versions: pd.DataFrame, booked: dict[str, list[Entry]]
) -> Iterator[TradeCash]:
    """Yield what the day knows of each trade's cash."""
    terms, accounts = cash_terms(versions), _accounts(rows)
    before = before[before.index.isin(ids)]
    old_accounts = _accounts(before.reset_index())
    earlier_pnl = (before["last_value"] + before["last_cash"]).fillna(0.0).to_dict()
    cash = rows["last_cash"] + rows["last_value"].where(registry.is_margined(rows["product"].to_numpy()), 0.0)
    is_priced = rows["total"].notna()
    received = dict(zip(rows["trade_id"][is_priced], cash[is_priced].tolist(), strict=True))
    for trade_id in ids:
        account, old, versions_so_far = accounts.get(trade_id), old_accounts.get(trade_id), terms.get(trade_id, [])
        if account:
            moved_from = old if old and old.book != account.book else None
            moved = {"moved_from": moved_from, "earlier_pnl": earlier_pnl.get(trade_id, 0.0)}
            yield TradeCash(trade_id, account, versions_so_far, received.get(trade_id), **moved)
        elif old:
            # An earlier release gave no row to a trade that a correction had closed with no change in its P&L.
            yield TradeCash(trade_id, old, versions_so_far, earlier_pnl[trade_id])
        elif entries := booked.get(trade_id):
            # It closed earlier, and a correction that leaves its P&L the same may still change a date or a name.
            last = Account(entries[-1].book, entries[-1].underlying, entries[-1].currency, entries[-1].product)
            yield TradeCash(trade_id, last, versions_so_far, sum(entry.amount for entry in entries))


def _accounts(rows: pd.DataFrame) -> dict[str, Account]:
    columns = (rows[name].tolist() for name in Account._fields)
    return dict(zip(rows["trade_id"].tolist(), map(Account, *columns), strict=True))


def _open_trades(store: Store, day: Publication | None) -> pd.DataFrame:
    rows = store.results.read(TRADE_DAYS, day, _READ, open=True) if day else pd.DataFrame(columns=_READ)
    return rows.set_index("trade_id")


def _stored_settlements(store: Store, day: Publication | None) -> list[Entry]:
    """Return the payoffs that a day listed as falling on it or later. Earlier releases listed futures' too."""
    if day is None:
        return []
    rows = store.results.read(CASH_DUE, day, kind=CashKind.SETTLEMENT.value)
    is_payoff = (rows["due_date"] >= pd.Timestamp(day.date)) & ~registry.is_margined(rows["product"].to_numpy())
    return _as_entries(rows[is_payoff])


def _unpaid(settlements: list[Entry], open_ids: Iterable[str]) -> list[Entry]:
    """Return the settlements that are not in the ledger yet, which are those of the trades that are still open."""
    still_open = set(open_ids) if settlements else set()
    return [entry for entry in settlements if entry.trade_id in still_open]


def _as_entries(rows: pd.DataFrame) -> list[Entry]:
    columns = (rows[name].tolist() for name in Entry._fields[1:])
    return list(map(Entry, iso_dates(rows["due_date"]), *columns))


def _as_frame(entries: list[Entry]) -> pd.DataFrame:
    return pd.DataFrame(entries, columns=Entry._fields).astype({"due_date": "datetime64[s]", "amount": float})
