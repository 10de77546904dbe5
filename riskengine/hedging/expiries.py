"""The choice of listed expiries that hedge each maturity."""

from collections.abc import Sequence

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.hedging.tradable import TradableExpiry

_Bracket = tuple[Ints, Ints, Floats]
"""The indices of the listed expiries before and after each maturity, and the later expiry's share."""

# Expiries already held are kept while they lie this many trading days or fewer from the maturity.
_HELD_REACH = 25
_THIN_WINGS = 0.1
# Rolling costs spread, so an expiry that is already held counts this many times as much when choosing which to drop.
_HELD_EXPIRY_WEIGHT = 10.0
# Implied variance moves by about this share of itself in a day.
_DAILY_MOVE = 0.1


def split_maturities(
    listings: Sequence[TradableExpiry], sessions: Floats, sizes: Floats, held: set[int], max_expiries: int
) -> list[tuple[Ints, Floats]]:
    """Split the exposure at each maturity between two listed expiries, using at most ``max_expiries`` in all.

    ``sessions`` are the maturities in trading days, and ``sizes`` their gross exposures. ``held`` has the indices of
    the ``listings``, or tradable expiries, in which the book holds options. Returns two pairs of arrays: the index of
    each maturity's earlier listing with its share of the exposure, and the same for the later listing.
    """
    times = np.ceil([listing.slice.sessions for listing in listings])
    well_quoted = [at for at, each in enumerate(listings) if each.slice.extrapolated_share <= _THIN_WINGS or at in held]
    # Of two series on one day, keep the one held, or else the one that settles on the close as swaps do.
    ranked = sorted(well_quoted or range(len(listings)), key=lambda at: (at in held, not listings[at].slice.am))
    usable = sorted({times[at]: at for at in ranked}.values())
    near, far, share = _bracket(usable, times, sessions)
    if kept := [at for at in usable if at in held]:
        before, after, later = _bracket(kept, times, sessions)
        gaps = np.array([sessions - times[before], times[after] - sessions])
        close = np.all((gaps >= 0) & (gaps <= _HELD_REACH), axis=0)
        near, far, share = np.where(close, before, near), np.where(close, after, far), np.where(close, later, share)
    used = np.union1d(near, far).tolist()
    if len(used) > max_expiries:
        loads = np.bincount(near, sizes * (1 - share), len(times)) + np.bincount(far, sizes * share, len(times))
        fewer = _drop_expiries(sorted({*used, *kept}), times.tolist(), loads.tolist(), held, max_expiries)
        near, far, share = _bracket(fewer, times, sessions)
    single_expiry_ratio = np.where(near == far, _minimum_variance_ratio(sessions, times[near]), 1.0)
    return [(near, (1 - share) * single_expiry_ratio), (far, share)]


def _minimum_variance_ratio(maturity: Floats, expiry: Floats) -> Floats:
    """Return how much variance to ``expiry`` best hedges a unit of variance to ``maturity``, both in trading days.

    The ratio minimises a day's P&L variance, and lies between the one that matches gamma and the one that matches vega.
    In units of a day's variance, the next squared return has variance 2, and the implied variance of t days has a
    standard deviation of t times its daily relative move.
    """
    return np.minimum((2 + maturity * expiry * _DAILY_MOVE**2) / (2 + expiry * expiry * _DAILY_MOVE**2), 2.0)


def _bracket(usable: list[int], times: Floats, sessions: Floats) -> _Bracket:
    """Return the usable expiries on either side of each maturity, and the later expiry's share.

    Shares are linear in trading days, as total variance nearly is. Outside the expiries, the nearest takes it all.
    """
    days = times[usable]
    near = np.clip(np.searchsorted(days, sessions, side="right") - 1, 0, None)
    far = np.clip(np.searchsorted(days, sessions), None, len(days) - 1)
    share = np.where(far > near, (sessions - days[near]) / np.maximum(days[far] - days[near], 1), 0.0)
    return np.take(usable, near), np.take(usable, far), share


def _drop_expiries(
    nodes: list[int], times: list[float], loads: list[float], held: set[int], max_expiries: int
) -> list[int]:
    """Return at most ``max_expiries`` of the expiries ``nodes``, always keeping the first and the last.

    The one that its neighbours can best replace is dropped each time, and its exposure in ``loads`` is moved to them.
    """

    def loss(index: int) -> float:
        before, here, after = (times[at] for at in nodes[index - 1 : index + 2])
        moved = (here - before) * (after - here) / (after - before) / here
        return loads[nodes[index]] * moved * (_HELD_EXPIRY_WEIGHT if nodes[index] in held else 1.0)

    while len(nodes) > max_expiries:
        index = min(range(1, len(nodes) - 1), key=loss)
        before, here, after = nodes[index - 1 : index + 2]
        later = (times[here] - times[before]) / (times[after] - times[before])
        loads[before] += (1 - later) * loads[here]
        loads[after] += later * loads[here]
        del nodes[index]
    return nodes
