"""Tickets for listed instruments: strips of options, and the underlying or future that hedges their delta."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, empty_texts, ratio
from riskengine.errors import PricingError
from riskengine.hedging.expiries import split_maturities
from riskengine.hedging.instruments import delta_unit, next_future, option_units
from riskengine.hedging.strips import Holding, rebalance
from riskengine.hedging.tickets import Tickets
from riskengine.hedging.tradable import TradableExpiry
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.chain import Chain
from riskengine.market.surface import Slice
from riskengine.pricing.synthetic import variance_payoff, volatility_payoff
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, PUT, ListedFamily
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.settings import Policy, Settings
from riskengine.valuation.adjustments import adjusted_terms
from riskengine.valuation.exposures import VARIANCE, VOLATILITY, WEIGHTED_VARIANCE, Exposures, Weighting
from riskengine.valuation.market import Market

_DELTA_REASON = "flattens the delta of swaps and hedges"
_NO_HOLDING = Holding(np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0))


@dataclass
class _ExpiryTarget:
    """The exposures that the options of one expiry must offset."""

    forward: float
    variance: Floats = field(default_factory=lambda: np.zeros(2))
    """The net and the gross amount of plain variance."""
    weighted: list[tuple[list[Weighting], Floats]] = field(default_factory=list)
    """The weightings of each type, with a row of net and gross amounts for each weighting."""
    volatility: list[tuple[float, float, float]] = field(default_factory=list)
    """The amount, gross amount and accrued variance of each volatility exposure."""
    shared: bool = False

    def wanted_payoff(self, k: Floats) -> Floats:
        return -self._payoff(k, 0)

    def gross_payoff(self, k: Floats) -> Floats:
        return self._payoff(k, 1)

    def _payoff(self, k: Floats, column: int) -> Floats:
        payoff = self.variance[column] * variance_payoff(k)
        for weightings, amounts in self.weighted:
            payoff = payoff + weightings[0].payoff(weightings, amounts[:, column], k, self.forward)
        if self.volatility:
            terms = np.array(self.volatility)
            payoff = payoff + volatility_payoff(k[:, None], terms[:, 2]) @ terms[:, column]
        return np.asarray(payoff)


class ListedHedger:
    """A builder of the listed hedges for every book on one underlying, from one day's chain."""

    def __init__(self, market: Market, chain: Chain, settings: Settings) -> None:
        self._market, self._chain, self._settings = market, chain, settings

    def tickets(self, exposures: Exposures, held: Trades, vegas: Floats, delta: float, policy: Policy) -> list[Tickets]:
        """Return one book's tickets in groups: one for each expiry's strip, and one for the delta hedge.

        ``held`` are the book's live listed hedges, and ``vegas`` their vegas. ``delta`` is the cash delta to flatten.
        """
        options = is_product(held.product, CALL, PUT)
        holdings, untradable = self.holdings(held.take(options))
        if len(exposures) and untradable.any():
            ends = held.end_date[options][untradable]
            exposures = Exposures.concat([exposures, self._as_variance(ends, vegas[options][untradable])])
        targets = self._targets(exposures, set(holdings), policy.max_expiries)
        gross_vega, packages = 0.0, []
        for at in sorted(targets.keys() | holdings.keys()):
            listing = self.expiries[at]
            target = targets.get(at, _ExpiryTarget(listing.slice.forward))
            gross = listing.misfit(target.gross_payoff(listing.grid))
            gross_vega += gross[0]
            # A maturity between two expiries has one allowance of legs for both.
            legs = max(policy.max_legs // 2, 4) if target.shared else policy.max_legs
            change = rebalance(listing, target.wanted_payoff, gross, holdings.get(at, _NO_HOLDING), policy, legs)
            if change:
                package = option_units(self._market, listing, change.rows, change.call).scale(change.contracts)
                packages.append(replace(package, reason=empty_texts(len(package)) + _reason(target, at in holdings)))
                delta += packages[-1].delta.sum()
        if abs(delta) * self._market.daily_deviation > policy.band * gross_vega:
            packages += self._delta_hedge(delta, policy)
        return packages

    @cached_property
    def expiries(self) -> list[TradableExpiry]:
        """The listed expiries that have enough quoted puts and calls for a strip."""
        listings = (
            TradableExpiry.of(slice_, self._chain, self._market.forward_shift) for slice_ in self._market.surface.slices
        )
        return [listing for listing in listings if listing.spans_forward]

    def holdings(self, options: Trades) -> tuple[dict[int, Holding], Bools]:
        """Return the options held, keyed by index in ``expiries``, and a mask of those in no tradable expiry."""
        index_of: dict[Slice | None, int] = {listing.slice: at for at, listing in enumerate(self.expiries)}
        series = list(zip(options.end_date.tolist(), (options.settlement == "am").tolist(), options.root, strict=True))
        found = {key: index_of.get(self._market.find_slice(*key), -1) for key in set(series)}
        index = np.array([found[key] for key in series], dtype=np.int64)
        strikes, splits = adjusted_terms(options, self._market.history, self._market.actions, self._market.instrument)
        units, call = ListedFamily().notional(options) * splits, is_product(options.product, CALL)
        holdings = {}
        for at in set(found.values()) - {-1}:
            rows = index == at
            if np.any(np.abs(np.bincount(np.unique(strikes[rows], return_inverse=True)[1], units[rows])) > 1e-9):
                holdings[at] = Holding(strikes[rows], call[rows], units[rows] / self.expiries[at].slice.multiplier)
        return holdings, index == -1

    def _as_variance(self, ends: Dates, vegas: Floats) -> Exposures:
        """Return variance exposures with the same vega as held options that cannot be traded but still hedge."""
        sessions = self._market.sessions_to(ends)
        per_point = 2 * np.sqrt(self._market.variance_to(sessions) * sessions / SESSIONS_IN_YEAR) / POINTS
        amount = ratio(vegas, per_point, 0.0)
        return Exposures.create(len(ends), kind=VARIANCE, end=ends, amount=amount, gross=0.0, accrued=0.0)

    def _targets(self, exposures: Exposures, held: set[int], max_expiries: int) -> dict[int, _ExpiryTarget]:
        targets: dict[int, _ExpiryTarget] = {}
        if not len(exposures):
            return targets
        if not self.expiries:
            raise PricingError("no expiry has enough quoted puts and calls for a strip")
        ends, which = np.unique(exposures.end, return_inverse=True)
        amounts, accrued = np.column_stack([exposures.amount, exposures.gross]), exposures.accrued
        variance, weighted, volatility = (exposures.kind == kind for kind in (VARIANCE, WEIGHTED_VARIANCE, VOLATILITY))
        types = empty_texts(len(exposures))
        types[weighted] = [type(each).__name__ for each in exposures.weighting[weighted]]
        sessions = self._market.sessions_to(ends)
        remaining = self._market.variance_to(sessions)[which]
        # In vega, so that variance and volatility exposures can be weighed together.
        vegas = exposures.gross * np.where(volatility, 1.0, 2 * np.sqrt(remaining)) * np.sqrt(sessions)[which]
        sizes = np.bincount(which, vegas).astype(float)
        for nodes, shares in split_maturities(self.expiries, sessions, sizes, held, max_expiries):
            for at in np.unique(nodes[shares > 0]).tolist():
                rows, slice_ = ((nodes == at) & (shares > 0))[which], self.expiries[at].slice
                here, target = rows * shares[which], targets.setdefault(at, _ExpiryTarget(slice_.forward))
                target.variance += (here * variance) @ amounts
                target.shared |= bool(np.any(here[rows] < 1))
                for name in sorted(set(types[rows & weighted])):
                    alike = rows & (types == name)
                    target.weighted.append((exposures.weighting[alike].tolist(), here[alike, None] * amounts[alike]))
                rows &= volatility
                # A volatility swap to another date is held in the amount that has the same exposure to variance.
                here = here[rows] * np.sqrt((accrued[rows] + slice_.smile.total_variance) / (accrued + remaining)[rows])
                target.volatility += zip(*(here * amounts[rows].T), accrued[rows], strict=True)
        return targets

    def _delta_hedge(self, delta: float, policy: Policy) -> list[Tickets]:
        expiry = next_future(self._market) if policy.delta_with == "future" else None
        unit = delta_unit(self._market, self._settings, policy, expiry)
        ticket = replace(unit.scale(np.round(-delta / unit.delta)), reason=empty_texts(1) + _DELTA_REASON)
        return [ticket] if abs(ticket.units[0]) >= policy.min_contracts else []


def _reason(target: _ExpiryTarget, holding: bool) -> str:
    if not (target.variance[0] or target.weighted or target.volatility):
        return "closes a strip that hedges nothing"
    exposure = "volatility" if target.volatility else "variance"
    return f"{'resizes the' if holding else 'opens a'} strip against the book's {exposure} at this expiry"
