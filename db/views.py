"""The queries, as SQL. Each is also stored in the database as a view of the same name.

``{days}`` stands for the publications to read: the latest, or those that stood at a past time.
``{known}`` is that time, and lies in the far future for a view.
"""

from dataclasses import dataclass

# The columns of the catalogue of measures, which this package cannot import. A test holds the two together.
GREEKS = ("vega", "skew", "vol_of_vol", "delta", "gamma", "theta", "rho")
VEGA_BUCKETS = ("vega_2w", "vega_1m", "vega_2m", "vega_3m", "vega_6m", "vega_9m", "vega_1y", "vega_18m", "vega_2y")
PNL = (
    "total", "realized", "implied_vol", "skew_convexity", "spot", "rates_carry", "new_trades", "cash_flows",
    "run_off", "corrections", "opening", "prior_period", "unexplained",
)  # fmt: skip
PNL_BY_GREEK = ("total", *GREEKS, "residual", "other")

_RISK = ", ".join((*GREEKS, "break_even", *VEGA_BUCKETS))
_BEFORE = ", ".join(f"{name}_before_hedges" for name in GREEKS)
_BATES = ("v0", "kappa", "theta", "sigma", "rho", "intensity", "jump_mean", "jump_deviation", "fit_error", "vvix")
_PREDICTED = f"""total, {", ".join(f"predicted_{name} AS {name}" for name in GREEKS)}, residual,
    total - residual - {" - ".join(f"predicted_{name}" for name in GREEKS)} AS other"""
_TERMS = """side, trade_date, start_date, end_date, strike, vega_notional * outstanding AS vega_notional,
    variance_notional * outstanding AS variance_notional, quantity * outstanding AS quantity, price, multiplier, cap,
    expected_n, premium, premium_date, payment_date, currency, counterparty, hedge, ticket_id, outstanding,
    annualization, denominator, mean_adjusted, first_level, last_level, dividends, closures, root, settlement,
    fee, own_terms"""
_IN_FORCE = """t.outstanding > 0 AND (t.valid_to IS NULL OR t.valid_to > d.date) AND t.valid_from <= d.date
    AND (t.end_date IS NULL OR t.end_date >= d.date OR t.payment_date > d.date)"""


@dataclass(frozen=True)
class View:
    """A query, and the order of its rows within a date."""

    sql: str
    order: str


def _published(columns: str, table: str, order: str, rest: str = "") -> View:
    return View(f"SELECT d.date, {columns} FROM {{days}} d JOIN {table} r ON r.day_id = d.id {rest}", order)


def _sums(*names: str) -> str:
    return ", ".join(f"SUM({name}) AS {name}" for name in names)


def _backtest(table: str, by_book: bool) -> View:
    """Each value at risk against the P&L from the market on the next day processed, if that is complete."""
    pnl = "SUM(b.realized + b.implied_vol + b.skew_convexity + b.spot + b.rates_carry + b.unexplained)"
    return View(
        f"""SELECT d.date, {"r.book" if by_book else _NO_BOOK} AS book, r.currency, r.confidence, r.var, {pnl} AS pnl,
            {pnl} < -r.var - 0.005 AS breach
        FROM {{days}} d JOIN {table} r ON r.day_id = d.id
        JOIN {{days}} n ON n.date = (SELECT MIN(later.date) FROM {{days}} later WHERE later.date > d.date)
        JOIN book_days b ON b.day_id = n.id AND b.currency = r.currency {"AND b.book = r.book" if by_book else ""}
        WHERE r.var IS NOT NULL
        GROUP BY d.date, {"r.book, " if by_book else ""}r.currency, r.confidence, r.var
        HAVING SUM(b.unpriced + b.stale) = 0""",
        "book, currency",
    )


_NO_BOOK = "CAST(NULL AS text)"
_TRADES, _BOOKS = "book, trade_id", "book, underlying, currency"
_MARKS = """trade_id, book, underlying, product, status, reason, method, observations, expected_n, realized_vol,
    fair_strike, discount_factor, pv, vega, price, model_reserve, currency, hedge, pv_low, pv_high"""

