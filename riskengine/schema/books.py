"""The tables with a row for each book: totals, risk, P&L, stress and value at risk."""

from riskengine.schema import measures
from riskengine.schema.column import Style, cash, date, flag, integer, number, text, volatility
from riskengine.schema.common import BOOK, COMPLETE, CURRENCY, DATE, PLACE, REASON, UNDERLYING
from riskengine.schema.measures import (
    BREAK_EVEN,
    DAYS_PNL,
    GREEKS,
    GREEKS_BEFORE_HEDGES,
    VEGA_BUCKETS,
    before_hedges,
    name_list,
)
from riskengine.schema.table import Display, TableSchema

_KEY = "book underlying currency"

BOOK_DAYS = TableSchema(
    "book_days",
    (
        BOOK,
        UNDERLYING,
        CURRENCY,
        integer("trades", "The number of open trades."),
        integer("unpriced", "The number of trades that have no price."),
        integer("stale", "The number of trades that are marked on an earlier day's data."),
        integer("live_swaps_and_options", "The number of trades that are still accruing variance."),
        *GREEKS_BEFORE_HEDGES,
        volatility("realized_vol", "The trades' realized volatility, averaged in variance by variance notional."),
        volatility("strike", "The trades' strike, averaged in variance by variance notional."),
        cash(
            "accrued_pnl", "What the variance swaps have made so far from realized against strike.", label="Accrued P&L"
        ),
        *measures.FIGURES,
    ),
    key=_KEY,
)
"""What a day stores for each book, underlying and currency. The sums are over the trades that have a price."""

TOTALS = TableSchema(
    "totals",
    (
        DATE,
        *BOOK_DAYS.pick("book currency trades unpriced stale"),
        COMPLETE,
        *BOOK_DAYS.pick("pv model_reserve"),
        DAYS_PNL,
        *GREEKS,
        *BOOK_DAYS.pick("pv_low pv_high margin"),
    ),
    Display(
        "book trades unpriced stale pv margin model_reserve pnl vega delta gamma theta",
        totals="trades pv margin model_reserve pnl vega delta gamma theta",
    ),
    key="book currency",
)

REALIZED_BY_BOOK = TableSchema(
    "realized_by_book",
    (DATE, *BOOK_DAYS.pick("book underlying realized_vol strike accrued_pnl currency"), COMPLETE),
    Display("book complete realized_vol strike accrued_pnl", totals="accrued_pnl"),
    key=_KEY,
)

RISK_BY_BOOK = TableSchema(
    "risk_by_book",
    (DATE, BOOK, UNDERLYING, CURRENCY, COMPLETE, *GREEKS, BREAK_EVEN, *VEGA_BUCKETS, *GREEKS_BEFORE_HEDGES),
    Display(
        f"book complete {name_list(GREEKS)} break_even {name_list(GREEKS_BEFORE_HEDGES + VEGA_BUCKETS)}",
        totals=name_list(GREEKS + GREEKS_BEFORE_HEDGES + VEGA_BUCKETS),
    ),
    key=_KEY,
)

PNL_BY_BOOK = TableSchema(
    "pnl_by_book",
    (DATE, BOOK, UNDERLYING, CURRENCY, COMPLETE, *measures.PNL),
    Display(f"book complete {name_list(measures.PNL)}", totals=name_list(measures.PNL)),
    key=_KEY,
)

PNL_BY_GREEK_BY_BOOK = TableSchema(
    "pnl_by_greek_by_book",
    (DATE, BOOK, UNDERLYING, CURRENCY, COMPLETE, *measures.PNL_BY_GREEK),
    Display(f"book complete {name_list(measures.PNL_BY_GREEK)}", totals=name_list(measures.PNL_BY_GREEK)),
    key=_KEY,
)

SINCE = date("since", "The first day in the sum.", in_title=True)
"""``pnl --to-date`` adds this column."""

_STRESS_PNL = cash("pnl", "The change in value in the scenario.", label="Stress P&L", style=Style.GAIN)

