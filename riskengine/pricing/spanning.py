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
    """A portfolio of options of one expiry, each on one unit of the underlying, with forwards and cash.

    Examples
    --------
    At a total volatility of 0.2, one call struck at the forward is worth 100 (2 N(0.1) − 1) with delta N(0.1).

    >>> strip = Strip(100.0, np.array([100.0]), np.array([True]), np.array([1.0]), forwards=0.0, cash=0.0)
    >>> print(f"{strip.payoff(110.0):.1f} {strip.value(Smile.flat(0.04)):.3f} {strip.delta(Smile.flat(0.04)):.4f}")
    10.0 7.966 0.5398
    """

    forward: float
    """The forward price when the strip was set up."""
    strikes: Floats
    call: Bools
    quantities: Floats
    forwards: float
    """The number of forward contracts, struck at ``forward``."""
    cash: float
    """The cash that is paid at expiry."""

    def payoff(self, spot: ArrayLike) -> Floats:
        """Return what the strip pays at each final ``spot``, which is in the unit of the strikes."""
        linear = self.cash + self.forwards * (np.asarray(spot, dtype=float) - self.forward)
        return np.asarray(linear + option_payoffs(self.strikes, self.call, spot) @ self.quantities)

    def value(self, smile: Smile) -> float:
        """Return the strip's undiscounted value on the smile of its expiry, in the unit of its payoff."""
        prices = self.forward * smile.price(np.log(self.strikes / self.forward), self.call)
        return float(self.cash + self.quantities @ prices)

    def delta(self, smile: Smile) -> float:
        """Return ∂value/∂forward when the smile moves with the forward (Carr and Lee, B.10)."""
        deltas = smile.delta(np.log(self.strikes / self.forward), self.call)
        return float(self.forwards + self.quantities @ deltas)


def option_payoffs(strikes: ArrayLike, call: ArrayLike, spot: ArrayLike) -> Floats:
    """Return each option's payoff, along a new last axis of ``spot``."""
    moneyness = np.asarray(spot, dtype=float)[..., None] - np.asarray(strikes, dtype=float)
    return np.asarray(np.maximum(np.where(call, moneyness, -moneyness), 0.0))


def log_contract(forward: float) -> Payoff:
    """Return the payoff function ln(S/F). Total variance is worth −2 of these contracts (section 12.1).

    Parameters
    ----------
    forward : float
        F, the forward price, in the unit of the spot.

    Examples
    --------
    A spot that doubles pays ln 2.

    >>> print(f"{log_contract(100.0)(200.0):.4f}")
    0.6931
    """
    require_positive("forward", forward)
    return lambda spot: np.log(spot / forward)


def amortizing_call(strike: float) -> Payoff:
    """Return the payoff function (S − strike)⁺ / S, which has a kink at the strike.

    Parameters
    ----------
    strike : float
        The strike, in the unit of the spot.

    Examples
    --------
    At a spot of 125 the call pays 25 / 125.

    >>> print(f"{amortizing_call(100.0)(125.0):.4f}")
    0.2000
    """
    require_positive("strike", strike)
    return lambda spot: np.maximum(1 - strike / spot, 0.0)


def european_value(payoff: Payoff, smile: Smile, forward: float, kinks: ArrayLike = ()) -> float:
    """Return the undiscounted value of a European payoff, which is that of its continuous strip (Gatheral, 59).

    The payoff is integrated against the smile's density, which needs no derivative of the payoff. Panels are halved
    until their estimates agree, which finds kinks and jumps.

    Parameters
    ----------
    payoff : callable
        A function of an array of final spots.
    smile : Smile
        The smile of the payoff's expiry.
    forward : float
        The forward price, in the unit of the spot.
    kinks : array_like
        The spots of any feature narrower than a tenth of a standard deviation, which could otherwise be missed.

    Examples
    --------
    The log contract is worth −½ of the total variance.

    >>> print(f"{european_value(log_contract(100.0), Smile.flat(0.04), 100.0):.6f}")
    -0.020000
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
    """Return the option quantities at ``nodes[1:-1]`` whose payoff joins the points (node, value) by straight lines.

    Each quantity is the change of slope at its node. Puts and calls serve equally, and differ only by forwards and
    cash.

    Parameters
    ----------
    nodes : array_like
        Spots in ascending order. The two outer ones only set the slopes of the wings.
    values : array_like
        The payoff at each node, along the last axis. Leading axes hold further payoffs.

    Examples
    --------
    A straddle's payoff needs two options at its strike.

    >>> print(piecewise_linear_weights([80, 90, 100, 110, 120], [20, 10, 0, 10, 20]))
    [0. 2. 0.]
    """
    return np.diff(np.diff(np.asarray(values, dtype=float)) / np.diff(require_ascending("nodes", nodes)))


def piecewise_linear_strip(payoff: Payoff, strikes: ArrayLike, forward: float, end_step: float | None = None) -> Strip:
    """Return the strip of out-of-the-money options that pays exactly ``payoff`` at every strike.

    Between strikes the strip overpays a convex payoff.

    Parameters
    ----------
    payoff : callable
        A function of an array of final spots.
    strikes : array_like
        Two or more strikes in ascending order, in the unit of the spot.
    forward : float
        The forward price, which separates the puts from the calls.
    end_step : float, optional
        The distance beyond the outer strikes at which the strip also matches the payoff. The default is their own
        spacing. On the left it is at most half the way to zero.
    Examples
    --------
    The strip matches S² at a strike, and halfway between two it pays the average of their squares.

    >>> strip = piecewise_linear_strip(np.square, [90.0, 100.0, 110.0], forward=100.0)
    >>> print(strip.payoff([90.0, 105.0]))
    [ 8100. 11050.]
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
    """Return a variance swap's fair total variance as an average of the smile's implied variances (Gatheral, 62).

    The average is ∫ N′(z) σ²(z) T dz, over Black's z = d2 = −k/(σ√T) − σ√T/2. It uses implied volatilities alone, and
    so is an independent check on the strip. Gatheral's notes print d2 with the wrong sign on its second term.

    Parameters
    ----------
    smile : Smile
        The smile of the swap's last day.

    Examples
    --------
    A flat smile gives back its own total variance.

    >>> print(f"{variance_over_d2(Smile.flat(0.04)):.6f}")
    0.040000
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
    """Return the values as an array, or raise ``PricingError`` naming them unless all are finite and above zero."""
    values = np.asarray(values, dtype=float)
    if (wrong := ~(np.isfinite(values) & (values > 0))).any():
        raise PricingError(f"{name} must be above zero, not {values[wrong].flat[0]}")
    return values


def require_ascending(name: str, strikes: ArrayLike) -> Floats:
    """Return the strikes as an array, or raise ``PricingError`` unless there are two or more in ascending order."""
    strikes = require_positive(name, strikes)
    if strikes.ndim != 1 or len(strikes) < 2 or np.any(np.diff(strikes) <= 0):
        raise PricingError(f"{name} must be two or more different levels in rising order")
    return strikes


def _evaluate(payoff: Payoff, spots: Floats) -> Floats:
    values = np.broadcast_to(np.asarray(payoff(spots), dtype=float), spots.shape)
    if (wrong := ~np.isfinite(values)).any():
        raise PricingError(f"the payoff is {values[wrong][0]} at a spot of {spots[wrong][0]:.6g}")
    return values
