"""Finds why a counterparty's value differs, by trying each usual cause in the desk's own pricer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.settings import Settings
from riskengine.valuation.market import Market
from riskengine.valuation.marks import Marks, mark
from riskengine.valuation.shocks import Shocks

NONE_FOUND = "none found"

_OTHER_N, _USUAL_CAPS = (-3, -2, -1, 1, 2, 3), (np.nan, 2.0, 2.5, 3.0)
# The share of a break that a cause may leave. The more candidates are tried, the likelier one fits by chance.
_LEFT_IF_GIVEN, _LEFT_BY_A_GUESS, _LEFT_BY_A_FIXING = 0.1, 0.02, 0.001
_ROUNDING = 1.0
_SAME_SHIFT = 0.05
_SHIFTS = np.array([-8.0, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8])

Break = dict[Any, Any]
"""One row of the reconciliation, with the trade's terms."""


@dataclass(frozen=True)
class Trial:
    """One possible cause of a break: the change that it makes to our value, and the share of the break it may leave."""

    cause: str
    detail: str
    change: float
    may_leave: float


def likely_causes(trades: Trades, broken: pd.DataFrame, market: Market, settings: Settings) -> list[tuple[str, str]]:
    """Return the likely cause of each break on one underlying, with a sentence of detail."""
    marks, records = mark(trades, market, settings), broken.to_dict("records")
    shifts, fair = _implied_shifts(marks, broken["difference"].to_numpy(float)), marks.figures().fair_strike
    found: dict[int, tuple[str, str]] = {}
    for row, record in enumerate(records):
        if np.isnan(gap := record["difference"]):
            found[row] = "currency", f"theirs is in {record['their_currency']}"
            continue
        trials = [Trial("sign", "they have the other side", -2 * record["our_pv"], _LEFT_BY_A_GUESS)]
        if not np.isnan(trades.expected_n[row]):
            one = trades.take(np.array([row]))
            trials += [*_other_terms(one, record, market, settings), *_other_fixings(one, record, market, settings)]
        closing = [each for each in trials if abs(gap - each.change) <= max(each.may_leave * abs(gap), _ROUNDING)]
        if closing:
            # What the statement itself says comes before a guess.
            best = min(closing, key=lambda each: (each.may_leave != _LEFT_IF_GIVEN, round(abs(gap - each.change))))
            found[row] = best.cause, f"{best.detail}, which leaves {gap - best.change:z,.0f}"
    # Some implied level closes almost any break, so it is named only on further evidence.
    rest = [row for row in range(len(records)) if row not in found]
    for row in rest:
        shift, given = shifts[row], records[row]["their_fair_strike"]
        level = f"implied volatility {shift:+.2f} points from ours accounts for it"
        if np.isnan(shift):
            found[row] = NONE_FOUND, "none of the usual causes accounts for the difference"
        elif _fair_strike_explains(given, fair[row], marks, row, records[row]):
            found[row] = "implied level", f"{level}: their fair strike is {given:.2f} and ours {fair[row]:.2f}"
        elif np.isnan(given) and np.isclose(shifts[rest], shift, rtol=_SAME_SHIFT, atol=0).sum() > 1:
            found[row] = "implied level", f"{level}, and another break on this underlying too"
        else:
            found[row] = (
                NONE_FOUND,
                f"no usual cause fits; the difference equals {shift:+.2f} points of implied volatility",
            )
    return [found[row] for row in range(len(records))]


def _other_terms(one: Trades, record: Break, market: Market, settings: Settings) -> Iterator[Trial]:
    n, cap, given = one.expected_n[0], one.cap[0], record["their_expected_n"]
    counts = [n + step for step in _OTHER_N if n + step > 1] if np.isnan(given) else [given] * (given != n > 1)
    caps = [other for other in _USUAL_CAPS if not np.array_equal(other, cap, equal_nan=True)]
    varied = one.take(np.zeros(1 + len(counts) + len(caps), dtype=np.int64))
    varied.expected_n[1 : 1 + len(counts)], varied.cap[1 + len(counts) :] = counts, caps
    pv = mark(varied, market, settings).pv
    may_leave = _LEFT_BY_A_GUESS if np.isnan(given) else _LEFT_IF_GIVEN
    for count, value in zip(counts, pv[1:], strict=False):
        yield Trial("expected_n", f"N of {count:g} against our {n:g}", value - pv[0], may_leave)
    for other, value in zip(caps, pv[1 + len(counts) :], strict=True):
        yield Trial("cap", f"{_describe_cap(other)} against our {_describe_cap(cap)}", value - pv[0], _LEFT_BY_A_GUESS)


