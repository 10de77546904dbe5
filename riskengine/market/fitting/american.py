"""The early-exercise premium of American options, and its removal from a series' quotes.

The premium is Kim's integral over the exercise boundary, which comes from the fixed-point iteration of
Andersen, Lake and Offengenden (2016). Each strike has its own Black volatility, and dividends are a yield.
Where some are paid on dates, the premium comes from a lattice.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from riskengine.arrays import Bools, Floats
from riskengine.market.black import implied_total_vol
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.market.fitting.forwards import Forward, parity_forward
from riskengine.market.fitting.lattice import STEPS, DividendDrops, dated_premium
from riskengine.market.fitting.quotes import CALL, PUT, OptionSeries


def _quadrature(count: int) -> tuple[Floats, Floats]:
    """Return quadrature points and weights on (0, 1), dense at both ends, where integrands are like square roots."""
    x, weights = np.polynomial.legendre.leggauss(count)
    angle = np.pi / 4 * (x + 1)
    return np.sin(angle) ** 2, weights * np.pi / 4 * np.sin(2 * angle)


# Times are the fractions of the option's life that remain. The boundary is a polynomial in their square root.
_ROOTS = 0.5 - 0.5 * np.cos(np.pi * np.arange(7) / 6)
_TIMES = _ROOTS[1:, None] ** 2
_INNER, _INNER_WEIGHTS = _quadrature(8)
_OUTER, _OUTER_WEIGHTS = _quadrature(16)
_TO_POWERS = np.linalg.inv(np.vander(_ROOTS))[:, 1:]
_AT_INNER = (np.vander(np.sqrt(_TIMES * _INNER).ravel(), 7) @ _TO_POWERS).T
_AT_OUTER = (np.vander(np.sqrt(_OUTER), 7) @ _TO_POWERS).T
_BOUNDARIES = 8


@dataclass(frozen=True)
class Carry:
    """The interest and dividends up to an expiry, each as rate × time."""

    interest: float
    dividends: float
    drops: DividendDrops = ()
    """The part of ``dividends`` that is paid on dates. The rest is a yield."""

    @property
    def dividend_yield(self) -> float:
        """The part of ``dividends`` that has no date."""
        return self.dividends - sum(fall for _, fall in self.drops)

    def after(self, passed: float) -> "Carry":
        """Return the carry without the dividends that go ex in the first fraction ``passed`` of the option's life."""
        ahead = tuple(((time - passed) / (1 - passed), fall) for time, fall in self.drops if time > passed)
        return Carry(self.interest, self.dividend_yield + sum(fall for _, fall in ahead), ahead)

    def premium(self, k: ArrayLike, total_vol: ArrayLike, call: ArrayLike, steps: int = STEPS) -> Floats:
        """Return the early-exercise premium: the American less the European present value, per unit of forward.

        ``k`` is ln(strike / forward). Arguments broadcast.
        """
        k, vol, call = np.broadcast_arrays(np.asarray(k, dtype=float), np.maximum(total_vol, 1e-4), call)
        call = call.astype(bool)
        if self.drops:
            options = (k.ravel(), vol.ravel(), call.ravel())
            return dated_premium(*options, self.interest, self.dividend_yield, self.drops, steps).reshape(k.shape)
        log_spot = self.dividends - self.interest
        premium = np.zeros(k.shape)
        put = _put_premium(log_spot - k[~call], vol[~call], self.interest, self.dividends)
        premium[~call] = np.exp(k[~call]) * put
        # A call is a put with spot and strike exchanged, and interest and dividends too.
        mirrored = _put_premium(k[call] - log_spot, vol[call], self.dividends, self.interest)
        premium[call] = np.exp(log_spot) * mirrored
        return premium


def _put_premium(log_spot: Floats, vol: Floats, r: float, q: float) -> Floats:
    """Return the early-exercise premium of puts with a strike of 1 and a life of 1.

    Time is in units of the option's life, so ``vol`` is a total volatility, and the interest ``r`` and the dividend
    yield ``q`` are each rate × time.
    """
    if r <= 1e-7 or not len(vol):
        return np.zeros(len(vol))
    start = np.log(r / q) if q > r else 0.0
    # The boundary's depth over the volatility varies slowly, so a few volatilities serve every strike.
    ladder = np.linspace(np.log(vol.min()), np.log(vol.max()) + 1e-6, _BOUNDARIES)
    depths = _boundary_depth(np.exp(ladder), r, q, start) / np.exp(ladder)[:, None]
    rung = (np.log(vol) - ladder[0]) / (ladder[1] - ladder[0])
    depth = np.maximum(1 - np.abs(rung[:, None] - np.arange(_BOUNDARIES)), 0.0) @ depths * vol[:, None]
    boundary = start - np.sqrt(np.maximum(depth**2 @ _AT_OUTER, 0.0))
    wait, above = 1 - _OUTER, log_spot[:, None]
    deviation = vol[:, None] * np.sqrt(wait)
    d1 = (above - boundary + (r - q) * wait) / deviation + 0.5 * deviation
    gain = r * np.exp(-r * wait) * ndtr(deviation - d1) - q * np.exp(above - q * wait) * ndtr(-d1)
    return np.asarray(np.maximum(gain @ _OUTER_WEIGHTS, 0.0))


