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
from riskengine.market.fitting.slices import RejectedExpiry, Slice, fit_slices
from riskengine.market.fitting.tilt import tilt_smiles
from riskengine.market.interpolation import MonotoneCubic, TermStructure
from riskengine.market.smile import Smile

__all__ = ["OVERNIGHT_SHARE", "RejectedExpiry", "Slice", "Surface", "build_surface"]


@dataclass(frozen=True, eq=False)
class Surface:
    """One day's implied volatility surface on one underlying.

    Methods take maturities in trading days after ``date``. Variances are decimals that are not annualized.
    """

    date: dt.date
    slices: tuple[Slice, ...]
    """The fitted expiries, ordered by time to settlement and then by root."""
    rejected: tuple[RejectedExpiry, ...]
    node_rows: tuple[int, ...]
    """The positions in ``slices`` of the ``nodes``, through which the term structure runs."""

    @cached_property
    def nodes(self) -> tuple[Slice, ...]:
        """The slices through which the term structure runs, in strictly ascending order of maturity."""
        return tuple(self.slices[row] for row in self.node_rows)

    @cached_property
    def node_sessions(self) -> Floats:
        """The trading days to each expiry in ``nodes``."""
        return np.array([node.sessions for node in self.nodes])

    def total_variance(self, sessions: ArrayLike) -> Floats:
        """Return the value of the log contract at each maturity. It is 0 today, and never falls."""
        return self._total(sessions)

    def atm_variance(self, sessions: ArrayLike) -> Floats:
        """Return Black's total variance at the forward for each maturity. It is 0 today, and never falls."""
        return self._at_the_money(sessions)

    def forward(self, sessions: ArrayLike) -> Floats:
        """Return the forward at each maturity: log-linear between expiries, and at their average carry outside them."""
        times, logs = self.node_sessions, np.log([node.forward for node in self.nodes])
        # Over a few days, one dividend would pass for a large carry.
        carry = (logs[-1] - logs[0]) / max(times[-1] - times[0], 10.0)
        outside = np.asarray(sessions) - np.clip(sessions, times[0], times[-1])
        return np.asarray(np.exp(np.interp(np.asarray(sessions, dtype=float), times, logs) + carry * outside))

    def extrapolated_share(self, sessions: ArrayLike) -> Floats:
        """Return the share of the total variance that lies beyond the quoted strikes or after the last expiry."""
        sessions = np.asarray(sessions, dtype=float)
        wings = np.interp(sessions, self.node_sessions, [node.extrapolated_share for node in self.nodes])
        quoted = self.total_variance(np.minimum(sessions, self.node_sessions[-1]))
        return np.asarray(1 - (1 - wings) * ratio(quoted, self.total_variance(sessions), 1.0))

    def interpolate(self, values: Floats, sessions: ArrayLike) -> Floats:
        """Interpolate values, a row for each of ``nodes``, to other maturities by a monotone cubic, flat outside."""
        cubic = MonotoneCubic(_smile_time(self.node_sessions), np.asarray(values, dtype=float))
        return cubic(_smile_time(sessions))

    def smile(self, sessions: float) -> Smile:
        """Return the smile at one maturity: a blend of the expiries on each side, each stretched to its variance."""
        if not sessions > 0:
            raise PricingError(f"sessions must be above zero for a smile, not {sessions}")
        variance = float(self.total_variance(sessions))
        index = np.interp(_smile_time(sessions), _smile_time(self.node_sessions), np.arange(len(self.nodes)))
        before, share = int(index), float(index % 1)
        early = self.nodes[before].smile.with_variance(variance)
        if share == 0:
            return early
        late = self.nodes[before + 1].smile.with_variance(variance)
        weights = np.append((1 - share) * early.weights, share * late.weights)
        return Smile(weights, np.append(early.means, late.means), np.append(early.vols, late.vols))

    def with_tilt(self) -> Self:
        """Return the surface with a steeper skew: one vol point lower for each 10% of strike above the forward.

        It is higher by as much below the forward, and the change levels off in the wings. The tilted smiles have some
        negative weights. They are for computing a sensitivity, not for drawing samples.
        """
        years = np.array([slice_.sessions for slice_ in self.slices]) / SESSIONS_IN_YEAR
        smiles = tilt_smiles([slice_.smile for slice_ in self.slices], years)
        slices = (replace(slice_, smile=smile) for slice_, smile in zip(self.slices, smiles, strict=True))
        return replace(self, slices=tuple(slices))

    def to_dict(self) -> dict[str, Any]:
        """Return the surface as plain values that round-trip exactly through JSON."""
        return {
            "date": self.date.isoformat(),
            "slices": [_slice_to_dict(slice_) for slice_ in self.slices],
            "rejected": [asdict(each) | {"expiry": each.expiry.isoformat()} for each in self.rejected],
            "node_rows": list(self.node_rows),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild a surface from the result of ``to_dict``."""
        return cls(
            dt.date.fromisoformat(stored["date"]),
            tuple(_slice_from_dict(slice_) for slice_ in stored["slices"]),
            tuple(RejectedExpiry(**_parse_expiry(each)) for each in stored["rejected"]),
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
    """Fit a surface to the chain's expiries after ``day``.

    ``spot`` is used only for American options, and for expiries that have no call-put pair.
    """
    series = split_series(chain, day, calendar)
    if not series:
        raise PricingError(f"the chain has no option that expires after {day}")
    check_quoted(*np.hstack([(each.bid[each.listed], each.ask[each.listed]) for each in series]))
    slices, rejected = fit_slices(series, curve, spot if spot is not None and 0 < spot < np.inf else None)
    if not slices:
        reason, count = Counter(each.reason for each in rejected).most_common(1)[0]
        raise PricingError(f"no expiry of the chain is usable; the reason for {count} of {len(rejected)} is: {reason}")
    return Surface(day, tuple(slices), tuple(rejected), _choose_nodes(slices))


def _smile_time(sessions: ArrayLike) -> Floats:
    """Return the measure of time in which a smile's shape changes most evenly: logarithmic after about a month."""
    return np.asarray(np.log(np.maximum(sessions, 0.0) + 21))


def _choose_nodes(slices: Sequence[Slice]) -> tuple[int, ...]:
    """Return the positions of the best-quoted slices, at most one a day, along which total variance does not fall.

    A PM expiry is preferred to the AM expiry of the same day. If there are reliable slices, one that is flagged as an
    estimate counts only if it lies outside their span and has a forward from put-call parity.
    """
    reliable = [slice_.sessions for slice_ in slices if not slice_.flag]
    first, last = min(reliable, default=np.inf), max(reliable, default=0.0)
    day = np.ceil([slice_.sessions for slice_ in slices])
    variance = np.array([slice_.smile.total_variance for slice_ in slices])
    score, previous = np.full(len(slices), -np.inf), np.full(len(slices), -1)
    for row, slice_ in enumerate(slices):
        if reliable and slice_.flag and (first <= slice_.sessions <= last or NO_PARITY in slice_.flag):
            continue
        merit = (1 - slice_.extrapolated_share) + 1e-4 * np.log1p(slice_.quotes) + 0.5 * (not slice_.am)
        before = np.where((day < day[row]) & (variance <= variance[row]), score, -np.inf)
        if before.max() > 0:
            previous[row] = before.argmax()
        score[row] = max(before.max(), 0.0) + (1 + merit) * (0.01 if slice_.flag else 1.0)
    rows = [int(score.argmax())]
    while previous[rows[-1]] >= 0:
        rows.append(int(previous[rows[-1]]))
    return tuple(reversed(rows))


def _slice_to_dict(slice_: Slice) -> dict[str, Any]:
    return {field.name: getattr(slice_, field.name) for field in fields(slice_)} | {
        "expiry": slice_.expiry.isoformat(),
        "smile": {field.name: getattr(slice_.smile, field.name).tolist() for field in fields(Smile)},
        "carry": asdict(slice_.carry) if slice_.carry else None,
    }


def _slice_from_dict(stored: Mapping[str, Any]) -> Slice:
    smile = Smile(**{name: np.array(values) for name, values in stored["smile"].items()})
    carry = None
    if stored_carry := stored["carry"]:
        carry = Carry(
            stored_carry["interest"],
            stored_carry["dividends"],
            tuple((time, fall) for time, fall in stored_carry.get("drops", ())),
        )
    return Slice(**_parse_expiry({**stored, "smile": smile, "carry": carry}))


def _parse_expiry(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {**stored, "expiry": dt.date.fromisoformat(stored["expiry"])}
