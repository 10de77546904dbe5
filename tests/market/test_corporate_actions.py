import datetime as dt

import numpy as np
import pytest

from riskengine.market.calendar import exchange_calendar
from riskengine.market.corporate_actions import review_closes
from riskengine.market.instruments import Instrument
from riskengine.market.realized import Closes

NYSE = exchange_calendar("XNYS")
DAYS = NYSE.shift(dt.date(2018, 11, 1), np.arange(40))
PATH = 80 * np.exp(0.01 * (np.arange(40) % 2))
STOCK = Instrument("ABC")
SINCE = np.arange(40) >= 20


def on(row, value, otherwise):
    return np.where(np.arange(40) == row, value, otherwise)


def review(close=PATH, dividend=0.0, split=1.0, dates=DAYS, instrument=STOCK):
    columns = (np.full(len(dates), each, dtype=float) for each in (close, dividend, split, np.nan))
    return review_closes(Closes(dates, *columns, np.zeros(len(dates), bool)), instrument, NYSE, dates[-1].item())


def returns(closes):
    return np.log(closes.close[1:] * closes.split[1:] / (closes.close[:-1] - (closes.dividend * closes.split)[1:]))


def test_actions_that_the_price_shows_give_no_warning():
    close = PATH / np.where(SINCE, 1.2, 1) * np.where(np.arange(40) >= 30, 0.99, 1)
    assert not review(close, on(30, 0.67, 0), on(20, 1.2, 1))[1].warnings


@pytest.mark.parametrize("ratio", [1.1, 4 / 3, 7.0, 0.1])
def test_a_split_on_adjusted_closes_leaves_the_true_returns(ratio):
    closes, actions = review(split=on(20, ratio, 1))
    assert returns(closes) == pytest.approx(np.diff(np.log(PATH)))
    assert [warning.date for warning in actions.warnings] == [DAYS[20].item()]


def test_a_split_that_is_dated_too_early_is_taken_when_the_price_falls():
    closes, actions = review(PATH / np.where(SINCE, 3, 1), split=on(18, 3, 1))
    assert returns(closes) == pytest.approx(np.diff(np.log(PATH)))
    assert f"is taken on {DAYS[20]}" in actions.warnings[0].message


def test_a_confirmed_day_stands_as_recorded():
    closes, actions = review(split=on(20, 1.2, 1), instrument=Instrument("ABC", confirmed_jumps=(DAYS[20].item(),)))
    assert returns(closes)[19] == pytest.approx(np.log(1.2) - 0.01)
    assert not actions.warnings


@pytest.mark.parametrize(("ratio", "words"), [(1.1, "11 for 10"), (4 / 3, "4 for 3"), (0.75, "3 for 4")])
def test_a_split_that_is_not_recorded_is_named(ratio, words):
    close = PATH / np.where(SINCE, ratio, 1)
    (warning,) = review(close)[1].warnings
    assert words in warning.message
    assert str(DAYS[20]) in warning.message


@pytest.mark.parametrize("ratio", [1.1, 4 / 3, 0.75])
def test_an_index_is_not_checked_for_unrecorded_splits(ratio):
    close = PATH / np.where(SINCE, ratio, 1)
    assert not review(close, instrument=Instrument("ABC", index=True))[1].warnings


def test_a_dividend_in_cents_is_named():
    (warning,) = review(dividend=on(20, 22, 0))[1].warnings
    assert f"dividend of 22 on {DAYS[20]}" in warning.message


@pytest.mark.parametrize("also_next_day", [False, True])
def test_a_split_on_a_day_of_mourning_takes_effect_once_when_trading_resumes(also_next_day):
    dates = np.array(["2018-12-04", "2018-12-05", "2018-12-06"], dtype="datetime64[D]")
    closes, _ = review([90, 90, 30.3], split=[1, 3, 3 if also_next_day else 1], dates=dates)
    assert returns(closes) == pytest.approx([np.log(1.01)])


def test_a_dividend_far_above_the_last_is_questioned_until_it_is_configured():
    dividend = on(5, 0.2, 0) + on(20, 2.2, 0)
    close = PATH - np.cumsum(dividend)
    actions = review(close, dividend)[1]
    assert (actions.special_dividends, len(actions.option_warnings)) == ((), 1)
    actions = review(close, dividend, instrument=Instrument("ABC", special_dividends=((DAYS[20].item(), 2.0),)))[1]
    assert ([each.amount for each in actions.special_dividends], actions.option_warnings) == ([2.0], ())
