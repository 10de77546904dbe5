"""How far each method puts a volatility swap below the square root of its variance swap.

With a the sum of squared returns so far, V the sum still to come and W the mean of V, a method's convexity is 1 − E√(a
+ V) / √(a + W). It is a smooth function of the accrued share a / (a + W), so it is computed at a few shares for each
listed expiry and kept as a Chebyshev series, which is within 0.05 bp of the method itself. Any number of trades and
scenarios then cost one polynomial each, and a move in the level of volatility leaves the series as it is.
"""

import datetime as dt

import numpy as np
from numpy.polynomial import chebyshev

from riskengine.arrays import Floats, Ints, Texts, empty_texts, ratio
from riskengine.errors import PricingError
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.surface import Slice, Surface
from riskengine.pricing import laplace, rolloos, synthetic
from riskengine.pricing.bates.law import RealizedLaw
from riskengine.pricing.corrected import corrected_vol
from riskengine.pricing.heston import Heston

ExpiriesByMethod = dict[str, set[dt.date]]
"""Some of a surface's expiries for each pricing method."""

TERMS = 13
# Convexity bends most at either end, so the series runs in the log odds of the share, kept finite by these.
_EARLY, _LATE = 0.03, 0.08
_FIRST, _LAST = np.log(_EARLY / (1 + _LATE)), np.log((1 + _EARLY) / _LATE)
_GRID = -np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))
# The last point is a swap with nothing left to observe, which has no convexity.
_ODDS = np.exp(_FIRST + (_GRID[1:-1] + 1) / 2 * (_LAST - _FIRST))
_SHARE = np.append(0.0, (_ODDS * (1 + _LATE) - _EARLY) / (1 + _ODDS))
_ACCRUED = _SHARE / (1 - _SHARE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_GRID, TERMS - 1))[:, :-1]


def convexity(series: Floats, accrued: Floats, remaining: Floats) -> Floats:
    """Return the share by which each volatility swap lies below the square root of its variance swap.

    ``series`` has a column of Chebyshev coefficients for each trade, which gives that share at any stage of the swap's
    life. ``accrued`` and ``remaining`` are its past and expected sums of squared returns, and broadcast against trades.
    """
    share = ratio(accrued, accrued + remaining, 1.0)
    index = (np.log((share + _EARLY) / (1 + _LATE - share)) - _FIRST) * (2 / (_LAST - _FIRST)) - 1
    return np.asarray(chebyshev.chebval(index, series, tensor=False))


def constant_series(fresh: Floats) -> Floats:
    """Return Chebyshev coefficients for which ``convexity`` gives ``fresh``, however much variance has accrued."""
    return np.vstack([fresh, np.zeros((TERMS - 1, len(fresh)))])


def bates_series(law: RealizedLaw, start: Floats, end: Floats) -> Floats:
    """Return the Chebyshev coefficients of convexity under Bates's model, with a column for each trade.

    The swaps are sampled daily, and run from ``start`` to ``end`` sessions ahead.
    """
    return np.asarray(_TO_SERIES @ law.convexity(start, end - start, _ACCRUED).T)


def heston_convexity(model: Heston, end: Floats, start: Floats) -> Floats:
    """Return Heston's convexity for unseasoned swaps that run from ``start`` to ``end`` sessions ahead."""
    years, first = end / SESSIONS_IN_YEAR, start / SESSIONS_IN_YEAR
    volatility = laplace.volatility_swap(model, years, 0.0, first)
    return 1 - ratio(volatility, np.sqrt(model.total_variance(years, first)), 1.0)


