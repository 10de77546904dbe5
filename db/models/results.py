"""What runs publish. A restated day is published again beside the old one, which stays readable."""

import datetime as dt
from typing import Annotated

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from riskengine.db.models.base import Assembled, Id, Model, TextKey

DayKey = Annotated[int, mapped_column(ForeignKey("days.id"), primary_key=True, sort_order=-2)]
Place = Annotated[int, mapped_column(primary_key=True, autoincrement=False)]


class Day(Model):
    """One publication of a trading day. ``outdated`` says that an event has touched it since."""

    __tablename__ = "days"

    id: Mapped[Id]
    date: Mapped[dt.date] = mapped_column(index=True)
    run_id: Mapped[int] = mapped_column(ForeignKey("run_log.id"))
    published_at: Mapped[dt.datetime]
    superseded_at: Mapped[dt.datetime | None]
    last_event_id: Mapped[int]
    outdated: Mapped[bool]
    complete: Mapped[bool]


class UnderlyingDay(Model):
    """An underlying's running variance and fitted market."""

    __tablename__ = "underlying_days"

    day_id: Mapped[DayKey]
    underlying: Mapped[TextKey]
    surface_date: Mapped[dt.date | None]
    observations: Mapped[int]
    close: Mapped[float | None]
    log_return: Mapped[float | None]
    sum_squared_returns: Mapped[float | None]
    vix: Mapped[float | None]
    v0: Mapped[float | None]
    kappa: Mapped[float | None]
    theta: Mapped[float | None]
    sigma: Mapped[float | None]
    rho: Mapped[float | None]
    fit_error: Mapped[float | None]
    vix_reason: Mapped[str | None]
    heston_reason: Mapped[str | None]
    heston_vvix: Mapped[float | None]
    chain_vvix: Mapped[float | None]
    bates_v0: Mapped[float | None]
    bates_kappa: Mapped[float | None]
    bates_theta: Mapped[float | None]
    bates_sigma: Mapped[float | None]
    bates_rho: Mapped[float | None]
    bates_intensity: Mapped[float | None]
    bates_jump_mean: Mapped[float | None]
    bates_jump_deviation: Mapped[float | None]
    bates_fit_error: Mapped[float | None]
    bates_vvix: Mapped[float | None]
    bates_reason: Mapped[str | None]
    move: Mapped[bytes | None]
    market: Mapped[bytes]


class Slice(Model):
    """One expiry's fit, or the reason why it has none."""

    __tablename__ = "slices"

    day_id: Mapped[DayKey]
    underlying: Mapped[TextKey]
    place: Mapped[Place]
    expiry: Mapped[dt.date]
    root: Mapped[str | None]
    settlement: Mapped[str | None]
    sessions: Mapped[float | None]
    forward: Mapped[float | None]
    discount_factor: Mapped[float | None]
    atm_vol: Mapped[float | None]
    variance_strike: Mapped[float | None]
    total_variance: Mapped[float | None]
    extrapolated_share: Mapped[float | None]
    quotes: Mapped[int | None]
    quotes_in_spread: Mapped[int | None]
    dropped: Mapped[int | None]
    dropped_why: Mapped[str | None]
    reason: Mapped[str | None]


class Valued:
    """Value, risk and P&L, which trades and books both have."""

    pv: Mapped[float | None]
    model_reserve: Mapped[float | None]
    pv_low: Mapped[float | None]
    pv_high: Mapped[float | None]
    vega: Mapped[float | None]
    vega_2w: Mapped[float | None]
    vega_1m: Mapped[float | None]
    vega_2m: Mapped[float | None]
    vega_3m: Mapped[float | None]
    vega_6m: Mapped[float | None]
    vega_9m: Mapped[float | None]
    vega_1y: Mapped[float | None]
    vega_18m: Mapped[float | None]
    vega_2y: Mapped[float | None]
    skew: Mapped[float | None]
    vol_of_vol: Mapped[float | None]
    delta: Mapped[float | None]
    gamma: Mapped[float | None]
    theta: Mapped[float | None]
    rho: Mapped[float | None]
    break_even: Mapped[float | None]
    total: Mapped[float | None]
    realized: Mapped[float | None]
    implied_vol: Mapped[float | None]
    skew_convexity: Mapped[float | None]
    spot: Mapped[float | None]
    rates_carry: Mapped[float | None]
    new_trades: Mapped[float | None]
    cash_flows: Mapped[float | None]
    run_off: Mapped[float | None]
    corrections: Mapped[float | None]
    opening: Mapped[float | None]
    prior_period: Mapped[float | None]
    unexplained: Mapped[float | None]
    predicted_vega: Mapped[float | None]
    predicted_skew: Mapped[float | None]
    predicted_vol_of_vol: Mapped[float | None]
    predicted_delta: Mapped[float | None]
    predicted_gamma: Mapped[float | None]
    predicted_theta: Mapped[float | None]
    predicted_rho: Mapped[float | None]
    residual: Mapped[float | None]


