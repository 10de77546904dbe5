"""One-day scenarios for spot and the whole surface, historical and fixed. Hedging and value at risk share them.

A day's move is stored as one row of numbers:

- the return of spot
- by bucket, the factor on the variance strike, and then the factor on Rolloos's convexity
- the daily deviation of spot that the day before had implied
- by bucket and moneyness, the change in log implied volatility, less the change in the log variance strike

Rows stored in the first database format have only the first two items.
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

# The least blur, in standard deviations, since even a fresh swap's zero-vanna strike moves with spot.
_MIN_BLUR = 0.25

_MAX_DAYS, _DECAY = 60, 0.97
FIXED_MOVES_WEIGHT = 10.0
"""The total weight of the built-in scenarios of ``fixed_moves``, in days of history."""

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
"""The fixed changes in the smile's shape: its level, its skew, the calls, the puts and the far puts."""
_SPOT_MOVES = ((-0.85, np.outer(0.05 * _FADING, _FLAT)), (0.53, np.outer(0 * _FADING, _FLAT)))
"""The two factors that move spot, each at one standard deviation.

Each gives spot's move in daily deviations, and the change in log implied volatility by bucket and moneyness.
"""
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
        """Return the standard deviation of changes in value that have a row for each scenario."""
        return np.asarray(np.linalg.norm(self.centre(changes), axis=0))

    def centre(self, changes: Floats) -> Floats:
        """Return changes in value less their mean over the scenarios, scaled so their squares sum to the variance."""
        return np.asarray(((changes - self.weights @ changes).T * np.sqrt(self.weights)).T)


def day_move(before: Market | None, after: Market) -> Floats | None:
    """Return the market's move between two days as one row, in the layout that the module describes.

    The result is None unless the days are one session apart and each has its own chain and close.
    """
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
    """Return stored daily moves as shocks, without rescaling."""
    rows = _pad_moves(moves)
    smile = rows[:, _DEVIATION + 1 :].reshape(len(rows), len(TENORS), len(MONEYNESS))
    return Shocks.of(len(rows), spot=rows[:, 0], vol_factor=rows[:, _VOL], convexity=rows[:, _GAP], smile=smile)


def fixed_moves(market: Market) -> WeightedShocks:
    """Return built-in scenarios of an equity index's ordinary day, which need no history.

    Each moves one factor, such as spot or the skew, up or down. Together they have a typical day's covariance.
    """
    factors = [*_SPOT_MOVES, *((0.0, move) for move in _SURFACE_MOVES)]
    counts = [len(_SPOT_MOVES), len(_SURFACE_MOVES)]
    weights = np.repeat(np.divide([_SPOT_SHARE, 1 - _SPOT_SHARE], counts), counts)
    spot, vols = map(np.array, zip(*factors, strict=True))
    spot, vols = spot / np.sqrt(weights), vols / np.sqrt(weights)[:, None, None]
    level = np.einsum("stm,tm->st", vols, market.smile_weights(spot_power=0))
    smile = vols - level[..., None]
    # The zero-vanna strike is almost at the money, so the volatility strike follows the smile at that point.
    gaps = _convexity_gaps(market)
    moved = 1 - (1 - gaps) * np.exp(smile[..., MONEYNESS.tolist().index(0)])
    gap = np.clip((moved + _CONVEXITY_FLOOR) / (gaps + _CONVEXITY_FLOOR), 0.5, 2.0)
    returns = np.expm1(spot * market.daily_deviation)
    shocks = Shocks.of(len(spot), spot=returns, vol_factor=np.exp(level), convexity=gap, smile=smile)
    return WeightedShocks(_with_mirrors(with_seasoning(shocks, market)), np.tile(weights, 2) / 2)


def next_day_scenarios(market: Market, moves: Sequence[Floats]) -> WeightedShocks:
    """Return weighted scenarios for the market's next day, from its stored moves to date, oldest first.

    Each recent day is used with its mirror image, and older days weigh less. The built-in ``fixed_moves`` are included
    so that there are scenarios from the first day.
    """
    past, fixed = rescale_moves(market, moves[-_MAX_DAYS:]), fixed_moves(market)
    ages = _DECAY ** np.arange(len(past))[::-1]
    weights = np.concatenate([ages / 2, ages / 2, FIXED_MOVES_WEIGHT * fixed.weights])
    return WeightedShocks(Shocks.concat([_with_mirrors(past), fixed.shocks]), weights / weights.sum())


def rescale_moves(market: Market, moves: Sequence[Floats]) -> Shocks:
    """Return stored moves as shocks, with each return rescaled from that day's implied volatility to today's."""
    past, deviations = with_seasoning(past_shocks(moves), market), _pad_moves(moves)[:, _DEVIATION]
    scale = market.daily_deviation / np.where(deviations > 0, deviations, market.daily_deviation)
    return replace(past, spot=np.expm1(scale * np.log1p(past.spot)))


def with_seasoning(shocks: Shocks, market: Market) -> Shocks:
    """Return the shocks with ``seasoned`` set to each smile change's effect on seasoned volatility swaps.

    Adding accrued variance to a smile (Rolloos, 3.4) blurs it with a normal distribution of that variance. So a fresh
    swap moves with the volatility at the money, and an older swap with more and more of the strip.
    """
    share = SEASONING[:-1] ** 2
    blur = np.exp(-0.5 * MONEYNESS[:, None] ** 2 / (share / (1 - share) + _MIN_BLUR**2))
    weights = market.smile_weights(spot_power=0)[..., None] * blur
    seasoned = np.einsum("stm,tma->sta", shocks.smile, weights / weights.sum(axis=1, keepdims=True))
    # A fully seasoned swap moves like a variance swap, which ``smile`` does not affect, so the last point is zero.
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
    """Return the share by which Rolloos's volatility strike lies below the variance strike, by maturity bucket."""
    series = market.require_calibrated().convexity.series("rolloos", TENORS)
    return np.maximum(convexity(series, np.zeros(len(TENORS)), market.variance_to(TENORS)), 0.0)
