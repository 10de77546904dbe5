"""The queries that the tables and the API offer: the catalogue's, and those that are worked out apart from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from flask import abort

from riskengine.analysis.closing.history import history
from riskengine.analysis.explain import explain
from riskengine.analysis.instruments import instruments
from riskengine.analysis.orders import orders
from riskengine.analysis.queries import answer
from riskengine.commands import requests
from riskengine.commands.catalogue import QUERIES, Option
from riskengine.ledger.signing import sign_offs
from riskengine.ops.status import status
from riskengine.reports.rows import Rows
from riskengine.web.context import stated
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

_DATE = Option("date", str, None, "The day, as 2025-03-21. By default the last one processed.")
_KNOWN = Option("as_known_at", str, None, "What was published at that time, as 2025-03-21T18:30:00Z.")
_TRADE = Option("trade_id", str, ..., "The trade.")
SELECTION = [
    _DATE,
    Option("from", str, None, "The first day."),
    Option("through", str, None, "The last day."),
    Option("book", str, None, "Only this book."),
    Option("underlying", str, None, "Only this underlying."),
    _KNOWN,
]
ORDER_COLUMNS = "order_id books side quantity crossed instrument expiry strike limit_price cost"


@dataclass(frozen=True)
class Offer:
    """A query by name. An option whose default is ``...`` is required. ``columns`` are those that a page shows."""

    help: str
    options: list[Option]
    rows: Callable[[Workspace, dict[str, Any]], Rows]
    columns: str = ""
    chosen_by_tab: frozenset[str] = frozenset()

    def filters(self) -> dict[str, list[str]]:
        """The options that a table offers as fields, each with the words that it allows, if it is a choice."""
        hidden = {"date", "from", "through", "as_known_at", *self.chosen_by_tab}
        return {each.name: _words(each.kind) for each in self.options if each.name not in hidden}

    def arguments(self, values: Mapping[str, str]) -> dict[str, Any]:
        """Its own among an address's arguments, as a request names them."""
        given = stated(values, *(option.name for option in self.options))
        return {"start" if name == "from" else name: value for name, value in given.items()}


def _words(kind: Any) -> list[str]:
    return [kind] if isinstance(kind, str) else [word for part in get_args(kind) for word in _words(part)]


def _of_catalogue(name: str) -> Offer:
    query = QUERIES[name]
    options = [*query.options, *SELECTION]
    tabs = frozenset(option for variant in query.variants for option in variant.when)
    return Offer(query.help, options, lambda desk, given: answer(desk, requests.question(name, **given)), "", tabs)


def _orders(desk: Workspace, given: dict[str, Any]) -> Rows:
    layout = given.pop("layout", None)
    return orders(desk, requests.Orders.of(selection=Selection.of(**given), layout=layout))


OFFERS = {name: _of_catalogue(name) for name in QUERIES} | {
    "orders": Offer(
        "The open tickets, netted across books, each with a limit.",
        [
            Option("layout", Literal["basket", "rfq"] | None, None, "A broker's basket, or text for a dealer."),
            *SELECTION,
        ],
        _orders,
        ORDER_COLUMNS,
    ),
    "instruments": Offer(
        "What the desk believes about each underlying and option root.",
        SELECTION,
        lambda desk, given: instruments(desk, Selection.of(**given)),
    ),
    "explain": Offer(
        "Every input and intermediate value of one mark.",
        [_TRADE, _DATE, _KNOWN],
        lambda desk, given: explain(desk, requests.Explanation.of(**{"trade_id": None} | given)),
    ),
    "history": Offer(
        "Each event of a trade.",
        [_TRADE, _KNOWN],
        lambda desk, given: history(desk, requests.TradeHistory.of(**{"trade_id": None} | given)),
    ),
    "sign_offs": Offer("Each sign-off, with its time and reason.", [], lambda desk, given: sign_offs(desk)),
    "status": Offer("The checks that a monitor would make.", [], lambda desk, given: status(desk)),
}
TABLES = [name for name, each in OFFERS.items() if _TRADE not in each.options]


def offer(name: str) -> Offer:
    """The query of that name."""
    if name not in OFFERS:
        abort(404, f"there is no query {name!r}")
    return OFFERS[name]
