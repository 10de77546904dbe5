"""What a new event of a trade does to the dated changes that are recorded already.

The trade must come out as if its events had been recorded in the order of their dates. So a later amendment is worked
out again on the new terms, and a pair of events that would have been refused in that order is refused in this one too.
"""

from collections import Counter
from dataclasses import replace

from riskengine.errors import RefusedInput
from riskengine.ledger.intake import Intake
from riskengine.ledger.trades.amendments import amended_terms
from riskengine.ledger.trades.events import TradeAmended, TradeUnwound, without_netting
from riskengine.ledger.trades.life import Life, apply_amendment, trade_life
from riskengine.ledger.trades.lots import is_whole_lots
from riskengine.schema.events import DATED_CHANGES, Event, EventKind
from riskengine.words import format_list

_START_AGAIN = "`void` the trade with no date, ingest its booking with --force, and record its changes again"


def with_consequences(history: list[Event], event: Event, intake: Intake) -> list[Event]:
    """Return a trade's new event, followed by each recorded amendment that now comes out differently.

    The event is refused if it contradicts a recorded one. A change that it leaves with no effect gets a note.
    """
    history = without_netting(history)
    if not any(each.kind in DATED_CHANGES for each in history):
        return [event]
    new = [event, *reworked_amendments(history, event, intake)]
    before, after = trade_life(history), trade_life([*history, *new])
    known_faults = _unwind_faults(before, intake)
    for day, fault in _unwind_faults(after, intake).items():
        if day not in known_faults:
            raise RefusedInput([f"{fault}. If that unwind is wrong, {_START_AGAIN}"])
    for later in (each for each in after.too_late if each not in before.too_late):
        change = "amendment" if later.kind == EventKind.TRADE_AMENDED else "cancellation"
        intake.notes.append(f"{event.subject} now closes before its {change} of {later.date}, which no longer applies")
    return new


def reworked_amendments(history: list[Event], event: Event, intake: Intake) -> list[Event]:
    """Return a replacement for each recorded amendment that gives other terms once a new event is recorded."""
    new = [event]
    while again := _first_outdated_amendment(trade_life([*history, *new]), new, intake):
        new.append(again)
    return new[1:]


def _first_outdated_amendment(life: Life, new: list[Event], intake: Intake) -> Event | None:
    """Return a replacement for the first amendment, from the new events' date on, that now gives other terms."""
    places = Counter[str]()
    for event, terms in life.applied:
        if event.kind != EventKind.TRADE_AMENDED:
            continue
        amendment, place = TradeAmended.of(event), places[event.date]
        places[event.date] += 1
        if event.date < new[0].date or any(event is each for each in new):
            continue
        ((changes, problems, _),) = amended_terms([(terms, amendment.stated)], intake.settings)
        name = f"{event.subject}'s amendment of {event.date}"
        if changes and problems:
            raise RefusedInput([f"this contradicts {name}: {problems[0]}. If that amendment is wrong, {_START_AGAIN}"])
        old, fresh = apply_amendment(terms, amendment.terms), apply_amendment(terms, changes)
        if differing := sorted(key for key in old.keys() | fresh.keys() if old.get(key) != fresh.get(key)):
            intake.notes.append(f"{name} is worked out again on the new terms, and sets {format_list(differing)}")
            return replace(amendment, terms=changes, replaces=place).event(event.subject, event.date)
    return None


def _unwind_faults(life: Life, intake: Intake) -> dict[str, str]:
    """Say what is wrong with each unwind that the trade's other events contradict, by the unwind's date."""
    faults = {}
    for event in (each for each in life.too_late if each.kind == EventKind.TRADE_UNWOUND):
        faults[event.date] = f"this would close {event.subject} before {_describe_unwind(event)}"
    for event, terms in (step for step in life.applied if step.event.kind == EventKind.TRADE_UNWOUND):
        if event.date < terms["trade_date"]:
            faults[event.date] = f"{event.subject} would be traded after {_describe_unwind(event)}"
        elif not is_whole_lots(intake.store, terms, TradeUnwound.of(event).share, event.date):
            faults[event.date] = f"this would leave {event.subject} with part of a lot in {_describe_unwind(event)}"
    return faults


def _describe_unwind(event: Event) -> str:
    return f"its unwind of {event.date}, for {TradeUnwound.of(event).amount:,.2f}"
