"""Carr and Lee's Table 3.3, on simulated paths: a one-year at-the-money variance call, hedged daily."""

from dataclasses import replace

import numpy as np

from riskengine.pricing import laplace, synthetic
from riskengine.pricing.carr_lee import displaced_lognormal
from riskengine.pricing.monte_carlo import simulate
from riskengine.pricing.validation.basis import BCC

DAYS, STRIKE, DRIFT = 252, 0.2, 0.06
PHYSICAL = replace(BCC, theta=0.18**2)
STARTS, SWAPS = ("fixed", "rolling"), ("genuine", "hybrid", "synthetic")

# √q = ∫ (1 − e^(−zq)) z^(−3/2) dz / 2√π, by the trapezoidal rule in ln z.
_Z = np.exp(np.arange(-12.0, 24.0, 0.25))
_DZ = 0.25 / (2 * np.sqrt(np.pi * _Z))
# The powers and weights of (2.8). Past z = 1/8 the two terms are conjugates, so one counts twice.
_REAL = np.flatnonzero(_Z < 1 / 8)
_NODE = np.append(np.arange(len(_Z)), _REAL)
_ROOT = np.append(np.sqrt(1 - 8 * _Z + 0j), -np.sqrt(1 - 8 * _Z[_REAL]))
_POWER = 0.5 + 0.5 * _ROOT
_WEIGHT = (0.5 - 0.5 / _ROOT) * np.where(_ROOT.imag != 0, 2, 1) * _DZ[_NODE]


class Market:
    """Swap values on every path on one day, from the model's transforms.

    The library prices one model or one smile at a time. Heston's transforms are exponentially affine in
    today's variance, so two calls to each serve all the paths. The tests hold these values to the library's.
    """

    def __init__(self, variance, years):
        def affine(transform):
            base, unit = (transform(replace(BCC, v0=level)) for level in (0.0, 1.0))
            return base + np.multiply.outer(variance, unit - base)

        self.years = years
        self.remaining = affine(lambda model: model.total_variance(years))
        self.laplace = np.exp(affine(lambda model: model.log_laplace(_Z, years)))
        self.moments = np.exp(affine(lambda model: model.log_moment(_POWER, years)))

    def genuine(self, accrued):
        """The volatility swap."""
        discounted = np.exp(-np.outer(accrued, _Z)) * self.laplace
        return _root(accrued + self.remaining) - discounted @ _DZ

    def synthetic(self, accrued, move=None):
        """The strip (2.7) as set up today, or as set up before the spot's log return of ``move``."""
        if move is None:
            return _root(accrued + self.remaining) - self._terms(accrued).real.sum(axis=1)
        if self.years == 0:
            return synthetic.volatility_payoff(move, accrued)
        terms = self._terms(accrued) * np.exp(np.outer(move, _POWER))
        return _root(accrued + self.remaining + synthetic.variance_payoff(move)) - terms.real.sum(axis=1)

    def delta(self, accrued):
        """The value of the shares that today's strip is equivalent to (B.10)."""
        return -(self._terms(accrued) @ _POWER).real

    def _terms(self, accrued):
        return np.exp(-np.outer(accrued, _Z[_NODE])) * _WEIGHT * self.moments


def _root(variance):
    """√variance plus the rule's own sum for it, so that what is left to integrate vanishes at both ends."""
    return np.sqrt(variance) + np.exp(-np.outer(variance, _Z)) @ _DZ


def hedging_errors(paths, seed):
    """For each (start, swaps): premium plus hedge P&L less payout, as a share of the true premium."""
    simulated = simulate(PHYSICAL, 1.0, 4 * DAYS, paths, seed, DRIFT)
    returns, variance = np.diff(simulated.log_spot[:, ::4]), simulated.variance[:, ::4]
    wealth, accrued = {}, np.zeros(paths)
    today = Market(variance[:, 0], 1.0)
    for day, move in enumerate(returns.T, start=1):
        tomorrow = Market(variance[:, day], 1 - day / DAYS)
        for start in STARTS:
            swap_accrued = accrued if start == "fixed" else np.zeros(paths)
            for swaps, (price, gain) in _hedge(today, tomorrow, move, accrued, swap_accrued).items():
                wealth[start, swaps] = wealth.get((start, swaps), price) + gain
        today, accrued = tomorrow, accrued + move**2
    payout = np.maximum(accrued - STRIKE**2, 0.0)
    premium = laplace.variance_call(BCC, 1.0, 0.0, STRIKE**2)
    return {variant: (total - payout) / premium for variant, total in wealth.items()}


def _hedge(today, tomorrow, move, accrued, swap_accrued):
    """For each choice of swaps, the option's price today and the hedge's gain by tomorrow."""
    variance = swap_accrued + today.remaining
    genuine, strip = today.genuine(swap_accrued), today.synthetic(swap_accrued)
    repricing = tomorrow.remaining - today.remaining
    genuine_gains = repricing + move**2, tomorrow.genuine(swap_accrued + move**2) - genuine
    # Yesterday's options and shares are held overnight, so the synthetic gains are those of real trades.
    synthetic_gains = (
        repricing + synthetic.variance_payoff(move),
        tomorrow.synthetic(swap_accrued, move) - strip - today.delta(swap_accrued) * np.expm1(move),
    )

    def trade(quote, gains):
        option = displaced_lognormal(
            variance=variance,
            volatility=np.clip(quote, np.sqrt(swap_accrued), np.sqrt(variance)),
            accrued=accrued,
            swap_accrued=swap_accrued,
            strike=STRIKE,
            on_variance=True,
            call=True,
        )
        return option.price, option.d_variance * gains[0] + option.d_volatility * gains[1]

    return {
        "genuine": trade(genuine, genuine_gains),
        "hybrid": trade(genuine, synthetic_gains),
        "synthetic": trade(strip, synthetic_gains),
    }
