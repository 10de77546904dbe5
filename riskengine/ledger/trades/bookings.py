"""A trades file as events: bookings and their corrections, amendments, unwinds and cancellations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete, func, select, update

from riskengine.db.bulk import insert_rows
from riskengine.db.models import inputs, log
from riskengine.errors import RefusedInput
from riskengine.feeds import InputTable, ProductSpec, TermSpec, TradeSpec
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import closes_of
from riskengine.ledger.context import Handler, InputKind, Intake
from riskengine.ledger.payloads import Event, Kind, payloads
from riskengine.ledger.trades.versions import (
    BOOKINGS,
    DEFAULTS,
    TRADE_EVENTS,
    VERSION_COLUMNS,
    Terms,
    TradeAmended,
    TradeCancelled,
    TradeUnwound,
    amended,
    booked_terms,
    changes_after_closing,
    only_terms,
    versions,
)
from riskengine.products.family import is_product
from riskengine.products.terms import TermIssues, typed_terms
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.words import format_list

_FIXED = ("underlying", "product", "currency", "trade_date")
_FROM_DATES = ("expected_n", "payment_date")
_FROM_THE_EXCHANGE = ("currency", "expected_n", "multiplier", "payment_date", "premium_date", "settlement")
_MOST_NOTES = 10
_SIZES = ("vega_notional", "variance_notional", "quantity")


def trade_words() -> TradeSpec:
    """What a trades file may say, as the registry has it."""
    products = registry.products().values()
    return TradeSpec(
        {each.name: ProductSpec(each.spellings, each.listed, each.underlying) for each in products},
        {name: TermSpec(term.kind, term.choices) for name, term in registry.own_terms().items()},
    )


def completed(stated: pd.DataFrame, settings: Settings, findings: TermIssues) -> pd.DataFrame:
    """Complete terms for trades on any underlyings, in the order given."""
    parts = [
        registry.complete_terms(rows, settings.calendar(str(symbol)), settings.underlying(str(symbol)), findings)
        for symbol, rows in stated.groupby("underlying", dropna=False)
    ]
    return pd.concat(parts).loc[stated.index] if parts else typed_terms(stated, registry.terms().values())


def booking_payloads(stated: pd.DataFrame, terms: pd.DataFrame) -> list[Terms]:
    """The complete terms, with the names of those that will follow if the desk learns more of the exchange."""
    filled = stated.reindex(columns=_FROM_THE_EXCHANGE).isna() & terms[list(_FROM_THE_EXCHANGE)].notna()
    kinds, which = np.unique(filled.to_numpy(), axis=0, return_inverse=True)
    names = np.array([" ".join(filled.columns[kind]) for kind in kinds], dtype=object)
    return payloads(terms.assign(**{DEFAULTS: names[which.ravel()]}))


def trade_events(table: InputTable, intake: Intake) -> Iterator[list[Event]]:
    """The bookings, and then each change, so that a file can book a trade and amend it too."""
    frame = table.frame
    booked = frame["action"] == "book"
    yield _bookings(frame[booked], table.name, intake)
    rows = payloads(frame[~booked])
    lines = [row.pop("line") for row in rows]
    for at, (row, line) in enumerate(zip(rows, lines, strict=True)):
        try:
            yield [replace(event, line=line) for event in change_events(row, intake, rows[at + 1 :])]
        except RefusedInput as refusal:
            raise RefusedInput([f"{table.name}:{line}: {cause}" for cause in str(refusal).splitlines()]) from None


def change_events(row: Terms, intake: Intake, later: Sequence[Terms] = ()) -> list[Event]:
    """The event for one ``amend``, ``unwind`` or ``cancel``, or none if it stands already.

    One that has since been overridden is recorded again, unless the ``later`` rows of its file hold what overrode it:
    that is a growing file, sent again.
    """
    trade_id, action, day = row["trade_id"], row["action"], row.get("effective_date")
    history = events.about(intake.connection, TRADE_EVENTS, [trade_id]).get(trade_id, [])
    kind = {"amend": Kind.TRADE_AMENDED, "unwind": Kind.TRADE_UNWOUND, "cancel": Kind.TRADE_CANCELLED}[action]
    earlier = [e.payload["stated"] for e in history if e.kind == kind and e.payload.get("effective_date") == day]
    if row in earlier and earlier[-1] in (row, *later) and (day or not versions(history)):
        return []
    rows = versions(history)
    if not rows:
        raise RefusedInput([f"there is no trade {trade_id} to {action}"])
    if action == "cancel" and day is None:
        return [TradeCancelled(row).event(trade_id, rows[0]["trade_date"])]
    if day is None:
        raise RefusedInput([f"effective_date is missing: say from when to {action} {trade_id}"])
    if day < rows[0]["trade_date"]:
        raise RefusedInput([f"{trade_id} was traded on {rows[0]['trade_date']}, after the effective_date {day}"])
    corrects = kind == Kind.TRADE_UNWOUND and any(e.kind == kind and e.date == day for e in history)
    terms = [version for version in rows if version["valid_from"] <= day][-1]
    if (terms["outstanding"] == 0 and not corrects) or day > terms.get("payment_date", day):
        raise RefusedInput([f"{trade_id} is closed by {day}, so there is nothing to {action}"])
    if action == "amend":
        event = TradeAmended(row, _amendment(terms, row, intake), day).event(trade_id, day)
    elif action == "cancel":
        event = TradeCancelled(row, day).event(trade_id, day)
    elif "amount" not in row or not 0 < row.get("share", 1.0) <= 1:
        raise RefusedInput([f"unwinding {trade_id} needs the amount received, and a share above 0 and at most 1"])
    else:
        event = TradeUnwound(row, row.get("share", 1.0), row["amount"], day).event(trade_id, day)
    intake.notes += _check_later_changes(history, event)
    if corrects:
        intake.notes.append(f"corrects the unwind of {trade_id} on {day}")
    return [event]


def _check_later_changes(history: list[Event], event: Event, where: str = "") -> list[str]:
    """Return a note for each recorded change that ``event`` leaves with no effect, by closing the trade before it.

    An unwind is refused instead, since its cash would drop out of the books.
    """
    before = changes_after_closing(history)
    after = changes_after_closing([*history, replace(event, id=history[-1].id + 1)])
    notes = []
    for later in (each for each in after if each not in before):
        if later.kind == Kind.TRADE_UNWOUND:
            raise RefusedInput(
                [
                    f"{where}this would close {event.subject} before its unwind of {later.date}, for "
                    f"{later.payload['amount']:,.2f}. If that unwind is wrong, `void` the trade with no date, "
                    "ingest its booking with --force, and record its changes again"
                ]
            )
        change = "amendment" if later.kind == Kind.TRADE_AMENDED else "cancellation"
        notes.append(f"{event.subject} now closes before its {change} of {later.date}, which no longer applies")
    return notes


def previewed(table: InputTable, settings: Settings) -> pd.DataFrame:
    """A trades file with its bookings completed as they would be stored. Notes join the table's own."""
    booked = table.frame["action"] == "book"
    terms = checked_terms(table.frame[booked], table.name, settings, table.notes)
    both = [terms.assign(action="book"), table.frame[~booked]] if not booked.all() else [terms.assign(action="book")]
    return pd.concat(both).sort_index().reindex(columns=table.frame.columns)


