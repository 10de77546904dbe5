"""A grid of implied volatilities, and its conversion to option prices.

The volatilities are Black's, of European options, and annualized over calendar days (Act/365) as vendors quote them.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from riskengine.arrays import Bools, Dates, Floats, ParallelArrays, Texts
from riskengine.errors import PricingError
from riskengine.market.black import black, black_vega
from riskengine.market.calendar import as_days
from riskengine.market.chain import Chain
from riskengine.market.curve import DAYS_IN_YEAR, Curve
from riskengine.market.instruments import Instrument
from riskengine.market.surface import Slice, Surface
from riskengine.products.units import POINTS

ASSUMED_SPREAD = 0.5
"""The bid-ask spread in vol points that is assumed for the cost of an option with no quote."""

_FIT_SPREAD = 0.2
"""The fit treats each point as a market this many vol points wide."""
_MAX_HALF_SPREAD = 0.2
"""The largest half spread, as a share of the price."""
_STRIKES_IN_A_DEVIATION = 5


@dataclass(frozen=True, eq=False)
class VolGrid(ParallelArrays):
    """One day's implied volatilities on one underlying.

    Each point has a strike, a moneyness or a delta. Numbers that the file does not give are NaN.
    """

    expiry: Dates
    strike: Floats
    moneyness: Floats
    """The strike over spot, or over the forward."""
    delta: Floats
    """The delta, from 0 to 1 for a call or from −1 to 0 for a put, not adjusted for the premium."""
    basis: Texts
    """The basis of a moneyness or a delta: ``spot``, ``forward``, or empty if the file does not say."""
    type: Texts
    vol: Floats
    """The implied volatility, in vol points."""
    forward: Floats
    spot: Floats
    rate: Floats
    dividend_yield: Floats

    @property
    def quoted_spot(self) -> float | None:
        """The underlying's level, if the file gives it."""
        return float(np.nanmedian(self.spot)) if np.isfinite(self.spot).any() else None


def grid_prices(
    grid: VolGrid, day: dt.date, instrument: Instrument, curve: Curve, spot: float, past_yield: float
) -> tuple[Chain, tuple[str, ...]]:
    """Return a chain with a call and a put for each point of the grid, and a message for each assumption made.

    ``past_yield`` is the last year's dividends over spot.
    """
    grid = _choose_surface(grid.take(grid.expiry > as_days(day)))
    if not len(grid):
        raise PricingError(f"no maturity is after {day}")
    days = (grid.expiry - as_days(day)).astype(float)
    years, discount = days / DAYS_IN_YEAR, curve.discount(days)
    forward, assumed = _forwards(grid, years, curve.rate(days), spot, past_yield)
    total_vol = grid.vol / POINTS * np.sqrt(years)
    strike = _strikes(grid, forward, total_vol, forward * discount / spot, spot)
    if np.isnan(spot) and np.isnan(strike[np.isfinite(grid.moneyness)]).any():
        raise PricingError("converting moneyness to strikes needs a spot, and there is no close")
    if (np.isfinite(grid.moneyness) & (grid.basis == "")).any():
        assumed.append("moneyness is taken to be of spot")
    if (np.isfinite(grid.delta) & (grid.basis == "")).any():
        assumed.append("deltas are taken to be forward deltas")
    rows = np.flatnonzero(np.isfinite(strike) & _is_preferred(grid, strike, forward))
    if not len(rows):
        raise PricingError("no point has a strike, or a moneyness or delta that gives one")
    k, unit = np.log(strike / forward)[rows], (forward * discount)[rows]
    half_spread = 0.5 * _FIT_SPREAD / POINTS * np.sqrt(years[rows]) * black_vega(k, total_vol[rows])
    otm = black(k, total_vol[rows], k >= 0)
    return _calls_and_puts(grid.expiry[rows], strike[rows], k, otm, half_spread, unit, instrument), tuple(assumed)


def indicative_chain(surface: Surface, instrument: Instrument) -> Chain:
    """Return a chain of options at round strikes, priced on a surface that was fitted to a volatility grid.

    It stands in for real quotes in hedging. Its strikes and expiries may not be listed.
    """
    parts = []
    for slice_ in surface.slices:
        strike = _round_strikes(slice_)
        k = np.log(strike / slice_.forward)
        years = (slice_.expiry - surface.date).days / DAYS_IN_YEAR
        half_spread = 0.5 * ASSUMED_SPREAD / POINTS * np.sqrt(years) * black_vega(k, slice_.quoted_vol(strike))
        expiry, unit = np.full(len(k), as_days(slice_.expiry)), np.full(len(k), slice_.forward * slice_.discount_factor)
        parts.append((expiry, strike, k, slice_.smile.otm(k), half_spread, unit))
    expiry, strike, k, otm, half_spread, unit = map(np.concatenate, zip(*parts, strict=True))
    return _calls_and_puts(expiry, strike, k, otm, half_spread, unit, instrument)


