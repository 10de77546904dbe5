"""The tables with a row for each trade: its terms, marks, risk and P&L."""

from riskengine.schema import measures
from riskengine.schema.column import cash, date, flag, integer, keyword, number, text, volatility
from riskengine.schema.common import (
    BOOK,
    COUNTERPARTY,
    CURRENCY,
    DATE,
    END_DATE,
    PRODUCT,
    REASON,
    ROOT,
    SETTLEMENT,
    SIDE,
    START_DATE,
    TRADE_ID,
    UNDERLYING,
)
from riskengine.schema.measures import BREAK_EVEN, GREEKS, MARGIN, PV, VEGA_BUCKETS, name_list
from riskengine.schema.table import Display, TableSchema

STRIKE = number("strike", "The strike: in vol points for a swap or an option on one, and otherwise a price.")
QUANTITY = number("quantity", "The number of listed contracts or shares.", decimals=0)
MULTIPLIER = number("multiplier", "The units of the underlying in one contract.", decimals=0)
EXPECTED_N = integer("expected_n", "The number of returns that realized variance is divided by.", label="Expected N")
HEDGE = flag("hedge", "True if the trade is a hedge of its book.")
FEE = cash("fee", "The commission paid.")
STATUS = keyword("status", "`live`, `expired`, `stale` or `unpriced`.", in_title=True)
METHOD = text("method", "The pricing method, such as `rolloos`.")
FAIR_STRIKE = volatility("fair_strike", "The strike at which the swap would be worth nothing today.")
REALIZED_VOL = volatility("realized_vol", "The annualized volatility realized so far.")
OBSERVATIONS = integer("observations", "The number of daily returns observed so far.")
SUM_SQUARED_RETURNS = number("sum_squared_returns", "The sum of the squared daily log returns so far.", decimals=6)
DISCOUNT_FACTOR = number("discount_factor", "The value today of one unit of cash at the payment.", decimals=4)

POSITIONS = TableSchema(
    "positions",
    (
        DATE,
        TRADE_ID,
        BOOK,
        UNDERLYING,
        PRODUCT,
        SIDE,
        date("trade_date", "The day on which the trade was struck."),
        START_DATE,
        END_DATE,
        STRIKE,
        cash("vega_notional", "The size that is outstanding, as vega.", "cash a vol point"),
        cash("variance_notional", "The size that is outstanding, as variance.", "cash a variance point"),
        QUANTITY,
        number("price", "The price paid for one unit of a listed instrument."),
        MULTIPLIER,
        number("cap", "The cap on realized volatility, as a multiple of the strike."),
        EXPECTED_N,
        cash("premium", "The premium that the buyer pays."),
        date("premium_date", "The day on which the premium is paid."),
        date("payment_date", "The day on which the payoff is paid."),
        CURRENCY,
        COUNTERPARTY,
        HEDGE,
        text("ticket_id", "The ticket whose fill booked the trade.", label="Ticket"),
        number("outstanding", "The share of the trade that has not been unwound."),
        number("annualization", "The number of returns in a year.", decimals=0),
        text("denominator", "What the sum of squared returns is divided by."),
        flag("mean_adjusted", "True if the mean return is taken off each return."),
        number("first_level", "The agreed level that takes the place of the first close."),
        text("last_level", "Whether the last level is the close or the settlement price."),
        text("dividends", "Whether returns are adjusted for dividends."),
        text("closures", "How a day on which the exchange closes unexpectedly is counted."),
        ROOT,
        SETTLEMENT,
        FEE,
        text("own_terms", "The terms that only this product has, as JSON. The command gives a column for each."),
    ),
    Display("trade_id book product side start_date end_date strike vega_notional quantity"),
    key="book trade_id",
)

NET_POSITIONS = TableSchema(
    "net_positions",
    (
        DATE,
        BOOK,
        text("symbol", "The contract's name, which for an option is its OCC symbol."),
        QUANTITY.variant(help="The net number of contracts or shares, negative if short."),
        number("average_price", "The average cost of one unit of the net position."),
        PV,
        *POSITIONS.pick("underlying product end_date strike multiplier currency"),
        integer("lots", "The number of trades that are netted."),
        MARGIN,
    ),
    Display("book symbol quantity average_price pv margin", totals="pv margin", repeated=2),
)

