"""Historical value at risk. A built-in set of typical daily moves stands in until there are enough past days."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from riskengine.arrays import Floats, ratio
from riskengine.market.black import normal_density
from riskengine.risk import stress
from riskengine.risk.scenarios import fixed_moves, past_shocks, rescale_moves
from riskengine.settings import RiskRules
from riskengine.valuation.market import Market
from riskengine.valuation.marks import Marks
from riskengine.valuation.shocks import TENORS, Shocks


@dataclass(frozen=True, eq=False)
class ScenarioPnl:
    """The one-day changes in value of one book's trades on one underlying, in each scenario."""

    book: str
    underlying: str
    currency: str
    by_day: dict[dt.date, float]
    """The change in value under each past day's move."""
    fixed: Floats
    """The change in value under each built-in scenario of ``fixed_moves``. Empty if the underlying has no surface."""
    fixed_weights: Floats


@dataclass(frozen=True, eq=False)
class TailLoss:
    """Value at risk and expected shortfall, as positive losses. If they are NaN, ``reason`` says why."""

    days: int
    var: float
    expected_shortfall: float
    reason: str
    shares: Floats
    """The share of the tail loss from each ``ScenarioPnl`` combined. They sum to one, and a hedge's is negative."""


def scenario_pnl(
    marks: Marks, portfolios: stress.Portfolios, moves: Mapping[dt.date, Floats], rules: RiskRules
) -> list[ScenarioPnl]:
    """Return each portfolio's changes in value when it is aged by a day and revalued under each scenario.

    ``moves`` holds the underlying's stored daily moves, oldest first.
    """
    market, days = marks.market, list(moves)[-rules.var_days :]
    recent = [moves[day] for day in days]
    shocks, weights = past_shocks(recent), np.zeros(0)
    if market.calibrated:
        # Even a long history may share few days with that of another underlying in the same book.
        fixed = fixed_moves(market)
        shocks, weights = roll_down(Shocks.concat([rescale_moves(market, recent), fixed.shocks]), market), fixed.weights
    changes = stress.revalue(marks, shocks, portfolios.number, len(portfolios.keys), ahead=1)
    changes += _carry(marks, portfolios)
    return [
        ScenarioPnl(*key, dict(zip(days, column[: len(days)].tolist(), strict=True)), column[len(days) :], weights)
        for key, column in zip(portfolios.keys, changes.T, strict=True)
    ]


def _carry(marks: Marks, portfolios: stress.Portfolios) -> Floats:
    """Return each portfolio's interest and roll of forwards until the next session.

    Revaluing a day ahead leaves them out. They are small, but so is the risk of a book that is well hedged.
    """
    market, carry = marks.market, np.zeros(len(portfolios.keys))
    day = market.calendar.session(market.day, 1)
    for group in marks.groups:
        expected = group.pv / group.discount + group.pricer.forward_carry(group.state, market, day)
        change, number = group.pricer.discount(market, on=day) * expected - group.pv, portfolios.number[group.rows]
        carry += np.bincount(number[number >= 0], change[number >= 0], len(carry))
    return carry


def roll_down(shocks: Shocks, market: Market) -> Shocks:
    """Convert moves at constant maturities into shocks to a market that has been aged by a day.

    Ageing keeps each expiry's forward variance, whereas a day on which nothing moves keeps each maturity's variance.
    """
    roll = np.sqrt(ratio(market.variance_to(TENORS), market.variance_to(TENORS, ahead=1), 1.0))
    return replace(shocks, vol_factor=shocks.vol_factor * roll)


def tail_loss(parts: Sequence[ScenarioPnl], rules: RiskRules) -> TailLoss:
    """Return the value at risk and expected shortfall of several portfolios together, over the days that all have.

    If there are too few such days, the scenarios of ``fixed_moves`` are added with the weight of the missing days.
    """
    days = sorted(set.intersection(*(set(part.by_day) for part in parts)))
    changes = np.array([[part.by_day[day] for day in days] for part in parts])
    needed = max(rules.var_min_days, int(np.ceil(round(1 / (1 - rules.var_confidence), 9))))
    short = f"too little history: {len(days)} of the {needed} days' moves that are needed"
    if len(days) >= needed:
        losses = value_at_risk(changes.sum(axis=0), rules.var_confidence)
        worst = np.argsort(changes.sum(axis=0), kind="stable")[: _tail_size(len(days), rules.var_confidence)]
        return TailLoss(len(days), *losses, "", ratio(-changes[:, worst].mean(axis=1), losses[1]))
    if not all(len(part.fixed) for part in parts):
        return TailLoss(len(days), np.nan, np.nan, short, np.full(len(parts), np.nan))
    changes = np.hstack([changes, [part.fixed for part in parts]])
    weights = np.append(np.ones(len(days)), (needed - len(days)) * parts[0].fixed_weights) / needed
    reason = f"{short}; fixed moves, typical of an equity index, stand in for the rest"
    return _normal_tail_loss(parts, changes, weights, rules.var_confidence, len(days), reason)


def value_at_risk(changes: Floats, confidence: float) -> tuple[float, float]:
    """Return the value at risk and expected shortfall of equally likely changes in value, as positive losses.

    The tail is the worst (1 − confidence) of the scenarios, rounded up. Value at risk is the smallest loss in the tail,
    and expected shortfall is the tail's mean.
    """
    worst = np.sort(changes)[: _tail_size(len(changes), confidence)]
    return float(-worst[-1]), float(-worst.mean())


def _tail_size(scenarios: int, confidence: float) -> int:
    return int(np.ceil(round((1 - confidence) * scenarios, 9)))


def _normal_tail_loss(
    parts: Sequence[ScenarioPnl], changes: Floats, weights: Floats, confidence: float, days: int, reason: str
) -> TailLoss:
    """Return the tail loss of a normal distribution with the scenarios' mean and variance.

    The fixed moves have a day's covariance but not its quantiles, hence the normal tail. They also move all underlyings
    together, which would let one hedge another perfectly. So the variance used is at least that of independent
    underlyings.
    """
    means = changes @ weights
    centred = (changes - means[:, None]) * np.sqrt(weights)
    which = np.unique([part.underlying for part in parts], return_inverse=True)[1]
    by_underlying = (which == np.arange(which.max() + 1)[:, None]) @ centred
    correlated, independent = centred @ centred.sum(axis=0), (centred * by_underlying[which]).sum(axis=1)
    covariances = correlated if correlated.sum() >= independent.sum() else independent
    deviations = ratio(covariances, np.sqrt(max(covariances.sum(), 0.0)), 0.0)
    quantile = float(ndtri(confidence))
    shortfalls = deviations * normal_density(quantile) / (1 - confidence) - means
    var = float(quantile * deviations.sum() - means.sum())
    return TailLoss(days, var, float(shortfalls.sum()), reason, ratio(shortfalls, shortfalls.sum()))
