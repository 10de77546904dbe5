"""The sizes and ex-dates of the dividends that an American option chain implies.

Calls are exercised just before a dividend and puts just after it, so the curvature of call less put across strikes
reveals the dividend's date. Each expiry in turn may add one dividend since the previous expiry. The dividend is kept if
it explains the quotes clearly better than a yield does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from riskengine.arrays import Floats
from riskengine.market.fitting.american import Carry, smile_in_prices
from riskengine.market.fitting.forwards import Forward
from riskengine.market.fitting.lattice import DividendDrops
from riskengine.market.fitting.quotes import CALL, PUT, OptionSeries

_MIN_FALL, _MAX_FALL = 0.002, 0.3
"""The range of falls in log price that is searched. Smaller dividends are treated as a yield."""
_MIN_PAIRS, _MAX_PAIRS = 6, 24
_MAX_COST_RATIO = 0.5
"""A dividend is kept only if its fitting cost is at most this share of the best yield's."""
_OUTLIER = 5.0
"""A call-put pair whose error is more than this many half spreads is given less weight."""
_SEARCH_STEPS = 48
_MAX_SESSIONS = 300
"""Beyond this many trading days, expiries are several dividends apart and a yield fits as well."""


@dataclass(frozen=True)
class Dividend:
    """A dividend, as a fall in the log of the price ``sessions`` trading days ahead."""

    sessions: float
    fall: float


def drops_before(dividends: list[Dividend], series: OptionSeries) -> DividendDrops:
    """Return the dividends that go ex before a series expires, timed as fractions of its life."""
    return tuple((each.sessions / series.sessions, each.fall) for each in dividends if each.sessions < series.sessions)


def implied_dividends(
    forwards: dict[OptionSeries, Forward], close: float | None, spot: float
) -> tuple[list[Dividend], float]:
    """Return the dividends that American series imply, and the spot that is consistent with them.

    ``forwards`` must be in order of expiry. ``spot`` is the level that the quotes imply if no dividend comes before the
    first expiry. If one does, ``close`` is used instead.
    """
    dividends: list[Dividend] = []
    since, explained = 0.0, 0.0
    for series, forward in forwards.items():
        pairs = _Pairs.of(series, forward)
        if pairs is None or not since + 0.5 < series.sessions <= _MAX_SESSIONS:
            continue
        start = spot if since or close is None else close
        shortfall = float(np.log(start / (forward.level * forward.discount)))
        if shortfall - explained > 0.75 * _MIN_FALL and (found := _fit_dividend(pairs, dividends, since, start, spot)):
            dividends.append(found)
            spot = start
        # Parity on American quotes understates a dividend, so the dividends found so far are a lower bound.
        shortfall = float(np.log(spot / (forward.level * forward.discount)))
        since, explained = series.sessions, max(shortfall, sum(each.fall for each in dividends))
    return dividends, spot


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The strikes of a series at which both the call and the put are quoted."""

    series: OptionSeries
    forward: Forward
    strike: Floats
    mid: Floats
    width: Floats

    @classmethod
    def of(cls, series: OptionSeries, forward: Forward) -> "_Pairs | None":
        both = np.flatnonzero(series.two_sided.all(axis=0))
        if len(both) < _MIN_PAIRS:
            return None
        both = both[np.unique(np.linspace(0, len(both) - 1, _MAX_PAIRS).round().astype(int))]
        spread = np.maximum(series.ask - series.bid, max(series.tick, 1e-4 * forward.level))[:, both]
        mid = 0.5 * (series.bid + series.ask)[:, both]
        return cls(series, forward, series.strike[both], mid, 0.5 * np.hypot(*spread))

    def residuals(self, spot: float, dividend_yield: float, drops: DividendDrops) -> Floats:
        """Return each call-put pair's error in put-call parity, in half spreads, once early exercise is taken out."""
        discount = self.forward.discount
        carry = Carry(-float(np.log(discount)), dividend_yield + sum(fall for _, fall in drops), drops)
        level = spot * np.exp(carry.interest - carry.dividends)
        k = np.log(self.strike / level)
        european = self.mid
        for _ in range(3):
            vol = smile_in_prices(k, european / (level * discount), european > 0, carry)
            if vol is None:
                break
            european = self.mid - level * carry.premium(k, vol, [[True], [False]], _SEARCH_STEPS)
        return np.asarray((european[CALL] - european[PUT] - discount * (level - self.strike)) / self.width)


def _fit_dividend(pairs: _Pairs, earlier: list[Dividend], since: float, start: float, spot: float) -> Dividend | None:
    """Return the dividend that best explains an expiry's call-put pairs, or None if a yield does nearly as well.

    It goes ex more than ``since`` sessions ahead, after the ``earlier`` dividends. The fit with a dividend takes the
    underlying to be at ``start``, and the fit with a yield takes it to be at ``spot``.
    """
    series, prepaid = pairs.series, pairs.forward.level * pairs.forward.discount
    drops = drops_before(earlier, series)
    paid = sum(fall for _, fall in drops)
    # The last chance to exercise before a dividend is at a close, which may be today's.
    first, last = since + 0.01, series.sessions - 0.25

    def with_yield(x: Floats) -> Floats:
        return pairs.residuals(spot, float(x[0]), drops)

    def with_dividend(x: Floats) -> Floats:
        time = (first + x[1] * (last - first)) / series.sessions
        return pairs.residuals(start, 0.0, (*drops, (float(time), float(x[0]))))

    guess = float(np.clip(np.log(spot / prepaid) - paid, -_MAX_FALL, _MAX_FALL))
    yield_fit = least_squares(
        with_yield,
        [guess],
        bounds=(-_MAX_FALL, _MAX_FALL),
        x_scale=0.01,
        loss="soft_l1",
        f_scale=_OUTLIER,
        ftol=0.01,
        max_nfev=6,
    )
    # Parity on the American quotes may show only half of a dividend, and a search that starts far off can go astray.
    guess = float(np.clip(np.log(start / prepaid) - paid, _MIN_FALL, _MAX_FALL / 2))
    starts = [np.array([size * guess, time]) for size in (1.0, 1.7) for time in (0.15, 0.5, 0.85)]
    dividend_fit = least_squares(
        with_dividend,
        min(starts, key=lambda x: float(np.abs(with_dividend(x)).sum())),
        bounds=([0.0, 0.0], [_MAX_FALL, 1.0]),
        x_scale=[0.01, 1.0],
        diff_step=[0.02, 0.02],
        loss="soft_l1",
        f_scale=_OUTLIER,
        ftol=1e-3,
        max_nfev=20,
    )
    if dividend_fit.x[0] < _MIN_FALL or dividend_fit.cost > _MAX_COST_RATIO * yield_fit.cost:
        return None
    return Dividend(float(first + dividend_fit.x[1] * (last - first)), float(dividend_fit.x[0]))
