"""The tables that are computed when they are asked for: quotes, what-if, backtests, packages, exposure and CRIF."""

from riskengine.schema.column import Style, cash, flag, integer, keyword, number, text, volatility
from riskengine.schema.common import (
    BOOK,
    COMPLETE,
    COUNTERPARTY,
    CURRENCY,
    DATE,
    REASON,
    SIDE,
    TRADE_ID,
    UNDERLYING,
)
from riskengine.schema.measures import DAYS_PNL, GREEKS, MARGIN, PV, SENSITIVITIES, VEGA, name_list
from riskengine.schema.table import Display, TableSchema
from riskengine.schema.tickets import COST, ISSUED_TICKETS
from riskengine.schema.trades import FAIR_STRIKE, MARKS, POSITIONS, STRIKE

# A quote is read against a dealer's, so it shows more figures than a list of marks does.
_STRIKE, _FAIR_STRIKE = STRIKE.variant(decimals=None), FAIR_STRIKE.variant(decimals=None)
_PRICE = number("price", "The value of one unit of a listed instrument or a payoff.", decimals=None)
_QUOTE_TERMS = "product side start_date end_date strike method fair_strike price premium pv"

QUOTE = TableSchema(
    "quote",
    (
        *POSITIONS.pick("date underlying product side start_date end_date"),
        _STRIKE,
        *POSITIONS.pick("vega_notional quantity expected_n currency"),
        *MARKS.pick("status method"),
        _FAIR_STRIKE,
        _PRICE,
        PV,
        cash("premium", "What an option costs."),
        *MARKS.pick("model_reserve pv_low pv_high"),
        *SENSITIVITIES,
    ),
    Display(f"{_QUOTE_TERMS} model_reserve {name_list(GREEKS)}"),
)

UNWIND_QUOTE = TableSchema(
    "quote",
    (*QUOTE.columns, TRADE_ID, cash("cash", "What the desk receives for closing the trade at mid.")),
    Display(f"{_QUOTE_TERMS} cash model_reserve {name_list(GREEKS)}"),
)

PAYOFF_QUOTE = TableSchema(
    "quote",
    (
        *POSITIONS.pick("date underlying product side end_date"),
        number("forward", "The forward price at the end date."),
        _PRICE,
        PV.variant(decimals=None),
    ),
    Display("product side end_date forward price pv"),
)

QUOTE_BY_METHOD = TableSchema("marks_by_method", (MARKS["method"], FAIR_STRIKE, PV, REASON))

QUOTE_HEDGE = TableSchema(
    "hedge",
    (
        *ISSUED_TICKETS.pick("underlying instrument symbol side quantity start_date expiry"),
        _STRIKE,
        ISSUED_TICKETS["price"].variant(decimals=None),
        *ISSUED_TICKETS.pick("cost reason"),
    ),
    Display("instrument symbol side quantity start_date expiry strike price cost"),
)

PAYOFF_HEDGE = TableSchema(
    "hedge",
    (
        *ISSUED_TICKETS.pick("instrument symbol side"),
        number("quantity", "The number of contracts or forwards, which may be a fraction.", decimals=None),
        ISSUED_TICKETS["expiry"],
        _STRIKE,
    ),
)

WHAT_IF = TableSchema(
    "what_if",
    (
        DATE,
        BOOK.variant(help="The book, or `(desk)` for all the books together."),
        CURRENCY,
        keyword("measure", "The figure that is compared, such as `vega` or `stress_loss`."),
        number("before", "The figure without the new trades.", decimals=0),
        number("after", "The figure with the new trades.", decimals=0),
        number("change", "`after` less `before`.", decimals=0),
        number("limit", "The limit on the figure.", decimals=0),
        flag("breach", "True if the figure with the new trades is over its limit.", style=Style.WARNING),
    ),
    Display("book measure before after change limit breach", repeated=2),
)

WHAT_IF_TICKETS = TableSchema(
    "what_if_tickets",
    ISSUED_TICKETS.pick(
        "book underlying instrument symbol side quantity start_date expiry strike price cost currency reason"
    ),
    Display("book side quantity instrument expiry strike price cost", totals="cost"),
)

_BACKTEST_FIGURES = "policy days pnl_std share_of_unhedged worst_day pnl tickets turnover cost"

