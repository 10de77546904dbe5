"""A simulated broker, which keeps its own account of what the desk holds with it and what it has charged.

It works the orders of the book ``brokered``, and trades puts on the stock for the desk's trader. Its reports are rows
of a Flex query, which wait in ``unsent`` until a step sends them.
"""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, replace

from tests.sequences.market import DAYS

BOOK = "brokered"


@dataclass(frozen=True)
class Deal:
    """One execution as it now stands. A put on the stock has its strike and its quantity as on the day of the trade."""

    number: int
    on: int
    root: str
    right: str
    expiry: dt.date
    strike: float
    quantity: int
    price: float
    fee: float | None
    reference: str | None = None
    trade_id: int = 0
    version: int = 1


def symbol(root, right, expiry, strike):
    return f"{root:6}{expiry:%y%m%d}{right}{round(1000 * strike):08}"


class Broker:
    def __init__(self):
        self.deals, self.shares, self.settled = {}, [], set()
        self.unsent, self.sent, self._reports = [], [], 1000

    def execute(self, on, root, right, expiry, strike, quantity, price, fee, reference=None):
        deal = Deal(self._reports, on, root, right, expiry, strike, quantity, price, fee, reference, self._reports)
        self._keep(deal)

    def correct(self, deal, **changes):
        self._keep(replace(deal, **changes, version=deal.version + 1))

    def charge(self, deal):
        """The commission comes late, in a row that is otherwise the same."""
        self._keep(replace(deal, fee=1.25 * abs(deal.quantity)))

    def cancel(self, deal, on):
        del self.deals[deal.number]
        ids = {"IBExecID": None, "TradeID": None, "OrigTradeID": deal.trade_id, "TradeDate": f"{DAYS[on]:%Y%m%d}"}
        side = "BUY (Ca.)" if deal.quantity > 0 else "SELL (Ca.)"
        self._report(deal, ids | {"TransactionType": "TradeCancel", "Buy/Sell": side, "Quantity": -deal.quantity})

    def rebook(self, deal, on):
        """It is cancelled, and booked again under its old trade number with no commission."""
        self.cancel(deal, on)
        self._keep(replace(deal, number=self._reports, version=1, fee=0.0))

    def open_deals(self):
        return [deal for deal in self.deals.values() if deal.number not in self.settled]

    def expire(self, on, close, shares):
        """Assign, exercise or expire the options of a day. ``shares`` gives the stock's splits by any day."""
        expiring = [deal for deal in self.open_deals() if deal.expiry == DAYS[on] and deal.root == "STK"]
        self.settled |= {deal.number for deal in expiring}
        for (_, _, expiry, strike), held in self._net(expiring, on, shares).items():
            code = "Ep" if strike < close else "Ex" if held > 0 else "A"
            row = {"TransactionType": "BookTrade", "Notes/Codes": code, "IBExecID": None, "IBCommission": 0}
            option = Deal(0, on, "STK", "P", expiry, strike, -held, 0.0, 0.0)
            self._report(option, row | {"TradeID": self._reports})
            if code != "Ep":
                self.shares.append((on, -100 * held))
                stock = {"Symbol": "STK", "AssetClass": "STK", "TradeID": self._reports}
                self._report(replace(option, quantity=-100 * held, price=strike), row | stock)

    def positions(self, on, shares):
        """The quantity of each symbol, after the stock's splits."""
        held = {symbol(*terms): quantity for terms, quantity in self._net(self.open_deals(), on, shares).items()}
        stock = sum(quantity * shares(on) / shares(since) for since, quantity in self.shares)
        return held | ({"STK": stock} if stock else {})

    def fees(self):
        return sum(deal.fee or 0.0 for deal in self.deals.values())

    def _net(self, deals, on, shares):
        held = Counter()
        for deal in deals:
            ratio = shares(on) // shares(deal.on) if deal.root == "STK" else 1
            held[deal.root, deal.right, deal.expiry, deal.strike / ratio] += deal.quantity * ratio
        return {terms: quantity for terms, quantity in held.items() if quantity}

    def _keep(self, deal):
        self.deals[deal.number] = deal
        self._report(deal, {})

    def _report(self, deal, others):
        self._reports += 1
        row = {
            "IBExecID": f"00a1.{deal.number:x}.01.{deal.version:02}",
            "TradeID": deal.trade_id,
            "OrigTradeID": None,
            "TransactionID": self._reports,
            "TransactionType": "ExchTrade",
            "Notes/Codes": None,
            "TradeDate": f"{DAYS[deal.on]:%Y%m%d}",
            "AssetClass": "OPT",
            "Symbol": symbol(deal.root, deal.right, deal.expiry, deal.strike),
            "Buy/Sell": "BUY" if deal.quantity > 0 else "SELL",
            "Quantity": deal.quantity,
            "TradePrice": deal.price,
            "IBCommission": deal.fee and -deal.fee,
            "OrderReference": deal.reference,
        }
        self.unsent.append({name: None if cell is None else str(cell) for name, cell in (row | others).items()})
