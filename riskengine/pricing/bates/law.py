"""Swaps and options on daily realized variance under Bates's model, read from tables.

V is the sum of squared daily log returns still to come, and E V is its mean. The distribution (or law) of V / E V
depends only on a period's start and length. It is computed on a grid of periods, each when a trade first needs it, and
interpolated. Pricing a trade in a scenario then takes a few look-ups and no transform. The trade's own expected
variance sets the scale, so the model gives the shape and the day's strip gives the level.

Variances and strikes are sums of squared returns, and volatilities are their square roots. Values are undiscounted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import erfc

from riskengine.arrays import Floats, Ints
from riskengine.errors import PricingError
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.pricing.bates.model import Bates
from riskengine.pricing.bates.sampled import expected_variance, laplace_transform
from riskengine.pricing.heston import Numbers

# The grid of periods is even in ln(returns) and in ln(1 + start / _START_SCALE).
_LENGTH_STEP, _START_STEP, _START_SCALE = 0.5, 0.6, 2.0

# Strikes, as multiples of the mean, are evenly spaced in their log. Each band of strikes shares one Fourier series.
_STRIKE_STEP, _BAND = 1 / 16, 16
_LOWEST = -7.0
_TERMS = (32, 32, 32, 32, 40, 56, 64, 80, 40, 36, 32, 32, 32, 32, 32)
"""The number of Fourier terms for each band of strikes.

