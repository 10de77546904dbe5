"""What each query shows in a terminal. CSV and JSON have every column."""

from riskengine.reports.terminal import TextTable

_GREEKS = "vega skew vol_of_vol delta gamma theta rho"
_BUCKETS = "vega_2w vega_1m vega_2m vega_3m vega_6m vega_9m vega_1y vega_18m vega_2y"
_BEFORE = " ".join(f"{name}_before_hedges" for name in _GREEKS.split())
_CAUSES = (
    "total realized implied_vol skew_convexity spot rates_carry new_trades cash_flows run_off corrections opening"
    " unexplained"
)

LAYOUTS = {
    "positions": TextTable("trade_id book product side start_date end_date strike vega_notional quantity"),
    "marks": TextTable("trade_id book product status realized_vol fair_strike pv vega", totals="pv vega"),
    "marks_by_method": TextTable("trade_id book product method official fair_strike pv"),
    "totals": TextTable(
        "book trades unpriced stale pv model_reserve pnl vega delta gamma theta",
        "trades pv model_reserve pnl vega delta gamma theta",
    ),
    "realized": TextTable("trade_id book observations expected_n sum_squared_returns realized_vol"),
    "realized_by_book": TextTable("book complete realized_vol strike accrued_pnl", totals="accrued_pnl"),
    "surface": TextTable(
        "expiry root forward discount_factor atm_vol variance_strike quotes in_spread=quotes_in_spread dropped"
        " extrapolated=extrapolated_share",
        keys=2,
    ),
    "heston": TextTable(precise=True),
    "tickets": TextTable("ticket_id book status side quantity instrument expiry strike price cost", totals="cost"),
    "risk": TextTable(f"trade_id book status {_GREEKS} break_even {_BUCKETS}", f"{_GREEKS} {_BUCKETS}"),
    "risk_by_book": TextTable(
        f"book complete {_GREEKS} break_even {_BEFORE} {_BUCKETS}", f"{_GREEKS} {_BEFORE} {_BUCKETS}"
    ),
    "pnl": TextTable(f"trade_id book {_CAUSES}", _CAUSES),
    "pnl_by_book": TextTable(f"book complete {_CAUSES}", _CAUSES),
    "cashflows": TextTable("due_date trade_id book kind counterparty amount", totals="amount"),
    "stress": TextTable("book scenario spot_gap vol_shift complete pnl pnl_before_hedges"),
    "exceptions": TextTable("kind book", footnote="message"),
    "restatements": TextTable("book run_id trades pv_before pv_after change", footnote="cause"),
    "runs": TextTable("run_id started_at status first_day last_day days version", footnote="message"),
    "explain": TextTable("section name value", precise=True, keys=2),
    "validate": TextTable("source quantity paper checked ours ok", precise=True, keys=2),
    "verify": TextTable("table", footnote="difference"),
    "backtest": TextTable(
        "book trade_id policy days pnl_std share_of_unhedged worst_day pnl tickets turnover cost", keys=2
    ),
    "quote": TextTable(
        f"product side start_date end_date strike method forward fair_strike price premium pv model_reserve {_GREEKS}",
        precise=True,
    ),
    "hedge": TextTable("instrument symbol side quantity start_date expiry strike price cost", precise=True),
    "status": TextTable(keys=2),
    "fetch": TextTable(keys=4),
    "read": TextTable(precise=True, keys=0),
}