VIEWS = {
    "positions": View(
        f"SELECT d.date, trade_id, book, underlying, product, {_TERMS} FROM {{days}} d JOIN trades t ON {_IN_FORCE}",
        _TRADES,
    ),
    "marks": _published(_MARKS, "trade_days", _TRADES, "WHERE r.open"),
    "marks_by_method": View(
        """SELECT d.date, r.trade_id, book, underlying, product, method, fair_strike, pv,
            CASE WHEN r.pv IS NULL OR NOT EXISTS (
                SELECT 1 FROM method_figures m WHERE m.day_id = r.day_id AND m.label_id = r.label_id
            ) THEN reason END AS reason, 1 = 1 AS official, currency
        FROM {days} d JOIN trade_days r ON r.day_id = d.id WHERE r.open
        UNION ALL
        SELECT d.date, r.trade_id, book, underlying, product, m.method, m.fair_strike, m.pv, m.reason, 1 = 0, currency
        FROM {days} d JOIN trade_days r ON r.day_id = d.id
        JOIN method_figures m ON m.day_id = r.day_id AND m.label_id = r.label_id
        WHERE r.open AND m.method <> r.method""",
        f"{_TRADES}, method",
    ),
    "totals": _published(
        f"""book, currency, {_sums("trades", "unpriced", "stale")}, SUM(unpriced + stale) = 0 AS complete,
        {_sums("pv", "model_reserve")}, SUM(total) AS pnl, {_sums(*GREEKS, "pv_low", "pv_high")}""",
        "book_days",
        "book, currency",
        "GROUP BY d.date, book, currency",
    ),
    "realized": _published(
        """book, trade_id, underlying, observations, expected_n, sum_squared_returns, realized_vol, days_in_range,
        squared_returns_in_range, knock_out_date""",
        "trade_days",
        _TRADES,
        "WHERE r.open AND expected_n IS NOT NULL",
    ),
    "realized_by_book": _published(
        "book, underlying, realized_vol, strike, accrued_pnl, currency, unpriced + stale = 0 AS complete",
        "book_days",
        _BOOKS,
        "WHERE live_swaps_and_options > 0",
    ),
    "realized_by_underlying": _published(
        "underlying, close, log_return, observations, sum_squared_returns", "underlying_days", "underlying"
    ),
    "surface": _published(
        """underlying, expiry, root, forward, discount_factor, atm_vol, variance_strike, total_variance, quotes,
        quotes_in_spread, extrapolated_share, settlement, sessions, dropped, dropped_why, reason""",
        "slices",
        "underlying, expiry, sessions, root",
        "WHERE forward IS NOT NULL",
    ),
    "rejected_expiries": _published(
        "underlying, expiry, root, quotes, reason",
        "slices",
        "underlying, expiry, root",
        "WHERE forward IS NULL",
    ),
    "vix": _published(
        "underlying, vix, vix_reason AS reason",
        "underlying_days",
        "underlying",
        "WHERE surface_date = d.date",
    ),
    "heston": _published(
        "underlying, v0, kappa, theta, sigma, rho, fit_error, heston_reason AS reason, heston_vvix AS vvix, chain_vvix",
        "underlying_days",
        "underlying",
        "WHERE surface_date = d.date",
    ),
    "bates": _published(
        f"underlying, {', '.join(f'bates_{name} AS {name}' for name in _BATES)}, chain_vvix, bates_reason AS reason",
        "underlying_days",
        "underlying",
        "WHERE surface_date = d.date",
    ),
    "risk": _published(
        f"trade_id, book, underlying, product, status, hedge, currency, {_RISK}",
        "trade_days",
        _TRADES,
        "WHERE r.open",
    ),
    "risk_by_book": _published(
        f"{_BOOKS}, unpriced + stale = 0 AS complete, {_RISK}, {_BEFORE}",
        "book_days",
        _BOOKS,
        "WHERE trades > 0",
    ),
    "pnl": _published(f"trade_id, book, underlying, product, currency, {', '.join(PNL)}", "trade_days", _TRADES),
    "pnl_by_book": _published(f"{_BOOKS}, unpriced + stale = 0 AS complete, {', '.join(PNL)}", "book_days", _BOOKS),
    "pnl_by_greek": _published(
        f"trade_id, book, underlying, product, currency, {_PREDICTED}",
        "trade_days",
        _TRADES,
        "WHERE residual IS NOT NULL",
    ),
    "pnl_by_greek_by_book": _published(
        f"{_BOOKS}, unpriced + stale = 0 AS complete, {_PREDICTED}", "book_days", _BOOKS, "WHERE residual IS NOT NULL"
    ),
    "cashflows": _published(
        "due_date, trade_id, book, underlying, kind, counterparty, currency, amount",
        "cash_due",
        "due_date, trade_id, kind",
    ),
    "stress": _published(
        f"{_BOOKS}, scenario, spot_gap, vol_shift, vol_of_vol_shift, pnl, pnl_before_hedges, r.complete",
        "stress_results",
        f"{_BOOKS}, scenario, spot_gap, vol_shift",
    ),
    "value_at_risk": _published(
        "book, currency, confidence, scenarios, var, expected_shortfall, reason, share, contribution",
        "tail_risks",
        "book, currency",
    ),
    "value_at_risk_of_desk": _published(
        f"{_NO_BOOK} AS book, currency, confidence, scenarios, var, expected_shortfall, reason",
        "desk_tail_risks",
        "currency",
    ),
    "value_at_risk_converted": _published(
        "book, currency, confidence, scenarios, var, expected_shortfall, reason, share, contribution, place",
        "converted_tail_risks",
        "place",
    ),
    "fx": _published("base, quote, rate, rate_date", "day_rates", "base"),
    "var_backtest": _backtest("tail_risks", by_book=True),
    "var_backtest_of_desk": _backtest("desk_tail_risks", by_book=False),
    "hedges": _published(
        """book, underlying, policy, risk_unhedged, risk_before, risk_after, stress_before, stress_after, cost, tickets,
        stress_unhedged, currency""",
        "hedge_results",
        _BOOKS,
    ),
    "exceptions": _published("place, kind, book, underlying, message", "notices", "place"),
    "restatements": View(
        """SELECT d.date, d.published_at, d.run_id, book, currency, trades, pv_before, pv_after,
        COALESCE(pv_after, 0) - COALESCE(pv_before, 0) AS change, cause, pnl_change
        FROM days d JOIN restatement_log r ON r.day_id = d.id WHERE d.published_at <= {known}""",
        "published_at, book, currency",
    ),
    "tickets": View(
        """SELECT date, ticket_id, book, underlying,
            CASE WHEN filled >= quantity - 1e-9 THEN 'filled' WHEN cancelled THEN 'cancelled'
                WHEN superseded_at <= {known} OR withdrawn_at <= {known} THEN 'superseded'
                WHEN filled > 0 THEN 'partly_filled'
                ELSE 'open' END AS status,
            instrument, side, quantity, start_date, expiry, strike, price, cost, reason, symbol, package, filled,
            multiplier, currency, vega_before, vega_after, delta_before, delta_after, place,
            limit_price, root, settlement
        FROM (SELECT t.*,
                COALESCE((SELECT SUM(f.quantity) FROM fills f
                    WHERE f.ticket_id = t.ticket_id AND f.recorded_at <= {known}
                    AND (f.voided_at IS NULL OR f.voided_at > {known})), 0) AS filled,
                EXISTS (SELECT 1 FROM cancellations c
                    WHERE c.ticket_id = t.ticket_id AND c.recorded_at <= {known}) AS cancelled
            FROM issued_tickets t
            WHERE issued_at <= {known}) AS known
        WHERE withdrawn_at IS NULL OR withdrawn_at > {known} OR filled > 0""",
        "book, place",
    ),
    "ticket_fills": View(
        """SELECT f.date, f.fill_id, f.ticket_id, f.trade_id, book, underlying, instrument, symbol, side, f.quantity,
            f.price, t.price AS ticket_price,
            CASE WHEN side = 'buy' THEN 1 ELSE -1 END * (f.price - t.price) * f.quantity * COALESCE(multiplier, 1)
                AS slippage,
            fee, counterparty, execution_id, currency
        FROM fills f JOIN issued_tickets t ON t.ticket_id = f.ticket_id
        WHERE f.recorded_at <= {known} AND (f.voided_at IS NULL OR f.voided_at > {known})""",
        "date, book, ticket_id, trade_id",
    ),
    "executions": View(
        """SELECT date, execution_id,
            CASE WHEN matched >= quantity - 1e-9 THEN 'matched' WHEN booked THEN 'booked'
                WHEN matched > 0 THEN 'partly_matched' ELSE 'unmatched' END AS status,
            underlying, instrument, symbol, side, quantity, matched, price, fee, currency, counterparty, reference
        FROM (SELECT e.*,
                COALESCE((SELECT SUM(f.quantity) FROM fills f WHERE f.recorded_at <= {known}
                    AND (f.execution_id = e.execution_id OR f.fill_id = e.execution_id)), 0) AS matched,
                EXISTS (SELECT 1 FROM trades t JOIN events v ON v.id = t.event_id
                    WHERE t.trade_id = e.execution_id AND v.recorded_at <= {known}) AS booked
            FROM broker_executions e WHERE e.recorded_at <= {known}) AS known""",
        "date, execution_id",
    ),
    "runs": View(
        """SELECT id AS run_id, started_at, finished_at, status, first_day, last_day, days, message, version,
        last_event_id, files, configuration FROM run_log WHERE started_at <= {known}""",
        "run_id",
    ),
}

BOOKED = View(
    f"""SELECT CAST(NULL AS date) AS date, trade_id, book, underlying, product, {_TERMS}
    FROM trades WHERE valid_to IS NULL AND outstanding > 0""",
    _TRADES,
)
"""The positions of a desk that has not processed a day yet."""

FIRST_TRADED = View("SELECT trade_date AS date, trade_id FROM trades WHERE valid_to IS NULL AND NOT hedge", "trade_id")
"""The day on which each of the desk's own trades was struck."""

PUBLICATIONS = View("SELECT id, date, last_event_id, outdated FROM {days} d", "date")
"""The publication that stands for each day."""


def render(view: View, as_known: bool, day_id: int | None = None) -> str:
    """The SQL for the latest results, or with a ``:known`` parameter for those of a past time.

    ``day_id`` narrows it to one publication.
    """
    if day_id is not None:
        stood = f"id = {day_id}"
    elif as_known:
        stood = "published_at <= :known AND (superseded_at IS NULL OR superseded_at > :known)"
    else:
        stood = "superseded_at IS NULL"
    known = ":known" if as_known else "'9999-12-31 00:00:00'"
    return view.sql.format(days=f"(SELECT * FROM days WHERE {stood})", known=known)
