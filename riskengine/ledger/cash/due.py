"""The payments that ``cashflows`` lists on a day."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from riskengine.ledger.cash.entries import ROUNDING
from riskengine.schema.cash import WITHIN_THE_DESK, Entry


def payments_due(
    day: str,
    first_day: str,
    entries: Sequence[Entry],
    still_due: Iterable[Entry],
    payoffs: Iterable[Entry],
    earlier_payoffs: Iterable[Entry],
) -> list[Entry]:
    """Return the payments that fall on a day or later, and any of the day's ``entries`` that were due earlier.

    ``still_due`` are earlier days' entries that fall on the day or later. An expired trade's payoff is in its value
    until it is paid, and only then in the ledger. Until then it is among the day's ``payoffs``, and ``earlier_payoffs``
    are those of the day before. What was due before the desk's ``first_day`` is taken as paid.
    """
    payments = [*still_due, *(entry for entry in entries if entry.due_date >= first_day), *payoffs]
    # A payoff that was listed before its due date is not late when the next day books it.
    payments += [entry._replace(amount=-entry.amount) for entry in earlier_payoffs if entry.due_date < day]
    return _netted(entry for entry in payments if entry.kind not in WITHIN_THE_DESK)


def _netted(entries: Iterable[Entry]) -> list[Entry]:
    """Add up each trade's entries for one payment. A trade that has changed book may have them in two."""
    amounts: dict[tuple[str, ...], float] = defaultdict(float)
    largest: dict[tuple[str, ...], Entry] = {}
    for entry in sorted(entries):
        key = (entry.trade_id, entry.kind, entry.due_date, entry.counterparty, entry.currency)
        amounts[key] += entry.amount
        largest[key] = max(largest.get(key, entry), entry, key=lambda each: abs(each.amount))
    return [largest[key]._replace(amount=amount) for key, amount in amounts.items() if abs(amount) >= ROUNDING]
