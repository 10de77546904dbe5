"""Orders as Interactive Brokers' BasketTrader file. An order's id comes back as the reference of its executions."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection

from riskengine.market import broker_names
from riskengine.market.instruments import Instrument
from riskengine.products.listed import FUTURE, UNDERLYING
from riskengine.products.variance_future import VARIANCE_FUTURE
from riskengine.schema.table import Record, Table
from riskengine.schema.tickets import BASKET
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.words import format_list


def basket(orders: list[Record], unquoted: Collection[str], settings: Settings, notes: list[str]) -> Table:
    """Return a limit order for the day for each order that the broker can take, and a note of all the others."""
    rows, left_out, vague = [], defaultdict(list), []
    for order in orders:
        contract = _contract(order, settings.underlying(order["underlying"]))
        if isinstance(contract, str) or order["order_id"] in unquoted:
            left_out[contract if isinstance(contract, str) else "the option has no quote"].append(order["order_id"])
            continue
        size = {"Action": order["side"].upper(), "Quantity": round(order["quantity"]), "Currency": order["currency"]}
        limit = {"TimeInForce": "DAY", "OrderType": "LMT", "LmtPrice": order["limit_price"]}
        rows.append(contract | size | limit | dict.fromkeys(("BasketTag", "OrderRef"), order["order_id"]))
        vague += [order["order_id"]] if contract["SecType"] == "OPT" and not contract["TradingClass"] else []
    notes += [f"not in the basket, as {why}: {format_list(ids)}" for why, ids in left_out.items()]
    notes += [f"the class of these options is not known, so check it at the broker: {format_list(vague)}"] * bool(vague)
    return Table.from_records(BASKET, rows, notes)


def _contract(order: Record, underlying: Instrument) -> Record | str:
    """Return the columns that name an order's contract, or the reason why the basket cannot."""
    product = registry.products()[order["instrument"]]
    if not product.listed:
        return "a swap goes in `orders --as rfq`"
    if product == UNDERLYING and underlying.index:
        return 'an index cannot be traded; set delta_with = "future"'
    listing = broker_names.stock_or_option_listing(underlying)
    if product.margined:
        listing = None if product == VARIANCE_FUTURE else broker_names.future_listing(underlying, order["multiplier"])
    if listing is None:
        kind = "options" if product.right else "shares" if product == UNDERLYING else product.name.replace("_", " ")
        return f"the broker's name for {underlying.symbol}'s {kind} is not known; enter them by hand"
    named = {"Symbol": listing.symbol, "Exchange": listing.exchange}
    if product == UNDERLYING:
        return named | {"SecType": "STK"}
    expiry = dt.date.fromisoformat(order["expiry"])
    named["Multiplier"] = f"{order['multiplier']:g}"
    if product == FUTURE and underlying.volatility_of:
        # The weekly futures have the monthly one's symbol, month and multiplier.
        is_monthly = listing.symbol == "VIX" and broker_names.is_monthly_expiry(underlying, expiry)
        named["TradingClass"] = "VX" if is_monthly else ""
        return named | {"SecType": "FUT", "LastTradingDayOrContractMonth": f"{expiry:%Y%m%d}"}
    if product == FUTURE:
        return named | {"SecType": "FUT", "LastTradingDayOrContractMonth": f"{expiry:%Y%m}"}
    last_day = broker_names.last_trading_day(underlying, expiry, order["settlement"])
    return named | {
        "SecType": "OPT",
        "LastTradingDayOrContractMonth": f"{last_day:%Y%m%d}",
        "Strike": order["strike"],
        "Right": "C" if product.right == "call" else "P",
        "TradingClass": broker_names.option_class(underlying, order["root"], expiry, order["settlement"]),
    }
