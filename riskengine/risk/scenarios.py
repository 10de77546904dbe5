"""One day's moves of the whole surface with spot: past days', and fixed ones. Hedges and value at risk share them.

A day's move is stored as one row of numbers:

- the return of spot
- by bucket, the multiple of the variance strike, and then that of Rolloos's convexity
- the daily deviation of spot that the day before had implied
- by bucket and moneyness, the change in the log of implied volatility beyond that of the variance strike

Desks in the first format have only the first two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Floats
from riskengine.valuation.convexity import convexity
from riskengine.valuation.market import Market
from riskengine.valuation.shocks import MONEYNESS, SEASONING, TENORS, Shocks

_VOL, _GAP, _DEVIATION = slice(1, 1 + len(TENORS)), slice(1 + len(TENORS), 1 + 2 * len(TENORS)), 1 + 2 * len(TENORS)
_MOVE_SIZE = _DEVIATION + 1 + len(TENORS) * len(MONEYNESS)
# Keeps the ratio of two convexities steady when the smile is nearly flat.
_CONVEXITY_FLOOR = 1e-3

# In deviations. Even a fresh swap's zero-vanna strike moves about with spot.
_MIN_BLUR = 0.25

_MAX_DAYS, _DECAY = 60, 0.97
FIXED_MOVES_WEIGHT = 10.0
"""The number of days that the fixed moves count for."""

# The fixed moves are round figures for an equity index. One-month volatility moves by some 6% of itself in a day,
# mostly against spot, and later maturities by less. Each shape of the smile moves at all maturities together, the
# short against the long, and the middle against both.
_TENOR_SCALE = np.log(TENORS / TENORS[0]) / np.log(TENORS[-1] / TENORS[0])
_TERMS = (np.ones(len(TENORS)), 0.7 * np.cos(np.pi * _TENOR_SCALE), 0.7 * np.cos(2 * np.pi * _TENOR_SCALE))
_FADING = (TENORS / 21) ** -0.4
_FLAT = np.ones(len(MONEYNESS))
_SHAPES = (
    0.008 * _FLAT,
    0.005 * np.clip(-MONEYNESS, -1, 1.5),
    np.interp(MONEYNESS, [0.5, 1.5], [0, 0.008]),
    np.interp(MONEYNESS, [-6, -1.5], [0.015, 0]),
    np.interp(MONEYNESS, [-13, -6], [0.015, 0]),
)
"""The level, the skew, the calls, the puts and the far puts."""
_SPOT_MOVES = ((-0.85, np.outer(0.05 * _FADING, _FLAT)), (0.53, np.outer(0 * _FADING, _FLAT)))
"""A standard deviation of each: spot in daily deviations, and the log of implied volatility by bucket and moneyness."""
_SURFACE_MOVES = (
    np.outer(0.03 * _FADING, _FLAT),
    *(np.outer(term, shape) for shape in _SHAPES for term in _TERMS),
)
# The probability that spot moves. This gives returns a kurtosis of four.
_SPOT_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class WeightedShocks:
    """Shocks with their probabilities."""

    shocks: Shocks
    weights: Floats

    def deviation(self, changes: Floats) -> Floats:
        """The standard deviation of changes in value, which have a row for each scenario."""
        return np.asarray(np.linalg.norm(self.centre(changes), axis=0))

    def centre(self, changes: Floats) -> Floats:
        """Changes less their mean, scaled so that the sum of their squares is their variance."""
        return np.asarray(((changes - self.weights @ changes).T * np.sqrt(self.weights)).T)


def day_move(before: Market | None, after: Market) -> Floats | None:
    """None unless both days have their own chain and close, one session apart."""
    if before is None or after.calendar.count(before.day, after.day) != 1:
        return None
    if any(market.calibrated is None or market.age or market.history.missing_closes for market in (before, after)):
        return None
    spot = np.expm1(np.nan_to_num(after.history.running_totals()[0]))
    vol = np.sqrt(after.variance_to(TENORS)) / np.sqrt(before.variance_to(TENORS))
    gap = (_convexity_gaps(after) + _CONVEXITY_FLOOR) / (_convexity_gaps(before) + _CONVEXITY_FLOOR)
    smile = np.log(after.smile_shapes / before.smile_shapes)
    return np.concatenate([[spot], vol, gap, [before.daily_deviation], smile.ravel()])


def past_shocks(moves: Sequence[Floats]) -> Shocks:
    """Stored moves, as they happened."""
    rows = _pad_moves(moves)
    smile = rows[:, _DEVIATION + 1 :].reshape(len(rows), len(TENORS), len(MONEYNESS))
    return Shocks.of(len(rows), spot=rows[:, 0], vol_factor=rows[:, _VOL], convexity=rows[:, _GAP], smile=smile)


def fixed_moves(market: Market) -> WeightedShocks:
    """Each factor up and down, so far that together they have an ordinary day's covariance."""
    factors = [*_SPOT_MOVES, *((0.0, move) for move in _SURFACE_MOVES)]
    counts = [len(_SPOT_MOVES), len(_SURFACE_MOVES)]
    weights = np.repeat(np.divide([_SPOT_SHARE, 1 - _SPOT_SHARE], counts), counts)
    spot, vols = map(np.array, zip(*factors, strict=True))
    spot, vols = spot / np.sqrt(weights), vols / np.sqrt(weights)[:, None, None]
    level = np.einsum("stm,tm->st", vols, market.smile_weights(spot_power=0))
    smile = vols - level[..., None]
    # The zero-vanna strike is all but at the money.
    gaps = _convexity_gaps(market)
    moved = 1 - (1 - gaps) * np.exp(smile[..., MONEYNESS.tolist().index(0)])
    gap = np.clip((moved + _CONVEXITY_FLOOR) / (gaps + _CONVEXITY_FLOOR), 0.5, 2.0)
    returns = np.expm1(spot * market.daily_deviation)
    shocks = Shocks.of(len(spot), spot=returns, vol_factor=np.exp(level), convexity=gap, smile=smile)
    return WeightedShocks(_with_mirrors(with_seasoning(shocks, market)), np.tile(weights, 2) / 2)


