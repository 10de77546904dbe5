"""The tables of hedging: tickets, what they achieve, orders, fills and the brokers' executions."""

from riskengine.schema.column import cash, date, integer, keyword, number, prose, text
from riskengine.schema.common import (
    BOOK,
    COUNTERPARTY,
    CURRENCY,
    DATE,
    EXPIRY,
    PLACE,
    ROOT,
    SETTLEMENT,
    SIDE,
    START_DATE,
    TRADE_ID,
    UNDERLYING,
)
from riskengine.schema.measures import DELTA, VEGA
from riskengine.schema.table import Display, TableSchema
from riskengine.schema.trades import FEE, MULTIPLIER, STRIKE

TICKET_ID = text("ticket_id", "The ticket's id: its day and a digest of its terms.", label="Ticket")
INSTRUMENT = keyword("instrument", "What is traded, such as `variance_swap`, `put` or `future`.")
SYMBOL = text("symbol", "A listed option's OCC symbol.")
QUANTITY = number("quantity", "The vega notional of a swap, or else the number of contracts or units.", decimals=0)
COST = cash("cost", "Half the bid-offer spread on the quantity.", label="Spread cost")
_PRICE_DONE = number("price", "The price at which it was done, or a swap's strike.")

ISSUED_TICKETS = TableSchema(
    "issued_tickets",
    (
        TICKET_ID,
        DATE,
        PLACE,
        text("package", "An id that the options of one expiry share. Any other ticket's is its own id."),
        BOOK,
        UNDERLYING,
        text("priced_from", "The underlying whose options price it, such as SPX for a VIX future."),
        CURRENCY,
        INSTRUMENT,
        SIDE,
        prose("reason", "Why the trade is asked for."),
        SYMBOL,
        ROOT,
        SETTLEMENT,
        START_DATE,
        EXPIRY,
        STRIKE,
        MULTIPLIER,
        QUANTITY,
        number("price", "The mid price, or a swap's fair strike."),
        number("limit_price", "The mid and half the spread, on the next valid tick."),
        COST,
        VEGA.variant("vega_before", "The book's vega on the underlying before this ticket is done."),
        VEGA.variant("vega_after", "The book's vega on the underlying once this ticket and those above it are done."),
        DELTA.variant("delta_before", "The book's delta on the underlying before this ticket is done."),
        DELTA.variant(
            "delta_after", "The book's delta on the underlying once this ticket and those above it are done."
        ),
    ),
    key="ticket_id",
)
"""What is stored of each ticket when it is issued."""

TICKETS = TableSchema(
    "tickets",
    (
        *ISSUED_TICKETS.pick("date ticket_id book underlying"),
        keyword("status", "`open`, `partly_filled`, `filled`, `cancelled` or `superseded`.", in_title=True),
        *ISSUED_TICKETS.pick("instrument side quantity start_date expiry strike price cost reason symbol package"),
        QUANTITY.variant("filled", "The quantity that has been done."),
        *ISSUED_TICKETS.pick("multiplier currency vega_before vega_after delta_before delta_after place"),
        *ISSUED_TICKETS.pick("limit_price root settlement"),
    ),
    Display(
        "ticket_id book status side quantity instrument expiry strike limit_price cost",
        totals="cost",
        by_underlying=True,
    ),
    key="book place",
)

HEDGE_RESULTS = TableSchema(
    "hedge_results",
    (
        BOOK,
        UNDERLYING,
        text("policy", "The book's hedge policy."),
        cash("risk_unhedged", "The standard deviation of a day's P&L without any hedges."),
        cash("risk_before", "The standard deviation of a day's P&L with the hedges that are held."),
        cash("risk_after", "The standard deviation of a day's P&L once the tickets are done."),
        cash("stress_before", "The worst stress loss with the hedges that are held."),
        cash("stress_after", "The worst stress loss once the tickets are done."),
        COST,
        integer("tickets", "The number of tickets."),
        cash("stress_unhedged", "The worst stress loss without any hedges."),
        CURRENCY,
    ),
    key="book underlying currency",
)

HEDGES = TableSchema(
    "hedges",
    (DATE, *HEDGE_RESULTS.columns),
    Display(
        "book policy risk_unhedged risk_before risk_after stress_before stress_after cost tickets",
        totals="cost tickets",
    ),
    key=HEDGE_RESULTS.key,
)

