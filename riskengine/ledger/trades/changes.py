"""Amendments, unwinds and cancellations of trades, as events."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from riskengine.errors import RefusedInput
from riskengine.ledger.intake import Intake
from riskengine.ledger.trades.amendments import amended_terms, checked_amendment
from riskengine.ledger.trades.conflicts import with_consequences
from riskengine.ledger.trades.crosses import other_sides
from riskengine.ledger.trades.events import Terms, TradeAmended, TradeCancelled, TradeUnwound, without_netting
from riskengine.ledger.trades.life import trade_life, trade_versions
from riskengine.ledger.trades.lots import whole_lot_share
from riskengine.schema.events import TRADE_EVENTS, Event, EventKind
from riskengine.words import format_list

_KINDS = {"amend": EventKind.TRADE_AMENDED, "unwind": EventKind.TRADE_UNWOUND, "cancel": EventKind.TRADE_CANCELLED}


class _Change(NamedTuple):
    """A row that is to be recorded, with its trade's events, and for a dated change its state just before."""

    row: Terms
    line: int | None
    history: list[Event]
    terms: Terms
    is_correction: bool


def change_events(rows: Sequence[Terms], file: str, intake: Intake) -> Iterator[list[Event]]:
    """Yield the events for ``amend``, ``unwind`` and ``cancel`` rows. Those from a file have a ``line``.

    Rows for different trades are checked together, which is much quicker. Each batch must be recorded before the next.
    """
    rows = list(_with_other_sides(rows, intake))
    lines = [row.pop("line", None) for row in rows]
    for batch in _batches(rows):
        history, changes = intake.store.events.by_subject(TRADE_EVENTS, list(batch)), []
        for trade_id, at in batch.items():
            with refusals_at(file, lines[at]):
                changes += _checked(rows[at], lines[at], history.get(trade_id, []), islice(rows, at + 1, None))
        yield _events(changes, file, intake)


def _batches(rows: list[Terms]) -> Iterator[dict[str, int]]:
    """Yield each run of rows in which no trade comes twice, as each trade's place among the rows."""
    batch: dict[str, int] = {}
    for at, row in enumerate(rows):
        if row["trade_id"] in batch:
            yield batch
            batch = {}
        batch[row["trade_id"]] = at
    yield batch


@contextmanager
def refusals_at(file: str, line: int | None) -> Iterator[None]:
    """Put a file's name and a line, if there is one, in front of each cause of a refusal."""
    try:
        yield
    except RefusedInput as refusal:
        where = f"{file}:{line}: " if line else ""
        raise RefusedInput([where + cause for cause in str(refusal).splitlines()]) from None


def _with_other_sides(rows: Sequence[Terms], intake: Intake) -> Iterator[Terms]:
    """Add a row for each other side of a cross that is cancelled, since the desk cannot hold a trade with itself."""
    for row in rows:
        others = other_sides(intake.store, row["trade_id"]) if row["action"] == "cancel" else []
        yield from (row | {"trade_id": trade_id} for trade_id in (row["trade_id"], *others))
        intake.notes += [f"the rest of {row['trade_id']}'s cross goes with it: {format_list(others)}"] if others else []