TRADE_DAYS = TableSchema(
    "trade_days",
    (
        TRADE_ID,
        BOOK,
        UNDERLYING,
        PRODUCT,
        CURRENCY,
        STATUS,
        METHOD,
        REASON,
        HEDGE,
        flag("open", "False on the day that the trade is paid or unwound, when it has only P&L."),
        OBSERVATIONS,
        EXPECTED_N,
        SUM_SQUARED_RETURNS,
        REALIZED_VOL,
        integer("days_in_range", "The number of returns so far that count under the trade's barriers."),
        number("squared_returns_in_range", "The sum of the squared returns that count under the barriers.", decimals=6),
        date("knock_out_date", "The day on which the trade knocked out."),
        FAIR_STRIKE,
        number("price", "The mark of one unit of a listed instrument."),
        DISCOUNT_FACTOR,
        cash("last_value", "The trade's value when it last had a price."),
        cash("last_cash", "All the cash that it had paid or received by then."),
        number("last_outstanding", "The share that was outstanding then."),
        number("last_revision", "The number of amendments that it had had by then."),
        *measures.FIGURES,
    ),
    key="trade_id",
)
"""What a day stores for each trade. The queries below are views of it."""

METHOD_MARKS = TableSchema(
    "method_marks", TRADE_DAYS.pick("trade_id method fair_strike pv reason"), key="trade_id method"
)
"""Each trade's value under the methods other than its book's. Days in format 0001 hold the book's method too."""

MARKS = TableSchema(
    "marks",
    (
        DATE,
        *TRADE_DAYS.pick("trade_id book underlying product status reason method observations expected_n realized_vol"),
        *TRADE_DAYS.pick("fair_strike discount_factor pv vega price model_reserve currency hedge pv_low pv_high"),
        MARGIN,
    ),
    Display("trade_id book product status realized_vol fair_strike pv margin vega", totals="pv margin vega"),
    key="book trade_id",
)

MARKS_BY_METHOD = TableSchema(
    "marks_by_method",
    (
        *MARKS.pick("date trade_id book underlying product method fair_strike pv reason"),
        flag("official", "True for the method that gives the trade's mark."),
        CURRENCY,
    ),
    Display("trade_id book product method official fair_strike pv"),
    key="book trade_id method",
)

REALIZED = TableSchema(
    "realized",
    (
        DATE,
        *TRADE_DAYS.pick("book trade_id underlying observations expected_n sum_squared_returns realized_vol"),
        *TRADE_DAYS.pick("days_in_range squared_returns_in_range knock_out_date"),
    ),
    Display("trade_id book observations expected_n sum_squared_returns realized_vol days_in_range knock_out_date"),
    key="book trade_id",
)

RISK = TableSchema(
    "risk",
    (*MARKS.pick("date trade_id book underlying product status hedge currency"), *GREEKS, BREAK_EVEN, *VEGA_BUCKETS),
    Display(
        f"trade_id book status {name_list(GREEKS)} break_even {name_list(VEGA_BUCKETS)}",
        totals=name_list(GREEKS + VEGA_BUCKETS),
    ),
    key="book trade_id",
)

PNL = TableSchema(
    "pnl",
    (*MARKS.pick("date trade_id book underlying product currency"), *measures.PNL),
    Display(f"trade_id book {name_list(measures.PNL)}", totals=name_list(measures.PNL)),
    key="book trade_id",
)

PNL_BY_GREEK = TableSchema(
    "pnl_by_greek",
    (*MARKS.pick("date trade_id book underlying product currency"), *measures.PNL_BY_GREEK),
    Display(f"trade_id book {name_list(measures.PNL_BY_GREEK)}", totals=name_list(measures.PNL_BY_GREEK)),
    key="book trade_id",
)