Bands near the mean need more, since the distribution can be narrow only there.
"""
_STRIKES = np.exp(_LOWEST + _STRIKE_STEP * np.arange(_BAND * len(_TERMS)))
_DAMPING = 6.0

# The trapezoid rule in ln(rate) for Gatheral's (63), as in ``laplace``.
_GRID = np.arange(-30, 35) / 16
_RATES = np.exp(8 * np.sinh(_GRID))
_RATE_WEIGHTS = 0.5 * np.cosh(_GRID) / np.sqrt(4 * np.pi * _RATES)

# Gauss's rule from 0 to 1, with its nodes crowded toward 0.
_NODES, _WEIGHTS = leggauss(14)
_NEAR, _NEAR_WEIGHTS = ((_NODES + 1) / 2) ** 2, _WEIGHTS * (_NODES + 1) / 2
_TAIL = 8.0
"""The distance in ln(strike) beyond a strike over which the replicating options are summed."""


@dataclass(frozen=True, eq=False)
class OptionTable:
    """A table of calls on V / E V, future realized variance over its mean, with a column for each of ``_STRIKES``.

    There is a row for each distinct period, and ``rows`` gives each trade's row.
    """

    calls: Floats
    rows: Ints

    def variance_call(self, accrued: Floats, remaining: Floats, strike_variance: Floats) -> Floats:
        """Return the variance call E (accrued + V − strike_variance)⁺. Trades are on the last axis.

        V is the variance to come, and ``remaining`` is its mean.
        """
        remaining = np.maximum(remaining, 1e-30)
        hurdle = (strike_variance - accrued) / remaining
        return np.asarray(remaining * (np.maximum(1 - hurdle, 0.0) + self._time_value(hurdle)))

    def volatility_call(self, accrued: Floats, remaining: Floats, strike_vol: Floats) -> Floats:
        """Return the volatility call E (√(accrued + V) − strike_vol)⁺, where V is the variance to come.

        ``remaining`` is the mean of V. The call is valued as the variance calls that replicate it. With K for
        ``strike_vol``, those are 1 / 2K calls at a variance of K², less (accrued + x)^(−3/2) / 4 calls on V at each
        higher strike x.
        """
        remaining = np.maximum(remaining, 1e-30)
        past, strike = accrued / remaining, strike_vol / np.sqrt(remaining)
        hurdle = np.clip(strike**2 - past, _STRIKES[0], _STRIKES[-1])
        value = np.maximum(np.sqrt(past + 1) - strike, 0.0)
        value = value + self._time_value(strike**2 - past) / (2 * np.maximum(strike, 1e-30))
        # Time value has a kink at the mean, so the puts below it and the calls above it are summed separately.
        for origin, span in ((1.0, np.log(np.minimum(hurdle, 1.0))), (np.maximum(hurdle, 1.0), _TAIL)):
            for node, weight in zip(_NEAR, _NEAR_WEIGHTS, strict=True):
                x = origin * np.exp(span * node)
                value = value - 0.25 * weight * np.abs(span) * x * self._time_value(x) / (past + x) ** 1.5
        return np.asarray(np.sqrt(remaining) * np.maximum(value, 0.0))

    def _time_value(self, hurdle: Floats) -> Floats:
        """Return the value of the out-of-the-money option on future variance over its mean, struck at ``hurdle``.

        That is the put for a strike below 1, and the call above it.
        """
        inside = np.clip(hurdle, _STRIKES[0], _STRIKES[-1])
        first, weights = _lagrange_weights((np.log(inside) - _LOWEST) / _STRIKE_STEP, len(_STRIKES))
        first, calls = first + self.rows * len(_STRIKES), self.calls.ravel()
        call = sum(weight * calls[first + step] for step, weight in enumerate(weights))
        value = np.maximum(call - np.maximum(1 - inside, 0.0), 0.0)
        return np.asarray(value * np.clip(hurdle / _STRIKES[0], 0.0, 1.0))


class RealizedLaw:
    """The distribution of V, the sum of squared daily log returns, under one Bates model.

    Parameters
    ----------
    model : Bates
        The model. Its tables are computed on first use and then kept.
    """

    def __init__(self, model: Bates) -> None:
        self.model = model
        self._transforms: dict[int, Floats] = {}
        self._calls: dict[int, Floats] = {}

    def over_strip(self, start: Floats, returns: Floats) -> Floats:
        """Return the fair variance as a multiple of the strip's variance. It is above 1 if jumps are mostly down.

        Parameters
        ----------
        start : ndarray
            The trading days until each trade's period begins.
        returns : ndarray
            The number of daily returns in each trade's period.

        Examples
        --------
        Without jumps or volatility of variance, the strip replicates the swap.

        >>> law = RealizedLaw(Bates(0.04, 1.0, 0.04, 0.0, 0.0))
        >>> print(f"{law.over_strip(np.zeros(1), np.array([252.0]))[0]:.4f}")
        1.0000
        """
        returns = np.maximum(returns, 1.0)
        strip = self.model.strip_variance((start + returns) / SESSIONS_IN_YEAR, start / SESSIONS_IN_YEAR)
        return expected_variance(self.model, start, returns) / strip

    def convexity(self, start: Floats, returns: Floats, accrued: Floats) -> Floats:
        """Return how far a volatility swap lies below the root of its variance swap, as a share of that root.

        This is 1 − E √(a + V) / √(a + E V), for accrued variance a and variance to come V. Its shape is (trades,
        accruals).

        Parameters
        ----------
        start : ndarray
            The trading days until each trade's period begins.
        returns : ndarray
            The number of daily returns in each trade's period.
        accrued : ndarray
            The accrued variances a, as multiples of E V.

        Examples
        --------
        For a single normal return, the convexity is 1 − √(2/π).

        >>> law = RealizedLaw(Bates(0.04, 1.0, 0.04, 0.0, 0.0))
        >>> print(f"{law.convexity(np.zeros(1), np.ones(1), np.zeros(1))[0, 0]:.3f}")
        0.202
        """
        transform, rows = self._interpolate(self._transforms, self._transform_gap, start, returns)
        weights = np.exp(-np.outer(_RATES, accrued)) * _RATE_WEIGHTS[:, None] / np.sqrt(1 + accrued)
        return np.asarray(np.maximum(transform @ weights, 0.0)[rows])

    def options(self, start: Floats, returns: Floats) -> OptionTable:
        """Return the table that prices variance and volatility calls on the trades' periods.

        Parameters
        ----------
        start : ndarray
            The trading days until each trade's period begins.
        returns : ndarray
            The number of daily returns in each trade's period.

        Examples
        --------
        The sum of two squared normal returns is exponential, so a call struck at its mean is worth 1/e of that mean.

        >>> table = RealizedLaw(Bates(0.04, 1.0, 0.04, 0.0, 0.0)).options(np.zeros(1), np.array([2.0]))
        >>> print(f"{table.variance_call(np.zeros(1), np.ones(1), np.ones(1))[0]:.2f}")
        0.37
        """
        return OptionTable(*self._interpolate(self._calls, self._call_prices, start, returns))

    def _transform_gap(self, start: Floats, returns: Floats) -> Floats:
        gap = laplace_transform(self.model, _RATES, start, returns) - np.exp(-_RATES)
        # At the smallest rates the gap is below the rounding error of its two terms, which the weights would magnify.
        return np.asarray(gap * (_RATES > 1e-7))

    def _call_prices(self, start: Floats, returns: Floats) -> Floats:
        rates, inversion = _fourier_series()
        transform = laplace_transform(self.model, rates, start, returns)
        # Under an exponential law the call is e^(−x). Only the gap to that is inverted, which starts smoothly from 0.
        gap = (transform - 1 / (1 + rates)) / rates**2
        return np.asarray((gap @ inversion).real + np.exp(-_STRIKES))

    def _interpolate(
        self, computed: dict[int, Floats], compute: Callable[[Floats, Floats], Floats], start: Floats, returns: Floats
    ) -> tuple[Floats, Ints]:
        """Return the values of ``compute`` for each distinct period, a row each, and each trade's row number.

        They are interpolated cubically from a fixed grid of starts and lengths, whose values are cached in
        ``computed``.
        """
        starts, which_start = np.unique(start, return_inverse=True)
        lengths, which_length = np.unique(np.maximum(returns, 1.0), return_inverse=True)
        periods, rows = np.unique(which_start * len(lengths) + which_length, return_inverse=True)
        width = 64
        early, by_start = _lagrange_weights(
            np.log1p(starts[periods // len(lengths)] / _START_SCALE) / _START_STEP, width
        )
        short, by_length = _lagrange_weights(np.log(lengths[periods % len(lengths)]) / _LENGTH_STEP, width)
        steps = np.arange(4)[:, None]
        nodes = (early + steps)[:, None] * width + (short + steps)
        weights = np.array(by_start)[:, None] * np.array(by_length)
        used = weights != 0
        needed, column = np.unique(nodes[used], return_inverse=True)
        new = np.array([node for node in needed.tolist() if node not in computed])
        if len(new):
            values = compute(_START_SCALE * np.expm1(new // width * _START_STEP), np.exp(new % width * _LENGTH_STEP))
            if not np.isfinite(values).all():
                raise PricingError(f"the Laplace transform cannot be inverted under {self.model}")
            computed.update(zip(new.tolist(), values, strict=True))
        blend = np.zeros((len(periods), len(needed)))
        blend[np.nonzero(used)[2], column] = weights[used]
        return blend @ np.array([computed[node] for node in needed.tolist()]), rows


def _lagrange_weights(index: Floats, points: int) -> tuple[Ints, list[Floats]]:
    """Return the first of the four grid points around each fractional index, and their Lagrange weights."""
    first = np.clip(index.astype(np.int64) - 1, 0, points - 4)
    a = index - first
    b, c, d = a - 1, a - 2, a - 3
    return first, [b * c * d / -6, a * c * d / 2, a * b * d / -2, a * b * c / 6]


@cache
def _fourier_series() -> tuple[Numbers, Numbers]:
    """Return the points at which to evaluate a Laplace transform, and the matrix that inverts it at ``_STRIKES``.

    This is Bromwich's integral by the trapezoid rule (Abate and Whitt, 1995), with the last terms faded out.
    """
    rates, inversion = [], np.zeros((sum(_TERMS), len(_STRIKES)), dtype=complex)
    for band, terms in enumerate(_TERMS):
        columns = slice(band * _BAND, (band + 1) * _BAND)
        half_period, n = 0.82 * _STRIKES[columns][-1], np.arange(terms)
        s = (_DAMPING + 1j * np.pi * (n + 0.5)) / half_period
        fade = 0.5 * erfc((n - terms + 16) / 4.5)
        inversion[sum(_TERMS[:band]) + n, columns] = (
            np.exp(np.outer(s, _STRIKES[columns])) * fade[:, None] / half_period
        )
        rates.append(s)
    return np.concatenate(rates), inversion
