"""The rule that part of a listed position is unwound in whole contracts or shares."""

import math

import numpy as np

from riskengine.db.store import Store
from riskengine.errors import RefusedInput
from riskengine.ledger.trades.events import Terms

# A third of three contracts can be typed as 0.333, but half of five cannot be done.
_TYPED_ROUNDING, _ROUNDING = 0.02, 1e-6


def split_ratio(store: Store, terms: Terms, day: str) -> float:
    """Return the shares that each share on a trade's date has become by a day."""
    closes = store.market.closes(terms["underlying"])
    since = (closes.date > np.datetime64(terms["trade_date"])) & (closes.date <= np.datetime64(day))
    return float(closes.split[since].prod())


def whole_lot_share(store: Store, terms: Terms, share: float, day: str) -> float:
    """Return the share of an unwind, rounded to a whole number of lots, or refuse one that is not near to any."""
    if (held := _lots_held(store, terms, day)) is None:
        return share
    lots = share * held
    if round(lots) > 0 and abs(lots - round(lots)) <= _TYPED_ROUNDING:
        return round(lots) / held
    nearest = " or ".join(
        f"{count / held:.8g} for {count:,}" for count in sorted({math.floor(lots), math.ceil(lots)} - {0})
    )
    raise RefusedInput(
        [f"{terms['trade_id']} holds {held:,} lots, and a share of {share:g} is {lots:,g} of them; give {nearest}"]
    )


def is_whole_lots(store: Store, terms: Terms, share: float, day: str) -> bool:
    """Return whether a share of what is outstanding is a whole number of lots. Any share of a swap is."""
    held = _lots_held(store, terms, day)
    return held is None or _is_whole(share * held)


def _lots_held(store: Store, terms: Terms, day: str) -> int | None:
    """Return the lots outstanding after splits, or None for a swap or a position that is fractional already."""
    if "quantity" not in terms:
        return None
    as_traded = terms["quantity"] * terms["outstanding"]
    # An uneven split, such as three for two, changes what a contract delivers and not the number of contracts.
    ratio = split_ratio(store, terms, day)
    held = as_traded * ratio if "end_date" not in terms or _is_whole(ratio) else as_traded
    return round(held) if _is_whole(held) else None


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < _ROUNDING