def checked_terms(stated: pd.DataFrame, name: str, settings: Settings, notes: list[str]) -> pd.DataFrame:
    """The complete terms of a file's bookings, or a refusal with each line that is wrong."""
    findings = TermIssues()
    terms = completed(stated, settings, findings)

    def located(found: list[tuple[int, str]]) -> list[str]:
        rows = stated.loc[[label for label, _ in sorted(found)]]
        causes = [cause for _, cause in sorted(found)]
        return [
            f"{name}:{line}: {trade}: {cause}"
            for line, trade, cause in zip(rows["line"], rows["trade_id"], causes, strict=True)
        ]

    if findings.problems:
        raise RefusedInput(located(findings.problems))
    notes += located(findings.notes[:_MOST_NOTES])
    options = [product for product in registry.products().values() if product.right and not product.listed]
    if free := terms["trade_id"][is_product(terms["product"].to_numpy(), *options) & terms["premium"].isna()].tolist():
        notes.append(f"options with no premium are booked as free: {format_list(free)}")
    if len(findings.notes) > _MOST_NOTES:
        notes.append(f"and {len(findings.notes) - _MOST_NOTES:,} more notes like those")
    return terms


def _bookings(stated: pd.DataFrame, name: str, intake: Intake) -> list[Event]:
    terms = checked_terms(stated, name, intake.settings, intake.notes)
    history = events.about(intake.connection, TRADE_EVENTS, terms["trade_id"].tolist())
    found, corrected, voided = [], [], []
    for payload, line in zip(booking_payloads(stated, terms), stated["line"].tolist(), strict=True):
        trade_id, since = payload["trade_id"], payload["trade_date"]
        if trade_id in history:
            held = booked_terms([event for event in history[trade_id] if event.kind in BOOKINGS][-1])
            if "ticket_id" in held:
                raise RefusedInput(
                    [f"{name}:{line}: {trade_id} is the id of a filled ticket, which stays as it happened"]
                )
            void = not versions(history[trade_id])
            payload = _following_dates(payload, held, intake)
            new = only_terms(payload)
            if held == new and not (void and intake.force):
                voided += [trade_id] if void else []
                continue
            since = min(since, held["trade_date"])
            differing = sorted(key for key in held.keys() | new.keys() if held.get(key) != new.get(key))
            corrected.append(f"{trade_id} ({', '.join(differing) or 'booked again'})")
            if not void and any("effective_date" in event.payload for event in history[trade_id]):
                intake.notes.append(f"{trade_id}'s dated changes still apply, on top of the corrected terms")
        found.append(Event(Kind.TRADE_BOOKED, trade_id, since, payload, line))
        if trade_id in history:
            intake.notes += _check_later_changes(history[trade_id], found[-1], f"{name}:{line}: ")
    if voided:
        intake.notes.append(f"cancelled earlier, and not booked again without --force: {format_list(voided)}")
    if corrected:
        intake.notes.append(f"corrects the terms held for {format_list(corrected)}")
    return found


