"""Variance and volatility swaps made of options (Carr and Lee, section 2 and Appendix B).

The swaps pay totals that are not annualized (the paper's u is 1), ``accrued`` is the sum of squared returns
so far, ``k`` is ln(spot or strike / forward), and values are undiscounted.

The oscillating integral of (2.7) is never taken. Its payoff solves Black's equation with ``accrued`` in
the place of variance, so it is Black's value of the fresh payoff (B.1). That in turn is an average of
|k| e^(pk) over p between 0 and 1, by the integral form of the Bessel functions, and Black's value of
each of those is the mean of a folded normal.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, i0, ndtr

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.black import black_vega, normal_density
from riskengine.market.smile import Smile
from riskengine.pricing.heston import require_non_negative
from riskengine.pricing.spanning import Strip, piecewise_linear_strip, require_ascending, require_positive

STRADDLES = float(np.sqrt(np.pi / 2))
"""A fresh volatility swap holds this many straddles struck at the forward, divided by the forward (2.6)."""


def volatility_swap(smile: Smile, accrued: ArrayLike = 0.0) -> Floats:
    """Return a volatility swap's value, E √(accrued + variance to come), from Carr and Lee's strip (2.6) or (2.7).

    The result is a total volatility. It is exact when volatility is independent of the spot, and its error is of second
    order in their correlation.

    Parameters
    ----------
    smile : Smile
        The smile of the swap's last day.
    accrued : array_like
        The sum of squared log returns so far.

    Examples
    --------
    If the total volatility is 0.1 or 0.3 with equal chances, independently of the spot, the swap is worth their mean.

    >>> smile = Smile(weights=np.array([0.5, 0.5]), means=np.zeros(2), vols=np.array([0.1, 0.3]))
    >>> print(f"{volatility_swap(smile):.4f}")
    0.2000
    """
    variances = smile.vols**2 + require_non_negative("accrued", accrued)[..., None]
    return np.asarray(volatility_payoff(smile.means, variances) @ smile.weights)


def volatility_payoff(k: ArrayLike, accrued: ArrayLike = 0.0) -> Floats:
    """Return the European payoff that replicates a volatility swap, cash leg included, as a total volatility.

    Parameters
    ----------
    k : array_like
        ln(final spot / forward).
    accrued : array_like
        The sum of squared log returns so far.

    Examples
    --------
    At the forward the payoff is √accrued.

    >>> print(f"{volatility_payoff(0.0, accrued=0.04):.4f}")
    0.2000
    """
    power, growth, score, vol = _powers(k, accrued)
    folded = vol * (score * erf(score / np.sqrt(2)) + 2 * normal_density(score))
    return np.asarray(2 * STRADDLES * (growth * folded) @ (1 - power) / len(power))


def variance_payoff(k: ArrayLike) -> Floats:
    """Return the European payoff 2(e^k − 1 − k), whose value is the total variance to come (2.2).

    Parameters
    ----------
    k : array_like
        ln(final spot / forward).

    Examples
    --------
    A spot that doubles pays 2 (1 − ln 2).

    >>> print(f"{variance_payoff(np.log(2)):.4f}")
    0.6137
    """
    k = np.asarray(k, dtype=float)
    return np.asarray(2 * (np.expm1(k) - k))


def volatility_holdings(strikes: ArrayLike, forward: float, accrued: ArrayLike = 0.0) -> Floats:
    """Return a volatility swap's out-of-the-money options per unit of strike, on a continuum: (2.6) and (2.7).

    A seasoned swap also holds √accrued in cash. A fresh one also holds `STRADDLES` / forward straddles.

    Parameters
    ----------
    strikes : array_like
        The strikes, in the unit of the spot.
    forward : float
        The forward price, in the same unit.
    accrued : array_like
        The sum of squared log returns so far.

    Examples
    --------
    The 60 put of the paper's Table B.1, for strikes 5 apart and a half-year swap that pays in vol points.

    >>> print(f"{100 / np.sqrt(0.5) * 5 * volatility_holdings(60.0, forward=102.02):.3f}")
    0.109
    """
    strikes = require_positive("strikes", strikes)
    power, growth, score, vol = _powers(np.log(strikes / require_positive("forward", forward)), accrued)
    smoothed_straddle = np.where(np.asarray(accrued)[..., None] > 0, 2 * normal_density(score) / vol, 0.0)
    curvature = growth * (smoothed_straddle + (power - 1) * erf(score / np.sqrt(2)))
    return np.asarray(STRADDLES * curvature.mean(axis=-1) / strikes**2)


def variance_holdings(strikes: ArrayLike) -> Floats:
    """Return a variance swap's out-of-the-money options per unit of strike, on a continuum: 2/K² (2.2).

    Parameters
    ----------
    strikes : array_like
        The strikes K, in the unit of the spot.

    Examples
    --------
    Halving the strike quadruples the holding.

    >>> print(variance_holdings([50.0, 100.0]))
    [0.0008 0.0002]
    """
    return 2 / require_positive("strikes", strikes) ** 2


def listed_volatility_swap(strikes: ArrayLike, forward: float, accrued: float = 0.0) -> Strip:
    """Return the strip that replicates a volatility swap on listed strikes, before its delta hedge: (B.4) to (B.8).

    The last two legs of a fresh swap are the put and the call of its straddle, struck at the forward. The paper covers
    only that case. A seasoned swap's straddle is spread over a width of √accrued, often less than the gap between
    strikes, so its strip joins the payoff's values at the strikes instead.

    Parameters
    ----------
    strikes : array_like
        The listed strikes in ascending order, on both sides of the forward.
    forward : float
        The forward price, in the unit of the strikes.
    accrued : float
        The sum of squared log returns so far.

    Examples
    --------
    The 60 put and the straddle of the paper's Table B.1, for a half-year swap that pays in vol points.

    >>> strip = listed_volatility_swap(np.arange(60.0, 131.0, 5.0), forward=102.02)
    >>> print((100 / np.sqrt(0.5) * strip.quantities[[0, -1]]).round(3))
    [0.109 1.737]
    """
    strikes, edges, first_call = _strike_intervals(strikes, forward)
    if require_non_negative("accrued", accrued) > 0:
        return piecewise_linear_strip(lambda spot: volatility_payoff(np.log(spot / forward), accrued), strikes, forward)
    straddles = STRADDLES / forward
    k = np.log(edges / forward)
    slopes = straddles * np.sign(k) * (np.exp(-0.5 * k) * i0(0.5 * k) - 1)
    holds_kink = (edges[:-1] < forward) & (forward < edges[1:])
    quantities = np.where(holds_kink, np.diff(slopes), volatility_holdings(strikes, forward) * np.diff(edges))
    pair = strikes[first_call - 1 : first_call + 1]
    rest = volatility_payoff(np.log(pair / forward)) - straddles * np.abs(pair - forward)
    return Strip(
        forward,
        strikes=np.append(strikes, [forward, forward]),
        call=np.append(strikes > forward, [False, True]),
        quantities=np.append(quantities, [straddles, straddles]),
        forwards=0.0,
        cash=float(np.interp(forward, pair, rest)),
    )


def listed_variance_swap(strikes: ArrayLike, forward: float, accrued: float = 0.0) -> Strip:
    """Return the strip that replicates a variance swap on listed strikes (2.2).

    Puts and calls are split halfway between the two strikes around the forward. The strip's forwards are rebalanced to
    2/F − 2/split as the forward F moves.

    Parameters
    ----------
    strikes : array_like
        The listed strikes in ascending order, on both sides of the forward.
    forward : float
        The forward price, in the unit of the strikes.
    accrued : float
        The sum of squared log returns so far.

    Examples
    --------
    The 60 put and the 130 call of the paper's Table B.1, for a half-year swap that pays in variance points.

    >>> strip = listed_variance_swap(np.arange(60.0, 131.0, 5.0), forward=102.02)
    >>> print((100**2 / 0.5 * strip.quantities[[0, -1]]).round(2))
    [55.56 11.83]
    """
    strikes, edges, first_call = _strike_intervals(strikes, forward)
    split = float(edges[first_call])
    cash = float(require_non_negative("accrued", accrued) - variance_payoff(np.log(forward / split)))
    quantities = variance_holdings(strikes) * np.diff(edges)
    return Strip(forward, strikes, strikes > forward, quantities, 2 / forward - 2 / split, cash)


def skew_delta(k: ArrayLike, total_vol: ArrayLike, skew: ArrayLike, call: ArrayLike) -> Floats:
    """Return an option's ∂price/∂forward when the smile moves with the forward (B.10).

    `Smile.delta` is the same quantity for a fitted smile.

    Parameters
    ----------
    k : array_like
        ln(strike / forward).
    total_vol : array_like
        The implied total volatility σ√T at the strike, as a decimal.
    skew : array_like
        The derivative of ``total_vol`` with respect to ``k``.
    call : array_like of bool
        True for a call, and false for a put.

    Examples
    --------
    With no skew this is Black's delta, N(0.1) at the money.

    >>> print(f"{skew_delta(0.0, total_vol=0.2, skew=0.0, call=True):.4f}")
    0.5398
    """
    k, vol = np.asarray(k, dtype=float), require_positive("total_vol", total_vol)
    black_delta = ndtr(0.5 * vol - k / vol) - np.where(call, 0.0, 1.0)
    return np.asarray(black_delta - black_vega(k, vol) * np.asarray(skew, dtype=float))


def _powers(k: ArrayLike, variance: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the powers p between 0 and 1 over which the volatility payoff is averaged, and three statistics.

    The powers are Chebyshev nodes, along a new last axis. With Y a normal log return that has the given ``variance``
    and E e^Y = e^k, the statistics are E e^(pY), the mean of Y under the weight e^(pY) in standard deviations, and Y's
    standard deviation.
    """
    k, variance = np.asarray(k, dtype=float)[..., None], require_non_negative("accrued", variance)[..., None]
    if not np.isfinite(k).all():
        raise PricingError("k, the log of spot over forward, must be finite")
    vol = np.maximum(np.sqrt(variance), 1e-100)
    # Enough nodes for twelve digits: the average sharpens at its ends as either argument grows.
    count = int(6 + 2.5 * np.sqrt(np.abs(k).max(initial=0.0)) + 2 * vol.max(initial=0.0))
    power = 0.5 + 0.5 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    growth = np.exp(power * (k - 0.5 * (1 - power) * variance))
    return power, growth, (k + (power - 0.5) * variance) / vol, vol


def _strike_intervals(strikes: ArrayLike, forward: float) -> tuple[Floats, Floats, int]:
    """Return the strikes, the edges of the interval that each strike covers, and the index of the lowest call."""
    strikes = require_ascending("strikes", strikes)
    if not strikes[0] <= forward < strikes[-1]:
        raise PricingError(f"strikes must lie on both sides of the forward, {forward:.6g}")
    middles = 0.5 * (strikes[1:] + strikes[:-1])
    lowest = max(2 * strikes[0] - middles[0], 0.5 * strikes[0])
    edges = np.concatenate([[lowest], middles, [2 * strikes[-1] - middles[-1]]])
    return strikes, edges, int(np.searchsorted(strikes, forward, side="right"))
