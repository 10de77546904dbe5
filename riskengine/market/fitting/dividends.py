"""The dividends that an American chain shows: how large each is, and when it goes ex.

Calls are exercised just before a dividend and puts just after it, so call less put bends with the strike in a way
that tells its date. Each expiry in turn may add one dividend since the expiry before it. It is kept if it explains
the quotes clearly better than a yield does.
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
"""The range of falls in log price that are looked for. A yield serves for smaller ones."""
_MIN_PAIRS, _MAX_PAIRS = 6, 24
_MAX_COST_RATIO = 0.5
"""The share of the yield's squared misses that a dividend may leave."""
_OUTLIER = 5.0
"""A pair that misses by more half spreads than this counts for less."""
_SEARCH_STEPS = 48
_MAX_SESSIONS = 300
"""Beyond this many trading days, expiries are several dividends apart and a yield serves as well."""


@dataclass(frozen=True)
class Dividend:
    """A fall in the log of the price, some trading days ahead."""

    sessions: float
    fall: float


def drops_before(dividends: list[Dividend], series: OptionSeries) -> DividendDrops:
    """Those that go ex during the life of a series."""
    return tuple((each.sessions / series.sessions, each.fall) for each in dividends if each.sessions < series.sessions)


def implied_dividends(
    forwards: dict[OptionSeries, Forward], close: float | None, spot: float
) -> tuple[list[Dividend], float]:
    """The dividends in American series that are in order of expiry, and the spot that goes with them.

    ``spot`` is what the quotes suggest if no dividend comes before the first expiry. If one does, it is the ``close``.
    """
    dividends: list[Dividend] = []
    since, explained = 0.0, 0.0
    for series, forward in forwards.items():
        pairs = _Pairs.of(series, forward)
        if pairs is None or not since + 0.5 < series.sessions <= _MAX_SESSIONS:
            continue
        start = spot if since or close is None else close
        shortfall = float(np.log(start / (forward.level * forward.discount)))
        if shortfall - explained > 0.75 * _MIN_FALL and (found := _search(pairs, dividends, since, start, spot)):
            dividends.append(found)
            spot = start
        # Parity on American quotes understates a dividend, so what has been found is a floor.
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
        """How far each pair is from European parity, in half spreads, once the premium is taken out."""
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


def _search(pairs: _Pairs, earlier: list[Dividend], since: float, start: float, spot: float) -> Dividend | None:
    """The best dividend after ``since`` from a price of ``start``, if it beats the best yield from ``spot``."""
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
    smooth = least_squares(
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
    dated = least_squares(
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
    if dated.x[0] < _MIN_FALL or dated.cost > _MAX_COST_RATIO * smooth.cost:
        return None
    return Dividend(float(first + dated.x[1] * (last - first)), float(dated.x[0]))
