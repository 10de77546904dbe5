"""European payoffs as strips of options (Gatheral, sections 12 and 13).

A payoff is a function of an array of final spots. Values are undiscounted, in the unit of the payoff.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Bools, Floats
from riskengine.errors import PricingError
from riskengine.market.black import normal_density
from riskengine.market.smile import Smile

Payoff = Callable[[Floats], Floats]

# Lobatto's rule has a panel's ends among its nodes, so no kink can hide beside one.
_LEGENDRE = np.polynomial.Legendre.basis(7)
_NODES = np.concatenate([[-1.0], _LEGENDRE.deriv().roots(), [1.0]])
_WEIGHTS = 2 / (8 * 7 * _LEGENDRE(_NODES) ** 2)


@dataclass(frozen=True, eq=False)
class Strip:
    """Options of one expiry, each on one unit of the underlying, with forwards and cash."""

    forward: float
    """The forward price when the strip was set up."""
    strikes: Floats
    call: Bools
    quantities: Floats
    forwards: float
    """The number of forward contracts, struck at ``forward``."""
    cash: float
    """Paid at expiry."""

    def payoff(self, spot: ArrayLike) -> Floats:
        """What the strip pays at each final spot."""
        linear = self.cash + self.forwards * (np.asarray(spot, dtype=float) - self.forward)
        return np.asarray(linear + option_payoffs(self.strikes, self.call, spot) @ self.quantities)

    def value(self, smile: Smile) -> float:
        """The forward value."""
        prices = self.forward * smile.price(np.log(self.strikes / self.forward), self.call)
        return float(self.cash + self.quantities @ prices)

    def delta(self, smile: Smile) -> float:
        """∂value/∂forward when the smile moves with the forward (Carr and Lee, B.10)."""
        deltas = smile.delta(np.log(self.strikes / self.forward), self.call)
        return float(self.forwards + self.quantities @ deltas)


def option_payoffs(strikes: ArrayLike, call: ArrayLike, spot: ArrayLike) -> Floats:
    """What each option pays, along a new last axis of ``spot``."""
    moneyness = np.asarray(spot, dtype=float)[..., None] - np.asarray(strikes, dtype=float)
    return np.asarray(np.maximum(np.where(call, moneyness, -moneyness), 0.0))


def log_contract(forward: float) -> Payoff:
    """ln(S/F). Total variance is worth −2 of these (section 12.1)."""
    require_positive("forward", forward)
    return lambda spot: np.log(spot / forward)


def amortizing_call(strike: float) -> Payoff:
    """(S − strike)⁺ / S, which has a kink at the strike."""
    require_positive("strike", strike)
    return lambda spot: np.maximum(1 - strike / spot, 0.0)


def european_value(payoff: Payoff, smile: Smile, forward: float, kinks: ArrayLike = ()) -> float:
    """The value of the continuous strip (59), as the payoff's integral against the smile's density.

    That form needs no derivative of the payoff. Panels are halved until they agree, which finds kinks
    and jumps; name the spots of a feature narrower than a tenth of a standard deviation in ``kinks``.
    """
    require_positive("forward", forward)
    if not np.all(smile.vols > 0):
        raise PricingError("the smile has no variance left, so it has no density")

    def integrals(low: Floats, high: Floats) -> Floats:
        k = low[:, None] + 0.5 * (high - low)[:, None] * (1 + _NODES)
        values = _evaluate(payoff, forward * np.exp(k)) * smile.density(k)
        return np.asarray(0.5 * (high - low) * (values @ _WEIGHTS))

    steps = np.linspace(-12.0, 12.0, 25)
    edges = (smile.means - 0.5 * smile.vols**2)[:, None] + smile.vols[:, None] * steps
    log_kinks = np.log(require_positive("kinks", kinks) / forward)
    edges = np.union1d(edges, np.clip(log_kinks, edges.min(), edges.max()))
    low, high = edges[:-1], edges[1:]
    coarse = integrals(low, high)
    total, tolerance = 0.0, 1e-13 * np.abs(coarse).sum()
    if max(abs(coarse[0]), abs(coarse[-1])) > 1e4 * tolerance:
        raise PricingError("the payoff's value lies too far into a wing of the smile to be found")
    while 0 < len(low) < 100_000:
        middle = 0.5 * (low + high)
        left, right = integrals(low, middle), integrals(middle, high)
        rough = (np.abs(left + right - coarse) > tolerance) & (high - low > 1e-14)
        total += (left + right)[~rough].sum()
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        coarse = np.append(left[rough], right[rough])
    if len(low):
        raise PricingError("the payoff is too irregular to integrate")
    return float(total)


def piecewise_linear_weights(nodes: ArrayLike, values: ArrayLike) -> Floats:
    """The options to hold at ``nodes[1:-1]`` so as to join the points (node, value) by straight lines.

    Each is the change of slope there. The two outer nodes only set the slopes of the wings. ``values``
    may have leading axes. Puts and calls serve alike, and differ by forwards and cash.
    """
    return np.diff(np.diff(np.asarray(values, dtype=float)) / np.diff(require_ascending("nodes", nodes)))


def piecewise_linear_strip(payoff: Payoff, strikes: ArrayLike, forward: float, end_step: float | None = None) -> Strip:
    """The strip of out-of-the-money options that pays exactly ``payoff`` at every strike.

    It also does so ``end_step`` beyond the outer strikes: by default their own spacing, and on the left
    at most half the way to zero. Between strikes it overpays a convex payoff.
    """
    strikes = require_ascending("strikes", strikes)
    require_positive("forward", forward)
    below, above = np.diff(strikes)[[0, -1]] if end_step is None else require_positive("end_step", [end_step] * 2)
    nodes = np.concatenate([[max(strikes[0] - below, 0.5 * strikes[0])], strikes, [strikes[-1] + above]])
    values = _evaluate(payoff, nodes)
    # The forwards and the cash are the one straight piece on which no option pays.
    piece = int(np.searchsorted(strikes, forward, side="right"))
    slope = float((values[piece + 1] - values[piece]) / (nodes[piece + 1] - nodes[piece]))
    cash = float(values[piece] + slope * (forward - nodes[piece]))
    return Strip(forward, strikes, strikes > forward, piecewise_linear_weights(nodes, values), slope, cash)


def variance_over_d2(smile: Smile) -> float:
    """The fair total variance as ∫ N′(z) σ²(z) T dz over z = d2 = −k/(σ√T) − σ√T/2 (62).

    It uses implied volatilities alone, and so checks the strip. The notes print d2 with the wrong sign
    on its second term.
    """
    z = np.linspace(-7.0, 7.0, 561)
    # d2 falls as the strike rises, so bisection finds each strike. It runs in asinh(k), to suit both wings.
    scale = np.sqrt(require_positive("the smile's total variance", smile.total_variance))
    low, high = np.full(z.shape, -8.0), np.full(z.shape, 8.0)
    for _ in range(40):
        middle = 0.5 * (low + high)
        k = np.clip(scale * np.sinh(middle), -300.0, 300.0)
        vol = smile.total_vol(k)
        # A strike too remote to have a volatility is beyond every z.
        left = np.where(np.isnan(vol), k < 0, -k / vol - 0.5 * vol > z)
        low, high = np.where(left, middle, low), np.where(left, high, middle)
    if np.isnan(vol).any():
        raise PricingError("the smile has prices in a wing that no implied volatility gives")
    return float((z[1] - z[0]) * normal_density(z) @ vol**2)


def require_positive(name: str, values: ArrayLike) -> Floats:
    """The values as an array, refused by name unless all are finite and above zero."""
    values = np.asarray(values, dtype=float)
    if (wrong := ~(np.isfinite(values) & (values > 0))).any():
        raise PricingError(f"{name} must be above zero, not {values[wrong].flat[0]}")
    return values


def require_ascending(name: str, strikes: ArrayLike) -> Floats:
    """The strikes as an array, refused by name unless there are two or more in rising order."""
    strikes = require_positive(name, strikes)
    if strikes.ndim != 1 or len(strikes) < 2 or np.any(np.diff(strikes) <= 0):
        raise PricingError(f"{name} must be two or more different levels in rising order")
    return strikes


def _evaluate(payoff: Payoff, spots: Floats) -> Floats:
    values = np.broadcast_to(np.asarray(payoff(spots), dtype=float), spots.shape)
    if (wrong := ~np.isfinite(values)).any():
        raise PricingError(f"the payoff is {values[wrong][0]} at a spot of {spots[wrong][0]:.6g}")
    return values
