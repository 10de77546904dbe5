"""Checks of splits and dividends against prices: recorded actions that do not show, and moves with no action."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Dates, Floats, Texts, empty_texts, join_texts
from riskengine.market.calendar import Calendar, as_days
from riskengine.market.instruments import Instrument
from riskengine.market.realized import Closes

_WINDOW, _MIN_RETURNS = 30, 5
"""A typical move is estimated from up to 30 returns on each side of a day, if there are at least 5 in all."""
_TYPICAL_MOVE, _MIN_DAILY_MOVE = 0.02, 0.005
_UNUSUAL, _EXTRAORDINARY = 3.0, 6.0
"""Thresholds in typical moves: for a return on the day of a recorded action, and for a return with no action."""
_SMALLEST_FALL, _SMALLEST_RISE = 0.085, 0.18
"""The smallest log returns checked for an unrecorded split: just under those of 11-for-10 and of 4-for-5."""
_RATIOS = ((11, 10), (6, 5), (5, 4), (4, 3), (7, 5), (3, 2), (5, 3), (4, 5), (3, 4), (2, 3))
_MAX_SPLIT_DATE_ERROR = 3
_SPECIAL_DIVIDEND_SHARE = 0.1
"""A dividend of at least this share of the price counts as special, unless the configuration says otherwise."""
_CONFIRM_ADVICE = "or list the day under confirmed_jumps"


@dataclass(frozen=True)
class DataWarning:
    """A warning about one day's data, which applies to every trade whose period spans that day."""

    date: dt.date
    message: str
    unexplained: bool = False
    """Whether the warning is about a price move that no recorded action explains."""


@dataclass(frozen=True)
class SpecialDividend:
    """A dividend for which listed options are adjusted. Amounts and prices are per share as of the ex-date."""

    date: dt.date
    amount: float
    price_before: float


@dataclass(frozen=True)
class CorporateActions:
    """The warnings and special dividends found by reviewing an underlying's closes."""

    warnings: tuple[DataWarning, ...] = ()
    special_dividends: tuple[SpecialDividend, ...] = ()
    option_warnings: tuple[DataWarning, ...] = ()
    """The warnings that apply only to listed contracts."""


def warnings_between(
    warnings: tuple[DataWarning, ...], first: Dates, last: Dates, reasons: Texts | None = None
) -> Texts:
    """Return, for each period, the joined warnings about the days after ``first`` up to and including ``last``.

    ``last`` may be NaT, for a period with no end. ``reasons`` is the text already on each period's mark. A warning of
    an unexplained move is skipped where that text mentions the move.
    """
    found = empty_texts(len(first))
    for warning in warnings:
        across = (first < as_days(warning.date)) & ~(last < as_days(warning.date))
        if reasons is not None and warning.unexplained:
            across &= np.array([f"% on {warning.date}" not in text for text in reasons])
        found = join_texts(found, np.where(across, warning.message, "").astype(object))
    return found


def review_closes(
    closes: Closes, instrument: Instrument, calendar: Calendar, day: dt.date
) -> tuple[Closes, CorporateActions]:
    """Check an underlying's splits and dividends up to ``day``, and return the corrected closes and the findings.

    The closes returned are as traded, with each action on the session on which it took effect.
    """
    closes = _move_actions_to_sessions(closes.take(closes.date <= as_days(day)), calendar)
    if instrument.index and not closes.dividend.any() and (closes.split == 1).all():
        return closes, CorporateActions()
    warnings = []
    for date in closes.date[closes.split != 1].tolist():
        if date not in instrument.confirmed_jumps:
            closes, warning = _check_split(closes, date, instrument.symbol, calendar)
            warnings += [warning] if warning else []
    moves = _CloseReturns.of(closes, calendar)
    found = _dividend_warnings(moves, instrument.symbol)
    if not instrument.index and not instrument.volatility_of:
        explained = {warning.date for warning in found}
        found += [
            warning for warning in _unexplained_move_warnings(moves, instrument.symbol) if warning.date not in explained
        ]
    warnings += [warning for warning in found if warning.date not in instrument.confirmed_jumps]
    return closes, CorporateActions(tuple(warnings), *_special_dividends(moves, instrument))


