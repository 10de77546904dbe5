"""A broker's file as events: first each execution's new version, and then the fills and trades that follow."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from riskengine.db.store import Store
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable
from riskengine.ledger.executions.allocation import allocation_events
from riskengine.ledger.executions.confirmations import differences
from riskengine.ledger.executions.reports import CANCELLATION, Execution, ExecutionStatus, latest_versions
from riskengine.ledger.executions.versions import NewVersion, as_broker_row, changed_executions
from riskengine.ledger.intake import InputKind, Intake
from riskengine.ledger.payloads import json_records
from riskengine.schema.events import Event, EventKind
from riskengine.schema.inputs import BROKER_EXECUTIONS
from riskengine.words import format_list


def execution_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """Yield the events for a broker's file."""
    # An assignment or an expiry is booked only when a user names it, since the desk has usually booked it already.
    frame = table.frame.assign(book=table.frame["book"].where(table.frame["event"].isin(["trade", "correction"])))
    changes = changed_executions(list(map(as_broker_row, json_records(frame))), intake)
    new = {name: change.new for name, change in changes.items()}
    if unknown := [name for name, each in new.items() if each.instrument == CANCELLATION and not each.status]:
        intake.notes.append(f"these cancel executions that the desk has not had, and wait: {format_list(unknown)}")
    off_market = {name: each for name, each in new.items() if each.status not in (None, ExecutionStatus.CANCELLED)}
    if charged := [name for name, each in off_market.items() if each.fee or each.foreign_fee]:
        intake.notes.append(f"fees on these are not in the books until you `amend` a trade's: {format_list(charged)}")
    yield from _events(changes, intake)


def booking_events(execution_ids: Sequence[str], book: str, intake: Intake) -> Iterator[list[Event]]:
    """Yield the events that give a book whatever of these executions fills no order, or refuse them all."""
    latest = latest_versions(intake.store, set(execution_ids))
    if problems := [cause for name in execution_ids if (cause := _not_bookable(name, latest.get(name), intake))]:
        raise RefusedInput(problems)
    yield from _events({name: NewVersion(replace(each, book=book), each) for name, each in latest.items()}, intake)


def _not_bookable(name: str, execution: Execution | None, intake: Intake) -> str:
    if execution is None:
        return f"there is no execution {name}; `riskengine executions` lists them"
    if execution.status == ExecutionStatus.CANCELLED or execution.instrument == CANCELLATION:
        return f"execution {name} is cancelled, or cancels another"
    day = dt.date.fromisoformat(execution.date)
    if execution.status:
        is_open = any(name in names for names in differences(intake.store, intake.settings, day, day))
    else:
        is_open = name in intake.store.executions.unmatched(day, day, dt.date.max)
    return "" if is_open else f"execution {name} is in the books already"


def _events(changes: Mapping[str, NewVersion], intake: Intake) -> Iterator[list[Event]]:
    yield [
        change.new.event(name, min(change.new.date, (change.old or change.new).date), change.line)
        for name, change in changes.items()
    ]
    yield allocation_events(changes, intake)


def _store_executions(store: Store, events: list[Event]) -> None:
    rows = [
        vars(Execution.of(event))
        | {"execution_id": event.subject, "recorded_at": event.recorded_at, "event_id": event.id}
        for event in events
    ]
    store.tickets.add_versions(BROKER_EXECUTIONS, rows, "execution_id", "superseded_at")


EXECUTIONS = InputKind(
    "executions",
    execution_events,
    {EventKind.EXECUTION_RECEIVED: _store_executions},
    (BROKER_EXECUTIONS,),
    is_market_data=False,
)