def _following_dates(payload: Terms, held: Terms, intake: Intake) -> Terms:
    """A correction of the dates, with the terms that merely repeat what the old dates gave worked out afresh.

    An export of the positions states every term, so one corrected cell would leave the others behind.
    """
    if all(payload.get(name) == held.get(name) for name in ("start_date", "end_date")):
        return payload

    def defaulted(terms: Terms, names: list[str]) -> Terms:
        stated = pd.DataFrame([{name: value for name, value in terms.items() if name not in names}])
        return payloads(completed(stated, intake.settings, TermIssues()))[0]

    repeated = [name for name in _FROM_DATES if name in held and payload.get(name) == held[name]]
    if not repeated:
        return payload
    usual = defaulted(held, repeated)
    fresh = defaulted(payload, repeated)
    changes = {name: fresh[name] for name in repeated if held[name] == usual.get(name) != fresh.get(name)}
    if changes:
        intake.notes.append(f"{payload['trade_id']}: worked out afresh for the corrected dates: {', '.join(changes)}")
    return payload | changes


def _amendment(terms: Terms, row: Terms, intake: Intake) -> Terms:
    """The stated changes, with the terms that follow from a change of dates."""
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
    stated = {name: value for name, value in amended(terms, changes).items() if name not in derived or name in row}
    findings = TermIssues()
    (complete,) = payloads(completed(pd.DataFrame([stated]), intake.settings, findings))
    if findings.problems:
        raise RefusedInput([f"{terms['trade_id']}: {cause}" for _, cause in findings.problems])
    intake.notes += [f"{terms['trade_id']}: {note}" for _, note in findings.notes]
    intake.notes += _rescalings(terms, changes, row["effective_date"], intake)
    return changes | {name: complete[name] for name in derived if name in complete}


def _rescalings(terms: Terms, changes: Terms, day: str, intake: Intake) -> Iterator[str]:
    """An amendment is in the units of the booking, which an unwind or a split may since have changed."""
    trade_id, left = terms["trade_id"], terms["outstanding"]
    for name in _SIZES:
        if name in changes and left < 1:
            yield f"{trade_id}: {name} is the size before unwinds, which leave {changes[name] * left:,g} of it"
    if registry.products()[terms["product"]].listed and changes.keys() & {"quantity", "strike", "price"}:
        closes = closes_of(intake.connection, terms["underlying"])
        since = (closes.date > np.datetime64(terms["trade_date"])) & (closes.date <= np.datetime64(day))
        if (shares := closes.split[since].prod()) != 1:
            yield f"{trade_id}: its terms are those of the trade date, and splits have made each unit {shares:g} since"


def store_trades(connection: Connection, recorded: list[Event]) -> None:
    """Writes afresh the versions of each trade that the events touch."""
    subjects = list(dict.fromkeys(event.subject for event in recorded))
    history = events.about(connection, TRADE_EVENTS, subjects, before=recorded[0].id)
    for batch in events.batches(list(history)):
        connection.execute(delete(inputs.Trade).where(inputs.Trade.trade_id.in_(batch)))
    for event in recorded:
        history.setdefault(event.subject, []).append(event)
    rows = (list(map(version.get, VERSION_COLUMNS)) for subject in subjects for version in versions(history[subject]))
    insert_rows(connection, inputs.Trade, VERSION_COLUMNS, rows)
    _void_fills(connection, [event.subject for event in recorded if event.kind == Kind.TRADE_CANCELLED])


def _void_fills(connection: Connection, cancelled: list[str]) -> None:
    """A fill whose position is now held on no day at all goes back to its ticket."""
    fill, trade, event = inputs.Fill, inputs.Trade, log.Event
    held = select(trade.trade_id).where(trade.trade_id == fill.trade_id, trade.outstanding > 0).exists()
    when = select(func.min(event.recorded_at)).filter_by(kind=str(Kind.TRADE_CANCELLED), subject=fill.trade_id)
    for batch in events.batches(cancelled):
        connection.execute(update(fill).where(fill.trade_id.in_(batch), ~held).values(voided_at=when.scalar_subquery()))


_HANDLERS: dict[str, Handler] = {kind: store_trades for kind in TRADE_EVENTS if kind != Kind.TICKET_FILLED}
TRADES = InputKind("trades", trade_events, _HANDLERS, (inputs.Trade,), previewed, is_market_data=False)
