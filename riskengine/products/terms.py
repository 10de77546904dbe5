"""The contract terms that all product families share, and the table in which a family completes and checks them.

In this package a term is a field of a trade, such as ``strike`` or ``end_date``, and never a tenor.
"""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Dates, Ints

TermKind = Literal["text", "date", "number", "flag"]
_DTYPES = {"text": "object", "date": "datetime64[s]", "number": "float64", "flag": "boolean"}


@dataclass(frozen=True)
class Term:
    """A contract term: a field of a trade, such as ``strike``, and so a column of a trades file.

    For a text column, ``choices`` maps each allowed value to its other spellings.
    """

    name: str
    kind: TermKind
    choices: Mapping[str, str] = field(default_factory=dict)


def _terms(kind: TermKind, names: str) -> list[Term]:
    return [Term(name, kind) for name in names.split()]


STANDARD_TERMS = (
    *_terms("text", "trade_id book underlying product side currency counterparty denominator last_level"),
    *_terms("text", "dividends closures root settlement ticket_id"),
    *_terms("date", "trade_date start_date end_date premium_date payment_date"),
    *_terms("number", "strike vega_notional variance_notional cap expected_n premium payment_lag"),
    *_terms("number", "annualization first_level quantity price multiplier fee"),
    *_terms("flag", "mean_adjusted hedge"),
)


def typed_terms(given: pd.DataFrame, terms: Iterable[Term]) -> pd.DataFrame:
    """Return trades as a table with one correctly typed column for each of ``terms``. Values not given are missing."""
    types = {term.name: _DTYPES[term.kind] for term in terms}
    return given.reindex(columns=list(types)).astype(types)


class TradingDays(Protocol):
    """The exchange calendar that contracts need. ``market.calendar.Calendar`` documents each member."""

    @property
    def name(self) -> str: ...
    @property
    def sessions(self) -> Dates: ...
    @property
    def closures(self) -> Dates: ...
    @property
    def known_through(self) -> dt.date: ...
    def is_session(self, days: Dates) -> Bools: ...
    def shift(self, days: Dates, sessions: int | Ints) -> Dates: ...
    def following(self, days: Dates) -> Dates: ...
    def expected_returns(self, start: Dates, end: Dates, traded: Dates) -> Ints: ...


class InstrumentTerms(Protocol):
    """What booking needs to know of an underlying. ``market.instruments.Instrument`` documents each member."""

    @property
    def currency(self) -> str: ...
    @property
    def volatility_of(self) -> str | None: ...
    @property
    def future_multiplier(self) -> float: ...
    def option_multiplier(self, root: str) -> float: ...
    def settles_on_opening(self, root: str, expiries: Dates) -> Bools: ...
    def banking_days(self, days: Dates, currency: str) -> Dates: ...
    def assumptions(self, *terms: str) -> str: ...


@dataclass
class TermIssues:
    """The problems, which stop a trade from being booked, and the notes, which do not, each with its row's label."""

    problems: list[tuple[int, str]] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)


@dataclass(eq=False)
class TermSheet:
    """One product family's trades on one underlying, while their fields are completed and checked for booking.

    ``terms`` has a row for each trade and a column for each field. Checks raise nothing, and record what they find in
    ``issues``.
    """

    terms: pd.DataFrame
    calendar: TradingDays
    instrument: InstrumentTerms
    issues: TermIssues

    def days(self, name: str) -> Dates:
        """Return the date column ``name`` as an array of whole days."""
        return np.asarray(self.terms[name], dtype="datetime64[D]")

    def set_default(self, name: str, value: object, where: Bools | bool = True) -> None:
        """Fill in the column ``name`` where it is missing, from a single value or an array with one for each trade."""
        missing = self.terms[name].isna().to_numpy() & where
        if missing.any():
            filler = pd.Series(value, self.terms.index) if isinstance(value, np.ndarray) else value
            self.terms[name] = self.terms[name].mask(missing, filler)

    def payment_days(self, days: Dates) -> Dates:
        """Return each trade's first banking day, in its own currency, on or after the given day."""
        days = days.copy()
        for currency, rows in self.terms.groupby("currency").indices.items():
            days[rows] = self.instrument.banking_days(days[rows], str(currency))
        return days

    def refuse(self, wrong: "pd.Series[bool] | Bools | bool", cause: str) -> None:
        """Record ``cause`` as a problem with each trade for which ``wrong`` is true."""
        labels = self.terms.index[np.broadcast_to(wrong, len(self.terms))]
        self.issues.problems.extend((label, cause) for label in labels)

    def require(self, *names: str, where: Bools | bool = True) -> None:
        """Record a problem, which stops the booking, for each trade with no value in one of the columns ``names``."""
        for name in names:
            self.refuse(self.terms[name].isna().to_numpy() & where, f"{name} is missing")

    def forbid(self, *names: str, why: str) -> None:
        """Record a problem, which stops the booking, for each trade that has a value in one of the columns ``names``.

        The message is the column's name followed by ``why``.
        """
        for name in names:
            self.refuse(self.terms[name].notna(), f"{name} {why}")

    def note(self, row: int, text: str) -> None:
        """Record a note about the trade in position ``row``."""
        self.issues.notes.append((self.terms.index[row], text))

    def note_assumed(self, term: str, where: Bools) -> None:
        """Record one note if any selected trade relies on a setting of the underlying that is only assumed.

        ``term`` is the setting's key in the configuration, such as ``calendar``.
        """
        if where.any() and (assumed := self.instrument.assumptions(term)):
            self.note(int(where.argmax()), assumed)