class ConvexityTable:
    """The convexity of volatility swaps on one surface, by each pricing method, such as ``rolloos`` or ``heston``.

    Each expiry is computed when a trade first needs it.
    """

    def __init__(self, surface: Surface, model: Heston | None, untilted: "ConvexityTable | None" = None) -> None:
        """Start an empty table. For a tilted surface, ``untilted`` is the original surface's table."""
        self._surface, self._model, self._untilted = surface, model, untilted
        self._rows: dict[str, Floats] = {}
        self._faults: dict[tuple[str, int], str] = {}
        self._by_maturity: dict[float, Floats] = {}

    def series(self, method: str, sessions: Floats) -> Floats:
        """Return a method's Chebyshev coefficients of convexity, a column for each swap ending ``sessions`` ahead."""
        distinct, which = np.unique(sessions, return_inverse=True)
        values = self._from_model(distinct) if method == "heston" else self._from_smiles(method, distinct)
        return np.asarray((_TO_SERIES @ values.T)[:, which])

    def faults(self, method: str, sessions: Floats) -> Texts:
        """Return, for each maturity, why the method fails on an expiry that it is interpolated from.

        The text is empty where the method works. Elsewhere ``series`` has no meaning.
        """
        fault = empty_texts(len(sessions))
        self._from_smiles(method, np.unique(sessions))
        for (failed, node), cause in self._faults.items():
            if failed == method:
                fault[(self._interpolation_nodes(sessions) == node).any(axis=1)] = cause
        return fault

    def computed_expiries(self) -> ExpiriesByMethod:
        """Return the expiries that trades have needed so far, for each method."""
        nodes = self._surface.nodes
        return {
            method: {nodes[at].expiry for at in np.flatnonzero(~np.isnan(rows[:, 0]))}
            for method, rows in self._rows.items()
        }

    def compute(self, wanted: ExpiriesByMethod) -> None:
        """Compute these expiries now, and not when a trade first needs them."""
        for method, expiries in wanted.items():
            if method != "corrected" or self._model:
                self._fill(method, [at for at, node in enumerate(self._surface.nodes) if node.expiry in expiries])

    def _from_model(self, sessions: Floats) -> Floats:
        assert self._model is not None
        if new := [each for each in sessions.tolist() if each not in self._by_maturity]:
            years = np.maximum(new, 0.01)[:, None] / SESSIONS_IN_YEAR
            remaining = self._model.total_variance(years)
            volatility = laplace.volatility_swap(self._model, years, remaining * _ACCRUED)
            self._by_maturity.update(zip(new, 1 - volatility / np.sqrt(remaining * (1 + _ACCRUED)), strict=True))
        return np.array([self._by_maturity[each] for each in sessions.tolist()])

    def _from_smiles(self, method: str, sessions: Floats) -> Floats:
        read = np.unique(self._interpolation_nodes(sessions)).tolist()
        return self._surface.interpolate(np.nan_to_num(self._fill(method, read)), sessions)

    def _fill(self, method: str, wanted: list[int]) -> Floats:
        """Compute a method's convexities at the ``wanted`` expiries, and return a row for every expiry.

        Expiries are positions in the surface's ``nodes``. Rows that are not yet computed are NaN.
        """
        nodes = self._surface.nodes
        rows = self._rows.setdefault(method, np.full((len(nodes), len(_ACCRUED)), np.nan))
        for node in wanted:
            if np.isnan(rows[node, 0]):
                try:
                    rows[node] = self._from_slice(method, nodes[node])
                except PricingError as error:
                    if method != "corrected":
                        raise
                    rows[node], self._faults[method, node] = self._fallback_row(node), str(error)
        return rows

    def _fallback_row(self, node: int) -> Floats:
        """Return the convexities to use at an expiry where the ``corrected`` method fails: those of ``rolloos``.

        On a surface whose skew has been steepened, the original surface's correction is added to them.
        """
        row = self._from_slice("rolloos", self._surface.nodes[node])
        if untilted := self._untilted:
            sessions = self._surface.node_sessions[node : node + 1]
            row = row + (untilted._from_smiles("corrected", sessions) - untilted._from_smiles("rolloos", sessions))[0]
        return row

    def _interpolation_nodes(self, sessions: Floats) -> Ints:
        """Return the expiries that interpolation to each maturity may read: the two before it and the next three."""
        last = len(self._surface.nodes) - 1
        after = np.clip(np.searchsorted(self._surface.node_sessions, sessions), 1, max(last, 1))
        return np.asarray(np.clip(after[:, None] + np.arange(-2, 3), 0, last))

    def _from_slice(self, method: str, slice_: Slice) -> Floats:
        remaining = slice_.smile.total_variance
        accrued = remaining * _ACCRUED
        if method == "corrected":
            assert self._model is not None
            volatility = corrected_vol(slice_.smile, self._model, slice_.sessions / SESSIONS_IN_YEAR, accrued)
        elif method == "carr_lee":
            volatility = synthetic.volatility_swap(slice_.smile, accrued)
        else:
            volatility = rolloos.zero_vanna_vol(slice_.smile, accrued)
        return np.asarray(1 - volatility / np.sqrt(remaining + accrued))
