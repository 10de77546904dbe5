"""American options with dividends on dates, against binomial trees."""

import json

import numpy as np
import pytest

from riskengine.market.fitting.american import Carry
from riskengine.market.surface import Surface
from tests.market.chains import DAY, RATE, expiry_in, in_bp, joined, listed, surface_of

STRIKE = np.tile(np.arange(60.0, 151.0, 2.5), 2)
CALL = np.repeat([True, False], len(STRIKE) // 2)


def tree(total_vol, interest, dividends, cash=False, steps=500):
    """Return American and European values on a binomial tree, for a spot of 100.

    Each dividend is (fraction of the option's life, share of the price). With ``cash`` it is a fixed amount, whose
    present value is kept apart from the part of the price that moves.
    """
    move = total_vol / np.sqrt(steps)
    up = (np.exp(interest / steps) - np.exp(-move)) / (2 * np.sinh(move))

    def exercise(step):
        now, moved = step / steps, np.exp(move * np.arange(-step, step + 1, 2))[:, None]
        spot = 100 * moved * np.prod([1 - share for time, share in dividends if time <= now])
        if cash:
            due = [
                sum(100 * share * np.exp(-interest * (time - since)) for time, share in dividends if time > since)
                for since in (0, now)
            ]
            spot = (100 - due[0]) * moved + due[1]
        return np.maximum(np.where(CALL, 1, -1) * (spot - STRIKE), 0.0)

    values = np.array([exercise(steps)] * 2)
    for step in range(steps - 1, -1, -1):
        values = np.exp(-interest / steps) * (up * values[:, 1:] + (1 - up) * values[:, :-1])
        values[0] = np.maximum(values[0], exercise(step))
    return values[:, 0]


@pytest.mark.parametrize(
    ("vol", "interest", "dividends"),
    [
        (0.15, 0.0125, [(0.93, 0.02)]),
        (0.3, 0.05, [(0.1, 0.01), (0.35, 0.01), (0.85, 0.01)]),
        (0.03, 0.0, [(0.5, 0.05)]),
    ],
)
def test_premium_matches_a_tree(vol, interest, dividends):
    drops = tuple((time, -np.log(1 - share)) for time, share in dividends)
    carry = Carry(interest, sum(fall for _, fall in drops), drops)
    forward = 100 * np.exp(interest - carry.dividends)
    american, european = tree(vol, interest, dividends, steps=1000)
    assert forward * carry.premium(np.log(STRIKE / forward), vol, CALL) == pytest.approx(american - european, abs=0.01)


MARKETS = {
    "two dividends": (0.2, [10, 30, 120], [(25.5, 0.01), (88.5, 0.01)]),
    "a large early dividend": (0.4, [20, 40], [(1.5, 0.05)]),
    "no dividends": (0.25, [21, 63], []),
}


@pytest.fixture(scope="module", params=MARKETS)
def market(request):
    """The volatility, the expiries in sessions, and the dividends as (session, share of the price)."""
    return MARKETS[request.param]


@pytest.fixture(scope="module", params=[False, True], ids=["proportional", "cash"])
def cash(request):
    return request.param


@pytest.fixture(scope="module")
def fit(market, cash):
    """The tree's prices by sessions to expiry, and the slices fitted to them after a round trip through JSON."""
    vol, expiries, dividends = market
    prices = {}
    for sessions in expiries:
        paid = [(day / sessions, share) for day, share in dividends if day < sessions]
        interest = RATE * (expiry_in(sessions) - DAY).days / 365
        prices[sessions] = tree(vol * np.sqrt(sessions / 252), interest, paid, cash)[0]
    quotes = (
        listed(sessions, STRIKE, CALL, np.maximum(price - 0.02, 0).round(2), (price + 0.02).round(2), american=True)
        for sessions, price in prices.items()
    )
    surface = Surface.from_dict(json.loads(json.dumps(surface_of(joined(*quotes)).to_dict())))
    return prices, surface.slices


def test_a_chain_gives_its_volatility(market, fit):
    (vol, expiries, _), (_, slices) = market, fit
    for fitted, sessions in zip(slices, expiries, strict=True):
        assert in_bp(fitted.smile.total_variance, sessions) == pytest.approx(1e4 * vol, abs=6)


def test_a_chain_gives_back_its_own_prices(fit, cash):
    prices, slices = fit
    cents = 7 if cash else 3
    for fitted, price in zip(slices, prices.values(), strict=True):
        european = fitted.discount_factor * fitted.forward * fitted.smile.price(np.log(STRIKE / fitted.forward), CALL)
        assert european + fitted.early_exercise(STRIKE, CALL) == pytest.approx(price, abs=cents / 100)


def test_a_chain_gives_its_dividends(market, fit):
    (*_, dividends), (_, slices) = market, fit
    assert [fall for _, fall in slices[-1].carry.drops] == pytest.approx([share for _, share in dividends], rel=0.08)