BACKTEST = TableSchema(
    "backtest",
    (
        BOOK,
        text("policy", "The hedge policy that was tried."),
        CURRENCY,
        integer("days", "The number of days that count."),
        cash("pnl_std", "The standard deviation of the daily P&L.", label="Daily risk"),
        number("share_of_unhedged", "`pnl_std` over that of the book with no hedges."),
        cash("worst_day", "The lowest daily P&L."),
        cash("pnl", "The P&L over all the days, before the cost of the hedges.", label="P&L"),
        integer("tickets", "The number of tickets."),
        cash("turnover", "The absolute vega that was traded.", "cash a vol point"),
        COST,
    ),
    Display(f"book {_BACKTEST_FIGURES}", repeated=2),
)
BACKTEST_BY_TRADE = TableSchema(
    "backtest", (TRADE_ID, *BACKTEST.columns[1:]), Display(f"trade_id {_BACKTEST_FIGURES}", repeated=2)
)

_PACKAGE = text("package", "The name that the legs of a dispersion trade share.")
_FIGURES = (PV, DAYS_PNL, VEGA, MARKS["model_reserve"], CURRENCY, REASON)

PACKAGES = TableSchema(
    "packages",
    (
        DATE,
        _PACKAGE,
        BOOK,
        UNDERLYING.variant(help="The index."),
        SIDE.variant(help="The side of the members' legs."),
        integer("legs", "The number of open legs."),
        COMPLETE,
        number(
            "implied_correlation",
            "The correlation that today's variance strikes imply.",
            "points",
            short_name="implied",
        ),
        number(
            "realized_correlation", "The correlation that realized volatilities imply.", "points", short_name="realized"
        ),
        number("strike_correlation", "The correlation that the legs' strikes imply.", "points", short_name="struck"),
        *_FIGURES,
    ),
    Display("package book side legs complete strike_correlation implied_correlation realized_correlation pv pnl vega"),
)

PACKAGE_LEGS = TableSchema(
    "package_legs",
    (
        DATE,
        _PACKAGE,
        *MARKS.pick("trade_id book underlying"),
        text("role", "`index` or `member`."),
        SIDE,
        number("weight", "The member's share of the weights.", decimals=4),
        MARKS["status"],
        STRIKE,
        volatility("implied_vol", "The variance strike from today to the leg's end."),
        MARKS["realized_vol"],
        *_FIGURES,
    ),
    Display(
        "package trade_id underlying side weight implied_vol realized_vol pv pnl vega", totals="pv pnl vega", repeated=2
    ),
)

EXPOSURE = TableSchema(
    "exposure",
    (
        DATE,
        COUNTERPARTY,
        CURRENCY,
        integer("trades", "The number of open trades."),
        COMPLETE,
        PV,
        VEGA,
        cash("stress_pv", "The value in the scenario in which the counterparty owes most.", label="Value under stress"),
        text("scenario", "The scenario in which the counterparty owes most.", in_title=True),
        cash("due", "The net of the known payments, which is positive if the desk receives it."),
        flag("cleared", "True for listed positions, which a clearing house stands behind."),
        MARGIN,
    ),
    Display("counterparty cleared trades complete pv margin vega stress_pv due", totals="pv margin vega due"),
)

CRIF = TableSchema(
    "crif",
    (
        TRADE_ID.variant("TradeID"),
        COUNTERPARTY.variant("PortfolioID", label="Portfolio"),
        text("ProductClass", "Always `Equity`.", label="Product class"),
        text("RiskType", "The kind of sensitivity, such as `Risk_EquityVol`.", label="Risk type"),
        text("Qualifier", "The underlying's ISIN or symbol, or a currency."),
        text("Bucket", "The underlying's bucket in ISDA's model."),
        text("Label1", "The tenor.", label="Label 1"),
        text("Label2", "The curve.", label="Label 2"),
        cash("Amount", "The sensitivity."),
        text("AmountCurrency", "The currency of `Amount`.", label="Currency"),
        number("AmountUSD", "The sensitivity in dollars.", decimals=0, label="Amount in USD"),
    ),
)
"""The columns of ISDA's Common Risk Interchange Format."""
