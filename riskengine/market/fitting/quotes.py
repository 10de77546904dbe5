"""Splitting of a chain into series, and selection of the quotes to which a smile is fitted."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, ParallelArrays
from riskengine.errors import PricingError
from riskengine.frames import Groups
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import Calendar, as_days
from riskengine.market.chain import Chain

OVERNIGHT_SHARE = 0.25
"""The share of a trading day's variance that has passed by the opening."""
CALL, PUT = 0, 1

_MIN_QUOTES = 3
MAX_UNQUOTED_SHARE = 0.75
_TICKS = (0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)


@dataclass(frozen=True, eq=False)
class OptionSeries:
    """The options of one expiry and root, in ascending order of strike.

    ``bid`` and ``ask`` have a row of calls and a row of puts, and are 0 where nothing is quoted.
    """

    expiry: dt.date
    root: str
    am: bool
    american: bool
    multiplier: float
    sessions: float
    days: int
    """Calendar days to expiry."""
    strike: Floats
    bid: Floats
    ask: Floats
    listed: Bools
    tick: float
    """The step to which the prices are rounded, or almost zero if they are not rounded."""
    repeats: int
    """The number of rows left out because another row quotes the same option."""

    @cached_property
    def two_sided(self) -> Bools:
        """Whether each option has a bid, and an ask that is not below it."""
        return (self.bid > 0) & (self.ask >= self.bid)

    def out_of_the_money(self, forward: float) -> tuple[Ints, Ints]:
        """Return the index into ``bid`` and ``ask`` of the puts below the forward and the calls at or above it."""
        return np.where(self.strike >= forward, CALL, PUT), np.arange(len(self.strike))

    def has_market(self, forward: float) -> Bools:
        """Return a mask of the strikes whose out-of-the-money option has 0 < bid < ask."""
        return ((self.bid > 0) & (self.bid < self.ask))[self.out_of_the_money(forward)]


@dataclass(frozen=True, eq=False)
class OtmQuotes(ParallelArrays):
    """Out-of-the-money quotes in ascending order of ``k``, ln(strike / forward).

    Prices are undiscounted and per unit of forward.
    """

    k: Floats
    mid: Floats
    half_spread: Floats
    total_vol: Floats


def split_series(chain: Chain, day: dt.date, calendar: Calendar) -> list[OptionSeries]:
    """Return the chain's series that expire after ``day``, ordered by time to settlement and then by root."""
    live = (chain.expiry > as_days(day)) & np.isfinite(chain.strike) & (chain.strike > 0)
    chain = chain.take(live & (calendar.count(day, chain.expiry) > 0))
    if not len(chain):
        return []
    by_root = Groups.by(chain.root)
    roots, names = by_root.number, chain.root[by_root.first].tolist()
    terms = np.array([chain.multiplier, chain.american, chain.am, chain.expiry.astype(np.int64)], dtype=float)
    terms = np.nan_to_num(terms)
    order = np.lexsort(terms)
    breaks = np.flatnonzero(np.diff(terms[:, order]).any(axis=0)) + 1
    found = [
        _build_series(chain.take(rows), root, day, calendar)
        for same_terms in np.split(order, breaks)
        for root, rows in _merge_roots(same_terms, roots, names, chain.strike)
    ]
    return sorted(found, key=lambda series: (series.sessions, series.root))


def check_quoted(bid: Floats, ask: Floats) -> None:
    """Raise ``PricingError`` if over 75% of the options have neither a bid nor an ask.

    Their market was probably closed, so the remaining quotes are stale.
    """
    unquoted = float(np.mean(~((bid > 0) | (ask > 0))))
    if unquoted > MAX_UNQUOTED_SHARE:
        raise PricingError(f"{unquoted:.0%} of the options have neither bid nor ask")


def _merge_roots(rows: Ints, roots: Ints, names: list[str], strike: Floats) -> Iterator[tuple[str, Ints]]:
    """Merge option roots that differ only in which strikes they list, and yield each series' name and rows.

    Until 2010 a symbol had room for few strikes, so one expiry needed several roots. A merged series is named after its
    largest root. A root that ends in a digit is an adjusted contract, and is never merged.
    """
    codes, counts = np.unique(roots[rows], return_counts=True)
    merged: dict[str, Ints] = {}
    for code in codes[np.argsort(-counts, kind="stable")]:
        own = rows[roots[rows] == code]
        for name, merged_rows in merged.items():
            adjusted = name[-1:].isdigit() or names[code][-1:].isdigit()
            if not adjusted and np.isin(strike[own], strike[merged_rows]).mean() < 0.25:
                merged[name] = np.concatenate([merged_rows, own])
                break
        else:
            merged[names[code]] = own
    yield from merged.items()