class TradeDay(Valued, Assembled):
    """A trade's day. One that was paid or unwound that day is no longer ``open``, and has only P&L."""

    __tablename__ = "trade_days"

    day_id: Mapped[Id]
    trade_id: Mapped[TextKey]
    book: Mapped[str]
    underlying: Mapped[str]
    product: Mapped[str]
    currency: Mapped[str]
    status: Mapped[str]
    method: Mapped[str]
    reason: Mapped[str | None]
    hedge: Mapped[bool]
    open: Mapped[bool]
    observations: Mapped[int | None]
    expected_n: Mapped[int | None]
    sum_squared_returns: Mapped[float | None]
    realized_vol: Mapped[float | None]
    days_in_range: Mapped[int | None]
    squared_returns_in_range: Mapped[float | None]
    knock_out_date: Mapped[dt.date | None]
    fair_strike: Mapped[float | None]
    price: Mapped[float | None]
    discount_factor: Mapped[float | None]
    last_value: Mapped[float | None]
    last_cash: Mapped[float | None]
    last_outstanding: Mapped[float | None]
    last_revision: Mapped[float | None]


class MethodMark(Assembled):
    """A trade's value under a method other than its official one. Days from the first format hold that too."""

    __tablename__ = "method_marks"

    day_id: Mapped[Id]
    trade_id: Mapped[TextKey]
    method: Mapped[TextKey]
    fair_strike: Mapped[float | None]
    pv: Mapped[float | None]
    reason: Mapped[str | None]


class BookDay(Valued, Model):
    """The sums over a book's priced trades on one underlying, and its running variance."""

    __tablename__ = "book_days"

    day_id: Mapped[DayKey]
    book: Mapped[TextKey]
    underlying: Mapped[TextKey]
    currency: Mapped[TextKey]
    trades: Mapped[int]
    unpriced: Mapped[int]
    stale: Mapped[int]
    live_swaps_and_options: Mapped[int]
    vega_before_hedges: Mapped[float | None]
    skew_before_hedges: Mapped[float | None]
    vol_of_vol_before_hedges: Mapped[float | None]
    delta_before_hedges: Mapped[float | None]
    gamma_before_hedges: Mapped[float | None]
    theta_before_hedges: Mapped[float | None]
    rho_before_hedges: Mapped[float | None]
    realized_vol: Mapped[float | None]
    strike: Mapped[float | None]
    accrued_pnl: Mapped[float | None]


class StressResult(Model):
    """A book's change in value on one underlying in one scenario."""

    __tablename__ = "stress_results"

    day_id: Mapped[DayKey]
    book: Mapped[TextKey]
    underlying: Mapped[TextKey]
    currency: Mapped[TextKey]
    place: Mapped[Place]
    scenario: Mapped[str]
    spot_gap: Mapped[float]
    vol_shift: Mapped[float]
    vol_of_vol_shift: Mapped[float]
    pnl: Mapped[float | None]
    pnl_before_hedges: Mapped[float | None]
    complete: Mapped[bool]


class HedgeResult(Model):
    """What a book's tickets on one underlying achieve."""

    __tablename__ = "hedge_results"

    day_id: Mapped[DayKey]
    book: Mapped[TextKey]
    underlying: Mapped[TextKey]
    currency: Mapped[TextKey]
    policy: Mapped[str]
    risk_unhedged: Mapped[float | None]
    risk_before: Mapped[float | None]
    risk_after: Mapped[float | None]
    stress_unhedged: Mapped[float | None]
    stress_before: Mapped[float | None]
    stress_after: Mapped[float | None]
    cost: Mapped[float]
    tickets: Mapped[int]


