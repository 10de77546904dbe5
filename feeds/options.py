"""The options and desk settings that supply what a file does not state."""

import codecs
import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from riskengine.feeds.errors import refusal


@dataclass(frozen=True)
class ProductSpec:
    """A product as a trades file names it.

    A listed product has a quantity. Any other has a notional and a strike in vol points.
    """

    spellings: str
    listed: bool
    underlying: str | None
    """The underlying to assume when a row names none."""


@dataclass(frozen=True)
class TermSpec:
    """A column of a trades file that only some products have.

    ``kind`` is ``text``, ``date``, ``number`` or ``flag``. ``choices`` maps each allowed word to its other spellings.
    """

    kind: str
    choices: Mapping[str, str]


@dataclass(frozen=True)
class TradeSpec:
    """The products that can be booked, and the extra columns that some of them have. The engine supplies both."""

    products: Mapping[str, ProductSpec] = field(default_factory=dict)
    terms: Mapping[str, TermSpec] = field(default_factory=dict)


@dataclass(frozen=True)
class KnownInstruments:
    """The parts of the desk's table of instruments that a reader needs."""

    spellings: Mapping[str, str] = field(default_factory=dict)
    """The underlying for each alternative name and option root."""
    indices: Collection[str] = ()
    zone_of: Callable[[str], dt.tzinfo | None] = lambda _: None
    """A function that returns the time zone of an underlying's exchange, or None if it is unknown."""
    expiry_in: Callable[[str, dt.date], dt.date | None] = lambda symbol, month: None
    """A function that returns the expiry of an underlying's monthly options in a given date's month."""
    session_from: Callable[[str, dt.date], dt.date] = lambda symbol, day: day
    """A function that returns an underlying's first trading day on or after a date."""
    future_roots: Collection[str] = ()
    """The symbols that a future's month and year are known to follow, such as ES."""
    trading_day: Callable[[str, str, dt.datetime], dt.date] = lambda symbol, instrument, moment: moment.date()
    """A function that returns the trading day to which a time belongs. A naive time is on the exchange's clock."""


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a file, which settle what it leaves unclear. docs/files.md describes each."""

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
    """Whether the file is a statement of marks or positions, whose headings could pass for those of trades."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    trade_spec: TradeSpec = field(default_factory=TradeSpec)
    instruments: KnownInstruments = field(default_factory=KnownInstruments)

    def check(self, name: str) -> None:
        """Raise ``FeedError`` for the named file if an option has an invalid value."""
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
