"""One version of an execution, as its event holds it."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from riskengine.db.store import Store
from riskengine.ledger.payloads import Payload
from riskengine.schema.events import Event, EventKind

CANCELLATION = "cancellation"
"""The ``instrument`` of a broker's row that cancels an execution."""


class ExecutionStatus(StrEnum):
    """Why an execution fills no order."""

    CANCELLED = "cancelled"
    ASSIGNED = "assigned"
    EXERCISED = "exercised"
    EXPIRED = "expired"
    OFF_MARKET = "off_market"
    """The broker has booked it, and does not say whether by an assignment, an exercise or an expiry."""


@dataclass(frozen=True)
class Execution(Payload):
    """What the broker now says of one execution. A later event with the same subject replaces it."""

    kind = EventKind.EXECUTION_RECEIVED

    instrument: str
    underlying: str
    side: str
    quantity: float
    price: float
    date: str = ""
    symbol: str | None = None
    root: str | None = None
    expiry: str | None = None
    month: str | None = None
    strike: float | None = None
    multiplier: float | None = None
    currency: str | None = None
    fee: float | None = None
    """The cash paid in the execution's own currency."""
    foreign_fee: float | None = None
    fee_currency: str | None = None
    counterparty: str | None = None
    reference: str | None = None
    """The desk's own reference, as the broker gave it back."""
    book: str | None = None
    """The book that takes whatever fills no order."""
    status: str | None = None
    """An ``ExecutionStatus``, or None for a trade in the market that stands."""
    broker_id: str | None = None
    """The broker's number for the trade, by which a cancellation may name it."""
    cancels: str | None = None
    """The id or the number of the execution that this one cancels or corrects."""
    revision: int | None = None
    """The number at the end of an Interactive Brokers id, which a correction raises."""
    sequence: str | None = None
    """The broker's number for the report, which rises with time."""
    is_correction: bool | None = None

    @classmethod
    def of(cls, event: Event) -> Self:
        """Return a stored event's version. Those of earlier releases have no date of their own."""
        return replace(cls(**event.payload), date=event.payload.get("date", event.date))

    @property
    def order_terms(self) -> tuple[object, ...]:
        """What decides the order that it fills."""
        contract = (self.instrument, self.underlying, self.root, self.expiry, self.month, self.strike)
        return (*contract, self.side, self.reference)

    def with_missing_from(self, earlier: "Execution") -> "Execution":
        """Return this version with what it leaves blank taken from an earlier one, since files differ in columns."""
        names = ["reference", "counterparty", "book", "broker_id", "sequence", "revision", "cancels"]
        names += ["multiplier", "currency"] if self.symbol == earlier.symbol else []
        names += ["fee", "foreign_fee", "fee_currency"] if (self.fee, self.foreign_fee) == (None, None) else []
        return replace(self, **{name: getattr(earlier, name) for name in names if getattr(self, name) is None})

    def is_before(self, other: "Execution") -> bool | None:
        """Return whether the broker sent this version before another, or None if nothing shows which came first."""
        if self.revision and other.revision and self.revision != other.revision:
            return self.revision < other.revision
        if self.sequence and other.sequence and self.sequence != other.sequence:
            return (len(self.sequence), self.sequence) < (len(other.sequence), other.sequence)
        return None if self.is_correction == other.is_correction else bool(other.is_correction)


def stored_versions(store: Store, execution_ids: set[str]) -> dict[str, list[Execution]]:
    """Return the versions of each of these executions that is recorded, oldest first."""
    history = store.events.by_subject([EventKind.EXECUTION_RECEIVED], sorted(execution_ids))
    return {name: list(map(Execution.of, events)) for name, events in history.items()}


def latest_versions(store: Store, execution_ids: set[str]) -> dict[str, Execution]:
    """Return the latest version of each of these executions that is recorded."""
    return {name: versions[-1] for name, versions in stored_versions(store, execution_ids).items()}