ORDERS = TableSchema(
    "orders",
    (
        DATE,
        text("order_id", "The order's id, which the broker's executions give back as their reference.", label="Order"),
        INSTRUMENT,
        SYMBOL,
        SIDE,
        QUANTITY.variant(help="The quantity to trade in the market, net of what the books trade with each other."),
        QUANTITY.variant("crossed", "The quantity that the books trade with each other, at mid."),
        ISSUED_TICKETS["limit_price"],
        text("package", "The packages that its tickets belong to."),
        text("ticket_ids", "The tickets that are netted.", label="Tickets"),
        *ISSUED_TICKETS.pick("underlying start_date expiry strike root settlement multiplier price cost currency"),
        text("books", "The books that have a part in it."),
    ),
    Display(
        "order_id side quantity crossed instrument expiry strike limit_price cost", totals="cost", by_underlying=True
    ),
)

BASKET = TableSchema(
    "basket",
    (
        text("Action", "`BUY` or `SELL`."),
        integer("Quantity", "The number of contracts or shares."),
        text("Symbol", "The broker's name for the underlying or the future."),
        text("SecType", "`STK`, `OPT` or `FUT`.", label="SecType"),
        text("LastTradingDayOrContractMonth", "An option's last day of trading, or a future's month.", label="Expiry"),
        number("Strike", "An option's strike."),
        text("Right", "`C` for a call and `P` for a put."),
        text("Exchange", "Where the order is routed."),
        CURRENCY.variant("Currency"),
        text("TimeInForce", "Always `DAY`.", label="Time in force"),
        text("OrderType", "Always `LMT`.", label="Order type"),
        number("LmtPrice", "The limit price.", label="Limit price"),
        text("BasketTag", "The order's id.", label="Basket tag"),
        text("OrderRef", "The order's id.", label="Order reference"),
        text("Multiplier", "The units of the underlying in one contract."),
        text("TradingClass", "The class of listed options.", label="Trading class"),
    ),
    Display(format="csv"),
)
"""The columns of Interactive Brokers' BasketTrader file."""

QUOTE_REQUESTS = TableSchema(
    "rfq",
    (
        text("order_ids", "The orders that the request is for.", label="Orders"),
        prose("text", "The text to send a dealer."),
    ),
    Display(format="text"),
)

TICKET_FILLS = TableSchema(
    "ticket_fills",
    (
        date("date", "The day on which it was done.", in_title=True),
        text("fill_id", "The fill's id: your own reference, or else its position's id.", label="Fill"),
        TICKET_ID,
        TRADE_ID.variant(help="The id of the position that the fill booked."),
        *ISSUED_TICKETS.pick("book underlying instrument symbol side quantity"),
        _PRICE_DONE,
        ISSUED_TICKETS["price"].variant("ticket_price", "The ticket's mid price."),
        cash("slippage", "The cash lost against the ticket's mid price."),
        FEE,
        COUNTERPARTY,
        text("execution_id", "The broker's id for the execution.", label="Execution"),
        CURRENCY,
    ),
    Display("trade_id book side quantity instrument price ticket_price slippage fee", totals="slippage fee"),
    key="book ticket_id trade_id",
)

RECORDED_FILLS = TableSchema("fill", TICKET_FILLS.pick("date ticket_id trade_id quantity price"))
"""The fills that one request has just recorded."""

EXECUTIONS = TableSchema(
    "executions",
    (
        *TICKET_FILLS.pick("date execution_id"),
        keyword(
            "status",
            "`matched`, `partly_matched`, `unmatched`, `booked` as a trade of its id, `cancelled`, `assigned`, "
            "`exercised`, `expired`, or `off_market` if the broker does not say which of the last three.",
            in_title=True,
        ),
        *TICKET_FILLS.pick("underlying instrument symbol side quantity"),
        QUANTITY.variant("matched", "The quantity that has filled tickets."),
        *TICKET_FILLS.pick("price fee currency counterparty"),
        text("reference", "The desk's own reference, as the broker gave it back."),
        number("foreign_fee", "A further fee in another currency. The execution's fills have it converted."),
        text("fee_currency", "The currency of `foreign_fee`."),
    ),
    Display("execution_id status symbol side quantity matched price fee reference"),
    key="execution_id",
)
