"""Tickets for one unit of each hedge instrument, and their valuation as the trades that they would become."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Ints, Texts
from riskengine.frames import Groups
from riskengine.hedging.tickets import Tickets
from riskengine.hedging.tradable import TradableExpiry
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, FUTURE, PUT, UNDERLYING, VIX_FUTURE
from riskengine.products.realized import PAYMENT_LAG, VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.products.trades import Trades
from riskengine.products.variance_future import VARIANCE_FUTURE
from riskengine.schema.common import TradeStatus
from riskengine.settings import Policy, Settings
from riskengine.valuation.market import Market
from riskengine.valuation.marks import Marks, mark
from riskengine.valuation.shocks import Shocks

FUTURE_ROLL_DAYS = 7
_VOL_BUMP = 0.01
_BUMPS = Shocks.of(2, vol_shift=[_VOL_BUMP, -_VOL_BUMP])
_VIX_FUTURE_SPREAD = 0.05


def option_units(market: Market, expiry: TradableExpiry, rows: Ints, call: Bools) -> Tickets:
    """Return a ticket for one contract of each chosen option, priced at mid."""
    slice_, side = expiry.slice, call.astype(int)
    bid, ask = expiry.bids[rows, side], expiry.asks[rows, side]
    return Tickets.create(
        len(rows),
        currency=market.currency,
        underlying=market.history.symbol,
        instrument=np.where(call, CALL.name, PUT.name),
        units=1.0,
        expiry=slice_.expiry,
        strike=expiry.strikes[rows],
        root=slice_.root,
        settlement="am" if slice_.am else "pm",
        multiplier=slice_.multiplier,
        price=np.round((bid + ask) / 2, 6),
        cost=slice_.multiplier * (ask - bid) / 2,
        vega=expiry.vegas[rows],
        delta=expiry.deltas(rows, call),
        open_interest=expiry.open_interest[rows, side],
    )


def delta_unit(market: Market, settings: Settings, policy: Policy, expiry: np.datetime64 | None) -> Tickets:
    """Return a ticket for one future of the given expiry, or for one unit of the underlying if it is None."""
    symbol = market.history.symbol
    terms: dict[str, Any] = {"instrument": UNDERLYING.name, "multiplier": 1.0, "price": market.history.spot}
    if expiry is not None:
        opens = bool(market.instrument.settles_on_opening("", np.array([expiry]))[0])
        forward = float(market.surface.forward(market.sessions_to(np.array([expiry]), opens))[0])
        terms = {"instrument": FUTURE.name, "multiplier": settings.underlying(symbol).future_multiplier}
        terms |= {"price": forward, "expiry": expiry, "settlement": "am" if opens else "pm"}
    value = terms["price"] * terms["multiplier"]
    cost = value * policy.underlying_spread / 2e4
    return Tickets.create(
        1, currency=market.currency, underlying=symbol, units=1.0, cost=cost, vega=0.0, delta=value, **terms
    )


def next_future(market: Market) -> np.datetime64:
    """Return the expiry of the first quarterly future that is not about to expire."""
    return np.datetime64(market.instrument.next_future(market.day + dt.timedelta(days=FUTURE_ROLL_DAYS)))


def swap_units(market: Market, settings: Settings, policy: Policy, wanted: Tickets) -> tuple[Tickets, Texts]:
    """Return unit tickets for swaps and VIX futures at today's prices, and the reason for any that has no price.

    A unit is a vega notional of one, or one future. ``wanted`` gives the book, currency, underlying, instrument and
    dates.
    """
    future = is_product(wanted.instrument, FUTURE)
    multipliers = {symbol: settings.underlying(symbol).future_multiplier for symbol in set(wanted.underlying[future])}
    multiplier = np.where(future, [multipliers.get(symbol, np.nan) for symbol in wanted.underlying], np.nan)
    # At a strike of a half, a vega of one is a variance notional of one.
    unstruck = replace(wanted, units=np.ones(len(wanted)), strike=np.full(len(wanted), 0.5), multiplier=multiplier)
    marks = mark(as_trades(replace(unstruck, price=np.zeros(len(wanted))), market), market, settings)
    figures = marks.figures()
    price = np.where(future, figures.price.round(4), figures.fair_strike.round(4))
    up, down = _revalue_trades(marks, _BUMPS)
    variance = is_product(wanted.instrument, VARIANCE_SWAP)
    spread = np.where(variance, policy.variance_swap_spread, policy.volatility_swap_spread)
    units = replace(
        unstruck,
        strike=np.where(future, np.nan, price),
        price=price,
        cost=np.where(future, _VIX_FUTURE_SPREAD * multiplier, spread) / 2,
        vega=(up - down) / (2 * _VOL_BUMP) / np.where(variance, 2 * price, 1.0),
        delta=np.zeros(len(wanted)),
    )
    return units, np.where(marks.status == TradeStatus.UNPRICED, marks.reason, "")


def variance_future_units(market: Market, settings: Settings, policy: Policy) -> Tickets:
    """Return a ticket for one contract of each variance future that has a price today and can be marked."""
    listed = [
        (name.partition(" ")[2], expiry, price)
        for name, prices in sorted(market.dealer.items())
        if name.startswith(f"{VARIANCE_FUTURE.name} ")
        for expiry, price in prices.items()
    ]
    if not listed:
        return Tickets.create(0)
    terms: dict[str, Any] = dict(zip(("start_date", "expiry", "price"), zip(*listed, strict=True), strict=True))
    terms |= {"currency": market.currency, "underlying": market.history.symbol, "instrument": VARIANCE_FUTURE.name}
    units = Tickets.create(len(listed), units=1.0, multiplier=1.0, delta=0.0, **terms)
    up, down = _revalue_trades(mark(as_trades(units, market), market, settings), _BUMPS)
    vega = (up - down) / (2 * _VOL_BUMP)
    return replace(units, vega=vega, cost=vega * policy.variance_future_spread / 2).take(vega > 0)


def returns_between(market: Market, start: Dates, end: Dates) -> Ints:
    """Return the expected number of returns, N, of swaps between these dates that are traded today."""
    return market.calendar.expected_returns(start, end, np.full(len(end), as_days(market.day)))


def as_trades(tickets: Tickets, market: Market) -> Trades:
    """Return the trades that the tickets would become if they were filled today at their prices."""
    swap, size = is_product(tickets.instrument, VARIANCE_SWAP, VOLATILITY_SWAP), np.abs(tickets.units)
    future = is_product(tickets.instrument, VARIANCE_FUTURE)
    paid = market.calendar.shift(tickets.expiry, np.where(swap, PAYMENT_LAG, 0))
    return Trades.of(
        book=tickets.book,
        underlying=tickets.underlying,
        product=np.where(tickets.underlying == market.history.symbol, tickets.instrument, VIX_FUTURE.name),
        side=np.where(tickets.units > 0, "buy", "sell"),
        currency=tickets.currency,
        hedge=True,
        trade_date=market.day,
        start_date=tickets.start_date,
        end_date=tickets.expiry,
        payment_date=np.where(np.isnat(tickets.expiry), tickets.expiry, paid),
        strike=tickets.strike,
        vega_notional=np.where(swap, size, np.nan),
        variance_notional=np.where(swap, size / (2 * tickets.strike), np.nan),
        last_level=np.where(future, "settlement", "close"),
        expected_n=np.where(swap | future, returns_between(market, tickets.start_date, tickets.expiry), np.nan),
        annualization=SESSIONS_IN_YEAR,
        quantity=np.where(swap, np.nan, size),
        price=tickets.price,
        multiplier=tickets.multiplier,
        root=tickets.root,
        settlement=tickets.settlement,
        outstanding=1.0,
    )


def unit_changes(tickets: Tickets, market: Market, settings: Settings, *shocks: Shocks) -> list[Floats]:
    """Return the change in value of one unit of each ticket under each set of shocks: scenarios by tickets.

    Books that trade the same listed instrument share its valuation. A ticket that cannot be valued has NaN.
    """
    swap = is_product(tickets.instrument, VARIANCE_SWAP, VOLATILITY_SWAP)
    terms = ("currency", "underlying", "instrument", "root", "settlement", "start_date", "expiry", "strike")
    groups = Groups.by(np.where(swap, tickets.book, ""), *(getattr(tickets, name) for name in terms))
    number, distinct = groups.number, tickets.take(groups.first)
    marks = mark(as_trades(replace(distinct, units=np.ones(len(distinct))), market), market, settings)
    return [(_revalue_trades(marks, each) - marks.pv)[:, number] for each in shocks]


def _revalue_trades(marks: Marks, shocks: Shocks) -> Floats:
    values = np.full((len(shocks), len(marks.trades)), np.nan)
    for group in marks.groups if len(shocks) else ():
        values[:, group.rows] = group.revalue(shocks)
    return values
