"""A trade's events, in words."""

import datetime as dt

from riskengine.db.queries import iso_time
from riskengine.db.store import Store
from riskengine.errors import RiskEngineError
from riskengine.ledger.trades.events import Terms, TradeNetted, booked_terms
from riskengine.ledger.trades.life import trade_versions
from riskengine.schema.audit import HISTORY
from riskengine.schema.events import BOOKINGS, TRADE_EVENTS, Event, EventKind
from riskengine.schema.table import Table


def history(store: Store, trade_id: str, known: dt.datetime | None = None) -> Table:
    """Return a row for each event of a trade, in the order of recording, up to the time ``known`` if it is given."""
    events = store.events.by_subject(TRADE_EVENTS, [trade_id], before_id=store.events.last_id(known) + 1).get(trade_id)
    if not events:
        raise RiskEngineError(f"there is no trade {trade_id!r}; `riskengine positions` lists the open ones")
    rows = []
    for index, event in enumerate(events):
        file, changes = store.events.file_of(event), _describe_changes(event, events[:index])
        rows.append(
            (iso_time(event.recorded_at), event.date, event.kind, changes, file and file.name, event.line, event.id)
        )
    return Table(HISTORY, list(rows))


def _describe_changes(event: Event, earlier: list[Event]) -> str:
    if event.kind in BOOKINGS:
        booked = [booked_terms(each) for each in earlier if each.kind in BOOKINGS]
        terms = booked_terms(event)
        if not booked:
            return "; ".join(f"{name} {_text(value)}" for name, value in terms.items() if name != "trade_id")
        return _differences(booked[-1], dict.fromkeys(booked[-1]) | terms) or "booked again"
    if event.kind == EventKind.TRADE_AMENDED:
        in_force = [terms for terms in trade_versions(earlier) if terms["valid_from"] <= event.date]
        changes = _differences(in_force[-1] if in_force else {}, event.payload["terms"])
        return f"worked out again: {changes}" if "replaces" in event.payload else changes
    if event.kind == EventKind.TRADE_UNWOUND:
        names = [name for name in ("share", "amount", "payment_date") if name in event.payload]
        return "; ".join(f"{name} {_text(event.payload[name])}" for name in names)
    if event.kind == EventKind.TRADE_NETTED:
        if not event.payload:
            return "no longer nets to nothing, and is open again"
        netting = TradeNetted.of(event)
        return f"closed against opposite lots on {netting.effective_date}; amount {_text(netting.amount)}"
    return "cancelled from this date" if "effective_date" in event.payload else "voided: it counts on no day"


def _differences(old: Terms, new: Terms) -> str:
    changed = [name for name, value in new.items() if old.get(name) != value]
    return "; ".join(f"{name} {_text(old.get(name))} to {_text(new[name])}" for name in changed)


def _text(value: object) -> str:
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
