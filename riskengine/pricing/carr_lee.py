"""Options on realized variance and volatility, from a variance swap and a volatility swap (Carr and Lee, section 3).

R(a,b) is the volatility realized from a to b, and today is t. The option's period starts at 0 and the swaps' at τ; both
end at T. The volatility that the swaps have yet to gain, X = R(τ,T) − R(τ,t), is taken as lognormal, with the mean and
variance that price both swaps. The option then settles on a variance of R²(0,t) + 2 R(τ,t) X + X². Values are forward
values.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from riskengine.arrays import Bools, Floats, ratio
from riskengine.errors import PricingError
from riskengine.market.black import normal_density

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_REACH = 6.0
"""Standard deviations covered by the quadrature."""
_ROUNDING = 1e-12
_SLACK = 1e-6
"""The relative amount by which a volatility swap may exceed a bound and be clipped rather than refused."""
_BLOCK = 8192
"""The number of options priced at a time, so that temporary arrays stay in the CPU cache."""


class OptionValue(NamedTuple):
    """An option's forward price, and the numbers of swaps of unit notional that replicate the option."""

    price: Floats
    d_variance: Floats
    """∂price/∂variance: the number of variance swaps."""
    d_volatility: Floats
    """∂price/∂volatility: the number of volatility swaps."""


def displaced_lognormal(
    *,
    variance: ArrayLike,
    volatility: ArrayLike,
    accrued: ArrayLike,
    swap_accrued: ArrayLike,
    strike: ArrayLike,
    on_variance: ArrayLike,
    call: ArrayLike,
) -> OptionValue:
    """Return the forward price and hedge ratios of options on realized variance or volatility.

    The price is Carr and Lee's (3.1), (3.7) and (3.8), and the ratios are (3.11) to (3.16), (C.1) and (C.2). Arguments
    broadcast, and NaN in gives NaN out. Any unit of volatility may be used if variances are in its square.

    When ``volatility`` is √variance there is no vol-of-vol, and the paper's at-the-money ratios are infinite. The
    ratios returned then hedge the level alone.

    Parameters
    ----------
    variance : array_like
        A*, the forward value of a swap that pays the variance R²(τ,T).
    volatility : array_like
        B*, the forward value of a swap that pays R(τ,T). It must lie between √swap_accrued and √variance.
    accrued : array_like
        R²(0,t), the variance that the option has accrued.
    swap_accrued : array_like
        R²(τ,t), the variance that the swaps have accrued.
    strike : array_like
        The strike as a volatility, even for an option on variance.
    on_variance : array_like of bool
        True for an option on variance, and false for an option on volatility.
    call : array_like of bool
        True for a call, and false for a put.

    Examples
    --------
    The volatility call of the paper's Appendix B.3, in vol points, with half a year's discounting at 4%. The paper
    prints a price of 1.20, and a hedge of 2.35 variance swaps of notional 1/40 and −1.88 volatility swaps.

    >>> discount = np.exp(-0.02)
    >>> option = displaced_lognormal(
    ...     variance=395.09 / discount,
    ...     volatility=19.408 / discount,
    ...     accrued=0.0,
    ...     swap_accrued=0.0,
    ...     strike=20.0,
    ...     on_variance=False,
    ...     call=True,
    ... )
    >>> print(f"{discount * option.price:.3f} {40 * option.d_variance:.3f} {option.d_volatility:.3f}")
    1.199 2.353 -1.885
    """
    inputs = (variance, volatility, accrued, swap_accrued, strike, on_variance, call)
    return OptionValue(*_compute_in_blocks(lambda options: [options.price(), *options.ratios()], 3, inputs))


