"""The instruments that the optimal hedge may trade for one book. The list is short however large the book is."""

from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Ints, empty_texts
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.instruments import (
    FUTURE_ROLL_DAYS,
    delta_unit,
    next_future,
    option_units,
    swap_units,
    variance_future_units,
)
from riskengine.hedging.strips import Holding
from riskengine.hedging.tickets import Tickets
from riskengine.hedging.tradable import TradableExpiry
from riskengine.market.calendar import as_days
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, FUTURE, PUT
from riskengine.products.realized import VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.products.trades import Trades
from riskengine.schema.common import TradeStatus
from riskengine.schema.measures import VEGA
from riskengine.settings import Policy

_STRIKES = 22
_MAX_MATURITIES = 6
# A maturity stands in for those within this distance of it, in the log of trading days.
_NEARBY = 0.1
# An expiry with ten times the open interest is taken even if it lies a quarter further off.
_LIQUIDITY = 0.1
_HELD_EXPIRY_BONUS = 0.15
# Tickets are filled on the next day, so an option with this many sessions left or fewer is treated as expiring.
_ROLL_SESSIONS = 2


@dataclass(frozen=True, eq=False)
class Candidates:
    """The instruments that the optimal hedge may trade, each as a ticket for one unit.

    ``held`` is the units that the book holds, and ``lowest`` and ``highest`` bound the units to trade.
    """

    units: Tickets
    held: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def unbounded(cls, units: Tickets) -> "Candidates":
        """Build candidates that are not held and can be traded in any size."""
        return cls(units, np.zeros(len(units)), np.full(len(units), -np.inf), np.full(len(units), np.inf))

    @classmethod
    def concat(cls, parts: list["Candidates"]) -> "Candidates":
        """Join several sets of candidates, in order."""
        columns = [
            np.concatenate([[], *(getattr(part, name) for part in parts)]) for name in ("held", "lowest", "highest")
        ]
        return cls(Tickets.concat([part.units for part in parts]), *columns)

    def take(self, rows: Bools) -> "Candidates":
        """Return the candidates in the selected rows."""
        return Candidates(self.units.take(rows), self.held[rows], self.lowest[rows], self.highest[rows])


def candidates(hedger: Hedger, book: str, currency: str, policy: Policy) -> Candidates:
    """Return the instruments that the policy allows as hedges for one book's trades in one currency.

    Listed options and futures on the underlying are offered only if that currency is the underlying's.
    """
    trades, market, allowed = hedger.marks.trades, hedger.marks.market, policy.hedge_instruments
    live = (trades.book == book) & (trades.currency == currency) & (hedger.marks.status == TradeStatus.LIVE)
    own, held = live & ~trades.hedge & (trades.outstanding > 0), trades.take(live & trades.hedge)
    dates = np.concatenate([trades.end_date[own], trades.start_date[own]])
    maturities = _maturities(hedger, dates, np.tile(np.abs(hedger.risk[VEGA][own]), 2))
    parts = []
    # A grid does not say what options cost, so they cannot be weighed against swaps.
    unquoted = market.on_grid and "variance_swaps" in allowed
    if "options" in allowed and currency == market.currency and not unquoted:
        parts += _option_candidates(hedger, maturities, held.take(is_product(held.product, CALL, PUT)), policy)
    if "futures" in allowed and currency == market.currency:
        parts += _delta_candidates(hedger, held.take(is_product(held.product, FUTURE)), policy)
        parts.append(Candidates.unbounded(variance_future_units(market, hedger.settings, policy)))
    swaps = {"variance_swaps": VARIANCE_SWAP, "volatility_swaps": VOLATILITY_SWAP}
    wanted = [
        Tickets.create(
            len(maturities),
            underlying=market.history.symbol,
            instrument=product.name,
            start_date=market.day,
            expiry=maturities,
        )
        for name, product in swaps.items()
        if name in allowed
    ]
    if "futures" in allowed:
        on_index = own & (trades.underlying != market.history.symbol)
        for symbol, expiry in sorted(set(zip(trades.underlying[on_index], trades.end_date[on_index], strict=True))):
            wanted.append(Tickets.create(1, underlying=symbol, instrument=FUTURE.name, expiry=expiry))
    if len(asked := Tickets.concat(wanted)):
        asked = replace(asked, book=empty_texts(len(asked)) + book, currency=empty_texts(len(asked)) + currency)
        units, unpriced = swap_units(market, hedger.settings, policy, asked)
        parts.append(Candidates.unbounded(units.take(unpriced == "")))
    found = Candidates.concat(parts)
    return replace(found, units=replace(found.units, book=empty_texts(len(found.units)) + book))