def _checked(row: Terms, line: int | None, history: list[Event], later: Iterable[Terms]) -> list[_Change]:
    """Return a row's change, or nothing if it is in force already, or refuse it.

    A change that has since been overridden is recorded again, unless the ``later`` rows of its file hold what
    overrode it. That is a growing file which is being sent again.
    """
    trade_id, action, day = row["trade_id"], row["action"], row.get("effective_date")
    versions, earlier = trade_versions(history), _earlier_rows(history, _KINDS[action], day)
    if row in earlier and (earlier[-1] == row or earlier[-1] in later) and (day or not versions):
        return []
    if not versions:
        raise RefusedInput([f"there is no trade {trade_id} to {action}"])
    if action == "cancel" and day is None:
        return [_Change(row, line, history, versions[0], False)]
    if day is None:
        raise RefusedInput([f"effective_date is missing: say from when to {action} {trade_id}"])
    if day < versions[0]["trade_date"]:
        raise RefusedInput([f"{trade_id} was traded on {versions[0]['trade_date']}, after the effective_date {day}"])
    if "netted_cash" in versions[-1] and versions[-1]["valid_from"] < day:
        netted = f"it netted to nothing with opposite lots on {versions[-1]['valid_from']}"
        raise RefusedInput([f"{trade_id} is closed by {day}, so there is nothing to {action}: {netted}"])
    return [_Change(row, line, history, _terms_before(history, row), bool(earlier))]


def _events(changes: list[_Change], file: str, intake: Intake) -> list[Event]:
    amending = [(change.terms, change.row) for change in changes if change.row["action"] == "amend"]
    amendments, events = iter(amended_terms(amending, intake.settings)), []
    for row, line, history, terms, is_correction in changes:
        trade_id, day = row["trade_id"], row.get("effective_date")
        with refusals_at(file, line):
            if day is None:
                found = [TradeCancelled(row).event(trade_id, terms["trade_date"])]
            elif row["action"] == "amend":
                amendment = TradeAmended(row, checked_amendment(terms, row, next(amendments), intake), day)
                found = with_consequences(history, amendment.event(trade_id, day), intake)
            elif row["action"] == "unwind":
                found = with_consequences(history, _unwind(terms, row, intake).event(trade_id, day), intake)
                intake.notes += [f"corrects the unwind of {trade_id} on {day}"] if is_correction else []
            else:
                found = with_consequences(history, TradeCancelled(row, day).event(trade_id, day), intake)
        events += [replace(event, line=line) for event in found]
    return events


def _earlier_rows(history: list[Event], kind: EventKind, day: str | None) -> list[Terms]:
    """Return the rows that users have given for a kind of change on a date. Dated ones end when a trade is voided."""
    rows: list[Terms] = []
    for event in history:
        if event.kind == kind and event.payload.get("effective_date") == day and "replaces" not in event.payload:
            rows.append(event.payload["stated"])
        elif day and event.kind == EventKind.TRADE_CANCELLED and "effective_date" not in event.payload:
            rows.clear()
    return rows


def _terms_before(history: list[Event], row: Terms) -> Terms:
    """Return the state of a trade just before a dated change takes effect, or refuse the change if it has closed."""
    trade_id, action, day = row["trade_id"], row["action"], row["effective_date"]
    # A change that does nothing finds the change's place in the trade's life.
    payloads = {
        "amend": TradeAmended(row, {}, day),
        "unwind": TradeUnwound(row, 0.0, 0.0, day),
        "cancel": TradeCancelled(row, day),
    }
    marker = payloads[action].event(trade_id, day)
    for event, before in trade_life([*without_netting(history), marker]).applied:
        if event is marker:
            return before
    raise RefusedInput([f"{trade_id} is closed by {day}, so there is nothing to {action}"])


def _unwind(terms: Terms, row: Terms, intake: Intake) -> TradeUnwound:
    trade_id, day, share = row["trade_id"], row["effective_date"], row.get("share", 1.0)
    if "amount" not in row or not 0 < share <= 1:
        raise RefusedInput([f"unwinding {trade_id} needs the amount received, and a share above 0 and at most 1"])
    # A row that repeats the trade's terms gives the trade's own payment date, which is not the unwind's.
    paid = (
        None if row.get("payment_date") == terms.get("payment_date") and "end_date" in row else row.get("payment_date")
    )
    if paid and paid < day:
        raise RefusedInput([f"the unwind of {trade_id} on {day} cannot be paid earlier, on {paid}"])
    return TradeUnwound(row, whole_lot_share(intake.store, terms, share, day), row["amount"], day, paid)
