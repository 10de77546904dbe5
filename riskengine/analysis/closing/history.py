"""A trade's events, in words."""

from sqlalchemy import select

from riskengine.commands.requests import TradeHistory
from riskengine.db.models import log
from riskengine.errors import RiskEngineError
from riskengine.ledger import payloads as events
from riskengine.ledger.payloads import Event, Kind
from riskengine.ledger.trades.versions import BOOKINGS, TRADE_EVENTS, Terms, booked_terms, versions
from riskengine.reports.rows import Rows
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace


def history(workspace: Workspace, request: TradeHistory) -> Rows:
    """A row for each event, in the order of recording."""
    known = Selection(as_known_at=request.as_known_at).known
    with workspace.reading() as connection:
        own = [log.Event.subject == request.trade_id, *([log.Event.recorded_at <= known] if known else [])]
        found = [event for event in events.read(connection, *own) if event.kind in TRADE_EVENTS]
        sources = select(log.Source.id, log.Source.name).where(log.Source.id.in_({e.source_id for e in found}))
        files: dict[int | None, str] = dict(connection.execute(sources).all())
    if not found:
        raise RiskEngineError(f"there is no trade {request.trade_id!r}")
    rows = [
        (events.recorded_time(e), e.date, e.kind, _changes(e, found[:at]), files.get(e.source_id), e.line, e.id)
        for at, e in enumerate(found)
    ]
    return Rows(["recorded_at", "date", "event", "changes", "file", "line", "event_id"], list(rows))


def _changes(event: Event, earlier: list[Event]) -> str:
    if event.kind in BOOKINGS:
        held = [booked_terms(each) for each in earlier if each.kind in BOOKINGS]
        terms = booked_terms(event)
        if not held:
            return "; ".join(f"{name} {_text(value)}" for name, value in terms.items() if name != "trade_id")
        return _differences(held[-1], dict.fromkeys(held[-1]) | terms) or "booked again"
    if event.kind == Kind.TRADE_AMENDED:
        in_force = [terms for terms in versions(earlier) if terms["valid_from"] <= event.date]
        return _differences(in_force[-1] if in_force else {}, event.payload["terms"])
    if event.kind == Kind.TRADE_UNWOUND:
        return f"share {_text(event.payload['share'])}; amount {_text(event.payload['amount'])}"
    return "cancelled from this date" if "effective_date" in event.payload else "struck from every day"


def _differences(old: Terms, new: Terms) -> str:
    changed = [name for name, value in new.items() if old.get(name) != value]
    return "; ".join(f"{name} {_text(old.get(name))} to {_text(new[name])}" for name in changed)


def _text(value: object) -> str:
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
