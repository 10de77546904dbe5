"""A trades file as events, and the handler that stores the trades' versions."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from riskengine.db.store import Store
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.blotters import as_first_booked
from riskengine.ledger.trades.changes import change_events, refusals_at
from riskengine.ledger.trades.conflicts import with_consequences
from riskengine.ledger.trades.events import Terms, booked_terms, only_terms, without_netting
from riskengine.ledger.trades.life import trade_versions
from riskengine.ledger.trades.terms import booking_payloads, checked_terms, complete_terms
from riskengine.products.terms import TermIssues
from riskengine.schema import inputs
from riskengine.schema.events import BOOKINGS, TRADE_EVENTS, Event, EventKind
from riskengine.settings import Settings
from riskengine.words import format_list

_FROM_DATES = ("expected_n", "payment_date")


def trade_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield a file's bookings and then its changes, so that one file can book a trade and amend it."""
    frame = table.frame
    booked = frame["action"] == "book"
    yield _booking_events(frame[booked], table.name, intake)
    yield from change_events(json_records(frame[~booked]), table.name, intake)


def _preview(table: InputTable, settings: Settings) -> pd.DataFrame:
    """Return a trades file with its bookings completed as they would be stored. Notes are added to the table's."""
    booked = table.frame["action"] == "book"
    terms = checked_terms(table.frame[booked], table.name, settings, table.notes)
    both = [terms.assign(action="book"), table.frame[~booked]] if not booked.all() else [terms.assign(action="book")]
    return pd.concat(both).sort_index().reindex(columns=table.frame.columns)


def _booking_events(given: pd.DataFrame, name: str, intake: Intake) -> list[Event]:
    terms = checked_terms(given, name, intake.settings, intake.notes)
    history = intake.store.events.by_subject(TRADE_EVENTS, terms["trade_id"].tolist())
    found, listed = [], defaultdict[str, list[str]](list)
    for payload, line in zip(booking_payloads(given, terms), given["line"].tolist(), strict=True):
        if earlier := history.get(payload["trade_id"]):
            with refusals_at(name, line):
                found += [replace(event, line=line) for event in _correction_events(payload, earlier, intake, listed)]
        else:
            found.append(Event(EventKind.TRADE_BOOKED, payload["trade_id"], payload["trade_date"], payload, line))
    intake.notes += [f"{note} {format_list(trades)}" for note, trades in listed.items()]
    return found


def _correction_events(
    payload: Terms, history: list[Event], intake: Intake, listed: dict[str, list[str]]
) -> list[Event]:
    """Return the events for a booking whose id is known, or none if it changes nothing.

    ``listed`` gathers the trades for each of the notes that a whole file shares.
    """
    trade_id, versions = payload["trade_id"], trade_versions(without_netting(history))
    stored = booked_terms([event for event in history if event.kind in BOOKINGS][-1])
    if "ticket_id" in stored:
        raise RefusedInput([f"{trade_id} is the id of a filled ticket; to change it, use `amend` or `void`"])
    has_changed = bool(versions) and (versions[-1]["revision"] > 0 or versions[-1]["outstanding"] < 1)
    if has_changed and not intake.force and only_terms(payload) != stored:
        as_booked = as_first_booked(payload, stored, versions, intake)
        if as_booked != payload:
            listed["these rows show recorded unwinds or amendments, which only --force takes as corrections:"].append(
                trade_id
            )
        payload = as_booked
    payload = _with_dependent_dates(payload, stored, intake)
    new = only_terms(payload)
    if stored == new and (versions or not intake.force):
        if not versions:
            listed["cancelled earlier, and not booked again without --force:"].append(trade_id)
        return []
    differing = sorted(key for key in stored.keys() | new.keys() if stored.get(key) != new.get(key))
    listed["corrects the stored terms of"].append(f"{trade_id} ({', '.join(differing) or 'booked again'})")
    if has_changed:
        intake.notes.append(f"{trade_id}'s dated changes still apply, on top of the corrected terms")
    since = min(payload["trade_date"], stored["trade_date"])
    return with_consequences(history, Event(EventKind.TRADE_BOOKED, trade_id, since, payload), intake)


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
