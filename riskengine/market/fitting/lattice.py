"""The early-exercise premium when dividends are paid on dates, from a trinomial lattice.

A dividend is a fixed share of the price. An option's value is then proportional to its strike, so one lattice covers
every strike, and a few lattices cover every volatility. The premium is the American less the European value on the same
nodes, so most of the lattice's own error cancels.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from riskengine.arrays import Bools, Floats, Ints

DividendDrops = tuple[tuple[float, float], ...]
"""For each dividend, the fraction of the option's life that passes before it, and the fall in the log price."""

STEPS = 200
_REACH = 6.0
"""The lattice spans this many standard deviations on each side of the strike."""
_LOG_VOL_STEP = np.log(1.3)
"""The gap between the logs of the volatilities for which lattices are solved."""


def dated_premium(
    k: Floats,
    vol: Floats,
    call: Bools,
    interest: float,
    dividend_yield: float,
    drops: DividendDrops,
    steps: int = STEPS,
) -> Floats:
    """Return the American less the European present value, per unit of forward, for 1-D arrays of options.

    ``k`` is ln(strike / forward) and ``vol`` the total volatility. Interest and yield are rate × time.
    """
    if not len(k):
        return np.zeros(0)
    vol = np.clip(np.nan_to_num(vol), 1e-3, 3.0)
    rungs, rung_weights = _cubic_weights(np.log(vol) / _LOG_VOL_STEP)
    lowest = int(rungs.min())
    table = _solve_lattices(lowest, int(rungs.max()), interest, dividend_yield, drops, steps)
    moneyness = -k / vol
    nodes, node_weights = _cubic_weights(np.clip(moneyness, -_REACH, _REACH) / np.sqrt(3 / steps) + len(table) // 2)
    around = table[nodes[:, :, None], call.astype(int)[:, None, None], rungs[:, None, :] - lowest]
    premium = np.exp(k) * np.einsum("onr,on,or->o", around, node_weights, rung_weights)
    far = np.abs(moneyness) > _REACH
    if far.any():
        premium[far] = _deterministic_premium(k[far], call[far], interest, dividend_yield, drops)
    return np.asarray(np.maximum(premium, 0.0))


def _cubic_weights(index: Floats) -> tuple[Ints, Floats]:
    """Return the four integers around each index, and their weights in a Catmull-Rom cubic, which has no kinks."""
    below = np.floor(index)
    x = index - below
    weights = [-x * (1 - x) ** 2, 2 + x**2 * (3 * x - 5), x * (1 + x * (4 - 3 * x)), x**2 * (x - 1)]
    return below.astype(np.int64)[:, None] + np.arange(-1, 3), 0.5 * np.array(weights).T


def _exercise_times(interest: float, dividend_yield: float, drops: DividendDrops, steps: int) -> tuple[Floats, Floats]:
    """Return the exercise times and the spot per unit of forward at each.

    A dividend's time appears twice, for just before it and just after it.
    """
    times, ahead = [], []
    for start, end in pairwise(sorted({0.0, 1.0, *(time for time, _ in drops)})):
        count = int(np.ceil(steps * (end - start))) + 1
        times.append(np.linspace(start, end, count))
        ahead.append(np.full(count, sum(fall for time, fall in drops if time >= end)))
    time = np.concatenate(times)
    return time, np.exp(np.concatenate(ahead) - (interest - dividend_yield) * (1 - time))


@lru_cache(maxsize=256)
def _solve_lattices(
    lowest: int, highest: int, interest: float, dividend_yield: float, drops: DividendDrops, steps: int
) -> Floats:
    """Return the early-exercise premium for a strike of 1, with shape (nodes, 2, volatilities).

    A node is ln(forward / strike) in standard deviations. The middle axis is put, then call.
    """
    gap = np.sqrt(3 / steps)
    count = int(np.ceil(_REACH / gap)) + 2
    nodes = gap * np.arange(-count, count + 1)
    vols = np.exp(_LOG_VOL_STEP * np.arange(lowest, highest + 1))
    forward = np.exp(nodes[:, None, None] * vols)
    sign = np.array([[-1.0], [1.0]])
    # Values are carried forward to expiry. Axis 1 holds the American and the European value.
    values = np.repeat(np.maximum(sign * (forward - 1), 0.0)[:, None], 2, axis=1)
    american, inner = values[:, 0], values[1:-1]
    # These probabilities keep the forward a martingale, and match the variance of its log to second order.
    up = 1 / (gap**2 * (1 + np.exp(gap * vols)))
    down = 1 / gap**2 - up
    times, spots = _exercise_times(interest, dividend_yield, drops, steps)
    growth, signed = np.exp(interest * (1 - times)), sign * forward
    for at in reversed(range(len(times) - 1)):
        inner += (times[at + 1] - times[at]) * (up * (values[2:] - inner) + down * (values[:-2] - inner))
        np.maximum(american, growth[at] * (spots[at] * signed - sign), out=american)
    return np.asarray(np.exp(-interest) * (american - values[:, 1]))


def _deterministic_premium(
    k: Floats, call: Bools, interest: float, dividend_yield: float, drops: DividendDrops
) -> Floats:
    """Return the early-exercise premium of options so far from the money that the best time to exercise is known."""
    times, spots = _exercise_times(interest, dividend_yield, drops, steps=12)
    gains = np.where(call, 1.0, -1.0)[:, None] * (spots - np.exp(k)[:, None]) * np.exp(-interest * times)
    return np.asarray(np.maximum(gains.max(axis=1), 0.0) - np.maximum(gains[:, -1], 0.0))
