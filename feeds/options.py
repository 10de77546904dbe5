"""What the user supplies where a file is silent."""

import codecs
import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from riskengine.feeds.errors import refusal


@dataclass(frozen=True)
class ProductSpec:
    """How a trades file names a product. A listed one has a quantity, and any other a notional and a strike in vols."""

    spellings: str
    listed: bool
    underlying: str | None
    """That of a row which names none."""


@dataclass(frozen=True)
class TermSpec:
    """A further column of a trades file: ``text``, ``date``, ``number`` or ``flag``, and the words that it allows."""

    kind: str
    choices: Mapping[str, str]


@dataclass(frozen=True)
class TradeSpec:
    """The products that can be booked, and their terms beyond the standard columns. The engine supplies them."""

    products: Mapping[str, ProductSpec] = field(default_factory=dict)
    terms: Mapping[str, TermSpec] = field(default_factory=dict)


@dataclass(frozen=True)
class KnownInstruments:
    """What a reader needs from the desk's table of instruments."""

    spellings: Mapping[str, str] = field(default_factory=dict)
    """Other names and option roots, each with its underlying."""
    indices: Collection[str] = ()
    zone_of: Callable[[str], dt.tzinfo | None] = lambda _: None
    """The time zone of an underlying's exchange, if that is known."""
    expiry_in: Callable[[str, dt.date], dt.date | None] = lambda symbol, month: None
    """The day on which an underlying's monthly options expire, in a date's month."""
    session_from: Callable[[str, dt.date], dt.date] = lambda symbol, day: day
    """An underlying's first trading day on or after a date."""


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. docs/files.md describes each."""

    underlying: str | None = None
    date: dt.date | None = None
    book: str | None = None
    currency: str | None = None
    party: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    strike_unit: str | None = None
    only: Collection[str] | None = None
    kind: str | None = None
    statement: bool = False
    """The file is a statement of marks, whose headings might otherwise pass for those of trades."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    trade_spec: TradeSpec = field(default_factory=TradeSpec)
    instruments: KnownInstruments = field(default_factory=KnownInstruments)

    def check(self, name: str) -> None:
        """Refuse to read the named file with an option that has no meaning."""
        choices = (
            ("--date-order", self.date_order, ("dmy", "mdy")),
            ("--decimal", self.decimal, (".", ",")),
            ("--strike-unit", self.strike_unit, ("points", "decimal")),
        )
        for flag, value, (first, second) in choices:
            if value not in (None, first, second):
                raise refusal(name, None, f"{flag} is {first!r} or {second!r}, not {value!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise refusal(name, None, f"--encoding {self.encoding!r} is not a known encoding") from None
