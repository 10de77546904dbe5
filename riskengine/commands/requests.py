"""What each command is asked. The command line and ``Desk`` both build these, with ``Request.of``."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from riskengine.commands.arguments import Day, Label, Location, Number, Request, Start, Text, Through, Time, argument
from riskengine.commands.catalogue import QUERIES, Variant
from riskengine.errors import BadArgument
from riskengine.workspace.selection import Selection


@dataclass(frozen=True)
class Question:
    """A query of the catalogue. ``options`` are those of its own that are not at their defaults."""

    variant: Variant
    selection: Selection
    options: Mapping[str, Any]


def question(command: str, /, **stated: Any) -> Question:
    """A query's request, from its own options and those of a ``Selection``."""
    query, options = QUERIES[command], {}
    for option in query.options:
        kind = Number | None if option.kind == float | None else option.kind
        value = argument(option.name, kind, stated.pop(option.name, option.default))
        if value != option.default:
            options[option.name] = value
    return Question(query.variant(options), Selection.of(**stated), options)


@dataclass(frozen=True)
class Listing(Request):
    """A page of a table: the text to look for, the column to sort by, and which rows. With no ``size``, all."""

    search: Label = ""
    sort: Text = ""
    down: bool = False
    page: Annotated[int, Field(ge=1, le=10**9)] = 1
    size: int | None = None

    @property
    def first(self) -> int:
        """How many rows come before the page."""
        return (self.page - 1) * (self.size or 0)


@dataclass(frozen=True)
class Span(Request):
    """The days of a run or of a download."""

    first: Start = None
    last: Through = None


@dataclass(frozen=True)
class Files(Request):
    """Files to read, and answers to what they leave open. docs/files.md describes each option."""

    files: tuple[Location, ...]
    force: bool = False
    underlying: Text | None = None
    date: Day | None = None
    book: Label | None = None
    currency: Text | None = None
    party: Text | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None
    strike_unit: Literal["points", "decimal"] | None = None
    only: tuple[Text, ...] | None = None
    kind: Text | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The answers, by name."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name not in ("files", "force")}


@dataclass(frozen=True)
class Explanation(Request):
    """One trade's mark. ``check`` adds the PDE and a simulation."""

    trade_id: Text
    date: Day | None = None
    as_known_at: Time | None = None
    check: bool = False


def _typed_terms(terms: dict[str, Any]) -> dict[str, Any]:
    """Each term as the type of its column in a trades file. The product may also be a function."""
    from riskengine.feeds.layouts.trades.table import CHOICES
    from riskengine.feeds.parsing.shorthand import is_maturity
    from riskengine.valuation import registry

    types: dict[str, Any] = {"date": Day, "number": Number, "text": Text, "flag": bool}
    kinds = {name: types[term.kind] for name, term in registry.terms().items()}
    words = CHOICES | {name: term.choices for name, term in registry.terms().items() if term.choices}
    kinds |= {name: Literal[*allowed] for name, allowed in words.items()}
    kinds["product"] = Any if callable(terms.get("product")) else Text
    if isinstance(terms.get("end_date"), str) and is_maturity(terms["end_date"]):
        # Only the service knows the day and the exchange that it counts on.
        kinds["end_date"] = Text
    required = ("product", "underlying", "end_date")
    stated = dict.fromkeys(required) | {name: value for name, value in terms.items() if value is not None}
    return {name: argument(name, kinds.get(name, Any), value) for name, value in stated.items()}


@dataclass(frozen=True)
class Quote(Request):
    """A trade that is not booked. ``terms`` are columns of a trades file, and ``policy`` keys over its book's."""

    terms: Annotated[dict[str, Any], AfterValidator(_typed_terms)]
    date: Day | None = None
    show: Literal["price", "methods", "hedge"] = "price"
    policy: dict[str, Any] | None = None


def quote_grid(terms: dict[str, Any], **stated: Any) -> list[Quote]:
    """A quote for each end date and strike, where either term is a list."""
    axes: tuple[Any, Any] = (terms.get("end_date"), terms.get("strike"))
    ends, strikes = (list(each) or [None] if _is_list(each) else [each] for each in axes)
    grid = [Quote.of(terms=terms | {"end_date": end, "strike": k}, **stated) for end in ends for k in strikes]
    if len(grid) > 1 and grid[0].show != "price":
        raise BadArgument("show", "a grid gives prices alone; the methods and the hedge are for one trade")
    return grid


def _is_list(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str)


@dataclass(frozen=True)
class Unwinding(Request):
    """A booked trade, to price the closing of."""

    trade_id: Text
    date: Day | None = None
    show: Literal["price", "methods", "hedge"] = "price"


@dataclass(frozen=True)
class WhatIf(Request):
    """A file of trades that are not booked. ``book`` is for those that name none."""

    file: Location
    date: Day | None = None
    book: Label | None = None
    tickets: bool = False


@dataclass(frozen=True)
class SignOff(Request):
    """The last day to close, and why if it has unpriced or stale trades."""

    date: Day
    reason: Label | None = None


@dataclass(frozen=True)
class TradeHistory(Request):
    """One trade's events."""

    trade_id: Text
    as_known_at: Time | None = None


@dataclass(frozen=True)
class Reconciliation(Request):
    """A statement of marks. ``tolerance`` is in vol points of each trade's vega notional."""

    file: Location
    date: Day | None = None
    book: Text | None = None
    counterparty: Text | None = None
    tolerance: Annotated[Number, Field(ge=0)] = 0.01
    sign: Literal["ours", "theirs"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Fills(Request):
    """Tickets that were done. What is None is the ticket's own."""

    ticket_ids: tuple[Text, ...]
    quantity: Number | None = None
    price: Number | None = None
    date: Day | None = None
    fill_id: Label | None = None
    counterparty: Label | None = None
    fee: Number | None = None


@dataclass(frozen=True)
class Orders(Request):
    """The open tickets, netted. ``layout`` is the command line's ``--as``."""

    selection: Selection
    layout: Literal["basket", "rfq"] | None = None


@dataclass(frozen=True)
class Change(Request):
    """An amendment, unwind or cancellation. ``terms`` are the cells of the row that would state it in a file."""

    action: Literal["amend", "unwind", "cancel"]
    trade_id: Text
    effective_date: Day | None = None
    terms: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, value in self.terms.items():
            if not (value is None or isinstance(value, str | dt.date) or hasattr(value, "__float__")):
                raise BadArgument(name, f"should be a number, a date or text, not {value!r}")


@dataclass(frozen=True)
class Backtest(Span):
    """Hedge policies to compare, each as ``--policy`` spells it."""

    policies: tuple[Text, ...] | None = None
    book: Text | None = None
    each_trade: bool = False
