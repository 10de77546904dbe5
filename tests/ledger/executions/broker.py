"""A desk with open orders, and made-up rows of a Flex query for it."""

from tests.desks import TODAY, day, trade

LIGHT = "[defaults]\nmax_legs = 4\n[risk]\nspot_gaps = [0]\nvol_shifts = [0]\n"


def desk_with_orders(new_desk, *books):
    """Each book has sold a swap, and wants a strip."""
    desk = new_desk(LIGHT)
    desk.market(expiries=(21, 63), tick=0.05)
    desk.give_trades(*(trade(book, side="sell", book=book, vega_notional=vega) for book, vega in books))
    desk.run()
    return desk


def put_order(desk):
    return desk.orders().query("instrument == 'put'").nlargest(1, "quantity").iloc[0]


def bought(order, number=1, quantity=10, version=1, on=0, **others):
    """A row for some of an order. Its trade has the number 10 × ``number``, and its report that plus the version."""
    ids = {"IBExecID": f"00a1.64b{number}.01.0{version}", "TradeID": str(10 * number)}
    ids["TransactionID"] = str(10 * number + version)
    contract = {"Symbol": order.symbol, "OrderReference": order.order_id, "TradeDate": f"{day(on):%Y%m%d}"}
    deal = {
        "Buy/Sell": "BUY",
        "Quantity": quantity,
        "TradePrice": round(order.price, 2),
        "IBCommission": -1.0 * quantity,
    }
    return ids | contract | deal | {"TransactionType": "ExchTrade"} | others


def cancelled(row, sequence=None):
    ids = {"IBExecID": None, "TradeID": None, "OrigTradeID": row["TradeID"]}
    ids["TransactionID"] = sequence or str(int(row["TransactionID"]) + 1)
    return row | ids | {"TransactionType": "TradeCancel", "Buy/Sell": "BUY (Ca.)", "Quantity": -row["Quantity"]}


def plain(name, symbol, quantity, price, **others):
    """A row of a table that is not Interactive Brokers'."""
    return {"execution_id": name, "date": TODAY, "symbol": symbol, "quantity": quantity, "price": price} | others


def held(desk):
    """The quantity and the fees of the fills that stand."""
    fills = desk.fills()
    return fills.quantity.sum(), round(fills.fee.sum(), 6)
