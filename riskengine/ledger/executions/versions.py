"""Works out which execution each of a broker's rows is about, and what that execution's latest version is.

The result does not depend on the order in which files arrive, wherever the rows themselves show their order.
"""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from riskengine.ledger.executions.reports import CANCELLATION, Execution, ExecutionStatus, stored_versions
from riskengine.ledger.intake import Intake
from riskengine.schema.table import Record
from riskengine.words import format_list

# Interactive Brokers corrects an execution by sending its id again with other digits after the last point.
_WITH_REVISION = re.compile(r"([0-9a-f]+\.[0-9a-f]+(?:\.[0-9]{2})+)\.([0-9]{2})")
_ANNOUNCED = ("symbol", "side", "quantity", "price", "date", "fee", "foreign_fee")
_STATUSES = {status.value: status.value for status in ExecutionStatus} | {"busted": ExecutionStatus.CANCELLED.value}


class BrokerRow(NamedTuple):
    """One row of a broker's file."""

    id: str
    execution: Execution
    line: int


class NewVersion(NamedTuple):
    """An execution's new version, the one that was stored before it, and the line that brought it."""

    new: Execution
    old: Execution | None
    line: int | None = None


def as_broker_row(row: Record) -> BrokerRow:
    """Convert a row of an ``executions`` table."""
    row = dict(row)
    name, line, event = row.pop("execution_id"), row.pop("line"), row.pop("event")
    if event == CANCELLATION or (event == "busted" and row.get("cancels", name) != name):
        return BrokerRow(name, replace(Execution(**row), instrument=CANCELLATION), line)
    row |= {"revision": int(found[2])} if (found := _WITH_REVISION.fullmatch(name)) else {}
    return BrokerRow(
        name, Execution(**row, status=_STATUSES.get(event), is_correction=event == "correction" or None), line
    )


def changed_executions(reports: list[BrokerRow], intake: Intake) -> dict[str, NewVersion]:
    """Return the executions that a file's rows add or change, by id. Notes for the user are added to the intake's."""
    versions = _Versions(reports, intake)
    in_sequence = all(report.execution.sequence for report in reports)
    for report in sorted(reports, key=_sequence) if in_sequence else reports:
        versions.take(report)
    intake.notes += [f"{note}: {format_list(names)}" for note, names in versions.notes.items()]
    if versions.repeats:
        intake.notes.append(f"executions that were recorded before count once: {versions.repeats:,}")
    return versions.changes


def _sequence(report: BrokerRow) -> tuple[int, str]:
    return len(report.execution.sequence or ""), report.execution.sequence or ""


def _first_id(name: str) -> str:
    """Return the id of an execution's first version."""
    return f"{found[1]}.01" if (found := _WITH_REVISION.fullmatch(name)) else name


def _deal(execution: Execution) -> tuple[object, ...]:
    return execution.symbol, execution.side, execution.quantity, execution.price