def _build_series(chain: Chain, root: str, day: dt.date, calendar: Calendar) -> OptionSeries:
    bid, ask = (np.where(np.isfinite(side) & (side > 0), side, 0.0) for side in (chain.bid, chain.ask))
    strikes, column = np.unique(chain.strike, return_inverse=True)
    cell = np.where(chain.call, CALL, PUT) * len(strikes) + column
    # Of several rows for one option, keep the tightest market, so that row order does not matter.
    order = np.lexsort((ask, bid, np.where((bid > 0) & (ask >= bid), ask - bid, np.inf), cell))
    kept = order[np.diff(cell[order], prepend=-1) > 0]
    table = np.zeros((3, 2 * len(strikes)))
    table[:, cell[kept]] = bid[kept], ask[kept], np.ones(len(kept))
    bids, asks, listed = table.reshape(3, 2, -1)
    expiry, am = chain.expiry[0].item(), bool(chain.am[0])
    return OptionSeries(
        expiry=expiry,
        root=root,
        am=am,
        american=bool(chain.american[0]),
        multiplier=float(chain.multiplier[0]),
        sessions=int(calendar.count(day, expiry)) - am * (1 - OVERNIGHT_SHARE),
        days=(expiry - day).days,
        strike=strikes,
        bid=bids,
        ask=asks,
        listed=listed > 0,
        tick=max(_infer_tick(table[:2]), 1e-10 * float(strikes[len(strikes) // 2])),
        repeats=len(chain) - len(kept),
    )


def _infer_tick(prices: Floats) -> float:
    for tick in _TICKS:
        steps = prices / tick
        if np.abs(steps - np.rint(steps)).max() < 1e-3:
            return tick
    return 0.0


def usable_quotes(series: OptionSeries, forward: float, discount: float) -> tuple[OtmQuotes, dict[str, int]]:
    """Return one European quote for each usable strike, and the number of dropped strikes by reason.

    Where the out-of-the-money option has no ask, the in-the-money option at that strike is used through parity.
    """
    otm = series.out_of_the_money(forward)
    itm = (1 - otm[0], otm[1])
    intrinsic = discount * np.abs(forward - series.strike)
    # A small error in the forward would swamp the time value of a deep in-the-money option.
    uses_itm = (series.ask[otm] == 0) & series.two_sided[itm] & (series.bid[itm] > 1.2 * intrinsic)
    bid = np.where(uses_itm, series.bid[itm] - intrinsic, series.bid[otm])
    ask = np.where(uses_itm, series.ask[itm] - intrinsic, series.ask[otm])
    k, unit = np.log(series.strike / forward), discount * forward
    mid = 0.5 * (bid + ask) / unit
    total_vol = implied_total_vol(k, mid)

    dropped = {"repeated": series.repeats}
    usable = series.listed[otm] | uses_itm
    for reason, fails in (
        ("not quoted", (bid == 0) & (ask == 0)),
        ("no bid", bid == 0),
        ("no ask", ask == 0),
        ("crossed", bid > ask),
        ("too small to read", mid < 1e-9 * np.exp(np.minimum(k, 0.0))),
        ("above its upper bound", ~(total_vol < 10)),
    ):
        dropped[reason] = int(np.count_nonzero(usable & fails))
        usable = usable & ~fails
    if usable.sum() < _MIN_QUOTES:
        raise PricingError(f"{usable.sum()} usable quotes, and a smile needs {_MIN_QUOTES}")
    half_spread = 0.5 * np.maximum(ask - bid, series.tick) / unit
    return OtmQuotes(k, mid, half_spread, total_vol).take(usable), dropped


def price_ceiling(series: OptionSeries, forward: float, discount: float, k: Floats) -> Floats:
    """Return the most that an out-of-the-money option at each ``k`` can be worth, given the offers that have no bid.

    The bound is undiscounted and per unit of forward. It keeps an extrapolated wing below those offers.
    """
    otm = series.out_of_the_money(forward)
    offered = (series.bid[otm] == 0) & (series.ask[otm] > 0)
    at = np.log(series.strike[offered] / forward)[:, None]
    ask = (series.ask[otm][offered, None] + 0.5 * series.tick) / (discount * forward)
    # Going outwards a call falls, and a put falls at least as fast as its strike.
    beyond = np.where(at < 0, k <= at, k >= at)
    return np.asarray(np.where(beyond, ask * np.exp(np.minimum(k - at, 0.0)), 1.0).min(axis=0, initial=1.0))
