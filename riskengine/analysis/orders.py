"""The open tickets as orders, and in the forms in which a trader sends them. Nothing is sent from here."""

import datetime as dt
from dataclasses import replace
from typing import Any

import pandas as pd

from riskengine.analysis.queries import named, query
from riskengine.commands.requests import Orders
from riskengine.hedging.orders import FUTURE_ROOTS, limit_prices, order_ids
from riskengine.hedging.tickets import NO_QUOTE
from riskengine.products.listed import FUTURE, UNDERLYING
from riskengine.products.variance_future import VARIANCE_FUTURE
from riskengine.reports.rows import Rows
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.words import format_list
from riskengine.workspace.workspace import Workspace

_COLUMNS = """date order_id instrument symbol side quantity crossed limit_price package ticket_ids underlying start_date
    expiry strike root settlement multiplier price cost currency books"""
_BASKET = """Action Quantity Symbol SecType LastTradingDayOrContractMonth Strike Right Exchange Currency TimeInForce
    OrderType LmtPrice BasketTag OrderRef Multiplier TradingClass"""
_FUTURES_EXCHANGES = {"ES": "CME", "NQ": "CME", "RTY": "CME", "YM": "CBOT", "VIX": "CFE", "ESTX50": "EUREX"}

Record = dict[str, Any]


def orders(workspace: Workspace, request: Orders) -> Rows:
    """A row for each instrument. ``--book`` keeps the orders that the book has a part in, netted across all books."""
    selection = named(workspace, request.selection)
    found = query(workspace, "tickets", replace(selection, book=None))
    tickets = pd.DataFrame(found.rows, columns=found.columns).astype({"multiplier": float})
    tickets = tickets[tickets["status"].isin(("open", "partly_filled"))]
    tickets = tickets.assign(left=tickets["quantity"] - tickets["filled"], order_id=order_ids(tickets))
    tickets = tickets.fillna({"root": ""})
    tickets = tickets.assign(limit_price=limit_prices(tickets, workspace.config))
    if selection.book:
        tickets = tickets[tickets["order_id"].isin(tickets["order_id"][tickets["book"] == selection.book])]
    rows = Rows.from_frame(_netted(tickets).reindex(columns=_COLUMNS.split()), found.notes)
    if unquoted := list(dict.fromkeys(tickets["order_id"][[NO_QUOTE in reason for reason in tickets["reason"]]])):
        rows.notes.append(f"options with no quote, which are left out of a basket: {format_list(unquoted)}")
    if request.layout is None:
        return rows
    if crossed := [each["order_id"] for each in rows.records() if not each["quantity"]]:
        rows.notes.append(f"wholly crossed between the books, which `fill` records: {format_list(crossed)}")
    outgoing = [each for each in rows.records() if each["quantity"]]
    if request.layout == "basket":
        return _basket([each for each in outgoing if each["order_id"] not in unquoted], workspace.config, rows.notes)
    return _requests(outgoing, workspace.config, rows.notes)


def _netted(tickets: pd.DataFrame) -> pd.DataFrame:
    """Every ``Order`` at once, under the terms of its first ticket on the larger side."""
    if tickets.empty:
        return tickets
    ids, left, buys = tickets["order_id"], tickets["left"], tickets["side"] == "buy"
    bought, sold = ((left * side).groupby(ids, sort=False).sum() for side in (buys, ~buys))
    leading = tickets[buys == ids.map(bought >= sold)]
    own, quantity = leading.groupby("order_id"), (bought - sold).abs()
    places = tickets.groupby("order_id").indices

    def listed(name: str, between: str) -> list[str]:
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
            package=listed("package", " "),
            ticket_ids=listed("ticket_id", " "),
            books=listed("book", ", "),
        )
        .reset_index()
    )


def _basket(outgoing: list[Record], settings: Settings, notes: list[str]) -> Rows:
    """Interactive Brokers' BasketTrader file. The order's id comes back as each execution's reference."""
    rows, swaps, indices = [], [], []
    for order in outgoing:
        product, symbol = registry.products()[order["instrument"]], order["underlying"]
        if not product.listed:
            swaps.append(order["order_id"])
        elif product == VARIANCE_FUTURE:
            notes.append(f"{order['order_id']} is a variance future, which the basket cannot name: enter it by hand")
        elif product == UNDERLYING and settings.underlying(symbol).index:
            indices.append(order["order_id"])
        else:
            row = _contract(order, settings) | {
                "Action": order["side"].upper(),
                "Quantity": round(order["quantity"]),
                "Currency": order["currency"],
                "TimeInForce": "DAY",
                "OrderType": "LMT",
                "LmtPrice": order["limit_price"],
                "BasketTag": order["order_id"],
                "OrderRef": order["order_id"],
            }
            rows.append(tuple(map(row.get, _BASKET.split())))
    if swaps:
        notes.append(f"swaps are not in the basket, but in `orders --as rfq`: {format_list(swaps)}")
    if indices:
        notes.append(
            f'not in the basket, as an index cannot be traded; set delta_with = "future": {format_list(indices)}'
        )
    return Rows(_BASKET.split(), list(rows), notes)


def _contract(order: Record, settings: Settings) -> Record:
    product, symbol = registry.products()[order["instrument"]], order["underlying"]
    if product == UNDERLYING:
        return {"Symbol": symbol, "SecType": "STK", "Exchange": "SMART"}
    expiry, multiplier = dt.date.fromisoformat(order["expiry"]), f"{order['multiplier']:g}"
    if product == FUTURE:
        root = str(FUTURE_ROOTS.get(symbol, symbol))
        month = {"LastTradingDayOrContractMonth": f"{expiry:%Y%m}", "Multiplier": multiplier}
        return month | {"Symbol": root, "SecType": "FUT", "Exchange": _FUTURES_EXCHANGES.get(root, "SMART")}
    # American index options that settle on the opening stop trading the evening before.
    stops_early = order["settlement"] == "am" and settings.underlying(symbol).in_united_states
    last_day = settings.calendar(symbol).session(expiry, -1 if stops_early else 0)
    return {
        "Symbol": symbol,
        "SecType": "OPT",
        "LastTradingDayOrContractMonth": f"{last_day:%Y%m%d}",
        "Strike": order["strike"],
        "Right": "C" if product.right == "call" else "P",
        "Exchange": "SMART",
        "Multiplier": multiplier,
        "TradingClass": order["root"],
    }


def _requests(outgoing: list[Record], settings: Settings, notes: list[str]) -> Rows:
    """A request for a two-way price in each swap and each strip. It gives neither the side nor the limit away."""
    rows, strips = [], dict[tuple[str, str, str], list[Record]]()
    for order in outgoing:
        product = registry.products()[order["instrument"]]
        if not product.listed:
            rows.append((order["order_id"], _swap_request(order, settings)))
        elif product.right:
            strips.setdefault((order["underlying"], order["root"], order["expiry"]), []).append(order)
    rows += [(" ".join(leg["order_id"] for leg in legs), _strip_request(legs)) for legs in strips.values()]
    return Rows(["order_ids", "text"], list(rows), notes)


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