def next_day_scenarios(market: Market, moves: Sequence[Floats]) -> WeightedShocks:
    """What may happen to this market in a day, from its stored moves up to its own day, oldest first.

    Each recent day counts with its mirror image, for less the older it is. The fixed moves make it work from the
    first day.
    """
    past, fixed = rescale_moves(market, moves[-_MAX_DAYS:]), fixed_moves(market)
    ages = _DECAY ** np.arange(len(past))[::-1]
    weights = np.concatenate([ages / 2, ages / 2, FIXED_MOVES_WEIGHT * fixed.weights])
    return WeightedShocks(Shocks.concat([_with_mirrors(past), fixed.shocks]), weights / weights.sum())


def rescale_moves(market: Market, moves: Sequence[Floats]) -> Shocks:
    """Stored moves on this market, each return scaled from the volatility that was implied then to today's."""
    past, deviations = with_seasoning(past_shocks(moves), market), _pad_moves(moves)[:, _DEVIATION]
    scale = market.daily_deviation / np.where(deviations > 0, deviations, market.daily_deviation)
    return replace(past, spot=np.expm1(scale * np.log1p(past.spot)))


def with_seasoning(shocks: Shocks, market: Market) -> Shocks:
    """With what each change of shape does to seasoned volatility swaps on this market.

    Adding accrued variance to a smile (Rolloos, 3.4) blurs it with a normal law of that variance. So a fresh swap
    moves with the volatility at the money, and an older one with ever more of the strip.
    """
    share = SEASONING[:-1] ** 2
    blur = np.exp(-0.5 * MONEYNESS[:, None] ** 2 / (share / (1 - share) + _MIN_BLUR**2))
    weights = market.smile_weights(spot_power=0)[..., None] * blur
    seasoned = np.einsum("stm,tma->sta", shocks.smile, weights / weights.sum(axis=1, keepdims=True))
    # With all but nothing left to accrue, a swap is on variance, whose own change is not in ``smile``.
    return replace(shocks, seasoned=np.pad(seasoned, ((0, 0), (0, 0), (0, 1))))


def _with_mirrors(shocks: Shocks) -> Shocks:
    mirrors = Shocks(
        spot=np.expm1(-np.log1p(shocks.spot)),
        vol_shift=-shocks.vol_shift,
        vol_factor=1 / shocks.vol_factor,
        convexity=np.maximum(2 - shocks.convexity, 0),
        smile=-shocks.smile,
        seasoned=-shocks.seasoned,
    )
    return Shocks.concat([shocks, mirrors])


def _pad_moves(moves: Sequence[Floats]) -> Floats:
    rows = np.zeros((len(moves), _MOVE_SIZE))
    for row, move in zip(rows, moves, strict=True):
        row[: len(move)] = move
    return rows


def _convexity_gaps(market: Market) -> Floats:
    """By bucket, the share of the variance strike by which Rolloos's strike lies below it."""
    series = market.require_calibrated().convexity.series("rolloos", TENORS)
    return np.maximum(convexity(series, np.zeros(len(TENORS)), market.variance_to(TENORS)), 0.0)
