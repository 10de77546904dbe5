"""One day's smiles on one underlying, and the term structure through them. Time is in trading days."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats, ratio
from riskengine.errors import PricingError
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import SESSIONS_IN_YEAR, Calendar
from riskengine.market.chain import Chain
from riskengine.market.curve import Curve
from riskengine.market.fitting.american import Carry
from riskengine.market.fitting.forwards import NO_PARITY
from riskengine.market.fitting.quotes import OVERNIGHT_SHARE, check_quoted, split_series
from riskengine.market.fitting.slices import Rejected, Slice, fit_slices
from riskengine.market.fitting.tilt import tilt_smiles
from riskengine.market.interpolation import MonotoneCubic, TermStructure
from riskengine.market.smile import Smile

__all__ = ["OVERNIGHT_SHARE", "Rejected", "Slice", "Surface", "build_surface"]


@dataclass(frozen=True, eq=False)
class Surface:
    """Methods take trading days ahead of ``date``. Variances are decimals that are not annualized."""

    date: dt.date
    slices: tuple[Slice, ...]
    """By sessions, then by root."""
    rejected: tuple[Rejected, ...]
    node_rows: tuple[int, ...]
    """Where the nodes are among the slices."""

    @cached_property
    def nodes(self) -> tuple[Slice, ...]:
        """The slices that carry the term structure, strictly rising in sessions."""
        return tuple(self.slices[row] for row in self.node_rows)

    @cached_property
    def node_sessions(self) -> Floats:
        """The trading days to each node."""
        return np.array([node.sessions for node in self.nodes])

    def total_variance(self, sessions: ArrayLike) -> Floats:
        """The value of the log contract: 0 today, and never falling."""
        return self._total(sessions)

    def atm_variance(self, sessions: ArrayLike) -> Floats:
        """Black's total variance at the forward: 0 today, and never falling."""
        return self._at_the_money(sessions)

    def forward(self, sessions: ArrayLike) -> Floats:
        """The forward, log-linear between the nodes and at their average carry outside them."""
        times, logs = self.node_sessions, np.log([node.forward for node in self.nodes])
        # Over a few days, one dividend would pass for a large carry.
        carry = (logs[-1] - logs[0]) / max(times[-1] - times[0], 10.0)
        outside = np.asarray(sessions) - np.clip(sessions, times[0], times[-1])
        return np.asarray(np.exp(np.interp(np.asarray(sessions, dtype=float), times, logs) + carry * outside))

    def extrapolated_share(self, sessions: ArrayLike) -> Floats:
        """The share of the total variance that lies beyond the quoted strikes or after the last node."""
        sessions = np.asarray(sessions, dtype=float)
        wings = np.interp(sessions, self.node_sessions, [node.extrapolated_share for node in self.nodes])
        listed = self.total_variance(np.minimum(sessions, self.node_sessions[-1]))
        return np.asarray(1 - (1 - wings) * ratio(listed, self.total_variance(sessions), 1.0))

    def interpolate(self, values: Floats, sessions: ArrayLike) -> Floats:
        """Values with a row for each node, at other maturities: monotone cubic, and level outside."""
        cubic = MonotoneCubic(_clock(self.node_sessions), np.asarray(values, dtype=float))
        return cubic(_clock(sessions))

    def smile(self, sessions: float) -> Smile:
        """The smile at one maturity: the nodes on each side, stretched to its variance and then blended."""
        if not sessions > 0:
            raise PricingError(f"sessions must be above zero for a smile, not {sessions}")
        variance = float(self.total_variance(sessions))
        place = np.interp(_clock(sessions), _clock(self.node_sessions), np.arange(len(self.nodes)))
        before, share = int(place), float(place % 1)
        early = self.nodes[before].smile.with_variance(variance)
        if share == 0:
            return early
        late = self.nodes[before + 1].smile.with_variance(variance)
        weights = np.append((1 - share) * early.weights, share * late.weights)
        return Smile(weights, np.append(early.means, late.means), np.append(early.vols, late.vols))

    def tilted(self) -> Self:
        """The surface with one vol point less for each 10% more of strike, levelling off in the wings.

        Its smiles have some negative weights: they serve for a sensitivity, and not as laws to draw from.
        """
        years = np.array([listed.sessions for listed in self.slices]) / SESSIONS_IN_YEAR
        smiles = tilt_smiles([listed.smile for listed in self.slices], years)
        slices = (replace(listed, smile=smile) for listed, smile in zip(self.slices, smiles, strict=True))
        return replace(self, slices=tuple(slices))

    def to_dict(self) -> dict[str, Any]:
        """Plain values that survive JSON exactly."""
        return {
            "date": self.date.isoformat(),
            "slices": [_slice_to_dict(listed) for listed in self.slices],
            "rejected": [asdict(each) | {"expiry": each.expiry.isoformat()} for each in self.rejected],
            "node_rows": list(self.node_rows),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of ``to_dict``."""
        return cls(
            dt.date.fromisoformat(stored["date"]),
            tuple(_slice_from_dict(listed) for listed in stored["slices"]),
            tuple(Rejected(**_dated(each)) for each in stored["rejected"]),
            tuple(stored["node_rows"]),
        )

    @cached_property
    def _total(self) -> TermStructure:
        return TermStructure(self.node_sessions, np.array([node.smile.total_variance for node in self.nodes]))

    @cached_property
    def _at_the_money(self) -> TermStructure:
        vols = implied_total_vol(0.0, [node.smile.otm(0.0) for node in self.nodes])
        return TermStructure(self.node_sessions, vols**2)


def build_surface(chain: Chain, day: dt.date, calendar: Calendar, curve: Curve, spot: float | None) -> Surface:
    """Fit every expiry after ``day``. ``spot`` serves only American options and expiries without parity."""
    series = split_series(chain, day, calendar)
    if not series:
        raise PricingError(f"the chain has no option that expires after {day}")
    check_quoted(*np.hstack([(each.bid[each.listed], each.ask[each.listed]) for each in series]))
    slices, rejected = fit_slices(series, curve, spot if spot is not None and 0 < spot < np.inf else None)
    if not slices:
        reason, count = Counter(each.reason for each in rejected).most_common(1)[0]
        raise PricingError(f"no expiry of the chain is usable; {count} of {len(rejected)}: {reason}")
    return Surface(day, tuple(slices), tuple(rejected), _choose_nodes(slices))


def _clock(sessions: ArrayLike) -> Floats:
    """The measure of time in which a smile's shape changes most evenly: logarithmic after a month or so."""
    return np.asarray(np.log(np.maximum(sessions, 0.0) + 21))


def _choose_nodes(slices: Sequence[Slice]) -> tuple[int, ...]:
    """The best-quoted run of slices, one to a day, along which total variance does not fall.

    A PM expiry goes before the AM one of its day. Beside sound slices, an estimate counts only if it
    lies outside their span and has a forward of its own.
    """
    sound = [listed.sessions for listed in slices if not listed.flag]
    first, last = min(sound, default=np.inf), max(sound, default=0.0)
    day = np.ceil([listed.sessions for listed in slices])
    variance = np.array([listed.smile.total_variance for listed in slices])
    worth, previous = np.full(len(slices), -np.inf), np.full(len(slices), -1)
    for row, listed in enumerate(slices):
        if sound and listed.flag and (first <= listed.sessions <= last or NO_PARITY in listed.flag):
            continue
        merit = (1 - listed.extrapolated_share) + 1e-4 * np.log1p(listed.quotes) + 0.5 * (not listed.am)
        before = np.where((day < day[row]) & (variance <= variance[row]), worth, -np.inf)
        if before.max() > 0:
            previous[row] = before.argmax()
        worth[row] = max(before.max(), 0.0) + (1 + merit) * (0.01 if listed.flag else 1.0)
    rows = [int(worth.argmax())]
    while previous[rows[-1]] >= 0:
        rows.append(int(previous[rows[-1]]))
    return tuple(reversed(rows))


def _slice_to_dict(listed: Slice) -> dict[str, Any]:
    return {field.name: getattr(listed, field.name) for field in fields(listed)} | {
        "expiry": listed.expiry.isoformat(),
        "smile": {field.name: getattr(listed.smile, field.name).tolist() for field in fields(Smile)},
        "carry": asdict(listed.carry) if listed.carry else None,
    }


def _slice_from_dict(stored: Mapping[str, Any]) -> Slice:
    smile = Smile(**{name: np.array(values) for name, values in stored["smile"].items()})
    carry = None
    if held := stored["carry"]:
        carry = Carry(held["interest"], held["dividends"], tuple((time, fall) for time, fall in held.get("drops", ())))
    return Slice(**_dated({**stored, "smile": smile, "carry": carry}))


def _dated(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {**stored, "expiry": dt.date.fromisoformat(stored["expiry"])}
