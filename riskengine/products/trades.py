"""Trades as parallel arrays, so that a whole book is priced at once."""

import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Dates, Floats, ParallelArrays, Texts


@dataclass(frozen=True, eq=False)
class Trades(ParallelArrays):
    """The contract terms now in force for each trade, as parallel arrays.

    Strikes on variance and volatility are in vol points. A field that does not apply is NaN, NaT or empty text.
    """

    trade_id: Texts
    book: Texts
    underlying: Texts
    product: Texts
    side: Texts
    currency: Texts
    counterparty: Texts
    hedge: Bools
    """Whether the trade is held as a hedge, and so is not itself hedged again."""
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
    fee: Floats
    """The commission, paid on the trade date."""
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
    own_terms: Texts
    """The fields that only the trade's product family has, such as barriers, as a JSON object."""

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Build trades from keyword arguments named after the fields, each an array or one value for all the trades.

        ``product`` must be an array, since it sets the number of trades. Fields that do not apply may be left out.
        """
        return cls.create(len(given["product"]), **given)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """Build trades from rows of the trades table."""
        columns: dict[str, Any] = {}
        for field in fields(cls):
            column = frame[field.name]
            columns[field.name] = column.to_numpy(dtype=object, na_value="") if field.type == Texts else column
        return cls.create(len(frame), **columns)

    @property
    def sign(self) -> Floats:
        """The sign of each position: 1 where the desk is long and −1 where it is short."""
        return np.where(self.side == "buy", 1.0, -1.0)

    def own_numbers(self, name: str) -> Floats:
        """Return a numeric field from ``own_terms``, such as ``lower_barrier``, with NaN where a trade lacks it."""
        return np.array([terms.get(name, np.nan) for terms in self._own_terms], dtype=float)

    def own_texts(self, name: str) -> Texts:
        """Return a text field from ``own_terms``, such as ``barrier_test``, with empty text where a trade lacks it."""
        return np.array([terms.get(name, "") for terms in self._own_terms], dtype=object)

    @cached_property
    def _own_terms(self) -> list[dict[str, Any]]:
        return [json.loads(text) if text else {} for text in self.own_terms]
