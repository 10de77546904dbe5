"""Tickets for listed instruments: strips of options, and the underlying or future that hedges their delta."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Dates, Floats, ratio
from riskengine.errors import PricingError
from riskengine.hedging.expiries import split_maturities
from riskengine.hedging.listing import Listing
from riskengine.hedging.strips import Holding, Orders, rebalance
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days, third_friday
from riskengine.market.chain import Chain
from riskengine.market.surface import Slice
from riskengine.pricing.synthetic import variance_payoff, volatility_payoff
from riskengine.products import kinds
from riskengine.products.trades import Trades
from riskengine.settings import Policy
from riskengine.valuation.snapshot import Snapshot

Legs = dict[str, Any]
"""Columns of tickets, each an array or one value for all."""

_FUTURE_ROLL_DAYS = 7
_NOTHING = Holding(np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0))


@dataclass
class _Target:
    """What the options of one expiry are to offset."""

    variance: float = 0.0
    gross_variance: float = 0.0
    volatility: list[tuple[float, float, float]] = field(default_factory=list)
    """The amount, gross amount and accrued variance of each volatility exposure."""
    shared: bool = False

    def wanted(self, k: Floats) -> Floats:
        return -self._payoff(k, self.variance, 0)

    def gross(self, k: Floats) -> Floats:
        return self._payoff(k, self.gross_variance, 1)

    def _payoff(self, k: Floats, variance: float, column: int) -> Floats:
        payoff = variance * variance_payoff(k)
        if self.volatility:
            terms = np.array(self.volatility)
            payoff = payoff + volatility_payoff(k[:, None], terms[:, 2]) @ terms[:, column]
        return payoff


class ListedHedger:
    """Works out the listed hedges of every book on one underlying, from one day's chain."""

    def __init__(self, market: Snapshot, chain: Chain, future_multiplier: float) -> None:
        self._market, self._chain, self._future_multiplier = market, chain, future_multiplier

    def tickets(
        self, exposures: pd.DataFrame | None, held: Trades, vegas: Floats, delta: float, policy: Policy
    ) -> Iterator[Legs]:
        """One book's packages. ``held`` are its live listed hedges, with ``vegas``; ``delta`` is to be flattened."""
        options = held.are(*kinds.LISTED_OPTIONS)
        holdings, stranded = self._holdings(held.take(options))
        if exposures is not None and stranded.any():
            ends = held.end_date[options][stranded]
            exposures = pd.concat([exposures, self._as_variance(ends, vegas[options][stranded])], ignore_index=True)
        targets = self._targets(exposures, set(holdings), policy.max_expiries)
        gross_vega = 0.0
        for at in sorted(targets.keys() | holdings.keys()):
            listing, target = self._listings[at], targets.get(at, _Target())
            gross = listing.misfit(target.gross(listing.grid))
            gross_vega += gross[0]
            # A maturity between two expiries has one allowance of legs for both.
            legs = max(policy.max_legs // 2, 4) if target.shared else policy.max_legs
            orders = rebalance(listing, target.wanted, gross, holdings.get(at, _NOTHING), policy, legs)
            if orders:
                package = _package(listing, orders, _reason(target, at in holdings))
                delta += package["delta"].sum()
                yield package
        daily_move = float(np.sqrt(self._market.variance_to(np.array([21.0]))[0] / 21))
        if abs(delta) * daily_move > policy.band * gross_vega:
            yield from self._delta_hedge(delta, policy)

    @cached_property
    def _listings(self) -> list[Listing]:
        listings = (
            Listing.of(listed, self._chain, self._market.forward_shift) for listed in self._market.surface.slices
        )
        return [listing for listing in listings if listing.spans_forward]

    def _holdings(self, options: Trades) -> tuple[dict[int, Holding], Bools]:
        """What is held at each listing, and which options are of an expiry that cannot be traded today."""
        places: dict[Slice | None, int] = {listing.slice: at for at, listing in enumerate(self._listings)}
        series = list(zip(options.end_date.tolist(), (options.settlement == "am").tolist(), options.root, strict=True))
        found = {key: places.get(self._market.series(*key), -1) for key in set(series)}
        place = np.array([found[key] for key in series], dtype=np.int64)
        splits = self._market.history.splits_since(options.trade_date)
        strikes, units, call = options.strike / splits, options.notional * splits, options.are("call")
        holdings = {}
        for at in set(found.values()) - {-1}:
            rows = place == at
            if np.any(np.abs(np.bincount(np.unique(strikes[rows], return_inverse=True)[1], units[rows])) > 1e-9):
                holdings[at] = Holding(strikes[rows], call[rows], units[rows] / self._listings[at].slice.multiplier)
        return holdings, place == -1

    def _as_variance(self, ends: Dates, vegas: Floats) -> pd.DataFrame:
        """Options that cannot be traded still hedge, so they count as the variance that has their vega."""
        sessions = self._market.sessions_to(ends)
        per_point = 2 * np.sqrt(self._market.variance_to(sessions) * sessions / SESSIONS_IN_YEAR) / kinds.POINTS
        return pd.DataFrame(
            {"kind": "variance", "end": ends, "amount": ratio(vegas, per_point, 0.0), "gross": 0.0, "accrued": 0.0}
        )

    def _targets(self, exposures: pd.DataFrame | None, held: set[int], most: int) -> dict[int, _Target]:
        targets: dict[int, _Target] = defaultdict(_Target)
        if exposures is None:
            return targets
        if not self._listings:
            raise PricingError("no expiry has enough live puts and calls for a strip")
        ends, which = np.unique(np.asarray(exposures["end"], dtype="datetime64[D]"), return_inverse=True)
        amount, gross, accrued = (exposures[name].to_numpy() for name in ("amount", "gross", "accrued"))
        variance = (exposures["kind"] == "variance").to_numpy()
        sessions = self._market.sessions_to(ends)
        remaining = self._market.variance_to(sessions)[which]
        # In vega, so that variance and volatility exposures can be weighed together.
        vegas = gross * np.where(variance, 2 * np.sqrt(remaining), 1.0) * np.sqrt(sessions)[which]
        sizes = np.bincount(which, vegas).astype(float)
        for nodes, shares in split_maturities(self._listings, sessions, sizes, held, most):
            for at in np.unique(nodes[shares > 0]).tolist():
                rows = ((nodes == at) & (shares > 0))[which]
                here, target = rows * shares[which], targets[at]
                target.variance += here @ (amount * variance)
                target.gross_variance += here @ (gross * variance)
                target.shared |= bool(np.any(here[rows] < 1))
                rows &= ~variance
                # A volatility swap to another date is held in the amount that has the same exposure to variance.
                listed = self._listings[at].slice.smile.total_variance
                here = here[rows] * np.sqrt((accrued[rows] + listed) / (accrued + remaining)[rows])
                target.volatility += zip(here * amount[rows], here * gross[rows], accrued[rows], strict=True)
        return targets

    def _delta_hedge(self, delta: float, policy: Policy) -> Iterator[Legs]:
        market = self._market
        ticket: Legs = {"instrument": "underlying", "multiplier": 1.0, "price": market.history.spot}
        if policy.delta_with == "future":
            expiry = market.calendar.shift(_next_quarterly(market.day), 0)
            forward = float(market.surface.forward(market.sessions_to(np.array([expiry]), True))[0])
            ticket = {"instrument": "future", "multiplier": self._future_multiplier, "price": forward}
            ticket |= {"expiry": expiry, "settlement": "am"}
        value = ticket["price"] * ticket["multiplier"]
        units = round(-delta / value)
        if abs(units) >= policy.min_contracts:
            cost = abs(units) * value * policy.underlying_spread / 2e4
            reason = "flattens the delta of swaps and hedges"
            yield ticket | {
                "units": np.array([units], float),
                "cost": cost,
                "delta": units * value,
                "reason": reason,
            }


def _package(listing: Listing, orders: Orders, reason: str) -> Legs:
    listed, rows, side = listing.slice, orders.rows, orders.call.astype(int)
    bid, ask = listing.bids[rows, side], listing.asks[rows, side]
    return {
        "instrument": np.where(orders.call, "call", "put"),
        "units": orders.contracts,
        "expiry": as_days(listed.expiry),
        "strike": listing.strikes[rows],
        "root": listed.root,
        "settlement": "am" if listed.am else "pm",
        "multiplier": listed.multiplier,
        "price": np.round((bid + ask) / 2, 6),
        "cost": np.abs(orders.contracts) * listed.multiplier * (ask - bid) / 2,
        "vega": orders.contracts * listing.vegas[rows],
        "delta": orders.contracts * listing.deltas(rows, orders.call),
        "reason": reason,
    }


def _reason(target: _Target, holding: bool) -> str:
    if not target.variance and not target.volatility:
        return "closes a strip that hedges nothing"
    exposure = "volatility" if target.volatility else "variance"
    return f"{'resizes the' if holding else 'opens a'} strip against the book's {exposure} at this expiry"


def _next_quarterly(day: dt.date) -> Any:
    """The first third Friday of March, June, September or December that is not about to expire."""
    months = np.datetime64(day, "M") + np.arange(5)
    fridays = third_friday(months)
    return fridays[(months.astype(int) % 3 == 2) & (fridays > as_days(day) + _FUTURE_ROLL_DAYS)][0]
