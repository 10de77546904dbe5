"""A trade's life: a state machine over its events, in order of their effective dates. docs/audit.md has its table.

A booking opens the trade. On each date its amendments apply first, then its unwind, then its cancellation, and last its
netting. A whole unwind, a cancellation or netting closes it, and so does its payment date. A closed trade takes no
event. The order in which events were recorded matters only where one corrects another.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from riskengine.ledger.trades.events import Terms, TradeAmended, TradeNetted, TradeUnwound, booked_terms
from riskengine.products.terms import STANDARD_TERMS
from riskengine.schema.events import BOOKINGS, Event, EventKind
from riskengine.schema.inputs import TRADE_VERSIONS

_STANDARD = {*TRADE_VERSIONS.names, *(term.name for term in STANDARD_TERMS)}
_ORDER_IN_A_DAY = (EventKind.TRADE_AMENDED, EventKind.TRADE_UNWOUND, EventKind.TRADE_CANCELLED)


class Step(NamedTuple):
    """A dated change, and the state of the trade just before it."""

    event: Event
    before: Terms


@dataclass
class Life:
    """What a trade's events come to. It has no versions if the trade has been voided."""

    versions: list[Terms] = field(default_factory=list)
    """The rows of ``TRADE_VERSIONS``, oldest first."""
    applied: list[Step] = field(default_factory=list)
    too_late: list[Event] = field(default_factory=list)
    """The dated changes that have no effect, because the trade has closed before them."""


def trade_life(events: Sequence[Event]) -> Life:
    """Run a trade's events, which are in the order of their recording, through the state machine."""
    booking, changes, netting = _standing_events(events)
    if booking is None:
        return Life()
    terms = booked_terms(booking)
    unchanged = {"outstanding": 1.0, "unwind_cash": 0.0, "revision": 0}
    life = Life([terms | unchanged | {"valid_from": terms["trade_date"], "event_id": booking.id}])
    for event in changes:
        state, day = life.versions[-1], event.payload["effective_date"]
        if is_closed(state, day):
            life.too_late.append(event)
        else:
            life.applied.append(Step(event, state))
            _add_version(life.versions, day, event)
    if netting and (day := TradeNetted.of(netting).effective_date):
        # The run that netted the lot did not know of any later change. The next run looks at it again.
        state = life.versions[-1]
        if state["valid_from"] <= day and not is_closed(state, day):
            _add_version(life.versions, day, netting)
    last = life.versions[-1]
    final = last["valid_from"] if last["outstanding"] == 0 else last.get("payment_date")
    for version in life.versions:
        version["final_date"], version["own_terms"] = final, own_terms_text(version)
    return life


def trade_versions(events: Sequence[Event]) -> list[Terms]:
    """Return the rows of ``TRADE_VERSIONS`` that a trade's events give, oldest first."""
    return trade_life(events).versions


def is_closed(state: Terms, day: str) -> bool:
    """Return whether a trade in this state has nothing outstanding, or has been paid out before a day."""
    return bool(state["outstanding"] == 0 or day > state.get("payment_date", day))


def _standing_events(events: Sequence[Event]) -> tuple[Event | None, list[Event], Event | None]:
    """Return the booking, the dated changes in effective order, and the netting, without any that were corrected."""
    booking = netting = None
    by_day: dict[tuple[str, int], list[Event]] = {}
    for event in events:
        if event.kind in BOOKINGS:
            booking = event
        elif event.kind == EventKind.TRADE_NETTED:
            netting = event
        elif "effective_date" not in event.payload:
            booking, by_day, netting = None, {}, None
        else:
            alike = by_day.setdefault((event.payload["effective_date"], _ORDER_IN_A_DAY.index(event.kind)), [])
            if event.kind != EventKind.TRADE_AMENDED:
                alike[:] = [event]
            elif (place := TradeAmended.of(event).replaces) is not None:
                alike[place] = event
            else:
                alike.append(event)
    return booking, [event for _, alike in sorted(by_day.items()) for event in alike], netting


def _add_version(versions: list[Terms], day: str, event: Event) -> None:
    """Add the version that an event gives. One that is dated before the trade was struck applies from the start."""
    state, since = versions[-1], max(day, versions[0]["valid_from"])
    if since == state["valid_from"]:
        versions.pop()
    else:
        versions[-1] = state | {"valid_to": since}
        state = {name: value for name, value in state.items() if name != "unwind_payment_date"}
    versions.append(_next_state(state, event) | {"valid_from": since, "event_id": event.id})


def _next_state(state: Terms, event: Event) -> Terms:
    if event.kind == EventKind.TRADE_AMENDED:
        return apply_amendment(state, TradeAmended.of(event).terms) | {"revision": state["revision"] + 1}
    if event.kind == EventKind.TRADE_CANCELLED:
        return state | {"outstanding": 0.0, "revision": state["revision"] + 1}
    if event.kind == EventKind.TRADE_NETTED:
        amount = TradeNetted.of(event).amount
        return state | {"outstanding": 0.0, "unwind_cash": state["unwind_cash"] + amount, "netted_cash": amount}
    unwind = TradeUnwound.of(event)
    return state | {
        "outstanding": state["outstanding"] * (1 - unwind.share),
        "unwind_cash": state["unwind_cash"] + unwind.amount,
        "unwind_payment_date": unwind.payment_date,
    }


def apply_amendment(terms: Terms, changes: Terms) -> Terms:
    """Return the terms after an amendment. The vega notional is kept unless the amendment gives a notional."""
    terms = terms | changes
    if "vega_notional" in terms:
        if "variance_notional" in changes:
            terms["vega_notional"] = changes.get("vega_notional", 2 * terms["strike"] * terms["variance_notional"])
        elif "vega_notional" in changes or "strike" in changes:
            terms["variance_notional"] = terms["vega_notional"] / (2 * terms["strike"])
    return terms


def own_terms_text(terms: Terms) -> str | None:
    """Return as JSON the terms that have no column of their own, or None if there are none."""
    own = terms.keys() - _STANDARD
    return json.dumps({name: terms[name] for name in sorted(own)}, separators=(",", ":")) if own else None
