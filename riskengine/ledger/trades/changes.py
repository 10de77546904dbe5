"""Amendments, unwinds and cancellations of trades, as events."""

from collections.abc import Sequence

from riskengine.errors import RefusedInput
from riskengine.ledger.intake import Intake
from riskengine.ledger.trades.amendments import new_amendment
from riskengine.ledger.trades.conflicts import with_consequences
from riskengine.ledger.trades.events import Terms, TradeAmended, TradeCancelled, TradeUnwound, without_netting
from riskengine.ledger.trades.life import trade_life, trade_versions
from riskengine.ledger.trades.lots import whole_lot_share
from riskengine.schema.events import TRADE_EVENTS, Event, EventKind

_KINDS = {"amend": EventKind.TRADE_AMENDED, "unwind": EventKind.TRADE_UNWOUND, "cancel": EventKind.TRADE_CANCELLED}


def change_events(row: Terms, intake: Intake, later: Sequence[Terms] = ()) -> list[Event]:
    """Return the events for one ``amend``, ``unwind`` or ``cancel`` row, or none if that change is already in force.

    A change that has since been overridden is recorded again, unless the ``later`` rows of its file hold what
    overrode it. That is a growing file which is being sent again.
    """
    trade_id, action, day = row["trade_id"], row["action"], row.get("effective_date")
    history = intake.store.events.by_subject(TRADE_EVENTS, [trade_id]).get(trade_id, [])
    versions, earlier = trade_versions(history), _earlier_rows(history, _KINDS[action], day)
    if row in earlier and earlier[-1] in (row, *later) and (day or not versions):
        return []
    if not versions:
        raise RefusedInput([f"there is no trade {trade_id} to {action}"])
    if action == "cancel" and day is None:
        return [TradeCancelled(row).event(trade_id, versions[0]["trade_date"])]
    if day is None:
        raise RefusedInput([f"effective_date is missing: say from when to {action} {trade_id}"])
    if day < versions[0]["trade_date"]:
        raise RefusedInput([f"{trade_id} was traded on {versions[0]['trade_date']}, after the effective_date {day}"])
    if "netted_cash" in versions[-1] and versions[-1]["valid_from"] < day:
        netted = f"it netted to nothing with opposite lots on {versions[-1]['valid_from']}"
        raise RefusedInput([f"{trade_id} is closed by {day}, so there is nothing to {action}: {netted}"])
    terms = _terms_before(history, row)
    if action == "amend":
        event = TradeAmended(row, new_amendment(terms, row, intake), day).event(trade_id, day)
    elif action == "unwind":
        event = _unwind(terms, row, intake).event(trade_id, day)
        intake.notes += [f"corrects the unwind of {trade_id} on {day}"] if earlier else []
    else:
        event = TradeCancelled(row, day).event(trade_id, day)
    return with_consequences(history, event, intake)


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
