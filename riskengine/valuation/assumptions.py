"""Notes on a mark's unconfirmed inputs: assumed contract terms, estimated holidays and doubtful corporate actions."""

from typing import Any

import numpy as np

from riskengine.arrays import Texts, empty_texts, join_texts
from riskengine.market.calendar import as_days
from riskengine.market.corporate_actions import warnings_between
from riskengine.market.instruments import Instrument
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.coverage import EXTRAPOLATED
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import Pricer

_ON_GRID = "it rests on a volatility grid"


def with_assumptions(reasons: Texts, pricer: Pricer[Any], market: Market, settings: Settings) -> tuple[Texts, Texts]:
    """Append a note of each unconfirmed input to ``reasons``, the text that is shown beside each trade's mark.

    Returns two versions. They differ only on a volatility grid, where the second leaves out each trade's share of
    extrapolated variance, so that one notice can cover many trades.
    """
    trades, own = pricer.trades, settings.underlying(str(pricer.trades.underlying[0]))
    if market.actions.warnings:
        first = np.where(np.isnat(trades.start_date), trades.trade_date, trades.start_date)
        reasons = join_texts(reasons, warnings_between(market.actions.warnings, first, trades.end_date, reasons))
    terms = _assumed_terms(pricer, market, own)
    notes = join_texts(_late_closures(trades, market), _estimated_holidays(trades, market), terms)
    if not market.on_grid:
        reasons = join_texts(reasons, notes)
        return reasons, reasons
    with_share, without_share = _grid_notes(pricer, market, reasons)
    return join_texts(reasons, with_share, notes), join_texts(reasons, without_share, notes)


def _grid_notes(pricer: Pricer[Any], market: Market, reasons: Texts) -> tuple[Texts, Texts]:
    """Return a note for each unexpired trade that its mark rests on a volatility grid, and on what was assumed of it.

    There are two versions: with the trade's share of extrapolated variance, and without.
    """
    ends, assumed = pricer.trades.end_date, market.require_calibrated().assumed
    with_share, without_share = empty_texts(len(ends)), empty_texts(len(ends))
    rows = np.flatnonzero(ends > as_days(market.day))
    shares = market.surface.extrapolated_share(market.sessions_to(ends[rows]) + market.age)
    is_linear = pricer.product.listed and not pricer.product.right
    for row, share in zip(rows, shares, strict=True):
        omit_share = is_linear or EXTRAPOLATED in reasons[row]
        extent = "" if omit_share else f", with {share:.0%} of the implied variance extrapolated"
        with_share[row] = "; ".join([_ON_GRID + extent, *assumed])
    without_share[rows] = "; ".join([_ON_GRID, *assumed])
    return with_share, without_share


def _assumed_terms(pricer: Pricer[Any], market: Market, own: Instrument) -> Texts:
    product, trades, instrument = pricer.product, pricer.trades, market.effective_instrument
    texts = empty_texts(len(trades))
    if not instrument.assumed and not own.assumed:
        return texts
    terms = ["calendar", "currency"]
    # A variance future has its own dates and multiplier, so the underlying's contract terms do not apply to it.
    exchange_terms = product.listed and np.isnan(trades.expected_n).all()
    if not exchange_terms or product.right:
        terms += ["style"] if market.calibrated and (product.right or not market.on_grid) else []
    if exchange_terms and (product.right or product.margined) and not own.volatility_of:
        terms += ["settlement"]
    texts[:] = instrument.assumptions(*terms)
    if exchange_terms and (product.right or product.margined):
        # A multiplier that differs from the assumed one was stated on the trade.
        term = "future_multiplier" if product.margined else "multiplier"
        if own.volatility_of:
            texts = join_texts(texts, np.where(trades.multiplier == getattr(own, term), own.assumptions(term), ""))
        else:
            texts[trades.multiplier == getattr(own, term)] = instrument.assumptions(*terms, term)
    return texts


def _estimated_holidays(trades: Trades, market: Market) -> Texts:
    calendar, horizon = market.calendar, trades.end_date
    if market.calibrated:
        # The variance to a date is read from the expiries on both sides of it.
        expiries = np.array([node.expiry for node in market.surface.nodes], dtype="datetime64[D]")
        following = expiries[np.searchsorted(expiries, horizon).clip(max=len(expiries) - 1)]
        horizon = np.where(horizon > as_days(market.day), np.maximum(horizon, following), horizon)
    texts = empty_texts(len(trades))
    texts[horizon > as_days(calendar.known_through)] = (
        f"the {calendar.name} calendar has run out: its holidays after {calendar.known_through} are estimates "
        "(state holidays and holidays_through under [underlyings])"
    )
    return texts


def _late_closures(trades: Trades, market: Market) -> Texts:
    """Return a caution where ``expected_n`` no longer matches the calendar.

    A number that was given on the trade or came from a fill is not recomputed when the desk adds a closure or holiday.
    """
    calendar, instrument, texts = market.calendar, market.instrument, empty_texts(len(trades))
    at_risk = instrument.closures or instrument.holidays or (instrument.configured and any(trades.ticket_id))
    if not at_risk or np.isnan(trades.expected_n).all():
        return texts
    start, end = (
        np.where(np.isin(days, calendar.closures), days, calendar.following(days))
        for days in (trades.start_date, trades.end_date)
    )
    scheduled = calendar.expected_returns(start, end, trades.trade_date)
    added = np.zeros(len(trades))
    for day, announced in (*instrument.closures, *((day, None) for day in instrument.holidays)):
        known = True if announced is None else as_days(announced) <= trades.trade_date
        added += (start < as_days(day)) & (as_days(day) <= end) & known
    excess = trades.expected_n - scheduled
    for row in np.flatnonzero((np.abs(excess) > 0) & ((trades.ticket_id != "") | (excess == added))):
        texts[row] = (
            f"expected_n is {trades.expected_n[row]:g}, but with its closures and holidays {calendar.name} had "
            f"{scheduled[row]} returns scheduled on the trade date"
        )
    return texts
