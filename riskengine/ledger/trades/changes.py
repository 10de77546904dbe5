"""Amendments, unwinds and cancellations of trades, as events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.errors import RefusedInput
from riskengine.ledger.intake import Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.terms import complete_terms
from riskengine.ledger.trades.versions import (
    Terms,
    TradeAmended,
    TradeCancelled,
    TradeUnwound,
    apply_amendment,
    changes_after_closing,
    trade_versions,
)
from riskengine.products.terms import TermIssues
from riskengine.schema.events import TRADE_EVENTS, Event, EventKind
from riskengine.valuation import registry
from riskengine.words import format_list

_FIXED = ("underlying", "product", "currency", "trade_date")
_SIZES = ("vega_notional", "variance_notional", "quantity")


def change_events(row: Terms, intake: Intake, later: Sequence[Terms] = ()) -> list[Event]:
    """Return the event for one ``amend``, ``unwind`` or ``cancel`` row, or none if that change is already in force.

    A change that has since been overridden is recorded again, unless the ``later`` rows of its file hold what
    overrode it. That is a growing file which is being sent again.
    """
    trade_id, action, day = row["trade_id"], row["action"], row.get("effective_date")
    history = intake.store.events.by_subject(TRADE_EVENTS, [trade_id]).get(trade_id, [])
    kind = {"amend": EventKind.TRADE_AMENDED, "unwind": EventKind.TRADE_UNWOUND, "cancel": EventKind.TRADE_CANCELLED}[
        action
    ]
    earlier = [e.payload["stated"] for e in history if e.kind == kind and e.payload.get("effective_date") == day]
    if row in earlier and earlier[-1] in (row, *later) and (day or not trade_versions(history)):
        return []
    rows = trade_versions(history)
    if not rows:
        raise RefusedInput([f"there is no trade {trade_id} to {action}"])
    if action == "cancel" and day is None:
        return [TradeCancelled(row).event(trade_id, rows[0]["trade_date"])]
    if day is None:
        raise RefusedInput([f"effective_date is missing: say from when to {action} {trade_id}"])
    if day < rows[0]["trade_date"]:
        raise RefusedInput([f"{trade_id} was traded on {rows[0]['trade_date']}, after the effective_date {day}"])
    corrects = kind == EventKind.TRADE_UNWOUND and any(e.kind == kind and e.date == day for e in history)
    terms = [version for version in rows if version["valid_from"] <= day][-1]
    if (terms["outstanding"] == 0 and not corrects) or day > terms.get("payment_date", day):
        raise RefusedInput([f"{trade_id} is closed by {day}, so there is nothing to {action}"])
    if action == "amend":
        event = TradeAmended(row, _amended_terms(terms, row, intake), day).event(trade_id, day)
    elif action == "cancel":
        event = TradeCancelled(row, day).event(trade_id, day)
    elif "amount" not in row or not 0 < row.get("share", 1.0) <= 1:
        raise RefusedInput([f"unwinding {trade_id} needs the amount received, and a share above 0 and at most 1"])
    else:
        event = TradeUnwound(row, row.get("share", 1.0), row["amount"], day).event(trade_id, day)
    intake.notes += check_later_changes(history, event)
    if corrects:
        intake.notes.append(f"corrects the unwind of {trade_id} on {day}")
    return [event]


def check_later_changes(history: list[Event], event: Event, where: str = "") -> list[str]:
    """Return a note for each recorded change that ``event`` leaves with no effect, by closing the trade before it.

    An unwind is refused instead, since its cash would drop out of the books.
    """
    before = changes_after_closing(history)
    after = changes_after_closing([*history, replace(event, id=history[-1].id + 1)])
    notes = []
    for later in (each for each in after if each not in before):
        if later.kind == EventKind.TRADE_UNWOUND:
            raise RefusedInput(
                [
                    f"{where}this would close {event.subject} before its unwind of {later.date}, for "
                    f"{later.payload['amount']:,.2f}. If that unwind is wrong, `void` the trade with no date, "
                    "ingest its booking with --force, and record its changes again"
                ]
            )
        change = "amendment" if later.kind == EventKind.TRADE_AMENDED else "cancellation"
        notes.append(f"{event.subject} now closes before its {change} of {later.date}, which no longer applies")
    return notes


def _amended_terms(terms: Terms, row: Terms, intake: Intake) -> Terms:
    """Return the terms that an amendment changes, including those that follow from a change of dates."""
    changes = {name: value for name, value in row.items() if name in registry.terms() and value != terms.get(name)}
    if fixed := [name for name in _FIXED if name in changes]:
        raise RefusedInput([f"an amendment cannot change {format_list(fixed)}: book the corrected trade under its id"])
    if not changes:
        raise RefusedInput([f"the amendment changes no term of {terms['trade_id']}"])
    if changes.get("end_date", "9") < row["effective_date"]:
        raise RefusedInput(
            ["an amendment cannot end a trade before it takes effect: unwind it, or correct the booking"]
        )
    if "strike" in changes and "variance_notional" in row and "vega_notional" not in row:
        changes["variance_notional"] = row["variance_notional"]
    derived = ["expected_n"] if changes.keys() & {"start_date", "end_date"} else []
    derived += ["end_date"] if "end_date" in changes else []
    derived += ["payment_date"] if changes.keys() & {"end_date", "payment_lag"} else []
    given = {
        name: value for name, value in apply_amendment(terms, changes).items() if name not in derived or name in row
    }
    issues = TermIssues()
    (complete,) = json_records(complete_terms(pd.DataFrame([given]), intake.settings, issues))
    if issues.problems:
        raise RefusedInput([f"{terms['trade_id']}: {cause}" for _, cause in issues.problems])
    intake.notes += [f"{terms['trade_id']}: {note}" for _, note in issues.notes]
    intake.notes += _unit_notes(terms, changes, row["effective_date"], intake)
    return changes | {name: complete[name] for name in derived if name in complete}


def _unit_notes(terms: Terms, changes: Terms, day: str, intake: Intake) -> Iterator[str]:
    """Yield a note if an unwind or a split has changed the trade's size, since an amendment is in the booked units."""
    trade_id, left = terms["trade_id"], terms["outstanding"]
    for name in _SIZES:
        if name in changes and left < 1:
            yield f"{trade_id}: {name} is the size before unwinds, which leave {changes[name] * left:,g} of it"
    if registry.products()[terms["product"]].listed and changes.keys() & {"quantity", "strike", "price"}:
        closes = intake.store.market.closes(terms["underlying"])
        since = (closes.date > np.datetime64(terms["trade_date"])) & (closes.date <= np.datetime64(day))
        if (shares := closes.split[since].prod()) != 1:
            yield f"{trade_id}: give its terms as on the trade date; splits have since made each unit into {shares:g}"
