"""The options to trade at one expiry so that the strip held pays a wanted payoff."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Bools, Floats, Ints
from riskengine.hedging.least_squares import least_squares_weights
from riskengine.hedging.tradable import TradableExpiry
from riskengine.pricing.spanning import piecewise_linear_weights
from riskengine.settings import Policy

LogMoneynessPayoff = Callable[[Floats], Floats]
"""A cash payoff at expiry, as a function of ln(S/F)."""

# Giving up the strikes held means paying the spread on every leg twice, so it must gain this many bands.
_BANDS_TO_RESTRIKE = 5
_TANGENT_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Holding:
    """The options held at one expiry, in signed contracts."""

    strikes: Floats
    call: Bools
    contracts: Floats


@dataclass(frozen=True, eq=False)
class StripChange:
    """The options to trade at one expiry, in signed whole contracts. ``rows`` index ``TradableExpiry.strikes``."""

    rows: Ints
    call: Bools
    contracts: Floats


def rebalance(
    listing: TradableExpiry, wanted: LogMoneynessPayoff, gross: Floats, held: Holding, policy: Policy, legs: int
) -> StripChange | None:
    """Return the trades that bring the options held at one expiry closer to paying ``wanted``, or None if not worth it.

    The gap is measured by ``listing.misfit``, and ``gross`` is that measure of the exposures before any netting. The
    trades must narrow the gap by more than ``policy.band`` × ``gross``. A put and a call at one strike differ only by
    delta, which is hedged separately, so the strip is computed by strike alone.
    """
    at = np.clip(np.searchsorted(listing.strikes, held.strikes), 0, len(listing.strikes) - 1)
    tradable = listing.strikes[at] == held.strikes
    now = np.bincount(at[tradable], held.contracts[tradable], len(listing.strikes)).astype(float)
    target = wanted(listing.grid)
    gap = target - listing.payoffs(held.strikes) @ held.contracts if len(held.strikes) else target
    before = listing.misfit(gap)
    if np.all(before <= policy.band * gross):
        return None

    def plan(ladder: Ints) -> tuple[Floats, Floats]:
        change = -now
        change[ladder] += _ladder_contracts(listing, ladder, wanted, target, policy.strip_weights)
        change = _whole_contracts(change, policy.min_contracts)
        rows = np.flatnonzero(change)
        return change, listing.misfit(gap - listing.payoffs(listing.strikes[rows]) @ change[rows])

    ideal = listing.ladder(legs)
    change, after = plan(_keep_held_strikes(np.flatnonzero(now), ideal, listing.k, legs))
    if now.any():
        fresh, fresh_after = plan(ideal)
        if np.any(after - fresh_after > _BANDS_TO_RESTRIKE * max(policy.band, 0.02) * gross) and gross.all():
            change, after = fresh, fresh_after
    rows = np.flatnonzero(change)
    if not len(rows) or not np.any(before - after > policy.band * gross):
        return None
    return StripChange(rows, _choose_calls(listing, rows, change[rows], held), change[rows])


def _keep_held_strikes(held: Ints, ideal: Ints, k: Floats, legs: int) -> Ints:
    """Return up to ``legs`` strikes for a strip, preferring those already held, to save the cost of replacing them.

    Strikes from ``ideal``, the choice for a new strip, fill the widest gaps. All are positions in ``k``.
    """
    if not len(held):
        return ideal
    distance = np.abs(k[ideal, None] - k[held])
    if len(held) > legs:
        return np.unique(held[distance.argmin(axis=1)])
    gaps = distance.min(axis=1) / np.gradient(k[ideal])
    missing = [row for row in np.argsort(-gaps, kind="stable") if gaps[row] > 0.75]
    return np.union1d(held, ideal[missing[: legs - len(held)]])


def _ladder_contracts(
    listing: TradableExpiry, ladder: Ints, wanted: LogMoneynessPayoff, target: Floats, rule: str
) -> Floats:
    """Return the fractional contracts at each of the strikes ``ladder`` that together replicate the payoff ``wanted``.

    ``target`` is that payoff on ``listing.grid``. Unless ``rule`` is ``least_squares``, the strip joins the payoff's
    values at the strikes by straight lines.
    """
    forward, k = listing.slice.forward, listing.k[ladder]
    if rule == "least_squares":
        return _least_squares_contracts(listing, ladder, wanted, target)
    nodes = np.concatenate([[k[0] - _TANGENT_STEP], k, [k[-1] + _TANGENT_STEP]])
    spots, values = forward * np.exp(nodes), wanted(nodes)
    weights = piecewise_linear_weights(spots, values)
    # Each outermost option also stands in for the strikes beyond it, in the amount that has the same vega.
    for end, outside, side in ((0, 0, -1), (-1, -1, 1)):
        inside = outside - side
        beyond = np.maximum(side * (listing.spots - spots[inside]), 0.0)
        tangent = values[inside] + beyond * (values[outside] - values[inside]) / abs(spots[outside] - spots[inside])
        vega = listing.vega_mass @ beyond
        if vega > 1e-12 * forward:
            weights[end] += listing.vega_mass @ ((target - tangent) * (beyond > 0)) / vega
    return np.asarray(weights / listing.slice.multiplier)


def _least_squares_contracts(
    listing: TradableExpiry, ladder: Ints, wanted: LogMoneynessPayoff, target: Floats
) -> Floats:
    """Return the contracts at the strikes ``ladder`` that match a payoff with the least expected squared error.

    This is Broadie and Jain's problem (P1), with the final spots weighted by their probability.
    """
    forward, strikes = listing.slice.forward, listing.strikes[ladder]
    spots, curved = listing.spots, target - wanted(np.zeros(1))
    prices = listing.mass @ listing.payoffs(strikes) / listing.slice.multiplier
    weights = least_squares_weights(
        strikes, strikes >= forward, prices, spots, curved, float(listing.mass @ curved), listing.mass
    )
    return np.asarray(weights / listing.slice.multiplier)


def _whole_contracts(contracts: Floats, smallest: int) -> Floats:
    """Round to whole contracts strike by strike, carrying each remainder forward so that small legs merge."""
    whole, carried, rows = np.zeros(len(contracts)), 0.0, np.flatnonzero(contracts)
    for row, wanted in zip(rows.tolist(), contracts[rows].tolist(), strict=True):
        carried += wanted
        if abs(rounded := round(carried)) >= smallest:
            whole[row] = rounded
            carried -= rounded
    return whole


def _choose_calls(listing: TradableExpiry, rows: Ints, contracts: Floats, held: Holding) -> Bools:
    """Return whether to trade the call, rather than the put, at each strike.

    The out-of-the-money option is used, unless the trade would reduce a holding of the other and that one has a bid.
    """
    call = listing.strikes[rows] >= listing.slice.forward
    other = (listing.strikes[rows, None] == held.strikes) & (call[:, None] != held.call)
    reduces = (other @ held.contracts) * contracts < 0
    return np.asarray(call ^ (reduces & (listing.bids[rows, (~call).astype(int)] > 0)))
