"""The catalogue of queries. The command line and ``Desk`` take each one's views, options and help from here.

It loads no numerical library and no database, so that ``--help`` starts at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from riskengine.errors import BadArgument
from riskengine.reports.terminal import TextTable
from riskengine.schema.column import Column
from riskengine.schema.measures import GREEKS, PNL, VEGA_BUCKETS
from riskengine.schema.table import column_names


@dataclass(frozen=True)
class Option:
    """An argument of one query, beside those that select days and books. ``kind`` is its type."""

    name: str
    kind: Any
    default: Any
    help: str
    flag: str = ""
    """On the command line, where that is not its name."""


@dataclass(frozen=True)
class Variant:
    """A SQL view, what a terminal shows of it, and the options that ask for it."""

    view: str
    table: TextTable = field(default_factory=TextTable)
    when: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Query:
    """A command that reads the desk. Its help explains the ``measures`` among its columns."""

    command: str
    help: str
    variants: list[Variant]
    options: list[Option] = field(default_factory=list)
    measures: tuple[Column, ...] = ()

    def variant(self, options: Mapping[str, Any]) -> Variant:
        """The one that is meant by the options which are not at their defaults."""
        choosing = {name: value for name, value in options.items() if any(name in each.when for each in self.variants)}
        for variant in self.variants:
            if variant.when == choosing:
                return variant
        raise BadArgument(min(choosing), f"{' and '.join(choosing)} do not go together")


_GREEKS, _BUCKETS, _PNL = (" ".join(column_names(measures)) for measures in (GREEKS, VEGA_BUCKETS, PNL))
_BEFORE = " ".join(f"{name}_before_hedges" for name in column_names(GREEKS))
_BY_GREEK = f"total {_GREEKS} residual other fx"
_VAR, _BACKTEST = "confidence scenarios var expected_shortfall", "var pnl breach days breaches kupiec_p"
_BY_BOOK = Option("by", Literal["trade", "book"], "trade", "A row for each trade, or for each book.")
_IN = Option("in_currency", str | None, None, "Convert to this currency, at each day's spot rate.", "--in")
_RATE = "from=from_currency fx_rate"

_QUERIES = (
    Query(
        "positions",
        "The terms of each open trade.",
        [
            Variant(
                "positions", TextTable("trade_id book product side start_date end_date strike vega_notional quantity")
            ),
            Variant("net_positions", TextTable("book symbol quantity average_price pv", "pv", keys=2), {"net": True}),
        ],
        [Option("net", bool, False, "Listed positions, netted by book and symbol.")],
    ),
    Query(
        "realized",
        "Running realized variance.",
        [
            Variant(
                "realized",
                TextTable(
                    "trade_id book observations expected_n sum_squared_returns realized_vol"
                    " days_in_range knock_out_date"
                ),
            ),
            Variant(
                "realized_by_book",
                TextTable("book complete realized_vol strike accrued_pnl", totals="accrued_pnl"),
                {"by": "book"},
            ),
            Variant("realized_by_underlying", when={"by": "underlying"}),
        ],
        [Option("by", Literal["trade", "book", "underlying"], "trade", "What each row is for.")],
    ),
    Query(
        "marks",
        "What each trade is worth.",
        [
            Variant(
                "marks", TextTable("trade_id book product status realized_vol fair_strike pv vega", totals="pv vega")
            ),
            Variant(
                "marks_by_method", TextTable("trade_id book product method official fair_strike pv"), {"methods": True}
            ),
        ],
        [Option("methods", bool, False, "A row for each method that applies.")],
    ),
    Query(
        "totals",
        "Each book's value, model reserve, P&L and risk.",
        [
            Variant(
                "totals",
                TextTable(
                    f"book {_RATE} trades unpriced stale pv model_reserve pnl vega delta gamma theta",
                    totals="trades pv model_reserve pnl vega delta gamma theta",
                ),
            )
        ],
        [_IN],
        GREEKS,
    ),
    Query(
        "tickets",
        "The hedges to trade, and what became of them.",
        [
            Variant(
                "tickets",
                TextTable(
                    "ticket_id book status side quantity instrument expiry strike limit_price cost",
                    totals="cost",
                    by_underlying=True,
                ),
            )
        ],
    ),
    Query(
        "hedges",
        "What each book's tickets achieve: daily risk and stress loss, and their cost.",
        [
            Variant(
                "hedges",
                TextTable(
                    "book policy risk_unhedged risk_before risk_after stress_before stress_after cost tickets",
                    totals="cost tickets",
                ),
            )
        ],
    ),
    Query(
        "fills",
        "What was done, with its slippage against the ticket.",
        [
            Variant(
                "ticket_fills",
                TextTable("trade_id book side quantity instrument price ticket_price slippage fee", "slippage fee"),
            )
        ],
    ),
    Query(
        "executions",
        "The brokers' executions, and whether each is in the books.",
        [Variant("executions", TextTable("execution_id status symbol side quantity matched price fee reference"))],
    ),
    Query(
        "risk",
        "Sensitivities; for books, before hedges too.",
        [
            Variant(
                "risk",
                TextTable(f"trade_id book status {_RATE} {_GREEKS} break_even {_BUCKETS}", f"{_GREEKS} {_BUCKETS}"),
            ),
            Variant(
                "risk_by_book",
                TextTable(
                    f"book complete {_RATE} {_GREEKS} break_even {_BEFORE} {_BUCKETS}",
                    f"{_GREEKS} {_BEFORE} {_BUCKETS}",
                ),
                {"by": "book"},
            ),
        ],
        [_BY_BOOK, _IN],
        GREEKS,
    ),
    Query(
        "pnl",
        "Profit and loss, by cause.",
        [
            Variant("pnl", TextTable(f"trade_id book {_RATE} {_PNL} fx", totals=f"{_PNL} fx")),
            Variant("pnl_by_book", TextTable(f"book complete {_RATE} {_PNL} fx", totals=f"{_PNL} fx"), {"by": "book"}),
            Variant("pnl_by_greek", TextTable(f"trade_id book {_BY_GREEK}", totals=_BY_GREEK), {"greeks": True}),
            Variant(
                "pnl_by_greek_by_book",
                TextTable(f"book complete {_BY_GREEK}", totals=_BY_GREEK),
                {"by": "book", "greeks": True},
            ),
        ],
        [
            _BY_BOOK,
            Option("greeks", bool, False, "What yesterday's sensitivities predicted, and the residual."),
            Option("to_date", Literal["month", "inception"] | None, None, "Sum over the month so far, or all days."),
            _IN,
        ],
        PNL,
    ),
    Query(
        "stress",
        "Revaluation under spot gaps and vol shifts.",
        [Variant("stress", TextTable("book scenario spot_gap vol_shift complete pnl pnl_before_hedges"))],
        [
            Option("spot", float | None, None, "A gap in spot, in percent, for a scenario of your own."),
            Option("vol", float | None, None, "Its shift in vol points."),
            Option("vol_of_vol", float | None, None, "Its change in vol-of-vol, in percent."),
        ],
    ),
    Query(
        "var",
        "Historical value at risk and expected shortfall.",
        [
            Variant("value_at_risk", TextTable(f"book {_VAR} share contribution", "contribution", footnote="reason")),
            Variant("value_at_risk_of_desk", TextTable(f"currency {_VAR}", footnote="reason"), {"by": "desk"}),
            Variant("var_backtest", TextTable(f"book {_BACKTEST}"), {"backtest": True}),
            Variant("var_backtest_of_desk", TextTable(f"currency {_BACKTEST}"), {"by": "desk", "backtest": True}),
        ],
        [
            Option("by", Literal["book", "desk"], "book", "A row for each book, or for all together."),
            Option("backtest", bool, False, "Every day's against the next day's P&L, with Kupiec's test."),
            _IN,
        ],
    ),
    Query(
        "packages",
        "Dispersion trades: their value, and the correlation that they imply and have realized.",
        [
            Variant(
                "packages",
                TextTable(
                    "package book side legs complete struck=strike_correlation implied=implied_correlation"
                    " realized=realized_correlation pv pnl vega"
                ),
            ),
            Variant(
                "package_legs",
                TextTable(
                    "package trade_id underlying side weight implied_vol realized_vol pv pnl vega",
                    "pv pnl vega",
                    2,
                    precise=True,
                ),
                {"legs": True},
            ),
        ],
        [Option("legs", bool, False, "A row for each leg.")],
    ),
    Query("fx", "The exchange rates that each day used.", [Variant("fx", TextTable(precise=True))]),
    Query("crif", "Sensitivities in ISDA's interchange format.", [Variant("crif", TextTable(keys=1))]),
    Query(
        "cashflows",
        "Premiums and settlements that are due.",
        [Variant("cashflows", TextTable("due_date trade_id book kind counterparty amount", totals="amount"))],
    ),
    Query(
        "exposure",
        "What each counterparty owes: now, under stress, and in cash that is due.",
        [Variant("exposure", TextTable("counterparty trades complete pv vega stress_pv due", "pv vega due"))],
    ),
    Query(
        "exceptions",
        "Breaches, unpriced and stale trades, and warnings.",
        [Variant("exceptions", TextTable("kind book", footnote="message"))],
    ),
    Query(
        "surface",
        "Each expiry's forward, volatilities and fit.",
        [
            Variant(
                "surface",
                TextTable(
                    "expiry root forward discount_factor atm_vol variance_strike quotes in_spread=quotes_in_spread"
                    " dropped extrapolated=extrapolated_share",
                    keys=2,
                ),
            ),
            Variant("rejected_expiries", when={"rejected": True}),
        ],
        [Option("rejected", bool, False, "The expiries that could not be fitted, and why.")],
    ),
    Query("vix", "The 30-day volatility index, by Cboe's method.", [Variant("vix")]),
    Query("heston", "The calibrated Heston model and its fit error.", [Variant("heston", TextTable(precise=True))]),
    Query("bates", "The calibrated model with jumps, and its fit error.", [Variant("bates", TextTable(precise=True))]),
    Query(
        "restatements",
        "What each correction changed.",
        [
            Variant(
                "restatements", TextTable("book run_id trades pv_before pv_after change pnl_change", footnote="cause")
            )
        ],
    ),
    Query(
        "runs",
        "Each run, with its version, settings and files.",
        [Variant("runs", TextTable("run_id started_at status first_day last_day days version", footnote="message"))],
    ),
)
QUERIES = {query.command: query for query in _QUERIES}
