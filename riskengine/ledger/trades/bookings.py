"""A trades file as events, and the handler that stores the trades' versions."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from riskengine.db.store import Store
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.changes import change_events, check_later_changes
from riskengine.ledger.trades.terms import booking_payloads, checked_terms, complete_terms
from riskengine.ledger.trades.versions import (
    Terms,
    booked_terms,
    only_terms,
    trade_versions,
)
from riskengine.products.terms import TermIssues
from riskengine.schema import inputs
from riskengine.schema.events import BOOKINGS, TRADE_EVENTS, Event, EventKind
from riskengine.settings import Settings
from riskengine.words import format_list

_FROM_DATES = ("expected_n", "payment_date")


def trade_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield a file's bookings and then each of its changes, so that one file can book a trade and amend it."""
    frame = table.frame
    booked = frame["action"] == "book"
    yield _booking_events(frame[booked], table.name, intake)
    rows = json_records(frame[~booked])
    lines = [row.pop("line") for row in rows]
    for at, (row, line) in enumerate(zip(rows, lines, strict=True)):
        try:
            yield [replace(event, line=line) for event in change_events(row, intake, rows[at + 1 :])]
        except RefusedInput as refusal:
            raise RefusedInput([f"{table.name}:{line}: {cause}" for cause in str(refusal).splitlines()]) from None


def _preview(table: InputTable, settings: Settings) -> pd.DataFrame:
    """Return a trades file with its bookings completed as they would be stored. Notes are added to the table's."""
    booked = table.frame["action"] == "book"
    terms = checked_terms(table.frame[booked], table.name, settings, table.notes)
    both = [terms.assign(action="book"), table.frame[~booked]] if not booked.all() else [terms.assign(action="book")]
    return pd.concat(both).sort_index().reindex(columns=table.frame.columns)


def _booking_events(given: pd.DataFrame, name: str, intake: Intake) -> list[Event]:
    terms = checked_terms(given, name, intake.settings, intake.notes)
    history = intake.store.events.by_subject(TRADE_EVENTS, terms["trade_id"].tolist())
    found, corrected, voided = [], [], []
    for payload, line in zip(booking_payloads(given, terms), given["line"].tolist(), strict=True):
        trade_id, since = payload["trade_id"], payload["trade_date"]
        if trade_id in history:
            stored = booked_terms([event for event in history[trade_id] if event.kind in BOOKINGS][-1])
            if "ticket_id" in stored:
                raise RefusedInput(
                    [f"{name}:{line}: {trade_id} is the id of a filled ticket; to change it, use `amend` or `void`"]
                )
            void = not trade_versions(history[trade_id])
            payload = _with_dependent_dates(payload, stored, intake)
            new = only_terms(payload)
            if stored == new and not (void and intake.force):
                voided += [trade_id] if void else []
                continue
            since = min(since, stored["trade_date"])
            differing = sorted(key for key in stored.keys() | new.keys() if stored.get(key) != new.get(key))
            corrected.append(f"{trade_id} ({', '.join(differing) or 'booked again'})")
            if not void and any("effective_date" in event.payload for event in history[trade_id]):
                intake.notes.append(f"{trade_id}'s dated changes still apply, on top of the corrected terms")
        found.append(Event(EventKind.TRADE_BOOKED, trade_id, since, payload, line))
        if trade_id in history:
            intake.notes += check_later_changes(history[trade_id], found[-1], f"{name}:{line}: ")
    if voided:
        intake.notes.append(f"cancelled earlier, and not booked again without --force: {format_list(voided)}")
    if corrected:
        intake.notes.append(f"corrects the stored terms of {format_list(corrected)}")
    return found


def _with_dependent_dates(payload: Terms, stored: Terms, intake: Intake) -> Terms:
    """Work out Expected N and the payment date again if a corrected booking changes the dates but not those two.

    An export of the positions gives every term, so one corrected cell would otherwise leave the others behind.
    """
    if all(payload.get(name) == stored.get(name) for name in ("start_date", "end_date")):
        return payload

    def with_defaults(terms: Terms, names: list[str]) -> Terms:
        given = pd.DataFrame([{name: value for name, value in terms.items() if name not in names}])
        return json_records(complete_terms(given, intake.settings, TermIssues()))[0]

    repeated = [name for name in _FROM_DATES if name in stored and payload.get(name) == stored[name]]
    if not repeated:
        return payload
    usual = with_defaults(stored, repeated)
    fresh = with_defaults(payload, repeated)
    changes = {name: fresh[name] for name in repeated if stored[name] == usual.get(name) != fresh.get(name)}
    if changes:
        intake.notes.append(f"{payload['trade_id']}: worked out afresh for the corrected dates: {', '.join(changes)}")
    return payload | changes


def store_trades(store: Store, recorded: list[Event]) -> None:
    """Rebuild the versions of each trade that the events touch."""
    subjects = list(dict.fromkeys(event.subject for event in recorded))
    history = store.events.by_subject(TRADE_EVENTS, subjects, before_id=recorded[0].id)
    known_before = list(history)
    for event in recorded:
        history.setdefault(event.subject, []).append(event)
    store.trades.replace(
        known_before, (version for subject in subjects for version in trade_versions(history[subject]))
    )
    store.tickets.void_fills(event.subject for event in recorded if event.kind == EventKind.TRADE_CANCELLED)


TRADES = InputKind(
    "trades",
    trade_events,
    {kind: store_trades for kind in TRADE_EVENTS if kind != EventKind.TICKET_FILLED},
    (inputs.TRADE_VERSIONS,),
    _preview,
    is_market_data=False,
)