def displaced_lognormal_price(
    *,
    variance: ArrayLike,
    volatility: ArrayLike,
    accrued: ArrayLike,
    swap_accrued: ArrayLike,
    strike: ArrayLike,
    on_variance: ArrayLike,
    call: ArrayLike,
) -> Floats:
    """Return the forward price of `displaced_lognormal` without its hedge ratios, which is faster on large arrays.

    Parameters
    ----------
    variance, volatility, accrued, swap_accrued, strike, on_variance, call : array_like
        As in `displaced_lognormal`. Any unit of volatility may be used if variances are in its square.

    Examples
    --------
    With no vol-of-vol an option is worth its intrinsic value, here 20² − 15².

    >>> price = displaced_lognormal_price(
    ...     variance=400.0, volatility=20.0, accrued=0.0, swap_accrued=0.0, strike=15.0, on_variance=True, call=True
    ... )
    >>> print(f"{price:.2f}")
    175.00
    """
    inputs = (variance, volatility, accrued, swap_accrued, strike, on_variance, call)
    return _compute_in_blocks(lambda options: [options.price()], 1, inputs)[0]


class _OptionBlock:
    """The working values of the displaced lognormal formula for a batch of options, shared by prices and hedge ratios.

    X is the lognormal volatility still to come, with moments ``mu1`` and ``mu2`` and log standard deviation ``s``.
    Entry j of ``d`` is Black's d under the distribution weighted by X^(2−j) (3.4). Entry j of ``exercised`` is the
    probability of exercise under it, negated for a put.
    """

    def __init__(
        self,
        variance: Floats,
        volatility: Floats,
        accrued: Floats,
        swap_accrued: Floats,
        strike: Floats,
        on_variance: Bools,
        call: Bools,
    ) -> None:
        _check_inputs(variance, volatility, accrued, swap_accrued, strike)
        self.accrued, self.strike, self.on_variance = accrued, strike, on_variance
        self.sign = np.where(call, 1.0, -1.0)
        self.shift = np.sqrt(swap_accrued)
        self.lead = accrued - swap_accrued
        # Elsewhere the payoff is a polynomial in X, and needs no quadrature.
        self.curved = np.flatnonzero(~on_variance & (self.lead != 0))

        volatility = np.minimum(volatility, np.sqrt(variance))
        spread = variance - volatility**2
        self.uncertain = spread > _ROUNDING * variance
        spread *= self.uncertain
        self.mu1 = np.maximum(volatility - self.shift, 0.0)
        self.mu2 = self.mu1**2 + spread
        # The floors and the cap turn the limits into ordinary cases, and move no price beyond rounding.
        self.mean = np.maximum(self.mu1, 1e-50)
        self.s = np.clip(np.sqrt(np.log1p(spread / self.mean**2)), _ROUNDING, 8.0)

        self.chi = strike**2 - accrued
        to_go = np.maximum(self.chi, 0.0)
        self.boundary = to_go / (np.sqrt(to_go + swap_accrued) + self.shift + 1e-100)
        d1 = np.log(self.mean / (self.boundary + 1e-200)) / self.s + 0.5 * self.s
        self.d = (d1 + self.s, d1, d1 - self.s)
        self.exercised = [self.sign * ndtr(self.sign * d) for d in self.d]

    def price(self) -> Floats:
        n0, n1, n2 = self.exercised
        price = np.where(
            self.on_variance,
            self.mu2 * n0 + 2 * self.shift * self.mu1 * n1 - self.chi * n2,
            self.mu1 * n1 + (self.shift - self.strike) * n2,
        )
        # (3.7) less the payoff of (3.8) is bounded, so that the same nodes serve any vol-of-vol.
        rows = self.curved
        price[rows] += self.lead[rows] * self._expect(2, lambda own, swap: 1 / (own + swap))
        return np.asarray(np.maximum(price, 0.0))

    def ratios(self) -> list[Floats]:
        """Return the numbers of variance swaps and of volatility swaps that hedge each option.

        They follow from the price's derivatives in the mean μ1 and the log variance s² of X, the volatility still to
        come. For a payoff f(X), ∂/∂μ1 at fixed s is E[X f′]/μ1, and ∂/∂s² is E[X² f″]/2, including the kink.
        """
        n0, n1, _ = self.exercised
        slope, bend = n1.copy(), np.where(self.on_variance, n0, 0.0)
        rows = self.curved
        slope[rows] = self._expect(1, lambda own, swap: swap / own)
        bend[rows] = 0.5 * self.lead[rows] * self._expect(0, lambda own, _: own**-3.0)
        d_volatility = np.where(
            self.on_variance,
            2 * self.shift * (n1 - n0),
            slope - 2 * bend * (self.shift + self.mu2 / self.mean),
        )

        at_strike = (self.boundary + self.shift) * np.where(self.on_variance, 2.0, ratio(1, self.strike, 0.0))
        kink = self.uncertain * at_strike * normal_density(self.d[1]) / self.s
        per_mu2 = ratio(self.mu1, self.mu2, 0.0)
        return [bend + 0.5 * kink * per_mu2, d_volatility - kink * (1 + self.shift * per_mu2)]

    def _expect(self, j: int, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """Integrate ``function`` over the outcomes in which each ``curved`` option is exercised, negated for a put.

        Its arguments are the final volatilities of the option and of the swaps. The distribution is that of ``d[j]``.
        """
        rows = self.curved
        sign, s, shift = self.sign[rows], self.s[rows], self.shift[rows]
        low = np.clip(-sign * self.d[j][rows], -_REACH, 30.0)
        high = np.hypot(np.maximum(low, 0.0), _REACH)
        middle, half = 0.5 * (high + low), 0.5 * (high - low)
        median, scale = self.mean[rows] * np.exp((1.5 - j) * s**2), sign * s
        accrued = self.accrued[rows]
        total, mass = np.zeros(len(rows)), np.zeros(len(rows))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True) if len(rows) else ():
            z = middle + node * half
            density = weight * np.exp(-0.5 * z * z)
            x = median * np.exp(scale * z)
            swap = x + shift
            total += density * function(np.sqrt(accrued + x * (swap + shift) + 1e-200), swap)
            mass += density
        # Scaling to the exact probability cancels most of the quadrature's error.
        return np.asarray(self.exercised[j][rows] * total / mass)