class _Versions:
    """The recorded executions that a file's rows may be about, as the rows are taken one after another."""

    def __init__(self, reports: list[BrokerRow], intake: Intake) -> None:
        self.changes: dict[str, NewVersion] = {}
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.repeats, self._force = 0, intake.force
        self._cancelled_by_this_file: set[str] = set()
        self._deals = {(_first_id(each.id), _deal(each.execution)) for each in reports}
        names = {
            name for each in reports for name in (each.id, each.execution.broker_id, each.execution.cancels) if name
        }
        names |= {_first_id(name) for name in names}
        names |= {f"{each.id}@{each.execution.date}" for each in reports} | {f"{name} (cancels)" for name in names}
        cancelled = [each.execution for each in reports if each.execution.instrument == CANCELLATION]
        names |= intake.store.executions.related_ids(names, {(each.symbol, each.price) for each in cancelled})
        self._history = stored_versions(intake.store, names)
        self._by_name: dict[str, set[str]] = defaultdict(set)
        self._cancellations: dict[str | None, set[str]] = defaultdict(set)
        for name, history in self._history.items():
            for version in history:
                self._index(name, version)

    def _index(self, name: str, version: Execution) -> None:
        if version.instrument == CANCELLATION:
            self._cancellations[version.symbol].add(name)
            return
        for other in filter(None, (name, version.broker_id, version.cancels)):
            self._by_name[_first_id(other)].add(name)

    def _add(self, name: str, version: Execution, line: int) -> None:
        history = self._history.setdefault(name, [])
        stored = self.changes[name].old if name in self.changes else next(reversed(history), None)
        history.append(version)
        self._index(name, version)
        self.changes[name] = NewVersion(version, stored, line)

    def _named(self, name: str | None) -> list[str]:
        """Return the ids of the executions, other than cancellations, that have or correct an id or a number."""
        return sorted(self._by_name.get(_first_id(name), ())) if name else []

    def take(self, report: BrokerRow) -> None:
        """Record whatever a row adds to what is known."""
        if report.execution.instrument != CANCELLATION:
            name = self._id_of(report)
            self._take_version(name, report)
            corrected = self._named(report.execution.cancels)
            for other in set(corrected) - {name}:
                self._cancel(other, report.line)
            if report.execution.cancels and not corrected:
                # A later correction has overtaken this one, which must still cancel what it corrects when that comes.
                self.take(
                    report._replace(execution=replace(report.execution, instrument=CANCELLATION, is_correction=None))
                )
            for cancellation in sorted(self._cancellations[report.execution.symbol]):
                self._apply(cancellation, report.line, [name])
        elif (name := f"{report.id} (cancels)") in self._history:
            self.repeats += 1
        else:
            self._add(name, report.execution, report.line)
            own = self._named(report.execution.cancels or report.id)
            self._apply(name, report.line, own or list(reversed(self._history)))

    def _id_of(self, report: BrokerRow) -> str:
        """Return the id under which a row's execution is kept, which is the first that it was known by."""
        new, name = report.execution, report.id if report.id in self._history else _first_id(report.id)
        if name in self._history:
            return f"{name}@{new.date}" if _reuses_id(new, self._history[name][-1]) else name
        for other in self._named(new.broker_id or name):
            history = self._history[other]
            # One query may give the execution's id and the trade's number, and another only the number.
            if name == new.broker_id or other == history[0].broker_id or any(each.cancels for each in history):
                return other
        return next(iter(self._named(new.cancels)), name)

    def _take_version(self, name: str, report: BrokerRow) -> None:
        row, history = report.execution, self._history.get(name)
        if history is None:
            self._add(name, row, report.line)
            return
        old, is_before = history[-1], row.is_before(history[-1])
        new = replace(row.with_missing_from(old), book=old.book or row.book)
        was_known = any(replace(row.with_missing_from(each), book=each.book) == each for each in history)
        is_newer = is_before is False or name in self._cancelled_by_this_file or self._force
        if is_before or ((was_known or old.status == ExecutionStatus.CANCELLED) and not is_newer):
            if is_before is None and _deal(row) != _deal(old) and not self._is_in_file(name, old):
                self.notes["these rows are taken for older versions, unless you add --force"].append(name)
            new = replace(old, book=new.book)
        if new == old:
            self.repeats += 1
            return
        self._add(name, new, report.line)
        if new.status == ExecutionStatus.CANCELLED != old.status:
            self.notes["the broker has cancelled"].append(name)
        elif differing := [key for key in _ANNOUNCED if getattr(new, key) != getattr(old, key)]:
            self.notes["the broker has corrected"].append(f"{name} ({', '.join(differing)})")

    def _is_in_file(self, name: str, version: Execution) -> bool:
        """Return whether the file has a version too, as one that grows from day to day does."""
        return (name, _deal(version)) in self._deals

    def _apply(self, name: str, line: int, candidates: list[str]) -> None:
        """Apply a cancellation to those of the candidates that it is about."""
        cancellation = self._history[name][-1]
        target = cancellation.cancels or name.removesuffix(" (cancels)")
        named = [each for each in candidates if each in self._named(target)]
        for other in named or ([] if cancellation.status else self._same_deal(cancellation, candidates)):
            latest = self._history[other][-1]
            # The broker may have booked the trade again since, or have corrected it under another number.
            is_current = not (named and latest.broker_id and latest.cancels == target != latest.broker_id)
            is_before = replace(latest, is_correction=None).is_before(cancellation)
            if is_current and (is_before or (is_before is None and not cancellation.status)):
                self._cancel(other, line)
            if not self._history[name][-1].status:
                self._add(name, replace(cancellation, status=ExecutionStatus.CANCELLED.value), line)

    def _same_deal(self, cancellation: Execution, candidates: list[str]) -> list[str]:
        """Return the first standing execution with a cancellation's terms, unless their numbers show it is another."""
        for name in candidates:
            latest = self._history[name][-1]
            is_open = latest.instrument != CANCELLATION and latest.status != ExecutionStatus.CANCELLED
            is_another = cancellation.cancels and (latest.broker_id or not latest.revision)
            if is_open and not is_another and _deal(latest) == _deal(cancellation) and latest.date <= cancellation.date:
                return [name]
        return []

    def _cancel(self, name: str, line: int) -> None:
        if (latest := self._history[name][-1]).status != ExecutionStatus.CANCELLED:
            self._add(name, replace(latest, status=ExecutionStatus.CANCELLED.value), line)
            self._cancelled_by_this_file.add(name)
            self.notes["the broker has cancelled"].append(name)


def _reuses_id(new: Execution, old: Execution) -> bool:
    """Return whether a row is another execution under a known id. Ids may be unique only in a day and at a broker."""
    if new.revision or new.sequence or new.is_correction or new.status:
        return False
    is_elsewhere = bool(new.counterparty and old.counterparty) and new.counterparty != old.counterparty
    return (new.date != old.date or is_elsewhere) and new.with_missing_from(old).order_terms != old.order_terms