def _describe_cap(cap: float) -> str:
    return "no cap" if np.isnan(cap) else f"cap of {cap:g}"


def _other_fixings(one: Trades, record: Break, market: Market, settings: Settings) -> Iterator[Trial]:
    """Yield the possible causes in which the counterparty skipped a close or a return, or has another realized vol."""
    history, sessions = market.history, market.calendar.sessions
    dates = sessions[(sessions >= one.start_date[0]) & (sessions <= min(one.end_date[0], np.datetime64(market.day)))]
    dates = dates[~np.isnan(history.level(dates))]
    if len(dates) < 2:
        return
    levels = history.level(dates)
    returns = np.diff(np.log(levels / history.splits_since(dates)))
    # A first level further from the next close adds to the sum of squares and changes nothing else.
    pair = one.take(np.zeros(2, dtype=np.int64))
    further = np.array([np.nan, levels[0] * np.exp(-np.copysign(0.005, returns[0]))])
    marks = mark(replace(pair, first_level=np.where(np.isnan(further), pair.first_level, further)), market, settings)
    squares, count = marks.realized_to_date.sum_squared_returns, marks.realized_to_date.observations[0]
    if not abs(squares[1] - squares[0]) > 0:
        return
    slope = (marks.pv[1] - marks.pv[0]) / (squares[1] - squares[0])
    for date, change in zip(dates[1:], slope * 2 * returns[:-1] * returns[1:], strict=False):
        yield Trial("fixing", f"they skip the close of {date}", change, _LEFT_BY_A_FIXING)
    for date, change in zip(dates[1:], -slope * returns**2, strict=True):
        yield Trial("fixing", f"they leave out the return of {date}", change, _LEFT_BY_A_FIXING)
    given, their_count = record["their_realized_vol"], np.nan_to_num(record["their_observations"], nan=count)
    ours = POINTS * np.sqrt(SESSIONS_IN_YEAR * squares[0] / max(count, 1))
    if abs(given - ours) > 0.005 or (their_count != count and not np.isnan(given)):
        change = slope * ((given / POINTS) ** 2 * their_count / SESSIONS_IN_YEAR - squares[0])
        detail = f"they have realized {given:.2f} over {their_count:g} returns, and we {ours:.2f} over {count:g}"
        yield Trial("fixing", detail, change, _LEFT_IF_GIVEN)


def _implied_shifts(marks: Marks, gaps: Floats) -> Floats:
    """Return the parallel shift, in vol points, that gives each trade the counterparty's value, or NaN if none does."""
    shifts = np.full(len(gaps), np.nan)
    for group in marks.groups:
        changes = group.revalue(Shocks.of(len(_SHIFTS), vol_shift=_SHIFTS)) - group.pv
        for row, change in zip(group.rows, changes.T, strict=True):
            order = np.argsort(change)
            shifts[row] = np.interp(gaps[row], change[order], _SHIFTS[order], left=np.nan, right=np.nan)
    return shifts


def _fair_strike_explains(given: float, fair: float, marks: Marks, row: int, record: Break) -> bool:
    """Return whether the counterparty's fair strike accounts for a break. A point is worth about the vega notional."""
    if not abs(given - fair) > 0.005:
        return False
    size = marks.trades.sign[row] * record["vega_notional"] * record["outstanding"]
    on_volatility, on_variance = given - fair, (given**2 - fair**2) / (2 * record["strike"])
    changes = size * marks.figures().discount_factor[row] * np.array([on_volatility, on_variance])
    return bool(np.isclose(changes, record["difference"], rtol=_LEFT_IF_GIVEN, atol=record["allowed"]).any())