class TailRisk(Model):
    """A book's one-day historical value at risk, or the reason why it has none."""

    __tablename__ = "tail_risks"

    day_id: Mapped[DayKey]
    book: Mapped[TextKey]
    currency: Mapped[TextKey]
    confidence: Mapped[float]
    scenarios: Mapped[int]
    var: Mapped[float | None]
    expected_shortfall: Mapped[float | None]
    reason: Mapped[str | None]
    share: Mapped[float | None]
    contribution: Mapped[float | None]


class DeskTailRisk(Model):
    """The same for all the books together."""

    __tablename__ = "desk_tail_risks"

    day_id: Mapped[DayKey]
    currency: Mapped[TextKey]
    confidence: Mapped[float]
    scenarios: Mapped[int]
    var: Mapped[float | None]
    expected_shortfall: Mapped[float | None]
    reason: Mapped[str | None]


class ConvertedTailRisk(Model):
    """The same for a book's trades in every currency together, in one. The whole desk's has an empty ``book``."""

    __tablename__ = "converted_tail_risks"

    day_id: Mapped[DayKey]
    place: Mapped[Place]
    book: Mapped[str | None]
    currency: Mapped[str]
    confidence: Mapped[float]
    scenarios: Mapped[int]
    var: Mapped[float | None]
    expected_shortfall: Mapped[float | None]
    reason: Mapped[str | None]
    share: Mapped[float | None]
    contribution: Mapped[float | None]


class DayRate(Model):
    """The exchange rate that a day used: units of ``quote`` for one ``base``, from the rates of ``rate_date``."""

    __tablename__ = "day_rates"

    day_id: Mapped[DayKey]
    base: Mapped[TextKey]
    quote: Mapped[str]
    rate: Mapped[float]
    rate_date: Mapped[dt.date]


class CashDue(Model):
    """A known payment that falls on or after the day, signed as cash received."""

    __tablename__ = "cash_due"

    day_id: Mapped[DayKey]
    trade_id: Mapped[TextKey]
    kind: Mapped[TextKey]
    book: Mapped[str]
    underlying: Mapped[str]
    currency: Mapped[str]
    counterparty: Mapped[str | None]
    due_date: Mapped[dt.date]
    amount: Mapped[float]


class Notice(Model):
    """Something about the day that a person should see."""

    __tablename__ = "notices"

    day_id: Mapped[DayKey]
    place: Mapped[Place]
    kind: Mapped[str]
    book: Mapped[str | None]
    underlying: Mapped[str | None]
    message: Mapped[str]


class Restatement(Model):
    """How a book's value on a day differs from what was published before."""

    __tablename__ = "restatement_log"

    day_id: Mapped[DayKey]
    book: Mapped[TextKey]
    currency: Mapped[TextKey]
    trades: Mapped[int]
    pv_before: Mapped[float | None]
    pv_after: Mapped[float | None]
    pnl_change: Mapped[float | None]
    cause: Mapped[str]


class Ticket(Assembled):
    """A ticket as issued. A later day supersedes it; a restatement of its own day may withdraw it."""

    __tablename__ = "issued_tickets"

    ticket_id: Mapped[TextKey]
    date: Mapped[dt.date]
    place: Mapped[int]
    package: Mapped[str]
    book: Mapped[str]
    underlying: Mapped[str]
    priced_from: Mapped[str]
    currency: Mapped[str]
    instrument: Mapped[str]
    side: Mapped[str]
    reason: Mapped[str]
    symbol: Mapped[str | None]
    root: Mapped[str | None]
    settlement: Mapped[str | None]
    start_date: Mapped[dt.date | None]
    expiry: Mapped[dt.date | None]
    strike: Mapped[float | None]
    multiplier: Mapped[float | None]
    quantity: Mapped[float]
    price: Mapped[float]
    limit_price: Mapped[float | None]
    cost: Mapped[float]
    vega_before: Mapped[float]
    vega_after: Mapped[float]
    delta_before: Mapped[float]
    delta_after: Mapped[float]
    issued_at: Mapped[dt.datetime]
    superseded_at: Mapped[dt.datetime | None]
    withdrawn_at: Mapped[dt.datetime | None]
