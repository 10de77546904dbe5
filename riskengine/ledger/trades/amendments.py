"""What an amendment changes, given the terms that are in force when it takes effect."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from riskengine.errors import RefusedInput
from riskengine.ledger.intake import Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.events import Terms
from riskengine.ledger.trades.life import apply_amendment
from riskengine.ledger.trades.lots import split_ratio
from riskengine.ledger.trades.terms import complete_terms
from riskengine.products.terms import TermIssues
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.words import format_list

_FIXED = ("underlying", "product", "currency", "trade_date")
_SIZES = ("vega_notional", "variance_notional", "quantity")


class Amendment(NamedTuple):
    """The terms that an ``amend`` row changes, with whatever is wrong or doubtful in the amended trade."""

    changes: Terms
    problems: list[str]
    notes: list[str]


def checked_amendment(terms: Terms, row: Terms, amendment: Amendment, intake: Intake) -> Terms:
    """Return the terms that a user's ``amend`` row changes, or refuse it. Notes are added to the intake's."""
    if fixed := [name for name in _FIXED if name in row and row[name] != terms.get(name)]:
        raise RefusedInput([f"an amendment cannot change {format_list(fixed)}: book the corrected trade under its id"])
    if not (changes := amendment.changes):
        raise RefusedInput([f"the amendment changes no term of {terms['trade_id']}"])
    if changes.get("end_date", "9") < row["effective_date"]:
        raise RefusedInput(
            ["an amendment cannot end a trade before it takes effect: unwind it, or correct the booking"]
        )
    if amendment.problems:
        raise RefusedInput([f"{terms['trade_id']}: {cause}" for cause in amendment.problems])
    intake.notes += [f"{terms['trade_id']}: {note}" for note in amendment.notes]
    intake.notes += _unit_notes(terms, changes, row["effective_date"], intake)
    return changes


def amended_terms(rows: Sequence[tuple[Terms, Terms]], settings: Settings) -> list[Amendment]:
    """Work out each pair of a trade's terms and an ``amend`` row, with what follows from a change of dates."""
    amendable, amendments, trades, follow = registry.terms().keys() - set(_FIXED), [], [], []
    for terms, row in rows:
        changes = {name: value for name, value in row.items() if name in amendable and value != terms.get(name)}
        if "strike" in changes and "variance_notional" in row and "vega_notional" not in row:
            changes["variance_notional"] = row["variance_notional"]
        derived = ["expected_n"] if changes.keys() & {"start_date", "end_date"} else []
        derived += ["end_date"] if "end_date" in changes else []
        derived += ["payment_date"] if changes.keys() & {"end_date", "payment_lag"} else []
        amended = apply_amendment(terms, changes)
        trades.append({name: value for name, value in amended.items() if name not in derived or name in row})
        amendments.append(Amendment(changes, [], []))
        follow.append(derived)
    issues = TermIssues()
    completed = json_records(complete_terms(pd.DataFrame(trades), settings, issues)) if trades else []
    for amendment, derived, complete in zip(amendments, follow, completed, strict=True):
        amendment.changes.update({name: complete[name] for name in derived if name in complete})
    for at, cause in issues.problems:
        amendments[at].problems.append(cause)
    for at, note in issues.notes:
        amendments[at].notes.append(note)
    return amendments


def _unit_notes(terms: Terms, changes: Terms, day: str, intake: Intake) -> Iterator[str]:
    """Yield a note if an unwind or a split has changed the trade's size, since an amendment is in the booked units."""
    trade_id, left = terms["trade_id"], terms["outstanding"]
    for name in _SIZES:
        if name in changes and left < 1:
            yield f"{trade_id}: {name} is the size before unwinds, which leave {changes[name] * left:,g} of it"
    is_resized = registry.products()[terms["product"]].listed and changes.keys() & {"quantity", "strike", "price"}
    if is_resized and (shares := split_ratio(intake.store, terms, day)) != 1:
        yield f"{trade_id}: give its terms as on the trade date; splits have since made each unit into {shares:g}"
