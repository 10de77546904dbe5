"""Listed lots in the units of a later day, and the rule that part of one is unwound in whole contracts or shares."""

import datetime as dt
import math

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.errors import RefusedInput
from riskengine.ledger.market.histories import history_on
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.events import Terms
from riskengine.products.trades import Trades
from riskengine.schema.table import Record
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.valuation.adjustments import adjusted_terms

# A third of three contracts can be typed as 0.333, but half of five cannot be done.
_TYPED_ROUNDING, _ROUNDING = 0.02, 1e-6


def listed_lots(store: Store, settings: Settings, day: dt.date, terms: pd.DataFrame) -> pd.DataFrame:
    """Return the listed ones of these trades as they stand on a day, after splits, special dividends and unwinds.

    ``quantity`` is signed, and the added column ``shares`` is the signed number of shares that the lot is on.
    """
    lots = terms[terms["product"].isin(registry.listed_products())].reset_index(drop=True)
    strikes, units = lots["strike"].to_numpy(float, copy=True), np.ones(len(lots))
    for symbol, rows in lots.groupby("underlying").indices.items():
        history, actions = history_on(str(symbol), day, store.market.closes(str(symbol)), settings)
        own = Trades.from_frame(lots.iloc[rows])
        strikes[rows], units[rows] = adjusted_terms(own, history, actions, settings.underlying(str(symbol)))
    held = lots["quantity"] * lots["outstanding"] * np.where(lots["side"] == "buy", 1, -1)
    # An adjusted root, such as XYZ1, is a contract of its own, with the strike and the size that it was booked with.
    is_own_contract = np.array(
        [
            settings.underlying(symbol).is_adjusted(root)
            for symbol, root in zip(lots["underlying"], lots["root"], strict=True)
        ],
        dtype=bool,
    )
    contracts = np.where(is_own_contract, 1.0, units)
    return lots.assign(
        quantity=held * contracts,
        price=lots["price"] / contracts,
        strike=np.where(is_own_contract, lots["strike"], strikes).round(6),
        strike_per_share=strikes,
        shares=held * lots["multiplier"] * units,
    )


def lots_on(store: Store, settings: Settings, day: dt.date) -> list[Record]:
    """Return the ``listed_lots`` that are held on a day, those that expire on it included, with a ticket's names."""
    terms = store.trades.lots_since(registry.listed_products(), day)
    in_force = (terms["valid_from"] <= str(day)) & ~(terms["valid_to"] <= str(day)) & (terms["outstanding"] > 0)
    lots = listed_lots(store, settings, day, terms[in_force & ~(terms["end_date"] < str(day))])
    return json_records(lots.assign(instrument=lots["product"], expiry=lots["end_date"]).replace("", None))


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
