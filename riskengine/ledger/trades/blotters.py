"""Tells a correction of a booking from a blotter's row that shows the trade as it now stands.

A booking system lists what is left of a trade after its unwinds, with its amended terms. Taken as a correction, such a
row would have each unwind taken off again, and each amendment applied from the trade date.
"""

import math

from riskengine.errors import RefusedInput
from riskengine.ledger.intake import Intake
from riskengine.ledger.trades.events import Terms
from riskengine.ledger.trades.life import apply_amendment
from riskengine.valuation import registry

# A blotter may round a size to whole units, but no size is so small that this would hide a correction of it.
_MOST_ROUNDING, _MOST_RELATIVE_ROUNDING = 0.5, 1e-3


def as_first_booked(given: Terms, booked: Terms, versions: list[Terms], intake: Intake) -> Terms:
    """Return a row's terms, with those that only reflect the trade's dated changes put back as they were booked.

    ``versions`` are the trade's. A size that is smaller than the unwinds leave is refused, since it may be what is left
    after one that the desk does not know of.
    """
    sizes = [name for name in booked if name == "quantity" or name.endswith("_notional")]
    for version in reversed(versions):
        amended = [name for name in registry.terms().keys() - set(sizes) if version.get(name) != booked.get(name)]
        if amended and all(given.get(name) == version.get(name) for name in amended):
            terms = {name: value for name, value in given.items() if name not in amended}
            terms |= {name: booked[name] for name in amended if name in booked}
            break
    else:
        terms = given
    if matched := _matching_size(given, [booked | {"outstanding": 1.0}, *versions], sizes):
        is_same_strike = terms.get("strike") == booked.get("strike")
        terms = apply_amendment(terms, {name: booked[name] for name in (sizes if is_same_strike else [matched])})
    elif sizes[0] in given:
        _check_new_size(given, versions[-1], sizes[0], intake)
        if terms.get("strike") != given.get("strike"):
            terms = apply_amendment(terms, {sizes[0]: given[sizes[0]]})
    if any(_is_near(given.get("premium"), each.get("premium", 0.0) * each["outstanding"]) for each in versions):
        terms = terms | {"premium": booked.get("premium", given["premium"])}
    return terms


def _matching_size(given: Terms, versions: list[Terms], sizes: list[str]) -> str | None:
    """Return the name of a size that the row gives as the trade had it at some time, before unwinds or after."""
    for name in sizes:
        known = [each.get(name, 0.0) * share for each in versions for share in (1.0, each["outstanding"])]
        if any(_is_near(given.get(name), size) for size in known):
            return name
    return None


def _check_new_size(given: Terms, last: Terms, name: str, intake: Intake) -> None:
    """Refuse a corrected size that may be what is left after a further unwind, and note what another one leaves."""
    if not 0 < last["outstanding"] < 1:
        return
    trade_id, left = last["trade_id"], last[name] * last["outstanding"]
    if given[name] < left:
        cause = f"the unwinds of {trade_id} leave a {name} of {left:,.10g}, and this row has {given[name]:,.10g}"
        remedy = "If that is what is left after another unwind, record the unwind first"
        raise RefusedInput([f"{cause}. {remedy}. If it corrects the size before unwinds, ingest it with --force"])
    intake.notes.append(
        f"{trade_id}: {name} is the size before unwinds, which leave {given[name] * last['outstanding']:,.10g} of it"
    )


def _is_near(given: float | None, expected: float) -> bool:
    rounding = min(_MOST_ROUNDING, _MOST_RELATIVE_ROUNDING * expected)
    return given is not None and expected > 0 and math.isclose(given, expected, abs_tol=rounding)