@dataclass(frozen=True, eq=False)
class _CloseReturns:
    """The returns from each good close to the next, with prices and dividends per share as of the later day."""

    date: Dates
    price_before: Floats
    dividend: Floats
    log_return: Floats
    """The log return, adjusted for the recorded splits and dividends."""
    sessions: Floats

    @classmethod
    def of(cls, closes: Closes, calendar: Calendar) -> "_CloseReturns":
        good = ~closes.disrupted & ~np.isnan(closes.close)
        shares = np.cumprod(closes.split)
        paid = np.cumsum(closes.dividend * shares)[good]
        date, close, shares = closes.date[good], closes.close[good], shares[good]
        before, dividend = close[:-1] * shares[:-1] / shares[1:], np.diff(paid) / shares[1:]
        log_return = np.log(close[1:] / np.maximum(before - dividend, 1e-9 * before))
        return cls(date[1:], before, dividend, log_return, np.diff(calendar.index(date)).astype(float))

    def typical_deviation(self, at: int) -> float:
        """Estimate the standard deviation of the return at ``at`` from the median size of the returns around it."""
        rows = np.arange(max(at - _WINDOW, 0), min(at + _WINDOW + 1, len(self.date)))
        rows = rows[rows != at]
        daily = _TYPICAL_MOVE
        if len(rows) >= _MIN_RETURNS:
            # Half of a normal variable's values lie within 0.6745 deviations.
            daily = float(np.median(np.abs(self.log_return[rows]) / np.sqrt(self.sessions[rows]))) / 0.6745
        return max(daily, _MIN_DAILY_MOVE) * float(np.sqrt(self.sessions[at]))


def _move_actions_to_sessions(closes: Closes, calendar: Calendar) -> Closes:
    """Move each split or dividend that is dated on a non-trading day to the next session."""
    traded = calendar.is_session(closes.date)
    if traded.all():
        return closes
    dividend, split = closes.dividend.copy(), closes.split.copy()
    sessions = np.flatnonzero(traded)
    for row in np.flatnonzero(~traded & (closes.date > calendar.sessions[0]) & ((dividend > 0) | (split != 1))):
        for reopened in sessions[sessions > row][:1]:
            # A vendor may have the same action on both days.
            if closes.dividend[reopened] != closes.dividend[row]:
                dividend[reopened] += closes.dividend[row]
            if closes.split[reopened] != closes.split[row]:
                split[reopened] *= closes.split[row]
    return replace(closes, dividend=dividend, split=split).take(traded)


def _check_split(closes: Closes, date: dt.date, symbol: str, calendar: Calendar) -> tuple[Closes, DataWarning | None]:
    """Correct a recorded split that the price does not show, and return the closes with a warning.

    Either the split is dated a few days wrong, or the vendor has already adjusted the closes before it.
    """
    moves, row = _CloseReturns.of(closes, calendar), int(np.searchsorted(closes.date, as_days(date)))
    at, ratio = int(np.searchsorted(moves.date, as_days(date))), float(closes.split[row])
    if row == 0 or at == len(moves.date):
        return closes, None
    move = moves.log_return[at]
    if abs(move) < _UNUSUAL * moves.typical_deviation(at) or abs(move - np.log(ratio)) > abs(move) / 2:
        return closes, None
    problem = f"{symbol}'s split of {ratio:g} for 1 on {date} does not show in its price"
    near = np.arange(max(at - _MAX_SPLIT_DATE_ERROR, 0), min(at + _MAX_SPLIT_DATE_ERROR + 1, len(moves.date)))
    residual_moves = np.abs(moves.log_return[near] + np.log(ratio))
    if residual_moves.min() < abs(np.log(ratio)) / 3:
        actual_date, split = moves.date[near[residual_moves.argmin()]], closes.split.copy()
        split[row] = 1.0
        split[closes.date == actual_date] *= ratio
        message = f"{problem}, and is taken on {actual_date}, when it does: correct its date, {_CONFIRM_ADVICE}"
        return replace(closes, split=split), DataWarning(max(date, actual_date.item()), message)
    restore = np.where(closes.date < as_days(date), ratio, 1.0)
    restored = {name: getattr(closes, name) * restore for name in ("close", "dividend", "settlement")}
    message = (
        f"{problem}, so the closes before it are taken as already adjusted: give them as traded, {_CONFIRM_ADVICE}"
    )
    return replace(closes, **restored), DataWarning(date, message)


