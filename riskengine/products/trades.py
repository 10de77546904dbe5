"""Trades as parallel arrays, so that a whole book is priced at once."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Columns, Dates, Floats, Texts, among
from riskengine.products import kinds

_KINDS: dict[Any, tuple[Any, Any]] = {
    Texts: (object, ""),
    Floats: (float, np.nan),
    Bools: (bool, False),
    Dates: ("datetime64[D]", "NaT"),
}
"""Each kind of column's dtype, and its value where nothing is stated."""


@dataclass(frozen=True, eq=False)
class Trades(Columns):
    """The terms in force for each trade. Strikes are in vol points; what does not apply is NaN or NaT."""

    trade_id: Texts
    book: Texts
    underlying: Texts
    product: Texts
    side: Texts
    currency: Texts
    counterparty: Texts
    hedge: Bools
    """A hedge held, which is not itself hedged again."""
    trade_date: Dates
    start_date: Dates
    end_date: Dates
    premium_date: Dates
    payment_date: Dates
    strike: Floats
    vega_notional: Floats
    variance_notional: Floats
    cap: Floats
    expected_n: Floats
    premium: Floats
    annualization: Floats
    denominator: Texts
    mean_adjusted: Bools
    first_level: Floats
    last_level: Texts
    dividends: Texts
    closures: Texts
    quantity: Floats
    price: Floats
    multiplier: Floats
    root: Texts
    settlement: Texts
    outstanding: Floats
    """The share of the trade that has not been unwound."""
    unwind_cash: Floats
    """Cash received for the unwinds so far."""
    revision: Floats
    """The number of amendments and cancellations so far."""
    ticket_id: Texts

    @classmethod
    def of(cls, **stated: Any) -> Self:
        """From an array or a single value for each term that applies. ``product`` must be an array."""
        columns = {}
        for field in fields(cls):
            dtype, missing = _KINDS[field.type]
            columns[field.name] = np.empty(len(stated["product"]), dtype=dtype)
            columns[field.name][:] = np.asarray(stated.get(field.name, missing), dtype=dtype)
        return cls(**columns)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """From a table of complete terms, as ``complete_terms`` gives."""
        texts = {field.name for field in fields(cls) if field.type == Texts}
        return cls.of(
            **{
                str(name): column.to_numpy(dtype=object, na_value="") if name in texts else column
                for name, column in frame.items()
            }
        )

    def are(self, *products: str) -> Bools:
        """Whether each trade is one of these products."""
        return among(self.product, products)

    @property
    def sign(self) -> Floats:
        """1 where the desk is long and −1 where it is short."""
        return np.where(self.side == "buy", 1.0, -1.0)

    @property
    def notional(self) -> Floats:
        """Signed cash per unit of the outstanding payoff: a variance point, a vol point or an index point."""
        realized = np.where(self.are(*kinds.ON_VARIANCE), self.variance_notional, self.vega_notional)
        size = np.where(np.isnan(self.quantity), realized, self.quantity * self.multiplier)
        return self.sign * self.outstanding * size

    @property
    def opening_cash(self) -> Floats:
        """The premium or purchase price, signed as cash received."""
        bought = np.where(self.are(*kinds.PAID_UP_FRONT), self.quantity * self.multiplier * self.price, 0.0)
        return np.asarray(-self.sign * (np.nan_to_num(bought) + np.nan_to_num(self.premium)))
