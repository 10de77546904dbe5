"""Differences of cumulative sums against a plain walk through the closes."""

import math

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from riskengine.market.realized import Closes, History
from riskengine.products.trades import Trades
from tests.desks import NYSE, TODAY

DAYS = 12
SESSIONS = NYSE.shift(TODAY, np.arange(1 - DAYS, 6))
a_day = st.tuples(
    st.floats(-0.1, 0.1), st.sampled_from([0, 0, 0.01]), st.sampled_from([1, 1, 1, 2, 0.1]), st.booleans()
)


@given(st.lists(a_day, min_size=DAYS, max_size=DAYS), st.integers(0, DAYS + 1), st.integers(1, 14), st.booleans())
def test_accrual_is_the_sum_over_good_closes(days, start, length, agreed):
    moves, yields, split, disrupted = map(np.array, zip(*days, strict=True))
    close = 100 * np.exp(np.cumsum(moves / 4)) / np.cumprod(split)
    dividend, end = yields * close, min(start + length, len(SESSIONS) - 1)
    first_level = 1.01 * close[start] if agreed and start < DAYS else np.nan

    observed_end, returns = end, []
    while observed_end < DAYS and disrupted[observed_end]:
        observed_end += 1
    assume(observed_end - end <= 8)
    previous = None if np.isnan(first_level) else first_level
    for at in range(start + (previous is not None), min(observed_end + 1, DAYS)):
        previous = previous and previous / split[at] - dividend[at]
        if not disrupted[at]:
            returns += [math.log(close[at] / previous)] if previous else []
            previous = close[at]

    closes = Closes(SESSIONS[:DAYS], close, dividend, split.astype(float), np.full(DAYS, np.nan), disrupted)
    trades = Trades.of(
        product=["variance_swap"], start_date=SESSIONS[start], end_date=SESSIONS[end], first_level=first_level
    )
    accrual = History("SIM", closes, NYSE, TODAY).accrue(trades)
    assert accrual.observations[0] == len(returns)
    assert accrual.sum_squared_returns[0] == approx(np.sum(np.square(returns)), abs=1e-12)
    assert accrual.sum_returns[0] == approx(sum(returns), abs=1e-12)