def _compute_in_blocks(
    compute: Callable[[_OptionBlock], list[Floats]], outputs: int, inputs: tuple[ArrayLike, ...]
) -> list[Floats]:
    arrays = [np.asarray(value, dtype=float) for value in inputs[:5]]
    arrays += [np.asarray(flag, dtype=bool) for flag in inputs[5:]]
    shape = np.broadcast(*arrays).shape
    results = np.empty((outputs, int(np.prod(shape))))
    done = 0
    for block in np.nditer(arrays, ["external_loop", "buffered", "zerosize_ok"], order="C", buffersize=_BLOCK):
        size = len(block[0])
        results[:, done : done + size] = compute(_OptionBlock(*block))
        done += size
    return [result.reshape(shape) for result in results]


def _check_inputs(variance: Floats, volatility: Floats, accrued: Floats, swap_accrued: Floats, strike: Floats) -> None:
    arguments = {
        "variance": variance,
        "volatility": volatility,
        "accrued": accrued,
        "swap_accrued": swap_accrued,
        "strike": strike,
    }
    for name, values in arguments.items():
        if (wrong := (values < 0) | (values == np.inf)).any():
            raise PricingError(f"{name} must be zero or more, not {values[wrong][0]}")
    square = volatility**2
    if (wrong := square > variance * (1 + _SLACK)).any():
        raise PricingError(
            f"volatility {volatility[wrong][0]:.6g} is above {np.sqrt(variance[wrong][0]):.6g}, "
            "the square root of variance, which breaks Jensen's bound"
        )
    if (wrong := square < swap_accrued * (1 - _SLACK)).any():
        raise PricingError(
            f"volatility {volatility[wrong][0]:.6g} is below {np.sqrt(swap_accrued[wrong][0]):.6g}, "
            "the square root of swap_accrued, which the swap has already earned"
        )
