"""The terms that all families share, and the sheet on which a family fills in and checks its trades' terms."""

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
    """A column of a trades file. ``choices`` are the values that a text may take, each with its other spellings."""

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
    """A table with every one of those terms, each of its type, and missing where it is not stated."""
    types = {term.name: _DTYPES[term.kind] for term in terms}
    return given.reindex(columns=list(types)).astype(types)


class TradingDays(Protocol):
    """What contracts ask of their exchange's calendar. ``market.calendar.Calendar`` describes each."""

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
    """What contracts ask about their underlying. ``market.instruments.Instrument`` describes each."""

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
    """What is wrong with the terms, and what is worth a word, by index label of the row."""

    problems: list[tuple[int, str]] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)


@dataclass(eq=False)
class TermSheet:
    """One family's trades on one underlying, on their way from what a file states to what is booked."""

    terms: pd.DataFrame
    calendar: TradingDays
    instrument: InstrumentTerms
    issues: TermIssues

    def days(self, name: str) -> Dates:
        """A term that is a date."""
        return np.asarray(self.terms[name], dtype="datetime64[D]")

    def set_default(self, name: str, value: object, where: Bools | bool = True) -> None:
        """Fills in a term, from one value or one for each trade, where it is not stated."""
        missing = self.terms[name].isna().to_numpy() & where
        if missing.any():
            filler = pd.Series(value, self.terms.index) if isinstance(value, np.ndarray) else value
            self.terms[name] = self.terms[name].mask(missing, filler)

    def payment_days(self, days: Dates) -> Dates:
        """For each trade, the first day from that one on which its currency can be paid."""
        days = days.copy()
        for currency, rows in self.terms.groupby("currency").indices.items():
            days[rows] = self.instrument.banking_days(days[rows], str(currency))
        return days

    def refuse(self, wrong: "pd.Series[bool] | Bools | bool", cause: str) -> None:
        """Records a problem with each trade that is wrong."""
        labels = self.terms.index[np.broadcast_to(wrong, len(self.terms))]
        self.issues.problems.extend((label, cause) for label in labels)

    def require(self, *names: str, where: Bools | bool = True) -> None:
        """Refuses trades that lack any of these terms."""
        for name in names:
            self.refuse(self.terms[name].isna().to_numpy() & where, f"{name} is missing")

    def forbid(self, *names: str, why: str) -> None:
        """Refuses trades that state any of these terms."""
        for name in names:
            self.refuse(self.terms[name].notna(), f"{name} {why}")

    def note(self, row: int, text: str) -> None:
        """Records a word about the trade at that position."""
        self.issues.notes.append((self.terms.index[row], text))

    def note_assumed(self, term: str, where: Bools) -> None:
        """Says once that a default of these trades rests on a term of the underlying that is only assumed."""
        if where.any() and (assumed := self.instrument.assumptions(term)):
            self.note(int(where.argmax()), assumed)
