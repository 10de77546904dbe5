"""Realized variance to date: an underlying's cumulative sums, and the part of them that each contract has observed."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Ints, ParallelArrays, Texts, empty_texts, ratio
from riskengine.market.calendar import Calendar, DateLike, as_days
from riskengine.products.trades import Trades

_DIVIDEND_RULES = ("previous", "current", "none")
# A close may be mistyped if it moves by _SPIKE and comes straight back, or if it moves by _HUGE_MOVE at all.
_SPIKE, _HUGE_MOVE = 0.1, 0.25
_MAX_CREDIBLE_RETURN = np.log(1.8)
_LONGEST_POSTPONEMENT = 8
"""The number of disrupted days after which, under ISDA's terms, the calculation agent sets the level."""
_DIVIDEND_OVER_PRICE_MOVE = 1e8
_SPLIT_ADVICE = ", like a split: record the split"


@dataclass(frozen=True, eq=False)
class Closes(ParallelArrays):
    """An underlying's raw closes, oldest first. ``split`` is new shares for each old one."""

    date: Dates
    close: Floats
    dividend: Floats
    split: Floats
    settlement: Floats
    disrupted: Bools


@dataclass(frozen=True, eq=False)
class Accrual(ParallelArrays):
    """The returns that each contract has observed. The sums are NaN where ``fault`` says why they are unknown."""

    observations: Floats
    sum_squared_returns: Floats
    sum_returns: Floats
    pending: Floats
    """The part of the first return that is known before it is observed: from an agreed level to the latest close."""
    weighted_squared_returns: Floats
    """The sum of squared returns, each weighted by its closing level over the contract's first level."""
    growth: Floats
    """The latest close over the first level, or 1 until there is a first level."""
    missing_closes: Floats
    """The number of sessions at the end of the period so far whose closes have not arrived."""
    postponed: Floats
    """The number of sessions by which disruptions have postponed the last observation so far."""
    first_level_known: Floats
    """A flag that is 1 once the next return has a level to start from, and otherwise 0."""
    first_level: Floats
    """The contract's first level, or NaN until it is known. All the levels are adjusted for splits to today."""
    latest_level: Floats
    """The level from which the next return starts: the agreed level until there is a return, then the latest close."""
    first_close: Ints
    """The session index of the first good close, or −1 until there is one."""
    last_close: Ints
    """The session index of the latest observation."""
    opening_return: Floats
    """The log return from an agreed first level to the first observation, or NaN."""
    closing_return: Floats
    """The last log return if it ends on a settlement price, and otherwise NaN."""
    last_level: Floats
    """The level of the latest observation."""
    fault: Texts
    caution: Texts


def looks_like_split(log_return: Floats) -> Bools:
    """Return whether each log return is more likely a split than a market move: near 3-for-2, or beyond 9-for-5."""
    size = np.abs(log_return)
    return np.asarray((size > _MAX_CREDIBLE_RETURN) | (np.abs(size - np.log(1.5)) < 0.03))


def _dividend_rule(trades: Trades) -> Ints:
    return np.select([trades.dividends == name for name in _DIVIDEND_RULES], [0, 1, 2], 0)