def _choose_surface(grid: VolGrid) -> VolGrid:
    """Drop a grid's points by delta over the range of maturities for which it also has smiles by strike or moneyness.

    A file may hold one surface of each kind, and interleaving the two would give jagged smiles.
    """
    by_delta = np.isfinite(grid.delta)
    others, counts = np.unique(grid.expiry[~by_delta], return_counts=True)
    smiles = others[counts >= 3]
    if not len(smiles):
        return grid
    return grid.take(~by_delta | (grid.expiry < smiles[0]) | (grid.expiry > smiles[-1]))


def _forwards(grid: VolGrid, years: Floats, rates: Floats, spot: float, past_yield: float) -> tuple[Floats, list[str]]:
    """Return each point's forward, and a message for each assumption made.

    A maturity's forward comes from the file, or else from the carry of the file's other forwards, or else from spot,
    rates and dividends.
    """
    _, first, which = np.unique(grid.expiry, return_index=True, return_inverse=True)
    times = years[first]

    def by_maturity(values: Floats) -> tuple[Floats, Floats]:
        known = np.isfinite(values)
        counts = np.bincount(which[known], minlength=len(times))
        return times[counts > 0], np.bincount(which[known], values[known], len(times))[counts > 0] / counts[counts > 0]

    given_times, given = by_maturity(grid.forward)
    if len(given) == len(times):
        return given[which], []
    if np.isnan(spot):
        raise PricingError("forwards are missing, and there is no spot or close to work them out from")
    if len(given):
        carry = np.interp(years, given_times, np.log(given / spot) / given_times)
        return spot * np.exp(carry * years), ["missing forwards are interpolated from the grid's other maturities"]
    if np.isfinite(grid.rate).any():
        rates = np.interp(years, *by_maturity(grid.rate))
    if np.isfinite(grid.dividend_yield).any():
        return spot * np.exp((rates - np.interp(years, *by_maturity(grid.dividend_yield))) * years), []
    dividends = f"the last year's dividends of {past_yield:.1%}" if past_yield else "no dividends, as none are known"
    return spot * np.exp((rates - past_yield) * years), [f"forwards assume {dividends}"]


def _strikes(grid: VolGrid, forward: Floats, total_vol: Floats, spot_share: Floats, spot: float) -> Floats:
    """Return each point's strike, converted from its moneyness or delta if necessary.

    A forward delta is N(d₁), and a spot delta is ``spot_share`` times that. A delta of 0 or 1 gives NaN.
    """
    delta = np.where(grid.basis == "spot", grid.delta / spot_share, grid.delta)
    call_delta = np.where(delta < 0, 1 + delta, delta)
    d1 = ndtri(np.where((call_delta > 0) & (call_delta < 1), call_delta, np.nan))
    by_delta = forward * np.exp(total_vol * (0.5 * total_vol - d1))
    by_moneyness = grid.moneyness * np.where(grid.basis == "forward", forward, spot)
    return np.select([np.isfinite(grid.strike), np.isfinite(grid.moneyness)], [grid.strike, by_moneyness], by_delta)


def _is_preferred(grid: VolGrid, strike: Floats, forward: Floats) -> Bools:
    """Return a mask that drops in-the-money points where the maturity has out-of-the-money ones on the same side."""
    above = strike >= forward
    in_the_money = grid.type == np.where(above, "put", "call")
    side = 2 * grid.expiry.astype(np.int64) + above
    return np.asarray(~in_the_money | ~np.isin(side, side[~in_the_money]))


def _round_strikes(slice_: Slice) -> Floats:
    wanted = slice_.forward * np.sqrt(slice_.smile.total_variance) / _STRIKES_IN_A_DEVIATION
    steps = 10.0 ** np.floor(np.log10(wanted)) * np.array([1, 2.5, 5])
    step = steps[steps <= wanted * (1 + 1e-9)].max()
    return np.asarray(step * np.arange(np.ceil(slice_.lowest_strike / step), slice_.highest_strike // step + 1))


def _calls_and_puts(
    expiry: Dates, strike: Floats, k: Floats, otm: Floats, half_spread: Floats, unit: Floats, instrument: Instrument
) -> Chain:
    """Build a chain of calls and puts from out-of-the-money prices that are undiscounted and per unit of forward.

    ``unit``, the discounted forward, converts them to cash.
    """
    mid = np.concatenate([otm + np.maximum(-np.expm1(k), 0.0), otm + np.maximum(np.expm1(k), 0.0)])
    half_spread, unit, count = np.tile(np.minimum(half_spread, _MAX_HALF_SPREAD * otm), 2), np.tile(unit, 2), len(mid)
    return Chain(
        expiry=np.tile(expiry, 2),
        root=np.full(count, instrument.symbol, dtype=object),
        strike=np.tile(strike, 2),
        call=np.arange(count) < len(k),
        bid=unit * (mid - half_spread),
        ask=unit * (mid + half_spread),
        am=np.zeros(count, dtype=bool),
        american=np.zeros(count, dtype=bool),
        multiplier=np.full(count, instrument.option_multiplier()),
        open_interest=np.full(count, np.nan),
    )