STRESS_RESULTS = TableSchema(
    "stress_results",
    (
        BOOK,
        UNDERLYING,
        CURRENCY,
        PLACE,
        text("scenario", "The scenario's name, or `grid` for a point of the grid.", in_title=True),
        number("spot_gap", "The scenario's jump in spot.", "percent", label="Spot gap, %"),
        volatility("vol_shift", "The scenario's shift in the variance strike."),
        number("vol_of_vol_shift", "The scenario's change in vol-of-vol.", "percent", label="Vol-of-vol shift, %"),
        _STRESS_PNL,
        before_hedges(_STRESS_PNL),
        COMPLETE,
    ),
    key=f"{_KEY} place",
)

STRESS = TableSchema(
    "stress",
    (DATE, *(column for column in STRESS_RESULTS.columns if column != PLACE)),
    Display("book scenario spot_gap vol_shift complete pnl pnl_before_hedges"),
    key=f"{_KEY} scenario spot_gap vol_shift",
)

DESK_TAIL_RISKS = TableSchema(
    "desk_tail_risks",
    (
        CURRENCY,
        number("confidence", "The level of confidence, such as 0.95.", in_title=True),
        integer("scenarios", "The number of past days whose moves were tried."),
        cash("var", "The one-day historical value at risk, as a positive loss.", label="VaR"),
        cash("expected_shortfall", "The mean loss on the days at or beyond the value at risk."),
        REASON,
    ),
    key="currency",
)
"""The value at risk of all the books together, in each currency."""

TAIL_RISKS = TableSchema(
    "tail_risks",
    (
        BOOK,
        *DESK_TAIL_RISKS.columns,
        number("share", "The book's share of the desk's loss on the desk's worst days."),
        cash("contribution", "`share` times the desk's value at risk."),
    ),
    key="book currency",
)
"""Each book's value at risk, in each of its currencies."""

CONVERTED_TAIL_RISKS = TableSchema("converted_tail_risks", (*TAIL_RISKS.columns, PLACE), key="place")
"""Each book's value at risk across its currencies, in one currency. The last row is the desk's, and has no book."""

VALUE_AT_RISK = TableSchema(
    "value_at_risk",
    (DATE, *TAIL_RISKS.columns),
    Display("book confidence scenarios var expected_shortfall share contribution", totals="contribution"),
    key="book currency",
)

VALUE_AT_RISK_OF_DESK = TableSchema(
    "value_at_risk_of_desk",
    (DATE, BOOK, *DESK_TAIL_RISKS.columns),
    Display("currency confidence scenarios var expected_shortfall"),
    key="currency",
)

VALUE_AT_RISK_CONVERTED = TableSchema("value_at_risk_converted", (DATE, *CONVERTED_TAIL_RISKS.columns), key="place")

VAR_BACKTEST = TableSchema(
    "var_backtest",
    (
        *VALUE_AT_RISK.pick("date book currency confidence var"),
        cash("pnl", "The next day's P&L from the market.", label="Next day's P&L", style=Style.GAIN),
        flag("breach", "True if the next day's loss was over the value at risk.", style=Style.WARNING),
    ),
    key="book currency",
)

VAR_BACKTEST_OF_DESK = TableSchema("var_backtest_of_desk", VAR_BACKTEST.columns, key="currency")

_KUPIEC_TEST = (
    integer("days", "The number of days tested so far."),
    integer("breaches", "The number of breaches so far."),
    number("expected_breaches", "The number of breaches that the level of confidence implies.", decimals=1),
    number(
        "kupiec_p", "Kupiec's p-value. Under 0.05, breaches are too many or too few.", decimals=3, label="Kupiec's p"
    ),
)

# `var --backtest` adds Kupiec's test to the views' rows.
KUPIEC_BY_BOOK = TableSchema(
    "var_backtest", (*VAR_BACKTEST.columns, *_KUPIEC_TEST), Display("book var pnl breach days breaches kupiec_p")
)
KUPIEC_OF_DESK = TableSchema(
    "var_backtest_of_desk", KUPIEC_BY_BOOK.columns, Display("currency var pnl breach days breaches kupiec_p")
)