def _boundary_depth(vol: Floats, r: float, q: float, start: float) -> Floats:
    """Return how far the log of a put's exercise boundary lies below its value at expiry, by volatility and time."""
    earlier = _TIMES * _INNER
    wait = np.hstack([_TIMES - earlier, _TIMES])
    deviation = vol[:, None, None] * np.sqrt(wait)
    drift = (r - q) * wait / deviation + 0.5 * deviation
    interest, dividends = (
        np.hstack([rate * _TIMES * _INNER_WEIGHTS, np.ones_like(_TIMES)]) * np.exp(-rate * wait) for rate in (r, q)
    )
    depth = deviation[:, :, -1] * (0.5 if start < 0 else 1.5)
    # The last column stands for the strike itself, which is reached at expiry.
    past = np.full(deviation.shape, start)
    for _ in range(8):
        past[:, :, :-1] = np.sqrt(np.maximum(depth**2 @ _AT_INNER, 0.0)).reshape(len(vol), *earlier.shape)
        d1 = (past - depth[:, :, None]) / deviation + drift
        top = (interest * ndtr(d1 - deviation)).sum(axis=2)
        bottom = (dividends * ndtr(d1)).sum(axis=2)
        depth = np.maximum(start - np.log(np.maximum(top, 1e-300) / np.maximum(bottom, 1e-300)), 0.0)
    return np.asarray(depth)


def smile_in_prices(k: Floats, prices: Floats, quoted: Bools, carry: Carry) -> Floats | None:
    """Return the total volatility that option prices imply at each strike, or None if no price implies one.

    ``prices`` has a row of European calls and a row of puts, in the units of ``black``. The out-of-the-money option is
    used, except for calls that are in the money before a coming dividend. Their early-exercise premium is so large that
    it would hide the volatility.
    """
    cum_dividend = 2 * (carry.dividends - carry.dividend_yield)
    side = np.where(k >= cum_dividend, CALL, PUT), np.arange(len(k))
    vol = implied_total_vol(k, prices[side] - np.where(side[0] == PUT, np.maximum(np.expm1(k), 0.0), 0.0))
    known = quoted[side] & (vol > 0) & (vol < 10)
    return np.asarray(np.interp(k, k[known], vol[known])) if known.any() else None


def as_european(
    series: OptionSeries, forward: Forward, spot: float, drops: DividendDrops = ()
) -> tuple[OptionSeries, Forward, Carry]:
    """Remove the early-exercise premium from a series' quotes, and return the series, its forward and its carry.

    The premium depends on the forward and on the European volatilities, which depend on it in turn, so the three are
    found by iteration.
    """
    years = series.days / DAYS_IN_YEAR
    interest = -float(np.log(forward.discount))
    european, premium = series, np.zeros_like(series.bid)
    dated = sum(fall for _, fall in drops)
    if drops and not forward.flag:
        # Parity on American quotes misses much of a dividend, and the iteration would be slow to find it.
        forward = replace(forward, level=min(forward.level, spot * float(np.exp(interest - dated))))

    def carry_to(level: float) -> Carry:
        dividend_yield = np.clip(interest - dated - np.log(level / spot), -0.02 * years, 0.3 * years)
        return Carry(interest, float(dividend_yield) + dated, drops)

    for _ in range(12):
        carry = carry_to(forward.level)
        k, otm = np.log(series.strike / forward.level), series.out_of_the_money(forward.level)
        mid = 0.5 * (european.bid + european.ask) / (forward.level * forward.discount)
        vol = smile_in_prices(k, mid, european.two_sided, carry)
        if vol is None:
            break
        last, premium = premium, forward.level * carry.premium(k, vol, [[True], [False]])
        bid, ask = (np.maximum(side - premium, 0.0) for side in (series.bid, series.ask))
        european = replace(series, bid=bid, ask=ask)
        if not forward.flag:
            # A call that will be exercised before a dividend says nothing of the forward after it.
            informative = replace(european, bid=np.where(k >= dated, bid, 0.0)) if drops else european
            forward = parity_forward(informative, forward.discount) or forward
        if np.abs(premium - last)[otm].max() < 1e-4 * forward.level * vol.min():
            break
    # Exercise before a dividend pays on the spot, so the carry must link the final forward to the spot exactly.
    return european, forward, carry_to(forward.level) if drops else carry
