"""The report's tables. The columns are those of the workbook's sheet, and ``Display.main`` those of the page."""

from riskengine.schema import analysis, audit, books, markets, measures, tickets, trades
from riskengine.schema.cash import CASHFLOWS as _PAYMENTS
from riskengine.schema.cash import DIARY as _DIARY
from riskengine.schema.column import Style, cash, integer, keyword, number, prose, text
from riskengine.schema.common import BOOK, COMPLETE, CURRENCY, UNDERLYING
from riskengine.schema.measures import GREEKS, GREEKS_BEFORE_HEDGES, VEGA_BUCKETS, before_hedges, name_list
from riskengine.schema.table import Display, TableSchema

_TO_DATE = (
    cash("month_to_date", "The P&L of the month so far.", style=Style.GAIN),
    cash("since_inception", "The P&L of all days so far.", style=Style.GAIN),
)
_VALUES = (*books.TOTALS.pick("trades unpriced stale pv model_reserve pnl"), *_TO_DATE)
_WORST_STRESS = cash("worst_stress", "The P&L in the worst scenario.")
_WORST = (_WORST_STRESS, before_hedges(_WORST_STRESS), prose("worst_scenario", "The scenario with the worst P&L."))

ABOUT = TableSchema("about", (text("item", "What the line says."), text("note", "Its value.")))
EXCEPTIONS = TableSchema("exceptions", audit.EXCEPTIONS.pick("kind book underlying message"))
TOTALS = TableSchema("totals", (CURRENCY, COMPLETE, *_VALUES, *GREEKS, *_WORST))

BOOKS = TableSchema(
    "books",
    (
        BOOK,
        CURRENCY,
        COMPLETE,
        *_VALUES,
        measures.VEGA,
        *_WORST,
        *books.TAIL_RISKS.pick("confidence scenarios var expected_shortfall reason"),
    ),
    Display(
        "book complete currency trades pv model_reserve pnl month_to_date since_inception vega worst_stress var "
        "expected_shortfall"
    ),
)

PNL_BY_BOOK = TableSchema(
    "pnl_by_book",
    (BOOK, CURRENCY, COMPLETE, *measures.PNL),
    Display(f"book complete currency {name_list(measures.PNL)}"),
)

RISK_BY_BOOK = TableSchema(
    "risk_by_book",
    (BOOK, CURRENCY, COMPLETE, *GREEKS, *GREEKS_BEFORE_HEDGES, *VEGA_BUCKETS, measures.BREAK_EVEN, *_WORST),
)

STRESS = TableSchema(
    "stress", books.STRESS.pick("currency complete scenario spot_gap vol_shift vol_of_vol_shift pnl pnl_before_hedges")
)

HEDGES = TableSchema(
    "hedges",
    tickets.HEDGE_RESULTS.columns,
    Display(
        "book underlying policy currency risk_unhedged risk_before risk_after stress_before stress_after cost tickets"
    ),
)

TICKET_TOTALS = TableSchema(
    "ticket_totals", (CURRENCY, tickets.TICKETS["status"], tickets.HEDGES["tickets"], tickets.COST)
)

TICKETS = TableSchema(
    "tickets",
    (
        *tickets.TICKETS.pick("ticket_id package book underlying status side quantity filled instrument symbol"),
        *tickets.TICKETS.pick("start_date expiry strike price limit_price currency cost vega_before vega_after"),
        tickets.TICKETS["reason"].variant(label="Purpose"),
    ),
    Display(
        "ticket_id book underlying status side quantity instrument start_date expiry strike limit_price currency cost "
        "vega_after reason"
    ),
)

CASHFLOWS = TableSchema(
    "cashflows",
    (
        *_PAYMENTS.pick("due_date book kind counterparty trade_id"),
        integer("payments", "The number of payments that are netted."),
        *_PAYMENTS.pick("currency amount"),
    ),
)

DIARY = TableSchema(
    "diary", _DIARY.pick("event_date kind book underlying id detail quantity currency amount estimated")
)

TERMS = trades.POSITIONS.pick("side end_date strike vega_notional quantity")

TRADES = TableSchema(
    "trades",
    (
        *trades.MARKS.pick("trade_id book underlying product hedge"),
        *TERMS,
        *trades.MARKS.pick("status method realized_vol fair_strike currency pv model_reserve vega reason"),
        *GREEKS[1:],
    ),
    Display(
        "trade_id book underlying product side end_date strike vega_notional quantity status realized_vol fair_strike "
        "currency pv vega gamma theta"
    ),
)

PNL = TableSchema("pnl", (*trades.PNL.pick("trade_id book currency"), *measures.PNL))

METHODS = TableSchema(
    "methods", trades.MARKS_BY_METHOD.pick("trade_id book product method official fair_strike currency pv reason")
)

MARKETS = TableSchema(
    "markets",
    (
        UNDERLYING,
        *markets.UNDERLYING_DAYS.pick("close log_return vix"),
        markets.HESTON["fit_error"].variant(decimals=2, label="Heston fit error"),
        integer("expiries", "The number of expiries that were fitted."),
        *markets.SURFACE.pick("quotes quotes_in_spread"),
    ),
)

REPORTING_CURRENCY = TableSchema(
    "reporting_currency",
    (
        markets.FROM_CURRENCY,
        markets.FX_RATE,
        *books.TOTALS.pick("currency complete pv pnl"),
        markets.FX_PNL,
        measures.VEGA,
    ),
    Display("from_currency complete fx_rate currency pv pnl fx vega"),
)

PACKAGES = TableSchema(
    "packages",
    tuple(column for column in analysis.PACKAGES.columns if column.name != "legs"),
    Display(
        "package book underlying side complete strike_correlation implied_correlation realized_correlation pv pnl vega"
    ),
)

BARRIERS = TableSchema(
    "barriers",
    trades.REALIZED.columns,
    Display("trade_id book underlying observations days_in_range expected_n knock_out_date"),
)

LIMITS = TableSchema(
    "limits",
    (
        BOOK,
        CURRENCY,
        keyword("measure", "The figure that is limited."),
        number("used", "The figure.", decimals=0),
        number("limit", "Its limit.", decimals=0),
        number("share", "The absolute figure over its limit."),
    ),
)
"""Only the pages show this table."""
