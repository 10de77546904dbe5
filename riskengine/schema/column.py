"""A column's facts, and a short way to declare each usual kind of column."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any


class ColumnType(Enum):
    """What a column's cells hold. Any cell may also be missing."""

    TEXT = auto()
    NUMBER = auto()
    INTEGER = auto()
    FLAG = auto()
    DATE = auto()
    TIME = auto()
    BYTES = auto()
    MIXED = auto()


class Style(Enum):
    """How a page shows a column's cells."""

    PLAIN = auto()
    KEYWORD = auto()
    """One of the product's own words, whose underscores are shown as spaces. A user's text is never changed."""
    PROSE = auto()
    """Sentences, which wrap."""
    GAIN = auto()
    """A gain or a loss. A loss is coloured."""
    WARNING = auto()
    """A flag that is coloured when it is true."""


@dataclass(frozen=True)
class Column:
    """One column of a table. Two tables may use one name for different columns, as with ``theta``."""

    name: str
    type: ColumnType
    help: str
    unit: str = ""
    decimals: int | None = 0
    """The decimal places that a person is shown, or None for six significant figures. Exports are never rounded."""
    is_cash: bool = False
    """Whether it is an amount in the row's currency, which ``--in`` converts."""
    label: str = ""
    """The heading on a page, if the name with spaces for underscores will not do."""
    short_name: str = ""
    """The heading in a terminal, if the name is too long."""
    style: Style = Style.PLAIN
    in_title: bool = False
    """Whether a terminal prints it once above the table when every row has the same value."""
    internal: bool = False
    """Whether it is only in the SQL view, and left out of the command's rows."""

    @property
    def heading(self) -> str:
        """The column's heading on a page."""
        return self.label or self.name.replace("_", " ").capitalize()

    def variant(self, name: str = "", help: str = "", **changes: Any) -> "Column":
        """Return a column like this one, with another name, help text or other facts."""
        return replace(self, name=name or self.name, help=help or self.help, **changes)


def text(name: str, help: str, **facts: Any) -> Column:
    """Declare a column of text."""
    return Column(name, ColumnType.TEXT, help, **facts)


def keyword(name: str, help: str, **facts: Any) -> Column:
    """Declare a column whose cells are among a few fixed words, such as a status."""
    return text(name, help, style=Style.KEYWORD, **facts)


def prose(name: str, help: str) -> Column:
    """Declare a column of sentences. A later release may reword them."""
    return text(name, help, style=Style.PROSE)


def number(name: str, help: str, unit: str = "", decimals: int | None = 2, **facts: Any) -> Column:
    """Declare a column of numbers that are not cash."""
    return Column(name, ColumnType.NUMBER, help, unit, decimals, **facts)


def volatility(name: str, help: str, **facts: Any) -> Column:
    """Declare a column of annualized volatilities in vol points, in which 20 means 20%."""
    return number(name, help, "vol points", **facts)


def cash(name: str, help: str, unit: str = "cash", **facts: Any) -> Column:
    """Declare a column of amounts in the row's currency, signed from the desk's side."""
    return Column(name, ColumnType.NUMBER, help, unit, is_cash=True, **facts)


def integer(name: str, help: str, **facts: Any) -> Column:
    """Declare a column of whole numbers."""
    return Column(name, ColumnType.INTEGER, help, **facts)


def flag(name: str, help: str, **facts: Any) -> Column:
    """Declare a column that is true or false."""
    return Column(name, ColumnType.FLAG, help, **facts)


def date(name: str, help: str, **facts: Any) -> Column:
    """Declare a column of dates."""
    return Column(name, ColumnType.DATE, help, **facts)


def time(name: str, help: str) -> Column:
    """Declare a column of times in UTC."""
    return Column(name, ColumnType.TIME, help, "UTC")
