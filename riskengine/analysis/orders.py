"""The open tickets as orders, and in the forms in which a trader sends them. Nothing is sent from here."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from riskengine.analysis.basket import basket
from riskengine.analysis.queries import reader_notes
from riskengine.db.store import Store
from riskengine.hedging.orders import limit_prices, order_ids
from riskengine.hedging.tickets import NO_QUOTE
from riskengine.schema.table import Record, Table
from riskengine.schema.tickets import ORDERS, QUOTE_REQUESTS, TICKETS
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.words import format_list
from riskengine.workspace.selection import Selection, selected_days


def orders(store: Store, settings: Settings, selection: Selection, layout: str | None = None) -> Table:
    """Return an order for each instrument that has open tickets, or with a ``layout`` a ``basket`` or an ``rfq``.

    Tickets are always netted across all the books. A selected book keeps the orders that it has a part in.
    """
    days = selected_days(store, selection)
    first, last = (days[0].date, days[-1].date) if days else (dt.date.max, dt.date.min)
    # A holiday on one exchange leaves its tickets of the day before open.
    first = first if selection.has_dates or selection.known else min([first, *store.tickets.open_days()])
    tickets = store.tickets.fillable(first, last, selection.known)
    tickets = tickets[tickets["underlying"] == selection.underlying] if selection.underlying else tickets
    notes = reader_notes(store, TICKETS, replace(selection, book=None), days, is_empty=tickets.empty)
    tickets = tickets.assign(order_id=order_ids(tickets), limit_price=limit_prices(tickets, settings))
    if selection.book:
        tickets = tickets[tickets["order_id"].isin(tickets["order_id"][tickets["book"] == selection.book])]
    if unquoted := list(dict.fromkeys(tickets["order_id"][[NO_QUOTE in reason for reason in tickets["reason"]]])):
        notes += [] if layout == "basket" else [f"these orders are for options with no quote: {format_list(unquoted)}"]
    table = Table.from_frame(ORDERS, _net_tickets(tickets).reindex(columns=ORDERS.names), notes)
    if layout is None:
        return table
    if crossed := [each["order_id"] for each in table.records() if not each["quantity"]]:
        notes.append(f"these orders net to zero between the books, so just `fill` them: {format_list(crossed)}")
    outgoing = [each for each in table.records() if each["quantity"]]
    if layout == "basket":
        return basket(outgoing, unquoted, settings, notes)
    return _quote_requests(outgoing, settings, notes)


def _net_tickets(tickets: pd.DataFrame) -> pd.DataFrame:
    """Net the books' tickets in each instrument into one order, with the terms of the first ticket on the net side."""
    if tickets.empty:
        return tickets
    ids, left, buys = tickets["order_id"], tickets["left"], tickets["side"] == "buy"
    bought, sold = ((left * side).groupby(ids, sort=False).sum() for side in (buys, ~buys))
    leading = tickets[buys == ids.map(bought >= sold)]
    own, quantity = leading.groupby("order_id"), (bought - sold).abs()
    places = tickets.groupby("order_id").indices

    def join_distinct(name: str, between: str) -> list[str]:
        texts = tickets[name].to_numpy(object)
        return [between.join(dict.fromkeys(texts[places[order_id]])) for order_id in bought.index]

    return (
        leading.drop_duplicates("order_id")
        .set_index("order_id")
        .loc[bought.index]
        .assign(
            quantity=quantity,
            crossed=bought.clip(upper=sold),
            # No book is made to pay more than its own ticket allows.
            limit_price=own["limit_price"].min().where(bought >= sold, own["limit_price"].max()),
            price=((tickets["price"] * left).groupby(ids).sum() / (bought + sold)).round(6),
            cost=quantity * own["cost"].sum() / own["quantity"].sum(),
            package=join_distinct("package", " "),
            ticket_ids=join_distinct("ticket_id", " "),
            books=join_distinct("book", ", "),
        )
        .reset_index()
    )


def _quote_requests(outgoing: list[Record], settings: Settings, notes: list[str]) -> Table:
    """Return a request for a two-way price in each swap and each strip. It shows neither the side nor the limit."""
    rows, strips = [], dict[tuple[str, str, str], list[Record]]()
    for order in outgoing:
        product = registry.products()[order["instrument"]]
        if not product.listed:
            rows.append((order["order_id"], _swap_request(order, settings)))
        elif product.right:
            strips.setdefault((order["underlying"], order["root"], order["expiry"]), []).append(order)
    rows += [(" ".join(leg["order_id"] for leg in legs), _strip_request(legs)) for legs in strips.values()]
    return Table(QUOTE_REQUESTS, list(rows), notes)


def _swap_request(order: Record, settings: Settings) -> str:
    calendar = settings.calendar(order["underlying"])
    start, end = (dt.date.fromisoformat(order[name]) for name in ("start_date", "expiry"))
    fresh = order["start_date"] == order["date"]
    first = "the close of the trade date" if fresh else f"the close of {start}"
    returns = "Expected N to be the scheduled returns" if fresh else f"Expected N {calendar.count(start, end)}"
    return "\n".join(
        [
            f"RFQ {order['order_id']}: two-way price, please, in vol points",
            f"{order['underlying']} {order['instrument'].replace('_', ' ')}, uncapped",
            f"Vega notional {order['currency']} {order['quantity']:,.0f}",
            f"From {first} to the close of {end}; {returns}",
            "Annualized by 252, no mean; cash settled two days after the end",
        ]
    )


def _strip_request(legs: list[Record]) -> str:
    first = legs[0]
    # The package is written from the side of its first leg, whichever way the desk will trade it.
    lines = []
    for leg in sorted(legs, key=lambda leg: leg["strike"]):
        contracts = leg["quantity"] if leg["side"] == first["side"] else -leg["quantity"]
        lines.append(f"  {contracts:+8,.0f}  {leg['strike']:g} {leg['instrument']}  ({leg['order_id']})")
    heading = (
        f"{first['root'] or first['underlying']} options of {first['expiry']}, {first['settlement'].upper()} settled"
    )
    return "\n".join([f"RFQ: two-way price, please, for this package in {first['currency']}", heading, *lines])