def _maturities(hedger: Hedger, dates: Dates, vegas: Floats) -> Dates:
    """Return the few future dates, among trades' ends and starts, around which the book has the most vega."""
    market = hedger.marks.market
    ahead = ~np.isnat(dates) & (dates > as_days(market.day))
    days, which = np.unique(market.calendar.following(dates[ahead]), return_inverse=True)
    weight, log_sessions = np.bincount(which, vegas[ahead], len(days)), np.log(market.sessions_to(days))
    chosen: list[int] = []
    reach = (
        max(_NEARBY, np.ptp(log_sessions) / (2 * _MAX_MATURITIES - 1) * (len(days) > _MAX_MATURITIES))
        if len(days)
        else 0.0
    )
    while weight.any() and len(chosen) < _MAX_MATURITIES:
        chosen.append(int(weight.argmax()))
        weight[np.abs(log_sessions - log_sessions[chosen[-1]]) <= reach] = 0.0
    return days[sorted(chosen)]


def _option_candidates(hedger: Hedger, maturities: Dates, held: Trades, policy: Policy) -> list[Candidates]:
    market, expiries = hedger.marks.market, hedger.listed_hedger.expiries
    holdings, _ = hedger.listed_hedger.holdings(held)
    today, _ = hedger.listed_hedger.holdings(held.take(held.trade_date >= as_days(market.day)))
    sessions, wanted = np.array([each.slice.sessions for each in expiries]), market.sessions_to(maturities)
    score = _LIQUIDITY * np.log([each.liquidity for each in expiries])
    score += _HELD_EXPIRY_BONUS * np.isin(np.arange(len(expiries)), list(holdings))
    chosen = set()
    for maturity in wanted if expiries else ():
        # An option that is about to expire still hedges a trade that ends with it.
        usable = sessions > min(_ROLL_SESSIONS, maturity - 1)
        if usable.any():
            chosen.add(int(np.argmax(np.where(usable, score - np.abs(np.log(sessions / maturity)), -np.inf))))
    parts = []
    for at in sorted(chosen | holdings.keys()):
        expiry = expiries[at]
        contracts = _contracts_by_strike(expiry, holdings.get(at))
        offered = contracts != 0
        if at in chosen:
            rows = _liquid_strikes(expiry)
            offered[rows, (expiry.strikes[rows] >= expiry.slice.forward).astype(int)] = True
        rows, sides = np.nonzero(offered & (expiry.bids > 0))
        units, now = option_units(market, expiry, rows, sides == 1), contracts[rows, sides]
        limit = np.floor(policy.max_open_interest_share * np.nan_to_num(units.open_interest, nan=np.inf, posinf=np.inf))
        # Today's fills count against the limit on open interest, but closing a position is always allowed.
        done = _contracts_by_strike(expiry, today.get(at))[rows, sides]
        closing = -np.round(now)
        lowest = np.minimum(np.minimum(-limit - done, 0), closing)
        highest = np.maximum(np.maximum(limit - done, 0), closing)
        if expiry.slice.sessions <= _ROLL_SESSIONS and not np.any(wanted <= expiry.slice.sessions + 1):
            lowest = highest = closing
        parts.append(Candidates(units, now, lowest, highest))
    return parts


def _contracts_by_strike(expiry: TradableExpiry, holding: Holding | None) -> Floats:
    """Return the contracts held, with a row for each strike and columns for the put and the call."""
    contracts = np.zeros(expiry.bids.shape)
    if holding:
        rows = np.searchsorted(expiry.strikes, holding.strikes).clip(max=len(expiry.strikes) - 1)
        listed = expiry.strikes[rows] == holding.strikes
        np.add.at(contracts, (rows[listed], holding.call[listed].astype(int)), holding.contracts[listed])
    return contracts.round(6)


def _liquid_strikes(expiry: TradableExpiry) -> Ints:
    """Return the positions of the strikes to offer as hedges: the most liquid near each strike of an ideal strip.

    That is the one with the most open interest. Ties go to the roundest strike.
    """
    ladder, strikes = expiry.ladder(_STRIKES), expiry.strikes
    interest = np.nan_to_num(
        expiry.open_interest[np.arange(len(strikes)), (strikes >= expiry.slice.forward).astype(int)]
    )
    steps = np.outer(10.0 ** np.arange(-1, 5), [1, 2.5, 5]).ravel()
    roundness = np.max(steps * (np.abs(strikes[:, None] / steps - np.round(strikes[:, None] / steps)) < 1e-9), axis=1)
    nearest = np.abs(np.arange(len(strikes))[:, None] - ladder).argmin(axis=1)
    order = np.lexsort((roundness, interest, nearest))
    return np.asarray(order[np.append(np.diff(nearest[order]) > 0, True)])


def _delta_candidates(hedger: Hedger, futures: Trades, policy: Policy) -> list[Candidates]:
    market, settings = hedger.marks.market, hedger.settings
    expiry = next_future(market) if policy.delta_with == "future" else None
    parts = [Candidates.unbounded(delta_unit(market, settings, policy, expiry))]
    for day in np.unique(futures.end_date[futures.end_date <= as_days(market.day) + FUTURE_ROLL_DAYS]):
        unit, rolling = delta_unit(market, settings, policy, day), futures.take(futures.end_date == day)
        contracts = rolling.sign * rolling.outstanding * rolling.quantity * rolling.multiplier
        held = np.round(contracts.sum() / unit.multiplier)
        parts.append(Candidates(unit, held, -held, -held))
    return parts