class History:
    """An underlying's closes up to a day, aligned with its exchange's sessions.

    A good close is one that is present and not disrupted. A disrupted day gives no return, and the next close is
    compared with the last good one. A session with no close at all is a gap, across which no contract accrues.
    """

    def __init__(
        self,
        symbol: str,
        closes: Closes,
        calendar: Calendar,
        day: dt.date,
        confirmed_jumps: Collection[dt.date] = (),
    ) -> None:
        self.symbol, self.calendar, self.day = symbol, calendar, day
        self._arguments = (symbol, closes, calendar, day, tuple(confirmed_jumps))
        closes = closes.take((closes.date <= as_days(day)) & calendar.is_session(closes.date))
        at = calendar.index(closes.date)
        self._accruals: WeakKeyDictionary[Trades, Accrual] = WeakKeyDictionary()
        self._today = int(calendar.index(day))
        size = self._today + 1

        def by_session(values: Floats, otherwise: float) -> Floats:
            aligned = np.full(size, otherwise)
            aligned[at] = values
            return aligned

        self._close = by_session(np.where(closes.disrupted, np.nan, closes.close), np.nan)
        self._settlement = by_session(closes.settlement, np.nan)
        self._is_missing = np.isnan(by_session(np.zeros(len(at)), np.nan))
        self._undisrupted = np.flatnonzero(np.append(self._is_missing | ~np.isnan(self._close), True))
        self.disrupted = bool(len(at) and at[-1] == self._today and np.isnan(self._close[-1]))
        """Whether the latest session is disrupted."""
        self.disrupted_close = float(closes.close[-1]) if self.disrupted else np.nan
        self._latest = int(at[-1]) if len(at) else -1
        self._good = np.flatnonzero(~np.isnan(self._close))
        # Levels and dividends are per share held on the first day, which removes the effect of splits.
        self._shares = np.cumprod(by_session(closes.split, 1.0))
        self.has_splits = bool((closes.split != 1).any())
        self._paid = np.cumsum(by_session(closes.dividend, 0.0) * self._shares)
        before, after = self._good[:-1], self._good[1:]
        returns = np.zeros((len(_DIVIDEND_RULES), size))
        for rule in range(len(_DIVIDEND_RULES)):
            returns[rule, after] = self._log_return(before, self._close[before], after, self._close[after], rule)
        self._returns = returns
        self._sums, self._squares = np.cumsum(returns, axis=1), np.cumsum(returns**2, axis=1)
        self._levels = np.nan_to_num(self._close) * self._shares
        self._weighted = np.cumsum(returns**2 * self._levels, axis=1)
        self._counts = np.cumsum(~np.isnan(self._close))
        confirmed = np.isin(calendar.sessions[:size], np.array(list(confirmed_jumps), dtype="datetime64[D]"))
        self._jumps = np.flatnonzero(looks_like_split(returns[0]) & ~confirmed)
        move, sign = np.abs(returns[0]), np.sign(returns[0])
        reverses = np.append((np.minimum(move[:-1], move[1:]) > _SPIKE) & (sign[:-1] != sign[1:]), False)
        self._spikes = np.flatnonzero((reverses | (move > _HUGE_MOVE)) & ~confirmed)

    def __getstate__(self) -> dict[str, Any]:
        # A worker can rebuild the sums faster than they can be sent.
        return {name: getattr(self, name) for name in ("symbol", "calendar", "day", "_arguments")}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Rebuild the cumulative sums of returns on first use after unpickling.

            A process that only passes a history on never pays for that.
            """
            if "_arguments" in vars(self) and "_today" not in vars(self) and not name.startswith("__"):
                History.__init__(self, *self._arguments)
            return object.__getattribute__(self, name)

    @property
    def missing_closes(self) -> int:
        """The number of sessions since the latest close."""
        return self._today - self._latest

    @property
    def missing_closes_message(self) -> str:
        """A message that names the sessions whose closes have not arrived."""
        first, last = self.calendar.sessions[[min(self._latest + 1, self._today), self._today]]
        if self._latest < 0:
            return f"no close for {self.symbol} up to {last}"
        return f"no close for {self.symbol} " + (f"on {last}" if first == last else f"from {first} to {last}")

    @property
    def spot(self) -> float:
        """The latest good close, or NaN."""
        return float(self._close[self._good[-1]]) if len(self._good) else np.nan

    def running_totals(self) -> tuple[float, int, float]:
        """Return the day's log return, and the count and sum of squares of all returns since the first stored close."""
        traded = self.calendar.is_session(self.day) and len(self._good) > 1 and self._good[-1] == self._today
        last = float(self._returns[0, -1]) if traded else np.nan
        return last, max(len(self._good) - 1, 0), float(self._squares[0, -1])

    def return_to(self, level: float, trades: Trades) -> Floats:
        """Return the log return from the latest good close to a level today, under each contract's dividend rule."""
        if not len(self._good):
            return np.full(len(trades), np.nan)
        latest, today = self._good[-1:], np.array([self._today])
        return self._log_return(latest, self._close[latest], today, np.array([level]), _dividend_rule(trades))

    def level(self, days: DateLike, at_settlement: Bools | bool = False) -> Floats:
        """Return each day's close, or its settlement price where ``at_settlement``. A missing level is NaN."""
        at = self._session_index(days)
        return np.where(at_settlement, self._settlement[at], self._close[at])

    def log_levels(self, days: Dates, dividends: str) -> Floats:
        """Return the cumulative log return to each day under a dividend rule, or NaN on a day with no good close."""
        at = self._session_index(days)
        return (
            np.where(self.calendar.is_session(days), self._sums[_DIVIDEND_RULES.index(dividends), at], np.nan)
            + 0 * self._close[at]
        )

    def splits_since(self, days: DateLike) -> Floats:
        """Return the number of shares today for each share held at the close of each of ``days``."""
        return np.asarray(self._shares[-1] / self._shares[self._session_index(days)])

    def unrecorded_splits(self, first: Dates, last: Dates) -> Texts:
        """Return, for each period, a message about its first move that looks like an unrecorded split, if any."""
        found = empty_texts(len(first))
        self._report_moves(found, self._jumps, self._session_index(first), self._session_index(last), _SPLIT_ADVICE)
        return found

    def dividends(self, bought: DateLike, sold: DateLike) -> Floats:
        """Return the dividends on one share held between two closes. A seller on the ex-date keeps that dividend."""
        at = self._session_index(bought)
        return np.asarray((self._paid[self._session_index(sold)] - self._paid[at]) / self._shares[at])

    def accrue(self, trades: Trades) -> Accrual:
        """Return what each contract has accrued from its first level to today, or to its last level."""
        # Every method, bump and P&L step asks for the same trades' accrual, so it is cached.
        if trades not in self._accruals:
            self._accruals[trades] = self._accrue(trades)
        return self._accruals[trades]

    def daily_returns(self, trades: Trades, rows: Ints) -> tuple[Dates, Floats, Floats, Floats]:
        """Return the sessions, log returns, and levels before and after each return, for the contracts in ``rows``.

        The contracts must have begun. The last three arrays have shape (contracts, sessions). A return is NaN where the
        contract observes none.
        """
        accrual = self.accrue(trades).take(rows)
        at, each = np.arange(accrual.first_close.min(), accrual.last_close.max() + 1), np.arange(len(rows))
        first, last = accrual.first_close - at[0], accrual.last_close - at[0]
        levels = self._close * self._shares / self._shares[-1]
        before = np.tile(levels[self._good[np.searchsorted(self._good, at) - 1]], (len(rows), 1))
        after = np.tile(levels[at], (len(rows), 1))
        returns = (self._returns[:, at] + 0 * levels[at])[_dividend_rule(trades)[rows]]
        returns[(at <= accrual.first_close[:, None]) | (at > accrual.last_close[:, None])] = np.nan
        before[each, first], returns[each, first] = accrual.first_level, accrual.opening_return
        after[each, last] = accrual.last_level
        returns[each, last] = np.where(np.isnan(accrual.closing_return), returns[each, last], accrual.closing_return)
        return self.calendar.sessions[at], returns, before, after

    def _accrue(self, trades: Trades) -> Accrual:
        calendar = self.calendar
        start = calendar.index(calendar.following(trades.start_date))
        scheduled = calendar.index(calendar.following(trades.end_date))
        # If the last close is disrupted, the observation is postponed to the next undisrupted session.
        next_good = self._undisrupted.take(np.searchsorted(self._undisrupted, scheduled), mode="clip")
        end = np.where(trades.last_level == "settlement", scheduled, np.maximum(next_good, scheduled))
        agreed = ~np.isnan(trades.first_level)
        due = np.minimum(end, self._today)
        needed = start + agreed
        last = np.minimum(due, self._latest)
        rule = _dividend_rule(trades)

        # The first good close is the first level, or else the first observation after an agreed level.
        first = np.append(self._good, self._today + 1)[np.searchsorted(self._good, needed)]
        begun = first <= last
        first, upto = np.where(begun, first, 0), np.where(begun, last, 0)
        count = (self._counts[upto] - self._counts[first]).astype(float)
        sums = self._sums[rule, upto] - self._sums[rule, first]
        squares = self._squares[rule, upto] - self._squares[rule, first]
        weighted = self._weighted[rule, upto] - self._weighted[rule, first]

        settles = begun & (trades.last_level == "settlement") & (last == end)
        final = np.where(settles, self._settlement[upto], self._close[upto])
        fault, caution = empty_texts(len(trades)), empty_texts(len(trades))
        opening = np.zeros(len(trades))
        rows = np.flatnonzero(begun & agreed)
        level = np.where(first == upto, final, self._close[first])[rows]
        opening[rows] = self._log_return(start[rows], trades.first_level[rows], first[rows], level, rule[rows])
        weighted[rows] += opening[rows] ** 2 * level * self._shares[first[rows]]
        count, sums, squares = count + (begun & agreed), sums + opening, squares + opening**2
        waiting = agreed & ~begun & (end > self._today)
        # The first return would span the whole wait, and no method here knows the distribution of its square.
        fault[waiting & (start > self._today)] = "a first_level that is agreed before the start date cannot be priced"
        rows = np.flatnonzero(waiting & (start <= self._today))
        if len(self._good):
            latest = np.full(len(rows), self._good[-1])
            level = self._close[latest]
            opening[rows] = self._log_return(start[rows], trades.first_level[rows], latest, level, rule[rows])
        else:
            fault[rows] = self.missing_closes_message
        for row in np.flatnonzero(np.abs(opening) > _SPIKE):
            messages = fault if abs(opening[row]) > _MAX_CREDIBLE_RETURN else caution
            messages[row] = (
                f"the first return, from a first_level of {trades.first_level[row]:g}, is {np.expm1(opening[row]):+.0%}"
            )
        rows = np.flatnonzero(settles & (first < upto))
        before = self._good[np.searchsorted(self._good, upto[rows]) - 1]
        closing = self._log_return(before, self._close[before], upto[rows], final[rows], rule[rows])
        replaced, closing_return = self._returns[rule[rows], upto[rows]], np.full(len(trades), np.nan)
        closing_return[rows] = closing
        count[rows] += np.isnan(self._close[upto[rows]])
        sums[rows] += closing - replaced
        squares[rows] += closing**2 - replaced**2
        weighted[rows] += closing**2 * final[rows] * self._shares[upto[rows]] - replaced**2 * self._levels[upto[rows]]

        for row in np.flatnonzero(settles & np.isnan(final)):
            fault[row] = f"no settlement price for {self.symbol} on {calendar.sessions[end[row]]}"
        for row in np.flatnonzero(end > scheduled):
            disrupted = f"the last day, {calendar.sessions[scheduled[row]]}, is disrupted"
            caution[row] = f"{disrupted}: its observation is postponed to the next good close, and so is the payment"
            if end[row] - scheduled[row] > _LONGEST_POSTPONEMENT:
                fault[row] = (
                    f"{disrupted}, and so are the next {_LONGEST_POSTPONEMENT}: "
                    "give the calculation agent's level as the close of the last of them"
                )
        self._report_moves(fault, self._jumps, start, last, _SPLIT_ADVICE)
        self._report_moves(caution, self._spikes, start, last, ", like a mistake: correct that close")
        # A running contract can wait for closes that are merely late, but a contract that has ended cannot.
        self._report_missing_closes(fault, needed, np.where((end <= self._today) | (needed > self._latest), due, last))
        known = np.where(fault == "", 1.0, np.nan)
        missing_closes = np.maximum(due - np.maximum(self._latest, start), 0).astype(float)
        squares, pending = np.maximum(squares, 0.0), opening * waiting
        base = np.where(agreed, trades.first_level * self._shares.take(start, mode="clip"), self._levels[first] * begun)
        growth = ratio(self._levels[self._good[-1:]].sum(), base, 1.0)
        weighted = ratio(weighted, base, 0.0) * known
        return Accrual(
            observations=count * known,
            sum_squared_returns=squares * known,
            sum_returns=sums * known,
            pending=pending,
            weighted_squared_returns=weighted,
            growth=growth,
            missing_closes=missing_closes,
            postponed=(end - scheduled).astype(float),
            first_level_known=(begun | agreed).astype(float),
            first_level=np.where(base > 0, base / self._shares[-1], np.nan),
            latest_level=np.where(waiting, base, self._levels[self._good[-1:]].sum() or np.nan) / self._shares[-1],
            first_close=np.where(begun, first, -1),
            last_close=upto,
            opening_return=np.where(begun & agreed, opening, np.nan),
            closing_return=closing_return,
            last_level=final * self._shares[upto] / self._shares[-1],
            fault=fault,
            caution=caution,
        )

    def _report_moves(self, texts: Texts, moves: Ints, start: Ints, last: Ints, advice: str) -> None:
        if not len(moves):
            return
        first = np.append(moves, self._today + 1)[np.searchsorted(moves, start, side="right")]
        for at in np.unique(first[first <= last]):
            move, date = np.expm1(self._returns[0, at]), self.calendar.sessions[at]
            text = (
                f"{self.symbol}'s close moves by {move:+.0%} on {date}{advice}, or list the day under confirmed_jumps"
            )
            if move > _DIVIDEND_OVER_PRICE_MOVE:
                text = f"{self.symbol}'s dividend on {date} is more than its price: are they in the same unit?"
            texts[(first == at) & (first <= last)] = text

    def _report_missing_closes(self, fault: Texts, first: Ints, last: Ints) -> None:
        gaps = np.flatnonzero(self._is_missing)
        lower, upper = np.searchsorted(gaps, first), np.searchsorted(gaps, last, side="right")
        for row in np.flatnonzero(upper > lower):
            count = upper[row] - lower[row]
            days = self.calendar.sessions[gaps[[lower[row], upper[row] - 1]]]
            when = f"on {days[0]}" if count == 1 else f"on {count} trading days from {days[0]} to {days[1]}"
            fault[row] = f"no close for {self.symbol} {when}"

    def _log_return(self, before: Ints, previous: Floats, after: Ints, level: Floats, rule: Ints | int) -> Floats:
        dividend = self._paid[after] - self._paid[before]
        top = level * self._shares[after] + np.where(rule == 1, dividend, 0.0)
        bottom = previous * self._shares[before] - np.where(rule == 0, dividend, 0.0)
        # A dividend that swallows the whole price then shows as a jump, and is refused as one.
        return np.asarray(np.log(top / np.maximum(bottom, 1e-9 * top)))

    def _session_index(self, days: DateLike) -> Ints:
        return np.asarray(np.minimum(np.maximum(self.calendar.index(days), 0), self._today))