def _dividend_warnings(moves: _CloseReturns, symbol: str) -> list[DataWarning]:
    warnings = []
    for at in np.flatnonzero((moves.dividend > 0) & (moves.log_return > _UNUSUAL * _MIN_DAILY_MOVE)).tolist():
        share = moves.dividend[at] / moves.price_before[at]
        move = moves.log_return[at]
        raw_move = move + np.log(max(1 - share, 1e-9))
        if move > _UNUSUAL * moves.typical_deviation(at) and abs(raw_move) < move / 2:
            message = (
                f"{symbol}'s dividend of {moves.dividend[at]:g} on {moves.date[at]} is {share:.1%} of its price, which "
                f"moves by {np.expm1(raw_move):+.1%}: correct its date or amount, or the closes if they are adjusted, "
                f"{_CONFIRM_ADVICE}"
            )
            warnings.append(DataWarning(moves.date[at].item(), message))
    return warnings


def _unexplained_move_warnings(moves: _CloseReturns, symbol: str) -> list[DataWarning]:
    warnings = []
    for at in np.flatnonzero((moves.log_return < -_SMALLEST_FALL) | (moves.log_return > _SMALLEST_RISE)).tolist():
        move, usual = moves.log_return[at], moves.typical_deviation(at)
        new, old = min(_RATIOS, key=lambda ratio: abs(move + np.log(ratio[0] / ratio[1])))
        resembles = f"a split of {new} for {old}" if abs(move + np.log(new / old)) < _UNUSUAL * usual else "a split"
        if abs(move) > _EXTRAORDINARY * usual:
            message = (
                f"{symbol}'s close moves by {np.expm1(move):+.0%} on {moves.date[at]}, {abs(move) / usual:.0f} times "
                f"its usual move, like {resembles}{' or a special dividend' if move < 0 else ''}: "
                f"record that, {_CONFIRM_ADVICE}"
            )
            warnings.append(DataWarning(moves.date[at].item(), message, unexplained=True))
    return warnings


def _special_dividends(
    moves: _CloseReturns, instrument: Instrument
) -> tuple[tuple[SpecialDividend, ...], tuple[DataWarning, ...]]:
    """Return the special dividends, and a warning for each unusually large dividend that is not configured.

    A dividend is special if the configuration lists it, or if it is at least a tenth of the price.
    """
    if instrument.index:
        return (), ()
    given, specials, warnings = dict(instrument.special_dividends), [], []
    rows = np.flatnonzero(moves.dividend > 0)
    shares = moves.dividend[rows] / moves.price_before[rows]
    # American companies pay each quarter, and many others once a year.
    first_limit = 0.03 if instrument.in_united_states else 0.08
    for index, at in enumerate(rows):
        date, amount = moves.date[at].item(), float(moves.dividend[at])
        limit = max(3 * float(np.median(shares[max(index - 4, 0) : index])), 0.01) if index else first_limit
        special = given.get(date, amount if _SPECIAL_DIVIDEND_SHARE <= shares[index] < 1 else 0.0)
        if special:
            specials.append(SpecialDividend(date, min(special, amount), float(moves.price_before[at])))
        if date not in given and (special or shares[index] > limit):
            adjusted = "is taken as special, and the strike is adjusted"
            effect = adjusted if special else "may have changed listed options' strikes"
            message = (
                f"{instrument.symbol}'s dividend of {amount:g} on {date} {effect}: "
                "state the special part, or 0, under special_dividends"
            )
            warnings.append(DataWarning(date, message))
    return tuple(specials), tuple(warnings)
